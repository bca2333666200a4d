"""The result of sampling."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import Data, describe, sequences_of
from hawkes_infer.model.hawkes import Hawkes, title_of, with_law
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.results.curves import band_by_draws, checked_lags, links_by_draws
from hawkes_infer.results.estimates import RATIO
from hawkes_infer.results.fit import (
    Result,
    Score,
    WindowOffspring,
    as_html,
    in_brief,
    interval_headings,
    link_lines,
    with_notes,
)
from hawkes_infer.results.old_statistics import without_placeholders
from hawkes_infer.results.runs import SAMPLERS
from hawkes_infer.results.surface import window_options
from hawkes_infer.support.arrays import Array, probability
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import counted


class Posterior(Result):
    """Draws from a model's posterior, as `sample` returns them.

    Attributes
    ----------
    idata
        ArviZ data: the posterior, with `branching_ratio` beside the parameters; the sampler's
        statistics; and the log-likelihood by block.
    model
        The model at the posterior medians, or at the most probable draw if those are not valid
        together.
    data
        What it was fitted to.
    priors
        Each sampled quantity's prior, in words.
    sampler
        "hmc" or "nuts", whichever drew; None if it was saved by a release that did not record it.
    converged
        Whether R-hat, the effective sample size and the divergences are all in order, with no sign
        of a missed mode.
    notes
        Sentences on anything that limits the result.
    """

    idata: Any
    priors: dict[str, str]
    method = "sampling"
    _law_draws: Array | None = None  # (chains, draws): the b-value, unless it was given
    _window_offspring: Array | None = None  # at some evenly spaced draws
    _draws: Array  # (chains, draws, parameters + 1): θ, then the branching ratio
    _diagnostics: Array  # (2, free parameters): bulk ESS and R-hat

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "idata" in state:
            state = state | {"idata": without_placeholders(state["idata"])}
        super().__setstate__(state)

    @property
    def sampler(self) -> str | None:
        name = self.idata["sample_stats"].attrs.get("sampler")
        return name if name in SAMPLERS else None

    def _sampler_lines(self) -> list[str]:
        if self.sampler is None:
            return []
        divergences = counted(int(self.idata["sample_stats"]["diverging"].sum()), "divergence")
        return [f"Drawn by {SAMPLERS[self.sampler]} (sampler={self.sampler!r}); {divergences}"]

    def _matches_its_model(self) -> bool:
        own, draws = ParameterIndex(self.model, self.model.types).values, self._draws[..., :-1]
        options = np.vstack([np.median(draws, axis=(0, 1)), *draws])
        return bool(np.isclose(options, own, rtol=1e-9, atol=0).all(axis=1).any())

    @cached_property
    def _index(self) -> ParameterIndex:
        return ParameterIndex(self._template, self.model.types)

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        return self._averaged(count, rng), []

    def _score(self) -> Score:
        return Score(("loo",))

    def _averaged(self, count: int, rng: np.random.Generator | None = None) -> list[Hawkes]:
        """The models of `count` draws: random ones, or else evenly spaced."""
        thetas = self._draws[..., :-1].reshape(-1, self._index.size)
        if rng is None:
            chosen = np.linspace(0, len(thetas) - 1, min(count, len(thetas))).astype(int)
        else:
            chosen = np.resize(rng.permutation(len(thetas)), count)
        models = [self._index.build(theta) for theta in thetas[chosen]]
        if self._law_draws is None or self.model.marks is None:
            return models
        laws = (replaced(self.model.marks, b=float(b)) for b in self._law_draws.ravel()[chosen])
        return list(map(with_law, models, laws))

    def offspring_in_window(self, alpha: float = 0.05) -> WindowOffspring:
        """The branching ratio for the window's lags and the marks seen, which is always finite."""
        values, tail = self._window_offspring, probability(alpha, "alpha") / 2
        if values is None:
            values = window_offspring(self._index, self._draws[..., :-1], self.data)
        return WindowOffspring(*np.quantile(values, [0.5, tail, 1 - tail]).tolist())

    def _thetas(self) -> Array:
        thetas = self._draws[..., :-1].reshape(-1, self._index.size)
        return thetas[:: -(-len(thetas) // 1000)]

    def kernel_band(self, lags: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The kernel's median `estimate` at each lag, with its interval's `lower` and `upper` end.

        With types the table has these for each source and target. The band holds lag by lag.
        """
        return band_by_draws(
            self._index, self._thetas(), checked_lags(lags, self.data), probability(alpha, "alpha")
        )

    def links(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each link's `source`, `target` and mean `offspring`, with errors; strongest first."""
        return links_by_draws(self._index, self._thetas(), probability(alpha, "alpha"))

    def estimates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each estimated parameter and the branching ratio, with equal-tailed intervals."""
        index, tail = self._index, probability(alpha, "alpha") / 2
        shown = index.free & index.listed
        draws = self._draws[..., np.append(shown, True)].reshape(-1, shown.sum() + 1)
        # The ratio may be infinite in some draws, which interpolation would turn into NaN.
        median, lower, upper = np.quantile(draws, [0.5, tail, 1 - tail], axis=0, method="nearest")
        with np.errstate(invalid="ignore", over="ignore"):
            columns = {"median": median, "mean": draws.mean(axis=0), "sd": draws.std(axis=0)}
        ess, r_hat = np.pad(
            self._diagnostics[:, shown[index.free]], [(0, 0), (0, 1)], constant_values=np.nan
        )
        columns |= {"lower": lower, "upper": upper, "ess_bulk": ess, "r_hat": r_hat}
        return pd.DataFrame(columns, index=[*index.names_of(shown), RATIO])

    def summary(self, alpha: float = 0.05) -> str:
        """The posterior and its priors as text."""
        table = in_brief(self.estimates(alpha), self._index).rename(
            index={RATIO: "branching ratio"}
        )
        formats = {"ess_bulk": "{:.0f}".format, "r_hat": "{:.3f}".format}
        headings = ["median", "mean", "sd", *interval_headings(alpha), "ESS", "R-hat"]
        chains, draws, _ = self._draws.shape
        lines = [
            f"{title_of(self.model)}, posterior from {chains} chains of {draws:,} draws",
            describe(self.data),
            *self._sampler_lines(),
            "",
            table.to_string(
                header=headings,
                formatters=formats,
                float_format="{:.5g}".format,
                na_rep="–",
                col_space=9,
                max_rows=120,
            ),
            *link_lines(self, self._index, alpha),
            "",
            *(
                []
                if self._window_offspring is None
                else [self.offspring_in_window(alpha).in_words(), ""]
            ),
            "Priors",
            *(f"  {name} ~ {words}" for name, words in self.priors.items()),
        ]
        return with_notes(lines, self.notes)

    def _repr_html_(self) -> str:
        chains, draws, _ = self._draws.shape
        title = f"{title_of(self.model)}, posterior from {chains} chains of {draws:,} draws"
        priors = f"<details><summary>Priors</summary>{markup.facts(self.priors)}</details>"
        table = as_html(self, self._index)
        lines = [describe(self.data), *self._sampler_lines()]
        return markup.card(title, lines, table, priors, notes=self.notes)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Posterior: about {self.model!r}{state}>"


def window_offspring(index: ParameterIndex, thetas: Array, data: Data) -> Array:
    """At up to 1000 evenly spaced draws."""
    thetas, options = thetas.reshape(-1, index.size), window_options(index, sequences_of(data))
    return np.array(
        [spectral_radius(index.offspring(t, *options)) for t in thetas[:: -(-len(thetas) // 1000)]]
    )
