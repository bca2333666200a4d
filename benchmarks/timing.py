"""Time rivals in turn, so that a busy spell slows them all alike."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Timed(NamedTuple):
    seconds: float
    result: Any


def race(calls: Mapping[str, Callable[[], Any]], rounds: int = 7) -> dict[str, Timed]:
    """The best CPU time of each call. The first round also compiles."""
    best: dict[str, Timed] = {}
    for _ in range(rounds):
        for name, call in calls.items():
            start = time.process_time()
            result = call()
            seconds = time.process_time() - start
            if name not in best or seconds < best[name].seconds:
                best[name] = Timed(seconds, result)
    return best


def report(job: str, timings: Mapping[str, Timed], count: float, unit: str, target: float) -> None:
    """Print each time for one of `count` units, and our ratio to the fastest rival."""
    print(f"  {job}")
    for name, timed in timings.items():
        print(
            f"    {name:<28}{timed.seconds:>10.4f} s{timed.seconds / count * 1e9:>12,.1f} ns/{unit}"
        )
    rival = min(timed.seconds for name, timed in timings.items() if name != "hawkes_infer")
    ratio = rival / timings["hawkes_infer"].seconds
    verdict = "" if ratio >= target else ", MISSED"
    print(f"    {ratio:.1f}x the fastest rival; target {target:g}x{verdict}")


def within_limit(job: str, figure: float, limit: float) -> None:
    """For a job that no rival can run here."""
    print(
        f"  {job}: {figure:.3g}; target at most {limit:g}{', MISSED' * (figure > limit)}",
        flush=True,
    )
