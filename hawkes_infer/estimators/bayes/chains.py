"""Run the sampler that was asked for; or choose one, and run again if the chains mix poorly."""

import numpy as np

from hawkes_infer.estimators.bayes.diagnostics import diverges_often, ess_and_r_hat
from hawkes_infer.estimators.bayes.fitted_force import MOST_PARAMETERS, fitted_force_chains
from hawkes_infer.estimators.bayes.mixture import Mixture
from hawkes_infer.estimators.bayes.modes import Mode
from hawkes_infer.estimators.bayes.nuts import nuts_chains
from hawkes_infer.estimators.bayes.problem import LossWith, PosteriorProblem
from hawkes_infer.results.runs import Run, Settings
from hawkes_infer.support.arrays import Array

_MOST_STEPS_A_DRAW = 20  # beyond which a second run of NUTS would take too long, and seldom helps


def run_chains(
    problem: PosteriorProblem,
    recorded: LossWith,
    mode: Mode,
    mixture: Mixture | None,
    sampler: str,
    settings: Settings,
) -> Run:
    """`recorded` gives the loss, and what the statistic "kept" is to hold of each draw."""
    run = None
    if sampler == "hmc" or (sampler == "auto" and mode.centre.size <= MOST_PARAMETERS):
        run = fitted_force_chains(problem, recorded, mode, settings, mixture, sampler == "hmc")
    run = run or nuts_chains(problem, mode, settings)
    if sampler == "auto" and _needs_a_second_run(run):
        # The rejections aimed at fall by a third, or by four fifths after any divergence.
        divisor = 5 if run.statistics["diverging"].any() else 1.5
        rejections = (1 - settings.target_accept) / divisor
        longer = settings._replace(target_accept=1 - rejections, seed=settings.seed + 1, thinning=2)
        second = None
        if run.sampler == "hmc" and mixture:  # NUTS would lose the jumps
            second = fitted_force_chains(problem, recorded, mode, longer, mixture)
        run = second or nuts_chains(problem, _shape_of(run.y), longer)
    if "kept" not in run.statistics:
        with np.errstate(all="ignore"):
            run.statistics["kept"] = np.apply_along_axis(lambda x: recorded(x)[1], -1, run.y)
    return run


def _shape_of(y: Array) -> Mode:
    """The mode's curvature misleads where the posterior is skewed, so the draws set the scales."""
    pooled = y.reshape(-1, y.shape[-1])
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(pooled.T)))
    return Mode(np.median(pooled, axis=0), directions * np.sqrt(variances) @ directions.T, 0.0)


def _needs_a_second_run(run: Run) -> bool:
    chains, draws, size = run.y.shape
    is_costly = run.sampler == "nuts" and run.statistics["n_steps"].mean() > _MOST_STEPS_A_DRAW
    if is_costly or 10 * size > chains * draws:
        return False
    ess, r_hat = ess_and_r_hat(run.y)
    # These limits are a little stricter than the verdict's, which is on the natural parameters.
    # Chains of under 1,000 draws are held only to what as good a sampler gives in so few.
    length = min(draws / 1000, 1.0)
    is_slow = ess.min() < 150 * chains * length or r_hat.max() > 1 + 0.008 / length
    return bool(is_slow or diverges_often(run.statistics["diverging"]))
