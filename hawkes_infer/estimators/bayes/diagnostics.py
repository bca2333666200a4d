"""In words: whether the chains can be trusted, and what the data leave to the prior."""

import itertools

import numpy as np
from scipy import special

from hawkes_infer.estimators.bayes.modes import Mode
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.estimators.bayes.survey import Survey
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.runs import Run
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

_LARGEST_R_HAT, _SMALLEST_ESS = 1.01, 400
_TOLERATED_DIVERGENCES = 0.005  # as a share of the draws
_LONGEST_STAY = 25  # so many equal draws in a row show a region that a fitted force misjudges
# Of the posterior's mass, as importance sampling and as normal approximations give it.
_NOTABLE_MEASURED_SHARE, _NOTABLE_ROUGH_SHARE = 0.01, 0.05
# For a normal posterior of this share of its prior's width, the prior gives half the precision.
_DECISIVE_WIDTH = 0.5**0.5
_USE_FEWER = "The data lack such a term, so use fewer."


def ess_and_r_hat(draws: Array) -> Array:
    """(2, parameters), from (chains, draws, parameters). One chain is judged by its halves."""
    import arviz

    columns = np.moveaxis(draws, -1, 0)
    half = draws.shape[1] // 2
    split = columns if len(draws) > 1 else columns[:, 0, : 2 * half].reshape(-1, 2, half)
    with np.errstate(all="ignore"):
        return np.array([list(map(arviz.ess, columns)), list(map(arviz.rhat, split))], dtype=float)


def diverges_often(diverging: Array) -> bool:
    return bool(diverging.mean() >= _TOLERATED_DIVERGENCES)


def divergences(run: Run) -> list[str]:
    diverging = run.statistics["diverging"]
    # A fitted force errs by its fit, which smaller steps do not mend.
    remedy = "Use sampler='nuts'" if run.sampler == "hmc" else "Raise target_accept towards 0.99"
    words = (
        f"{diverging.sum():,} of {diverging.size:,} draws diverged, so part of the posterior may "
        f"be missed. {remedy}, or use tighter priors."
    )
    return [words] if diverging.any() else []


def is_stuck(y: Array) -> bool:
    """Whether any chain of y (chains, draws, coordinates) stays long at one point."""
    moves = (np.flatnonzero(np.r_[True, np.diff(chain, axis=0).any(axis=1), True]) for chain in y)
    return bool(max(np.diff(positions).max() for positions in moves) > _LONGEST_STAY)


def sticking(run: Run) -> list[str]:
    """Only `sampler="hmc"` can give this, since "auto" then turns to NUTS."""
    words = (
        f"A chain stayed at one point for over {_LONGEST_STAY} draws, so the fitted force "
        "misjudges part of the posterior. Use sampler='nuts'."
    )
    return [words] if run.sampler == "hmc" and is_stuck(run.y) else []


def mixing_faults(names: Array, diagnostics: Array) -> list[str]:
    ess, r_hat = diagnostics
    faults = []
    if not np.all(r_hat <= _LARGEST_R_HAT):
        faults.append(
            f"The chains disagree on {listing(names[~(r_hat <= _LARGEST_R_HAT)])} (R-hat up to "
            f"{r_hat.max():.3f}), so the results are not reliable yet. Raise draws and tune."
        )
    if not np.all(ess >= _SMALLEST_ESS):
        faults.append(
            f"There are few effective draws of {listing(names[~(ess >= _SMALLEST_ESS)])} (as few "
            f"as {ess.min():.0f}), so the intervals are rough. Raise draws."
        )
    return faults


def multimodality(modes: list[Mode], survey: Survey | None, y: Array) -> list[str]:
    """For draws y (chains, draws, coordinates): modes that they miss, or that part the chains."""
    remedy = "Use a smaller model, or priors that choose between the modes."
    pooled = y.reshape(-1, y.shape[-1])
    if survey:
        missed, notable = survey.missed_share(pooled), _NOTABLE_MEASURED_SHARE
    else:
        missed, notable = _share_of_missed_modes(modes, pooled), _NOTABLE_ROUGH_SHARE
    if missed > notable:
        return [
            f"The posterior is multimodal, and the chains hardly visit modes that hold roughly "
            f"{missed:.0%} of it, so the intervals are too narrow. {remedy}"
        ]
    lows, highs = np.quantile(y, [0.1, 0.9], axis=1)
    if any((lows[a] > highs[b]).any() for a, b in itertools.permutations(range(len(y)), 2)):
        return [f"The posterior looks multimodal: the chains sit in different regions. {remedy}"]
    return []


