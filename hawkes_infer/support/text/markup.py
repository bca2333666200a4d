"""Pieces of HTML, for pages and notebooks. Every piece escapes the text that it is given."""

import html
import math
from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from hawkes_infer.support.text.plain import printable

_MOST_ROWS = 200
_HEADINGS = {
    "stderr": "standard error",
    "sd": "standard deviation",
    "ess_bulk": "effective draws",
    "r_hat": "R-hat",
    "p_value": "p-value",
}
INTERVAL = {"lower": "2.5%", "upper": "97.5%"}


def escaped(text: object) -> str:
    return html.escape(printable(text))


def element(tag: str, text: object) -> str:
    return f"<{tag}>{escaped(text)}</{tag}>"


def verdict(sentences: Iterable[str]) -> str:
    return f'<div class="verdict">{"".join(element("p", s) for s in sentences)}</div>'


def bullets(sentences: Iterable[str]) -> str:
    items = "".join(element("li", sentence) for sentence in sentences)
    return items and f"<ul>{items}</ul>"


def facts(pairs: Mapping[str, object]) -> str:
    return f"<dl>{''.join(element('dt', k) + element('dd', v) for k, v in pairs.items())}</dl>"


def table(frame: pd.DataFrame, headings: Mapping[str, str] | None = None) -> str:
    """The columns of `frame` that have a heading, or without `headings` all of them."""
    if headings is None:
        headings = {column: (_HEADINGS | INTERVAL).get(column, column) for column in frame}
    shown = [column for column in headings if column in frame]
    head = "".join(element("th", text) for text in ["", *(headings[c] for c in shown)])
    rows = [
        element("th", " / ".join(map(str, name)) if isinstance(name, tuple) else name)
        + "".join(element("td", _cell(str(column), row[column])) for column in shown)
        for name, row in frame.head(_MOST_ROWS).astype(object).iterrows()
    ]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    cut = f"These are the first {_MOST_ROWS} of {len(frame):,} rows."
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        f"</div>{element('p', cut) if len(frame) > _MOST_ROWS else ''}"
    )


def _cell(column: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real | np.number):
        return str(value)
    value = float(value)
    if math.isnan(value) or math.isinf(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if column in ("llf", "aic", "bic", "elpd", "delta", "objective") and abs(value) >= 1:
        return f"{value:,.1f}"
    if column.endswith("p_value"):
        return f"{value:.2g}" if value > 1e-99 else "below 1e-99"
    if column in ("time", "longitude", "latitude"):
        return f"{value:.8g}"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def card(title: str, lines: Iterable[str], *pieces: str, notes: Iterable[str] = ()) -> str:
    """What a notebook shows. The classes keep it from reading $ in a label as mathematics."""
    words = "".join(f"<br>{escaped(line)}" for line in lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{element("strong", title)}{words}</p>'
        f"{''.join(pieces)}{bullets(notes)}</div>"
    )
