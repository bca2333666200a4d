"""How much memory there is, and refusing what cannot fit before any of it is allocated."""

import contextlib
import os
import sys
from pathlib import Path

_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """In bytes: the machine's memory, a container's, or what is left under this process's cap."""
    if sys.platform == "win32":
        return 2.0**37  # Windows does not say; few machines have more
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits: list[float] = [page * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with contextlib.suppress(OSError):
            cap -= page * int(Path("/proc/self/statm").read_text().split()[0])
        limits.append(cap)
    return min(limits)


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise ValueError(
            f"{what} would take about {_in_gb(needed)} of memory, and there is {_in_gb(limit)}; "
            f"{remedy}"
        )


def _in_gb(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if 1e10 <= size < 1e18 else f"{size / 1e9:.2g} GB"
