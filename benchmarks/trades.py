"""Every trade of the Binance day: by side, and on its clock of 1 ms beside exact times."""

import os
from functools import partial
from pathlib import Path

import hawkes_infer as hi
from benchmarks.timing import race

FILE = "BTCUSDT-aggTrades-2024-01-01.zip"


def main() -> None:
    path = Path(os.environ.get("HAWKES_INFER_EXTERNAL_DATA", ".")) / FILE
    if not path.is_file():
        print(f"  skipped: set HAWKES_INFER_EXTERNAL_DATA to a folder with Binance's {FILE}")
        return
    read = partial(hi.read_events, path, unit="second", start="2024-01-01", end="2024-01-02")
    for types, kernels in {
        None: [hi.Exponential()],
        "side": [hi.Exponential(), hi.CARMA(2, 1), hi.PowerLaw()],
    }.items():
        data = {tick: read(types=types, resolution=tick) for tick in (0, "1ms")}
        for kernel in kernels:
            jobs = {tick: partial(hi.fit, kernel, trades) for tick, trades in data.items()}
            exact, coarse = race(
                jobs, rounds=4 if isinstance(kernel, hi.Exponential) else 1
            ).values()
            assert exact[1].converged
            assert coarse[1].converged
            print(
                f"  {kernel!r}, {len(data[0]):,} trades{' by side' * bool(types)}: "
                f"{exact.seconds:.2f} s as exact times; at 1 ms "
                f"{coarse.seconds / exact.seconds:.2f} times that, target 2"
            )
