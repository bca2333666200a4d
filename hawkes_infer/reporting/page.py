"""The pieces of a self-contained page. Every piece escapes the text that it is given."""

import base64
import html
import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from hawkes_infer.support.text import printable

_MOST_ROWS = 200
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.25rem; margin-top: 2.2rem }
.verdict { border-left: 4px solid #0072B2; background: #f2f7fb; padding: .1rem 1rem }
.wide { overflow-x: auto; margin: 1rem 0 }
img { display: block; width: 100%; min-width: 34rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: right }
tr > :first-child { text-align: left; padding-left: 0 } tbody th { font-weight: normal }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem }
dt { color: #555 } dd { margin: 0 }
thead th { white-space: normal; overflow-wrap: normal; vertical-align: bottom }
@media (max-width: 30rem) { table { font-size: .8rem } th, td { padding: .2rem .3rem } }
@media print { img { min-width: 0 } .wide { break-inside: avoid } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _escaped(text: object) -> str:
    return html.escape(printable(text))


def element(tag: str, text: object) -> str:
    return f"<{tag}>{_escaped(text)}</{tag}>"


def verdict(sentences: Iterable[str]) -> str:
    return f'<div class="verdict">{"".join(element("p", s) for s in sentences)}</div>'


def bullets(sentences: Iterable[str]) -> str:
    return f"<ul>{''.join(element('li', sentence) for sentence in sentences)}</ul>"


def facts(pairs: Mapping[str, object]) -> str:
    return f"<dl>{''.join(element('dt', k) + element('dd', v) for k, v in pairs.items())}</dl>"


def table(frame: pd.DataFrame, headings: Mapping[str, str]) -> str:
    """The columns of `frame` that have a heading."""
    shown = [column for column in headings if column in frame]
    head = "".join(element("th", text) for text in ["", *(headings[c] for c in shown)])
    rows = [
        element("th", " / ".join(map(str, name)) if isinstance(name, tuple) else name)
        + "".join(element("td", _cell(column, row[column])) for column in shown)
        for name, row in frame.head(_MOST_ROWS).astype(object).iterrows()
    ]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    cut = f"These are the first {_MOST_ROWS} of {len(frame):,} rows."
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        f"</div>{element('p', cut) if len(frame) > _MOST_ROWS else ''}"
    )


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if math.isnan(value) or math.isinf(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if column in ("llf", "aic", "bic", "elpd", "delta", "objective") and abs(value) >= 1:
        return f"{value:,.1f}"
    if column.endswith("p_value"):
        return f"{value:.2g}" if value > 1e-99 else "below 1e-99"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def picture(figure: Any, description: str) -> str:
    import matplotlib.pyplot as plt

    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    plt.close(figure)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return f'<div class="wide"><img alt="{_escaped(description)}" src="{source}"></div>'


def document(title: str, pieces: Iterable[str]) -> str:
    head = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{element('title', title)}<style>{_STYLE}</style></head><body>"
    )
    return "\n".join([head, element("h1", title), *pieces, "</body></html>\n"])
