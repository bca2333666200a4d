"""Whether the chains can be trusted, in words."""

import itertools

import numpy as np

from hawkes_infer.inference.bayes.modes import Mode
from hawkes_infer.inference.bayes.problem import PosteriorProblem
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import listing

_LARGEST_R_HAT, _SMALLEST_ESS = 1.01, 400
_NOTABLE_SHARE = 0.05


def ess_and_r_hat(draws: Array) -> Array:
    """(2, parameters), from (chains, draws, parameters). One chain is judged by its halves."""
    import arviz

    columns = np.moveaxis(draws, -1, 0)
    half = draws.shape[1] // 2
    split = columns if len(draws) > 1 else columns[:, 0, : 2 * half].reshape(-1, 2, half)
    with np.errstate(all="ignore"):
        return np.array([list(map(arviz.ess, columns)), list(map(arviz.rhat, split))], dtype=float)


def divergences(diverging: Array) -> list[str]:
    words = (
        f"{diverging.sum():,} of {diverging.size:,} draws diverged, so part of the posterior may "
        "be missed. Raise target_accept towards 0.99, or use tighter priors."
    )
    return [words] if diverging.any() else []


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


def multimodality(modes: list[Mode], y: Array) -> list[str]:
    """For draws y (chains, draws, coordinates): modes that they miss, or that part the chains."""
    remedy = "Use a smaller model, or priors that choose between the modes."
    shares = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    shares /= shares.sum()
    pooled = y.reshape(-1, y.shape[-1])
    missed = shares[[mode.holds(pooled).mean() for mode in modes] < shares / 20].sum()
    if len(modes) > 1 and missed > _NOTABLE_SHARE:
        return [
            f"The posterior is multimodal, and the chains hardly visit modes that hold roughly "
            f"{missed:.0%} of it, so the intervals are too narrow. {remedy}"
        ]
    lows, highs = np.quantile(y, [0.1, 0.9], axis=1)
    if any((lows[a] > highs[b]).any() for a, b in itertools.permutations(range(len(y)), 2)):
        return [f"The posterior looks multimodal: the chains sit in different regions. {remedy}"]
    return []


def undetermined(problem: PosteriorProblem, y: Array) -> list[str]:
    """The shape parameters that the data leave nearly as open as a vague prior does."""
    transform, links, index = problem.transform, problem.links, problem.index
    working = np.array([problem.working(x)[0][problem.free] for x in y.reshape(-1, y.shape[-1])])
    low, high = np.quantile(working, [0.025, 0.975], axis=0)
    # The 95% interval spans two units, a factor of 20, or three quarters of a finite range.
    is_wide = high - low > 2 * transform.by_group(lambda group: group.kind.unit(problem.scales))
    is_wide[links.exponential] = ((high - links.origin) > 20 * (low - links.origin))[
        links.exponential
    ]
    is_wide[links.logistic] = (high - low > 0.75 * links.extent)[links.logistic]
    wide = problem.free[is_wide & ~transform.is_weight]
    names = [
        index.names[k] if transform.is_natural(group) else group.name
        for group in transform.groups
        for k in np.intersect1d(group.positions, wide)
    ]
    if not names:
        return []
    remedy = "Fix what you can, or take priors from other data."
    if index.kernel.family.ordered_by and np.isin(wide, index.kernel.shapes).any():
        remedy = "The data lack such a term, so use fewer."
    return [
        f"The data cannot determine {listing(dict.fromkeys(names))}, so the prior decides. {remedy}"
    ]
