"""Run a benchmark on an earlier release, which is taken from git."""

import subprocess
import sys
from pathlib import Path

RELEASES = {"0.1.0": "d146d5c", "0.3.0": "4093b23"}
_ROOT = Path(__file__).parents[1]


def run_in_release(module: str, version: str = "0.3.0") -> str:
    """What `python -m module` prints when `hawkes_infer` is the released package."""
    folder = _ROOT / "build" / RELEASES[version]
    if not folder.is_dir():
        archive = ["git", "archive", RELEASES[version], "hawkes_infer", "data"]
        content = subprocess.run(archive, cwd=_ROOT, check=True, capture_output=True).stdout
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=content, check=True)
        for name in ("benchmarks", "tests"):
            (folder / name).symlink_to(_ROOT / name)
    command = [sys.executable, "-m", module]  # the working folder comes first on the path
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
