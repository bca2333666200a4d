"""The result of sampling."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import describe
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.estimates import RATIO
from hawkes_infer.results.result import Inference, Score
from hawkes_infer.results.runs import DIVERGENT_ENERGY_ERROR, SAMPLERS
from hawkes_infer.results.text import as_html, in_brief, posterior_table, with_notes
from hawkes_infer.results.uncertainty.sampled import Sampled, intervals_of_draws
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.versions import datasets_of, inference_data
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import counted

_PLACEHOLDERS = ("depth", "tree_depth", "reached_max_treedepth", "step_size_bar")
_PLACEHOLDER_STEP = 1.75 / 8  # the fitted force gave it as every draw's `step_size_bar`


class Posterior(Inference):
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
            state = state | {"idata": _without_placeholders(state["idata"])}
        super().__setstate__(state)

    @property
    def sampler(self) -> str | None:
        name = self.idata["sample_stats"].attrs.get("sampler")
        return name if name in SAMPLERS else None

    @cached_property
    def _index(self) -> ParameterIndex:
        return ParameterIndex(self._template, self.model.types)

    @cached_property
    def _uncertainty(self) -> Sampled:
        thetas = self._draws[..., :-1].reshape(-1, self._index.size)
        stored = self._law_draws, self._window_offspring
        return Sampled(self._index, thetas, self.data, self.model.marks, *stored)

    def _score(self) -> Score:
        return Score(("loo",))

    def _averaged(self, count: int, rng: np.random.Generator | None = None) -> list[Hawkes]:
        return self._uncertainty.models(count, rng)

    def estimates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each estimated parameter and the branching ratio, with equal-tailed intervals."""
        index = self._index
        shown = index.free & index.listed
        draws = self._draws[..., np.append(shown, True)].reshape(-1, shown.sum() + 1)
        median, sd, lower, upper = intervals_of_draws(draws, alpha, are_finite=False)
        with np.errstate(invalid="ignore", over="ignore"):
            columns = {"median": median, "mean": draws.mean(axis=0), "sd": sd}
        ess, r_hat = (np.append(row[shown[index.free]], np.nan) for row in self._diagnostics)
        columns |= {"lower": lower, "upper": upper, "ess_bulk": ess, "r_hat": r_hat}
        return pd.DataFrame(columns, index=[*index.names_of(shown), RATIO])

    def summary(self, alpha: float = 0.05) -> str:
        """The posterior and its priors as text."""
        table = posterior_table(in_brief(self.estimates(alpha), self._index), alpha)
        priors = [f"  {name} ~ {words}" for name, words in self.priors.items()]
        return with_notes([*self._summary_lines(table, alpha), "", "Priors", *priors], self.notes)

    def _heading(self) -> list[str]:
        chains, draws, _ = self._draws.shape
        title = f"{title_of(self.model)}, posterior from {chains} chains of {draws:,} draws"
        lines = [title, describe(self.data)]
        if name := self.sampler:
            divergences = counted(int(self.idata["sample_stats"]["diverging"].sum()), "divergence")
            lines.append(f"Drawn by {SAMPLERS[name]} (sampler={name!r}); {divergences}")
        return lines

    def _repr_html_(self) -> str:
        title, *lines = self._heading()
        priors = f"<details><summary>Priors</summary>{markup.facts(self.priors)}</details>"
        return markup.card(title, lines, as_html(self, self._index), priors, notes=self.notes)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Posterior: about {self.model!r}{state}>"


def _without_placeholders(idata: Any) -> Any:
    """Mend the statistics from a release that did not measure them all.

    Its constants become NaN, and divergences come from the energy errors that were stored.
    """
    groups = datasets_of(idata)
    statistics = groups["sample_stats"]
    steps = statistics.get("step_size_bar")
    if steps is None or not (steps == _PLACEHOLDER_STEP).all():
        return idata
    errors = statistics["energy_error"]
    blanks = dict.fromkeys(_PLACEHOLDERS, errors.copy(data=np.full(errors.shape, np.nan)))
    mended = statistics.assign(blanks | {"diverging": errors > DIVERGENT_ENERGY_ERROR})
    return inference_data(groups | {"sample_stats": mended})
