"""Earthquake catalogues that are no plain tables: SCEDC's web page, GCMT's ndk, and QuakeML."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from hawkes_infer.support.text.plain import printable

_NDK_LINES = 5
_COLUMNS = ["time", "latitude", "longitude", "depth", "magnitude"]


def scedc_table(content: bytes) -> bytes:
    """The table within SCEDC's search page. Any other text stays as it is."""
    start = content.find(b"#YYY/MM/DD", 0, 2**16)
    return content if start < 0 else re.split(rb"(?i)</pre>", content[start:], maxsplit=1)[0]


def is_ndk(content: bytes) -> bool:
    return bool(re.match(rb"\s*[^\n]*\d{4}/\d\d/\d\d [^\n]*\n[^\n]*\nCENTROID:", content[:400]))


def read_ndk(content: bytes, name: str) -> pd.DataFrame:
    """Global CMT's events: the reference hypocentre, and Mw from the scalar moment."""
    lines = [line for line in content.decode().split("\n") if line.strip()]
    rows = []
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
    return pd.DataFrame(rows, columns=["id", *_COLUMNS])


def read_quakeml(content: bytes, name: str) -> pd.DataFrame:
    """Each event's preferred origin and magnitude, or else its first. `content` is UTF-8.

    ObsPy would leave out an event whose type is not in the standard's list, as agencies' `quarry`
    is not, and it reports through the process's warnings.
    """
    if b"<!DOCTYPE" in content.upper() or b"quakeml" not in content[:4000].lower():
        raise ValueError(
            f"{name} is markup but not plain QuakeML, which has no DOCTYPE or entities; it may be "
            "a server's error page, so download it again"
        )
    content = re.sub(rb"^\s*<\?xml[^>]*>", b"", content)  # it may declare the old encoding
    rows, parents = [], []
    try:
        for step, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
            if step == "start":
                parents.append(element.tag)
                continue
            parents.pop()
            namespace = element.tag.removesuffix("event")
            if parents[-1:] == [f"{namespace}eventParameters"]:
                rows.append(_quakeml_row(element, {"": namespace.strip("{}")}))
                element.clear()
    except (ElementTree.ParseError, ValueError) as error:
        raise ValueError(
            f"{name} cannot be read as QuakeML (event {len(rows) + 1}: {printable(error)[:200]}); "
            "download or save it again"
        ) from None
    return pd.DataFrame(rows, columns=[*_COLUMNS, "magnitude_type", "type"])


def _quakeml_row(event: ElementTree.Element, namespace: dict[str, str]) -> list[str | float | None]:
    """Elements in other namespaces are an agency's additions."""

    def text(element: ElementTree.Element | None, path: str) -> str | None:
        return None if element is None else element.findtext(path, "", namespace).strip() or None

    def number(element: ElementTree.Element | None, field: str) -> float:
        return float(text(element, f"{field}/value") or "nan")

    def preferred(part: str) -> ElementTree.Element | None:
        wanted = text(event, f"preferred{part.title()}ID")
        present = event.findall(part, namespace)
        chosen = [element for element in present if element.get("publicID") == wanted]
        return next(iter(chosen or present), None)

    origin = preferred("origin")
    magnitude = preferred("magnitude")
    return [
        text(origin, "time/value"),
        number(origin, "latitude"),
        number(origin, "longitude"),
        number(origin, "depth") / 1000,  # from metres
        number(magnitude, "mag"),
        text(magnitude, "type"),
        (text(event, "type") or "").replace("_", " ") or None,  # the USGS writes quarry_blast
    ]
