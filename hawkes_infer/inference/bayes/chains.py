"""Run the chains: with a fitted force where that works, and otherwise by nutpie's NUTS."""

from functools import partial
from typing import Any

import numpy as np

from hawkes_infer.inference.bayes.diagnostics import ess_and_r_hat
from hawkes_infer.inference.bayes.fitted_force import fitted_force_chains
from hawkes_infer.inference.bayes.modes import Mode
from hawkes_infer.inference.bayes.problem import PosteriorProblem
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.versions import datasets_of
from hawkes_infer.support.workers import thread_count

TOLERATED_DIVERGENCES = 0.005
_DEFAULTS, _THINNING = (1000, 500, 0.85), 2  # draws, tune and target_accept; of a second run
_MOST_STEPS_A_DRAW = 20  # beyond which a second run would take too long, and seldom helps
# With fewer events than this, chains in threads would only wait for each other's Python.
_EVENTS_FOR_THREADS = 20_000


def run_chains(
    problem: PosteriorProblem,
    blocks: Likelihood,
    modes: list[Mode],
    settings: dict[str, Any],
    rng: np.random.Generator,
) -> tuple[Array, dict[str, Array]]:
    """The draws, as (chain, draw, parameter), and statistics by name.

    These include "theta", and "terms", the log-likelihood by `blocks`.
    """
    recorded = partial(problem.with_terms, blocks)
    given = tuple(settings[name] for name in ("draws", "tune", "target_accept"))
    is_plain = len(modes) == 1 and given[2] == _DEFAULTS[2]
    if is_plain and (found := fitted_force_chains(problem, recorded, modes[0], settings)):
        y, statistics = found
    else:
        y, statistics = _run_nuts(problem, modes[0], settings)
    if given == _DEFAULTS and _needs_a_second_run(y, statistics):
        # The mode's curvature misleads where the posterior is skewed, so the draws set the scales.
        pooled = y.reshape(-1, y.shape[-1])
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(pooled.T)))
        shaped = Mode(
            np.median(pooled, axis=0), directions * np.sqrt(variances) @ directions.T, 0.0
        )
        longer = {
            "draws": _THINNING * settings["draws"],
            "target_accept": 0.97 if statistics["diverging"].any() else 0.9,
            "seed": int(rng.integers(1, 2**62)),
        }
        y, statistics = _run_nuts(problem, shaped, settings | longer, _THINNING)

    kept = statistics.get("kept")
    if kept is None:
        with np.errstate(all="ignore"):
            kept = np.apply_along_axis(lambda x: recorded(x)[1], -1, y)
    size = problem.index.size
    return y, statistics | {"theta": kept[..., :size], "terms": kept[..., size:]}


def _needs_a_second_run(y: Array, statistics: Any) -> bool:
    if (
        statistics["n_steps"].mean() > _MOST_STEPS_A_DRAW
        or 10 * y.shape[2] > y.shape[0] * y.shape[1]
    ):
        return False
    ess, r_hat = ess_and_r_hat(y)
    # These limits are a little stricter than the verdict's, which is on the natural parameters.
    is_slow = ess.min() < 150 * len(y) or r_hat.max() > 1.008
    return bool(is_slow or statistics["diverging"].mean() >= TOLERATED_DIVERGENCES)


def _run_nuts(
    problem: PosteriorProblem, mode: Mode, settings: dict[str, Any], thinning: int = 1
) -> tuple[Array, Any]:
    """NUTS in coordinates where the normal approximation at the mode is standard."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size = mode.centre.size

    def logp(z: Array) -> tuple[float, Array]:
        loss, gradient = problem(mode.centre + mode.root @ z)
        return -loss, -gradient @ mode.root

    def start(seed: int) -> Array:
        z = np.random.default_rng(seed).normal(size=size)
        return next((s * z for s in (1.0, 0.3, 0.03) if np.isfinite(logp(s * z)[0])), 0 * z)

    compiled = from_pyfunc(
        size,
        lambda: logp,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=start,
    )
    is_large = problem.likelihood.timeline.times.size > _EVENTS_FOR_THREADS
    cores = thread_count() if is_large else 1
    groups = datasets_of(nutpie.sample(compiled, cores=cores, save_warmup=False, **settings))
    whole, z = groups["sample_stats"], groups["posterior"]["z"].to_numpy()
    statistics = {
        name: own.to_numpy()[:, ::thinning] for name, own in whole.items() if own.ndim > 1
    }
    # A kept draw stands for those skipped after it, so that no divergence goes unreported.
    statistics["diverging"] = (
        whole["diverging"].to_numpy().reshape(len(z), -1, thinning).any(axis=2)
    )
    return mode.centre + z[:, ::thinning] @ mode.root.T, statistics
