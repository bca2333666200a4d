"""python -m benchmarks [name ...]"""

import importlib
import os
import platform
import sys

NAMES = (
    "agreement",
    "slowdown",
    "startup",
    "reading",
    "likelihood",
    "scaling",
    "fitting",
    "everyday",
    "shortcuts",
    "trades",
    "baselines",
    "threads",
    "binned",
    "space",
    "nonparametric",
    "sampling",
    "simulation",
    "ivi_figure",
    "risk",
    "networks",
)

for library in ("OMP", "OPENBLAS", "NUMBA", "RAYON"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["JAX_ENABLE_X64"] = "1"

print(f"Python {platform.python_version()} on {platform.machine()}, one thread")
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"there is no benchmark {name!r}; choose from {', '.join(NAMES)}")
    print(f"\n{name}")
    importlib.import_module(f"benchmarks.{name}").main()
