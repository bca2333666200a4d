"""Maximum likelihood on events or counts."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from hawkes_infer.data.sequences import event_count
from hawkes_infer.estimators.mle.first_bins import first_bin_notes
from hawkes_infer.estimators.mle.plain_exponential import clear_exponential_fit
from hawkes_infer.estimators.mle.search import LikelihoodSearch
from hawkes_infer.estimators.mle.standard_errors import (
    Errors,
    errors_by_blocks,
    errors_by_curvature,
)
from hawkes_infer.model.hawkes import Hawkes, estimated_law, parts_of, without_excitation
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.optimise.local_search import polish
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.results.fit import Fit, build_fit
from hawkes_infer.support.immutable import replaced

_MANY_ZEROS = 8  # weights, from which their bias is worth a note
_PLAIN_SCORE = 100  # standard errors from 0, past which a ratio needs no fit without excitation
NO_EVIDENCE = (
    "There is no clear sign of self-excitation: the baseline alone fits about as well. The kernel "
    "may describe noise, and then its intervals and branching ratio mean little."
)
_MANY_AT_ZERO = (
    "{:,} links are at 0, and about as many others hold only noise. So the branching ratio is "
    "likely too high, by more than its interval allows for, and forecasts are too wide. Let "
    "sparse=True (--sparse) choose the links, or rule some out with mask= (--mask)."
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
        law, events = estimated_law(self.template, self.sequences), event_count(self.sequences)
        if isinstance(best.problem, SmoothProblem):
            optimum, converged = best, not best.exhausted
            errors = errors_by_blocks(optimum, best.problem.strengths, law, events)
            notes = [*remarks, *errors.notes]
        else:
            optimum, curvature, converged = polish(_in_standard_order(best), self.max_iterations)
            if by_blocks and curvature is None:
                errors = errors_by_blocks(optimum, None, law, events)
            else:
                errors = errors_by_curvature(optimum, curvature, law)
            notes = [*remarks, *errors.notes]
            notes += [] if by_blocks else _many_zeros(optimum, errors)
        # A smoothed background that has not settled is no maximum either.
        converged &= self.template.space is None or not best.exhausted

        index, theta, likelihood = optimum.problem.index, optimum.theta, optimum.problem.likelihood
        llf, ratio = optimum.log_likelihood, index.branching_ratio(theta)
        if likelihood.exact is not likelihood:
            llf = float(likelihood.exact.block_values(theta).sum())
        notes += first_bin_notes(index, theta, self.sequences, errors.of_ratio)
        parameters = errors.statistics.get("parameters", index.free.sum())
        is_plain = ratio > _PLAIN_SCORE * errors.of_ratio
        if not (is_plain or self._beats_the_baseline(optimum, parameters)):
            notes.insert(0, NO_EVIDENCE)
        if (pairs := likelihood.intensity.direct_pairs) is not None and not index.model.space:
            notes.append(f"Each evaluation is a direct sum over {pairs:,} pairs of events.")
        remedy = "Raise max_iterations" if optimum.exhausted else "Try a smaller model"
        return build_fit(
            index,
            np.append(theta, ratio),
            errors.covariance,
            self.data,
            method="likelihood",
            stationary=self.stationary,
            statistics={"llf": llf, **errors.statistics},
            stderr=errors.stderr,
            remedy=None if converged else remedy,
            notes=notes,
            headroom=errors.headroom,
            template=replaced(self.template, kernel=index.model.kernel, mask=index.model.mask),
        )

    def _beats_the_baseline(self, optimum: Optimum, parameters: float) -> bool:
        """A likelihood-ratio test against no excitation: at 1%, as the shape was searched for."""
        index, scales = optimum.problem.index, optimum.problem.scales
        weights = index.kernel.weights
        if not index.free[weights].any() or np.nan_to_num(index.values[weights]).any():
            return True
        poisson = without_excitation(index.model, index.labels)
        kept = [index.parts[role] for role in parts_of(poisson) if role != "kernel"]
        if len(kept) == 1 and index.baseline.family.is_constant:
            (duration,), (given,) = scales.durations, index.values[index.baseline.weights]
            rates = np.where(np.isnan(given), scales.events / duration, given)
            null = np.sum(special.xlogy(scales.events, rates) - rates * duration)
            null += self.likelihood.constant
        else:
            optima = self._free_search.optima(poisson)
            null = max((rival.log_likelihood for rival in optima), default=-np.inf)
        null += optimum.problem.likelihood.mark_scores
        in_both = sum(
            index.free[np.append(part.weights, part.shapes)].sum() for part in (*kept, index.law)
        )
        extra = max(parameters - in_both, 1)
        return bool(2 * (optimum.log_likelihood - null) > special.chdtri(extra, 0.01))


def _in_standard_order(optimum: Optimum) -> Optimum:
    theta = optimum.theta
    order = optimum.problem.index.standard_order(theta)
    if (np.diff(order) > 0).all():
        return optimum
    problem = optimum.problem.anchored(theta[order])
    return Optimum(problem, problem.point(theta[order]), *optimum[2:])


def _many_zeros(optimum: Optimum, errors: Errors) -> list[str]:
    """No weight can be negative, so the noise in many weak links adds up in the ratio.

    For each link estimated at 0, about one more is too high by E|Z| = 0.8 standard errors. That
    gives only the bias's order of magnitude, so the note does not quote it.
    """
    index, theta = optimum.problem.index, optimum.theta
    weights = index.kernel.weights.ravel()
    zeros = weights[index.free[weights] & (theta[weights] == 0)]
    if index.dimension == 1 or zeros.size < _MANY_ZEROS:
        return []
    if errors.covariance is not None:
        information = optimum.problem.likelihood.linear_information(theta).diagonal()[zeros]
        with np.errstate(all="ignore"):
            slope = index.branching_gradient(theta)[zeros].sum()
            if 0.8 * slope / np.median(information) ** 0.5 < 0.5 * errors.of_ratio:
                return []
    return [_MANY_AT_ZERO.format(zeros.size)]
