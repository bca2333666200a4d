"""The No-U-Turn sampler, by nutpie."""

import numpy as np

from hawkes_infer.estimators.bayes.modes import Mode
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.model.hawkes import has_users_code
from hawkes_infer.results.runs import Run, Settings
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.versions import datasets_of
from hawkes_infer.support.runtime.workers import thread_count

# With fewer events than this, chains in threads would only wait for each other's Python.
_EVENTS_FOR_THREADS = 20_000


def nuts_chains(problem: PosteriorProblem, mode: Mode, settings: Settings) -> Run:
    """In coordinates z where the normal approximation at the mode is standard."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size, thinning = mode.centre.size, settings.thinning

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
    has_threads = is_large and not has_users_code(problem.index.model)
    # A blocking call would swallow Ctrl-C, and return the draws so far as if they were all.
    running = nutpie.sample(
        compiled,
        draws=thinning * settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(thread_count(), settings.chains) if has_threads else 1,
        seed=settings.seed,
        target_accept=settings.target_accept,
        progress_bar=settings.progress,
        save_warmup=False,
        blocking=False,
    )
    try:
        groups = datasets_of(running.wait())
    except BaseException:
        running.cancel()
        raise
    every = {name: v.to_numpy() for name, v in groups["sample_stats"].items() if v.ndim > 1}
    statistics = {name: values[:, ::thinning] for name, values in every.items()}
    # A kept draw stands for those skipped after it, so that no fault goes unreported.
    for name in ("diverging", "maxdepth_reached"):
        statistics[name] = every[name].reshape(settings.chains, -1, thinning).any(axis=2)
    z = groups["posterior"]["z"].to_numpy()[:, ::thinning]
    return Run("nuts", mode.centre + z @ mode.root.T, statistics)
