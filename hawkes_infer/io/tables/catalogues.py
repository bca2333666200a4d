"""Earthquake catalogues in forms of their own."""

import re

import numpy as np
import pandas as pd

_NDK_LINES = 5


def scedc_table(content: bytes) -> bytes:
    """The table within SCEDC's search page. Any other text stays as it is."""
    start = content.find(b"#YYY/MM/DD", 0, 2**16)
    return content if start < 0 else re.split(rb"(?i)</pre>", content[start:], maxsplit=1)[0]


def is_ndk(content: bytes) -> bool:
    return (
        re.match(rb"\s*[^\n]*\d{4}/\d\d/\d\d [^\n]*\n[^\n]*\nCENTROID:", content[:400]) is not None
    )


def read_ndk(content: bytes, name: str) -> pd.DataFrame:
    """Global CMT's events: the reference hypocentre, and Mw from the scalar moment."""
    lines, rows = [line for line in content.decode().split("\n") if line.strip()], []
    for first in range(0, len(lines), _NDK_LINES):
        try:
            origin, identity, centroid, tensor, axes = lines[first : first + _NDK_LINES]
            moment = float(axes[49:56]) * 10.0 ** int(tensor[:2])  # in dyne cm
            place = [float(origin[a:b]) for a, b in ((27, 33), (34, 41), (42, 47))]
            is_whole = centroid.startswith("CENTROID:") and 0 < moment < np.inf
        except ValueError:
            is_whole = False
        if not is_whole:
            raise ValueError(
                f"{name}: event {first // _NDK_LINES + 1} does not have the five lines of the ndk "
                "format; correct or remove it"
            )
        magnitude = round((np.log10(moment) - 16.1) / 1.5, 2)
        rows.append([identity[:16].strip(), origin[5:26], *place, magnitude])
    return pd.DataFrame(rows, columns=["id", "time", "latitude", "longitude", "depth", "magnitude"])
