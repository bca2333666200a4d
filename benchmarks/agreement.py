"""Some hundreds of fits, real and simulated, beside those of an earlier release."""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import hawkes_infer as hi
from benchmarks.release import run_in_release

_TOLERANCE = 0.01
_TRUTHS = [
    hi.Exponential(0.6, 2.0),
    hi.SumExponential(branching=[0.3, 0.35], decay=[0.3, 9.0]),
    hi.CARMA(a=[2.0, 26.0, 12.0], b=[8.0, 1.0]),
    hi.Gamma(0.6, 0.6, 1.5),
    hi.PowerLaw(0.06, 0.02, 1.4),
    hi.Exponential(0.0, 1.0),
]
_KERNELS = [
    hi.Exponential(),
    hi.SumExponential(2),
    hi.SumExponential(decay=[None, 3.0, None]),
    hi.CARMA(2, 1),
    hi.CARMA(3, 1),
    hi.CARMA(a=[None, None], b=[None, 0.5]),
    hi.Gamma(),
    hi.Fractional(),
    hi.PowerLaw(),
    hi.MittagLeffler(),
]


def cases() -> Iterator[tuple[str, Any, Any, dict[str, Any]]]:
    """A name, a model, its data and the options of `fit`."""
    sets: dict[str, Any] = {
        f"simulated {n} to {end}": hi.simulate(hi.Hawkes(truth, 0.5), end, seed=n)
        for n, truth in enumerate(_TRUTHS)
        for end in (150, 2500)
    }
    orders, sides = hi.datasets.btcusdt_orders(), hi.datasets.btcusdt_orders(types=True)
    sets |= {f"orders {h}": orders.between(3600 * h, 3600 * h + 1800) for h in range(0, 24, 4)}
    quakes = {f"quakes {m}": hi.datasets.central_italy(min_mark=m) for m in (2.5, 3, 3.5, 4)}
    for name, events in (sets | quakes).items():
        yield from ((name, kernel, events, {}) for kernel in _KERNELS)
    for name, events in quakes.items():
        for kernel in (hi.Exponential(), hi.CARMA(2, 1), hi.Gamma(), hi.PowerLaw()):
            yield name, hi.Hawkes(kernel, marks=hi.Magnitudes(3, maximum=7.5)), events, {}
            yield name, hi.Hawkes(kernel, hi.Piecewise([236, 400])), events, {}
            yield name, kernel, events, {"stationary": True}
    for hour in range(1, 24, 4):
        events = sides.between(3600 * hour, 3600 * hour + 1200)
        for kernel in (hi.Exponential(), hi.SumExponential(2), hi.CARMA(2, 1), hi.Gamma()):
            yield f"sides {hour}", kernel, events, {}
            yield f"sides {hour}", hi.Hawkes(kernel, hi.Periodic(1.0)), events, {}
            yield f"sides {hour}", hi.Hawkes(kernel, per_pair=True), events, {}
    binned = {
        f"bins {n}": hi.simulate(hi.Hawkes(truth, 0.5), 5000, seed=n).bin(0.5)
        for n, truth in enumerate(_TRUTHS)
    }
    binned |= {"orders in bins": orders.bin(10), "quakes in bins": quakes["quakes 3"].bin(1)}
    for name, counts in binned.items():
        for kernel in (*_KERNELS[:2], *_KERNELS[3:5], hi.Gamma(), hi.PowerLaw()):
            yield from ((name, kernel, counts, {"method": m}) for m in ("moments", "whittle"))


def scores() -> dict[str, tuple[float, float]]:
    """Each fit's log-likelihood and CPU time. A fit to counts gets the nearest thing to one."""
    warnings.simplefilter("ignore")
    by_case = {}
    for name, model, data, options in cases():
        start = time.process_time()
        result = hi.fit(model, data, **options)
        seconds = time.process_time() - start
        if isinstance(data, hi.Counts):
            scale = len(data) if result.method == "moments" else 1  # an acf's variance is 1/bins
            llf = -scale * hi.compare([result])["objective"].item() / 2
        else:
            llf = result.llf
        by_case[f"{name}, {model!r}, {options}"] = llf, seconds
    return by_case


def compare(current: dict[str, Any], released: dict[str, Any]) -> None:
    gains = {name: current[name][0] - released[name][0] for name in released}
    for name, gain in sorted(gains.items(), key=lambda item: item[1]):
        if gain < -_TOLERANCE:
            print(f"    LOWER by {-gain:.3f}: {name}")
    lower, higher = (sum(sign * gain > _TOLERANCE for gain in gains.values()) for sign in (-1, 1))
    ratios = [current[name][1] / released[name][1] for name in released]
    print(f"  {len(gains)} fits: {lower} lower and {higher} higher by over {_TOLERANCE}")
    print(f"  the median fit takes {np.median(ratios):.2f} times the release's CPU time")


def main() -> None:
    compare(scores(), json.loads(run_in_release("benchmarks.agreement")))


if __name__ == "__main__":
    json.dump(scores(), sys.stdout)