def _share_of_missed_modes(modes: list[Mode], y: Array) -> float:
    if len(modes) == 1:
        return 0.0
    shares = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    shares /= shares.sum()
    return float(shares[[mode.holds(y).mean() for mode in modes] < shares / 20].sum())


def undetermined(problem: PosteriorProblem, y: Array, thetas: Array) -> list[str]:
    """Of the shape parameters whose posterior is wide: those that are nearly as wide as their
    prior, and the terms of a sum that cannot be told apart.
    """
    pooled = y.reshape(-1, y.shape[-1])
    wide = np.flatnonzero(_is_wide(problem, pooled) & ~problem.transform.is_weight).tolist()
    if not wide:
        return []
    confounded = np.intersect1d(problem.free[wide], _overlapping_terms(problem.index, thetas))
    others = [place for place in wide if problem.free[place] not in confounded]
    vague = [place for place in others if _relative_width(problem, pooled, place) > _DECISIVE_WIDTH]
    left_open = problem.free[vague]
    kernel = problem.index.kernel
    notes = []
    if confounded.size:
        notes.append(
            f"The data cannot determine {_named(problem, confounded)}: the intervals are wide, and "
            f"overlap those of other terms. {_USE_FEWER}"
        )
    if left_open.size:
        is_term = kernel.family.ordered_by and np.isin(left_open, kernel.shapes).any()
        remedy = _USE_FEWER if is_term else "Fix what you can, or take priors from other data."
        notes.append(
            f"The data cannot determine {_named(problem, left_open)}, so the prior decides. "
            f"{remedy}"
        )
    return notes


def _named(problem: PosteriorProblem, positions: Array) -> str:
    transform, index = problem.transform, problem.index
    names = [
        index.names[k] if transform.is_natural(group) else group.name
        for group in transform.groups
        for k in np.intersect1d(group.positions, positions)
    ]
    return listing(dict.fromkeys(names))


def _overlapping_terms(index: ParameterIndex, thetas: Array) -> Array:
    """The positions in θ of a sum's terms whose 95% intervals overlap a neighbour's."""
    name = index.kernel.family.ordered_by
    if not name:
        return np.empty(0, int)
    positions = index.entries[name].positions  # (terms, ...)
    low, high = np.quantile(thetas[..., positions], [0.025, 0.975], axis=(0, 1))
    overlaps_next = np.maximum(low[:-1], low[1:]) < np.minimum(high[:-1], high[1:])
    return np.union1d(positions[:-1][overlaps_next], positions[1:][overlaps_next])


def _is_wide(problem: PosteriorProblem, y: Array) -> Array:
    """Whether each 95% interval spans two units, a factor of 20, or 3/4 of a finite range."""
    ranges = problem.ranges
    working = np.array([problem.working(x)[0][problem.free] for x in y])
    low, high = np.quantile(working, [0.025, 0.975], axis=0)
    units = problem.transform.by_group(lambda group: group.kind.unit(problem.scales))
    is_wide = high - low > 2 * units
    spans_a_factor = high - ranges.origin > 20 * (low - ranges.origin)
    is_wide[ranges.exponential] = spans_a_factor[ranges.exponential]
    is_wide[ranges.logistic] = (high - low > 0.75 * ranges.extent)[ranges.logistic]
    return is_wide


def _relative_width(problem: PosteriorProblem, y: Array, place: int) -> float:
    """The 95% interval's width over the prior's, on the scale where the prior is normal."""
    tails = [0.025, 0.975]
    levels = np.quantile(problem.prior_levels(y, place), tails)
    # Data that pull a whole interval beyond the prior's range give it the width 0.
    scores = special.ndtri(np.clip(levels, 1e-4, 1 - 1e-4))
    return float(np.ptp(scores) / np.ptp(special.ndtri(tails)))
