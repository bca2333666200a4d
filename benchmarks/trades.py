"""Every trade of the Binance day, by side."""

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
    trades = hi.read_events(path, types="side", unit="second", start="2024-01-01", end="2024-01-02")
    for kernel in (hi.CARMA(2, 1), hi.PowerLaw()):
        seconds, fit = race({"fit": partial(hi.fit, kernel, trades)}, rounds=1)["fit"]
        assert fit.converged
        print(
            f"  {kernel!r}, {len(trades):,} trades of {len(trades.labels)} types: {seconds:.1f} s, "
            f"log-likelihood {fit.llf:.3f}"
        )
