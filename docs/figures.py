"""Draw the manual's pictures from its own examples: python docs/figures.py.

A picture that follows an example is the figure which that example leaves open.
"""

import os
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
_EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n!\[[^]]*\]\(([\w/]+\.png)\))?", re.DOTALL)


def draw(page: Path) -> None:
    examples, names = _EXAMPLE.findall(page.read_text(encoding="utf-8")), {}
    for code, picture in examples if any(picture for _, picture in examples) else ():
        exec(code, names)
        if picture:
            plt.savefig(page.parent / picture, dpi=90, metadata={"Software": None})
        plt.close("all")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("data").symlink_to(ROOT / "data")
        for own in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
            draw(own)
