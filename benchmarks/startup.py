"""What a new user waits for, in wall time, each in a new process with no compiled code."""

import os
import subprocess
import sys
import tempfile
import time

FIT = "import hawkes_infer as hi; hi.fit(hi.{}, hi.datasets.central_italy(min_mark=3.0))"
SAMPLE_TWICE = """
import hawkes_infer as hi
from numba.core import event
for smallest in (3.0, 3.5):
    with event.install_recorder("numba:compile") as compiled:
        hi.sample(hi.PowerLaw(), hi.datasets.central_italy(min_mark=smallest), progress=False)
    print(f"  sample at M >= {smallest} compiled {len(compiled.buffer) // 2} functions")
"""
JOBS = {
    "import": ("import hawkes_infer", 1),
    "--help": ("from hawkes_infer.cli.app import main; main()", 1),
    "first exponential fit": (FIT.format("Exponential()"), 30),
    "first ETAS fit": (FIT.format("etas(3.0)"), 30),
    "first CARMA(3,1) fit": (FIT.format("CARMA(3, 1)"), 30),
}


def _run(program: str) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", program, "--help"]
        settings = os.environ | {"NUMBA_CACHE_DIR": cache}
        began = time.perf_counter()
        printed = subprocess.check_output(command, env=settings, text=True)
        return time.perf_counter() - began, printed


def main() -> None:
    for name, (program, limit) in JOBS.items():
        print(f"  {name:<26}{_run(program)[0]:>7.2f} s; limit {limit} s", flush=True)
    print(_run(SAMPLE_TWICE)[1], end="")
