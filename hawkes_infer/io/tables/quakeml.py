"""QuakeML's events, as a table.

Only seven fields of an event are needed. ObsPy would leave out an event whose type is not in the
standard's list, as agencies' `quarry` is not, and it reports through the process's warnings.
"""

import io
import re
from xml.etree import ElementTree

import pandas as pd

from hawkes_infer.support.text.plain import printable

_COLUMNS = ["time", "latitude", "longitude", "depth", "magnitude", "magnitude_type", "type"]


def read_quakeml(content: bytes, name: str) -> pd.DataFrame:
    """Each event's preferred origin and magnitude, or else its first. `content` is UTF-8."""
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
                rows.append(_row(element, {"": namespace.strip("{}")}))
                element.clear()
    except (ElementTree.ParseError, ValueError) as error:
        raise ValueError(
            f"{name} cannot be read as QuakeML (event {len(rows) + 1}: {printable(error)[:200]}); "
            "download or save it again"
        ) from None
    return pd.DataFrame(rows, columns=_COLUMNS)


def _row(event: ElementTree.Element, namespace: dict[str, str]) -> list[str | float | None]:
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
