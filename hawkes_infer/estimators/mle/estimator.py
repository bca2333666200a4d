"""Maximum likelihood on events or counts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, special

from hawkes_infer.data.sequences import (
    event_count,
)
from hawkes_infer.estimators.mle.first_bins import first_bin_notes
from hawkes_infer.estimators.mle.plain_exponential import clear_exponential_fit
from hawkes_infer.estimators.mle.search import LikelihoodSearch
from hawkes_infer.model.hawkes import Hawkes, estimated_law, no_excitation
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.optimise.local_search import Curvature, polish
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.results.block_surface import BlockSurface
from hawkes_infer.results.builder import build_fit
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.surface import law_slope
from hawkes_infer.results.uncertainty import Uncertainty, uncertainty
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import listing

_MANY_ZEROS, _MOST_KEPT, _EVENTS_A_CURVE = 8, 700, 1000
_PLAIN_SCORE = 100  # standard errors from 0, past which a ratio needs no fit without excitation
NO_EVIDENCE = (
    "There is no clear sign of self-excitation: the baseline alone fits about as well. The kernel "
    "may describe noise, and then its intervals and branching ratio mean little."
)
_AT_ZERO = "On the boundary at 0: {}. The data do not need this; its interval is one-sided."
_MANY_AT_ZERO = (
    "{:,} links are at 0, and about as many others hold only noise. So the branching ratio is "
    "likely too high, by more than its interval allows for, and forecasts are too wide. Let "
    "sparse=True (--sparse) choose the links, or rule some out with mask= (--mask)."
)
_AT_LIMIT = (
    "On the boundary of the search: {}. The data favour a limit of this kernel family, so "
    "another kernel may suit them better."
)
_UNIDENTIFIED = (
    "Not identified: {}. The likelihood hardly changes with it, so the value is arbitrary; "
    "a smaller model should do as well."
)


class MaximumLikelihood(LikelihoodSearch):
    """Turns the maximum into a `Fit`."""

    def best_model(self) -> Hawkes:
        """The estimates alone."""
        if fit := self._plain_fit(self.template.kernel):
            return fit.model
        best = self.optimum(self.template.kernel)
        return best.problem.index.build(best.theta)

    def _plain_fit(self, kernel: Kernel) -> Fit | None:
        model = replaced(self.template, kernel=kernel)
        return clear_exponential_fit(model, self.data, self.stationary, self.max_iterations)

    def fit(self, kernel: Kernel) -> Fit:
        return self._plain_fit(kernel) or self.fit_at(self.optimum(kernel))

    def fit_at(self, best: Optimum, remarks: Sequence[str] = (), by_blocks: bool = False) -> Fit:
        """If `by_blocks`, very many parameters get errors from the information, and not none."""
        is_settled, curvature = self.template.space is None or not best.exhausted, None
        if is_smooth := isinstance(best.problem, SmoothProblem):
            optimum, converged = best, not best.exhausted
        else:
            optimum, curvature, converged = polish(_in_standard_order(best), self.max_iterations)
        index, theta, likelihood = optimum.problem.index, optimum.theta, optimum.problem.likelihood
        llf = (
            optimum.log_likelihood
            if likelihood.exact is likelihood
            else float(likelihood.exact.terms(theta).sum())
        )
        covariance, headroom, notes = _errors(optimum, curvature)
        ratio, law = index.branching_ratio(theta), estimated_law(self.template, self.sequences)
        statistics: dict[str, Any] = {"llf": llf}
        errors, parameters = None, float(index.free.sum())
        if is_smooth or (by_blocks and curvature is None):
            statistics["strengths"] = optimum.problem.strengths if is_smooth else None
            surface = BlockSurface(likelihood, theta, statistics["strengths"], self.sequences, law)
            statistics["parameters"] = parameters = surface.parameters
            errors, covariance, notes = _block_errors(surface)
        if (
            law
            and covariance is not None
            and errors is None
            and np.isfinite(ratio)
            and not optimum.problem.stationary
        ):
            error = ratio * law_slope(law, theta[index.marks.shapes])
            is_only_error = not index.free[
                np.append(index.kernel.weights, index.marks.shapes)
            ].any()
            covariance[-1, -1] = (
                np.nan_to_num(covariance[-1, -1], nan=0 if is_only_error else np.nan) + error**2
            )
        notes = [
            *remarks,
            *notes,
            *([] if is_smooth or by_blocks else _many_zeros(optimum, covariance)),
        ]
        stderr = np.nan if covariance is None else np.sqrt(covariance[-1, -1])
        notes += first_bin_notes(index, theta, self.sequences, stderr)
        if not (ratio > _PLAIN_SCORE * stderr or self._beats_the_baseline(optimum, parameters)):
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
            statistics=statistics,
            stderr=errors,
            remedy=None if converged and is_settled else remedy,
            notes=notes,
            headroom=headroom,
            template=replaced(self.template, kernel=index.model.kernel, mask=index.model.mask),
        )

    def _beats_the_baseline(self, optimum: Optimum, parameters: float) -> bool:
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
                index.model,
                mask=None,
                kernel=silent,
                marks=None,
                per_pair=False,
                detection=None,
                space=None,
            )
            optima = self._free_search.optima(poisson)
            null = max((own.log_likelihood for own in optima), default=-np.inf)
        null += optimum.problem.likelihood.mark_scores
        extra = max(
            parameters - index.free[np.r_[levels.flat, shapes.flat, index.law.shapes]].sum(), 1
        )
        return bool(2 * (optimum.log_likelihood - null) > special.chdtri(extra, 0.01))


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
        found, np.array([*index.names_of(index.free, arrows=True), "the branching ratio"])
    )
    if curvature.normal is not None:
        notes.append(
            "The branching ratio is on its boundary: stationary=True holds it just below 1, and "
            "the data ask for more. The other errors take it as fixed."
        )
    return np.where(np.outer(known, known), found.covariance, np.nan), found.headroom, notes


def _block_errors(surface: BlockSurface) -> tuple[Array, Array | None, list[str]]:
    """The standard errors; if they are few, the covariance of those listed; and notes."""
    index, theta = surface.index, surface.best
    ratio, gradient = surface.ratio(theta)
    error = surface.spread(gradient) if np.isfinite(ratio) else np.nan
    if surface.law is not None:
        error = math.hypot(error, ratio * law_slope(surface.law, theta[index.marks.shapes]))
    errors, listed = (
        np.append(surface.errors[index.free], error),
        np.flatnonzero(index.free & index.listed),
    )
    covariance = None
    if listed.size <= _MOST_KEPT:
        covariance = linalg.block_diag(
            surface.covariance.among(listed, range(index.dimension)), error**2
        )
    notes = []
    if index.kernel.family.knots is not None:
        own: Any = index.model.kernel
        notes.append(
            f"The kernel has {surface.parameters - listed.size:.1f} effective parameters, over "
            f"lags from {own.shortest:.2g} to {own.longest:.2g}; the branching ratio counts no "
            "later offspring. The errors take its smoothness as known."
        )
    if (
        notes
        and index.dimension > 1
        and event_count(surface.sequences) < _EVENTS_A_CURVE * index.links.sum()
    ):
        notes.append(
            "Each link's curve rests on few events, so its tail is mostly extrapolated, and the "
            "branching ratio is likely too high. Compare a parametric kernel."
        )
    return np.where(errors > 0, errors, np.nan), covariance, notes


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
