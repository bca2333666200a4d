"""Whether the chains can be trusted, in words."""

import itertools

import numpy as np

from hawkes_infer.estimators.bayes.modes import Mode
from hawkes_infer.estimators.bayes.survey import Survey
from hawkes_infer.results.runs import Run
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

_LARGEST_R_HAT, _SMALLEST_ESS = 1.01, 400
_TOLERATED_DIVERGENCES = 0.005  # as a share of the draws
_LONGEST_STAY = 25  # so many equal draws in a row show a region that a fitted force misjudges
# Of the posterior's mass, as importance sampling and as normal approximations give it.
_NOTABLE_MEASURED_SHARE, _NOTABLE_ROUGH_SHARE = 0.01, 0.05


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
