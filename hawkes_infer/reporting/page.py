"""A self-contained page, and its pictures."""

import base64
from collections.abc import Iterable
from typing import Any

from hawkes_infer.plotting.style import wide_and_narrow
from hawkes_infer.support.text.markup import element, escaped

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.25rem; margin-top: 2.2rem }
.verdict { border-left: 4px solid #0072B2; background: #f2f7fb; padding: .1rem 1rem }
.wide { overflow-x: auto; margin: 1rem 0 }
img { display: block; width: 100%; margin: 1rem 0 }
.formula { font-family: ui-serif, Georgia, serif; font-size: 1.1rem; margin: .4rem 0 .4rem 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: right }
tr > :first-child { text-align: left; padding-left: 0 } tbody th { font-weight: normal }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem }
dt { color: #555 } dd { margin: 0 }
thead th { white-space: normal; overflow-wrap: normal; vertical-align: bottom }
@media (max-width: 30rem) { table { font-size: .68rem } th, td { padding: .2rem }
  body { font-size: 15px; padding: .6rem } ul { padding-left: 1.2rem }
  dl { display: block } dd { margin-bottom: .5rem }
  tbody th { white-space: normal; overflow-wrap: normal } }
@media print { img, .wide { break-inside: avoid } }
"""
_PNG = "data:image/png;base64,"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def picture(figure: Any, description: str) -> str:
    """Drawn twice: as it is, and in one narrow column for a phone."""
    width = figure.get_size_inches()[0]
    wide, narrow = (_PNG + base64.b64encode(png).decode() for png in wide_and_narrow(figure))
    return (
        f'<picture><source media="screen and (max-width: 36rem)" srcset="{narrow}">'
        f'<img alt="{escaped(description)}" style="max-width: {6.5 * width:.0f}rem" src="{wide}">'
        "</picture>"
    )


def document(title: str, pieces: Iterable[str]) -> str:
    head = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{element('title', title)}<style>{_STYLE}</style></head><body>"
    )
    return "\n".join([head, element("h1", title), *pieces, "</body></html>\n"])
