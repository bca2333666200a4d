"""The text and the HTML of summaries."""

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.estimates import RATIO
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import Text, counted, for_console

if TYPE_CHECKING:
    from hawkes_infer.results.result import Inference

_MOST_TYPES = 6  # up to which a summary has a row for each parameter
_MOST_LINKS_IN_TEXT, _MOST_LINKS_IN_HTML = 12, 18


def with_notes(lines: list[str], notes: Iterable[str]) -> Text:
    wrapped = [textwrap.fill(n, 96, initial_indent="- ", subsequent_indent="  ") for n in notes]
    return Text(for_console("\n".join([*lines, *([""] if wrapped else []), *wrapped])))


def in_brief(estimates: pd.DataFrame, index: ParameterIndex) -> pd.DataFrame:
    """With each pair of types as 'source → target'; or of very many types, only what they share."""
    if index.dimension > _MOST_TYPES:
        is_shared = np.zeros(index.size, dtype=bool)
        for family, attribute, positions in index.entries.values():
            is_shared[positions] = positions.ndim == len(family.axes(attribute))
        estimates = estimates[estimates.index.isin([*index.names_of(is_shared), RATIO])]
    elif index.labels is not None:
        with_arrows = index.names_of(np.ones(index.size, dtype=bool), arrows=True)
        estimates = estimates.rename(index=dict(zip(index.names, with_arrows, strict=True)))
    return estimates.rename(index={RATIO: "branching ratio"})


def as_html(result: "Inference", index: ParameterIndex) -> str:
    """The estimates, and with types the strongest links."""
    table = in_brief(result.estimates(), index)
    if "fixed" in table:
        table.index = [name + " (fixed)" * row for name, row in table.pop("fixed").items()]
    pieces = markup.table(table.drop(columns="mean", errors="ignore"))
    if index.labels is not None:
        links, most = result.links(), _MOST_LINKS_IN_HTML
        words = "Each link reads source → target, with the direct offspring of one event."
        words += f" These are the strongest {most} of {len(links):,}." * (len(links) > most)
        pieces += markup.element("p", words) + markup.table(links.iloc[:most, 2:])
    return pieces


def link_lines(result: "Inference", index: ParameterIndex, alpha: float) -> list[str]:
    """For a summary whose table does not show each link's offspring."""
    has_rows = index.dimension <= _MOST_TYPES and index.kernel.family.knots is None
    if index.labels is None or has_rows:
        return []
    table, shown = result.links(alpha), _MOST_LINKS_IN_TEXT
    words = f"The {index.dimension:,} types have {counted(len(table), 'link')}."
    if table.empty:
        return ["", words]
    headings = ["offspring", "std. error", *_interval_headings(alpha)]
    cells = table.iloc[:shown, 2:].rename_axis(None).set_axis(headings, axis=1)
    words += f" These are the strongest {shown}; links() has them all." * (len(table) > shown)
    return ["", words, cells.to_string(col_space=11, float_format="{:.4g}".format, na_rep="–")]


def _interval_headings(alpha: float) -> tuple[str, str]:
    return f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%"


def fit_table(estimates: pd.DataFrame, alpha: float) -> str:
    numbers = estimates.drop(columns="fixed")
    cells = numbers.map(lambda value: "–" if math.isnan(value) else f"{value:.5g}")
    cells.loc[estimates["fixed"], ["stderr", "lower", "upper"]] = "fixed", "", ""
    cells.columns = ["estimate", "std. error", *_interval_headings(alpha)]
    return str(cells.to_string(col_space=11, max_rows=120))


def posterior_table(estimates: pd.DataFrame, alpha: float) -> str:
    return estimates.to_string(
        header=["median", "mean", "sd", *_interval_headings(alpha), "ESS", "R-hat"],
        formatters={"ess_bulk": "{:.0f}".format, "r_hat": "{:.3f}".format},
        float_format="{:.5g}".format,
        na_rep="–",
        col_space=9,
        max_rows=120,
    )
