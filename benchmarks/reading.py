"""A million rows, against pandas reading the same file and parsing its times."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hawkes_infer as hi

ROWS = 1_000_000


def _seconds(job, path):
    began = time.perf_counter()
    job(path)
    return time.perf_counter() - began


def _with_pandas(parse, path):
    return parse(pd.read_csv(path)["time"])


def main():
    rng = np.random.default_rng(0)
    ticks = 1_704_067_200_000 + rng.integers(1, 200, ROWS).cumsum()
    cases = {
        "ISO dates": (
            np.datetime_as_string(ticks.astype("datetime64[ms]"), timezone="UTC"),
            partial(pd.to_datetime, format="ISO8601", utc=True),
        ),
        "epoch ms": (ticks, partial(pd.to_datetime, unit="ms", utc=True)),
        "plain numbers": ((ticks - ticks[0]) / 1000, np.asarray),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.csv"
        for name, (times, parse) in cases.items():
            others = {column: rng.random(ROWS).round(3) for column in ("lat", "lon", "mag")}
            pd.DataFrame({"time": times, **others}).to_csv(path, index=False)
            seconds, by_pandas = (
                min(_seconds(job, path) for _ in range(3))
                for job in (hi.read_events, partial(_with_pandas, parse))
            )
            print(f"{name}: {seconds:.2f} s, {seconds / by_pandas:.2f} times pandas")
