"""Maximum likelihood on events or counts."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.data.sequences import (
    Data,
    are_counts,
    event_count,
    like,
    observation_count,
    sequences_of,
)
from hawkes_infer.inference.builder import build_fit
from hawkes_infer.inference.mle.first_bins import first_bin_notes
from hawkes_infer.inference.mle.plain_exponential import clear_exponential_fit
from hawkes_infer.inference.mle.problem import LikelihoodProblem
from hawkes_infer.inference.mle.refinement import refined
from hawkes_infer.inference.mle.surface import law_slope
from hawkes_infer.inference.multistart import Multistart
from hawkes_infer.inference.optimise import Curvature, polish
from hawkes_infer.inference.problem import Optimum, require_no_variables
from hawkes_infer.inference.results import Fit
from hawkes_infer.inference.uncertainty import Uncertainty, uncertainty
from hawkes_infer.likelihood.functions import likelihood_of
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.space_time import with_first_map
from hawkes_infer.model.arguments import with_roots
from hawkes_infer.model.hawkes import Hawkes, estimated_law, no_excitation, title_of, with_mark_law
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text import counted, listing

_MANY_ZEROS = 8
NO_EVIDENCE = (
    "There is no clear sign of self-excitation: the baseline alone fits about as well. The kernel "
    "may describe noise, and then its intervals and branching ratio mean little."
)
_AT_ZERO = "On the boundary at 0: {}. The data do not need this; its interval is one-sided."
_MANY_AT_ZERO = (
    "{:,} links are at 0, and about as many others hold only noise. So the branching ratio is "
    "likely too high, by more than its interval allows for, and forecasts are too wide. Rule out "
    "links with mask= (--mask), or merge types."
)
_AT_LIMIT = (
    "On the boundary of the search: {}. The data favour a limit of this kernel family, so "
    "another kernel may suit them better."
)
_UNIDENTIFIED = (
    "Not identified: {}. The likelihood hardly changes with it, so the value is arbitrary; "
    "a smaller model should do as well."
)


class MaximumLikelihood:
    """Fits a model, or the same model with other kernels, to one set of data."""

    def __init__(self, model: Hawkes, data: Data, stationary: bool, max_iterations: int) -> None:
        self.sequences = with_roots(model, sequences_of(data))
        self.data = like(data, self.sequences)
        self.template, self.stationary, self.max_iterations = model, stationary, max_iterations

    @cached_property
    def likelihood(self) -> Likelihood:
        """The one that the global search runs on."""
        model = with_first_map(with_mark_law(self.template, self.sequences), self.sequences)
        likelihood = likelihood_of(model, self.sequences)
        require_no_variables(likelihood.index)
        return likelihood.rough()

    @cached_property
    def _free_search(self) -> Multistart:
        return Multistart(LikelihoodProblem(self.likelihood, False, self.max_iterations))

    @cached_property
    def _stationary_search(self) -> Multistart:
        return Multistart(LikelihoodProblem(self.likelihood, True, self.max_iterations))

    def best_model(self) -> Hawkes:
        """The estimates alone."""
        if fit := self._plain_fit(self.template.kernel):
            return fit.model
        best = self.optimum(self.template.kernel)
        return best.problem.index.build(best.theta)

    def _plain_fit(self, kernel: Kernel) -> Fit | None:
        model = replaced(self.template, kernel=kernel)
        return clear_exponential_fit(model, self.data, self.stationary, self.max_iterations)

    def optimum(self, kernel: Kernel) -> Optimum:
        """The best one. It is under the constraint of stationarity only if that was needed."""
        model = replaced(self.likelihood.index.model, kernel=kernel)
        free = int(ParameterIndex(model, self.likelihood.index.labels).free.sum())
        sizes = {"event": event_count(self.sequences)}
        if are_counts(self.sequences):
            sizes["count"] = observation_count(self.sequences) * self.likelihood.index.dimension
        for name, count in sizes.items():
            if free and count <= free:
                raise ValueError(
                    f"{counted(count, name)} cannot determine the {counted(free, 'parameter')} of "
                    f"{title_of(model)}; widen the window, or use a smaller model"
                )
        optima = self._free_search.optima(model)
        if not optima:
            raise ValueError(
                f"no valid {title_of(model)} with these fixed parameters gives every event a "
                "positive intensity; free some (a baseline of 0 needs history before any event)"
            )
        smooths = self.template.space is not None and family(self.template.space).lacks_map
        best = refined(optima[0], smooths)
        if not self.stationary or best.problem.branching_ratio(best.x) < 1:
            return best
        optima = self._stationary_search.optima(model)
        if not optima:
            raise ValueError(
                f"stationary=True needs a branching ratio below 1, which this {title_of(model)} "
                "cannot have; free its parameters or choose a kernel with a finite integral"
            )
        return refined(optima[0], smooths)

    def fit(self, kernel: Kernel) -> Fit:
        if fit := self._plain_fit(kernel):
            return fit
        best = _in_standard_order(self.optimum(kernel))
        is_settled = self.template.space is None or not best.exhausted
        optimum, curvature, converged = polish(best, self.max_iterations)
        index, theta, likelihood = optimum.problem.index, optimum.theta, optimum.problem.likelihood
        llf = (
            optimum.height
            if likelihood.exact is likelihood
            else float(likelihood.exact.terms(theta).sum())
        )
        covariance, headroom, notes = _errors(optimum, curvature)
        ratio, law = index.branching_ratio(theta), estimated_law(self.template, self.sequences)
        if law and covariance is not None and np.isfinite(ratio) and not optimum.problem.stationary:
            error = ratio * law_slope(law, theta[index.marks.shapes])
            is_only_error = not index.free[
                np.append(index.kernel.weights, index.marks.shapes)
            ].any()
            covariance[-1, -1] = (
                np.nan_to_num(covariance[-1, -1], nan=0 if is_only_error else np.nan) + error**2
            )
        notes += _many_zeros(optimum, covariance)
        stderr = np.nan if covariance is None else np.sqrt(covariance[-1, -1])
        notes += first_bin_notes(index, theta, self.sequences, stderr)
        if not self._beats_the_baseline(optimum):
            notes.insert(0, NO_EVIDENCE)
        if (pairs := likelihood.intensity.direct_pairs) is not None and not index.model.space:
            notes.append(f"Each evaluation is a direct sum over {pairs:,} pairs of events.")
        remedy = "Raise max_iterations" if optimum.exhausted else "Try a smaller model"
        return build_fit(
            index,
            np.append(theta, ratio),
            covariance,
            self.data,
            method="likelihood",
            stationary=self.stationary,
            statistics={"llf": llf},
            remedy=None if converged and is_settled else remedy,
            notes=notes,
            headroom=headroom,
            template=replaced(self.template, kernel=kernel),
        )

    def _beats_the_baseline(self, optimum: Optimum) -> bool:
        """A likelihood-ratio test against no excitation: at 1%, as the shape was searched for."""
        index, scales = optimum.problem.index, optimum.problem.scales
        (baseline, levels, shapes), weights = index.baseline, index.kernel.weights
        if not index.free[weights].any() or np.nan_to_num(index.values[weights]).any():
            return True
        if baseline.is_constant:
            (duration,), (given,) = scales.durations, index.values[levels]
            rates = np.where(np.isnan(given), scales.events / duration, given)
            null = np.sum(special.xlogy(scales.events, rates) - rates * duration)
            null += self.likelihood.constant
        else:
            silent = no_excitation(index.labels)
            poisson = replaced(
                index.model, kernel=silent, marks=None, per_pair=False, detection=None, space=None
            )
            optima = self._free_search.optima(poisson)
            null = max((own.height for own in optima), default=-np.inf)
        null += optimum.problem.likelihood.mark_scores
        extra = (
            index.free.sum() - index.free[np.r_[levels.flat, shapes.flat, index.law.shapes]].sum()
        )
        return bool(2 * (optimum.height - null) > special.chdtri(extra, 0.01))


def _in_standard_order(optimum: Optimum) -> Optimum:
    theta = optimum.theta
    order = optimum.problem.index.standard_order(theta)
    if (np.diff(order) > 0).all():
        return optimum
    problem = optimum.problem.anchored(theta[order])
    return Optimum(problem, problem.point(theta[order]), *optimum[2:])


def _errors(optimum: Optimum, curvature: Curvature | None) -> tuple[Array | None, Any, list[str]]:
    """The covariance and the headroom, with the ratio last, and notes on them."""
    if curvature is None:
        return None, np.nan, [f"{optimum.x.size:,} parameters are too many for standard errors."]
    found, index = uncertainty(optimum, curvature), optimum.problem.index
    known = (np.diag(found.covariance) > 0) & ~found.unidentified & ~found.at_limit
    known[-1] &= curvature.normal is None
    notes = _boundary_notes(
        found, np.array([*np.array(index.names)[index.free], "the branching ratio"])
    )
    if curvature.normal is not None:
        notes.append(
            "The branching ratio is on its boundary: stationary=True holds it just below 1, and "
            "the data ask for more. The other errors take it as fixed."
        )
    return np.where(np.outer(known, known), found.covariance, np.nan), found.headroom, notes


def _many_zeros(optimum: Optimum, covariance: Array | None) -> list[str]:
    """No weight can be negative, so the noise in many weak links adds up in the ratio.

    For each link estimated at 0, about one more is too high by E|Z| = 0.8 standard errors. That
    gives only the bias's order of magnitude, so the note does not quote it.
    """
    index, theta = optimum.problem.index, optimum.theta
    weights = index.kernel.weights.ravel()
    zeros = weights[index.free[weights] & (theta[weights] == 0)]
    if index.dimension == 1 or zeros.size < _MANY_ZEROS:
        return []
    if covariance is not None:
        information = optimum.problem.likelihood.linear_information(theta).diagonal()[zeros]
        with np.errstate(all="ignore"):
            bias = (
                0.8 * index.branching_gradient(theta)[zeros].sum() / np.median(information) ** 0.5
            )
            if bias < 0.5 * np.sqrt(covariance[-1, -1]):
                return []
    return [_MANY_AT_ZERO.format(zeros.size)]


def _boundary_notes(found: Uncertainty, names: Array) -> list[str]:
    sentences = {
        _AT_ZERO: ~np.isnan(found.headroom),
        _AT_LIMIT: found.at_limit,
        _UNIDENTIFIED: found.unidentified & ~found.at_limit,
    }
    notes = [
        words.format(listing(names[which])) for words, which in sentences.items() if which.any()
    ]
    if found.on_edge:
        notes.append(
            "The kernel is on a boundary of its family: a coefficient or a mode has vanished, two "
            "roots decay alike, or it touches 0. The errors take it as staying there."
        )
    return notes
