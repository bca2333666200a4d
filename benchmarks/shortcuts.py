"""What each shortcut saves: a job's time without it, over its time with it."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import numba
import numpy as np

import hawkes_infer as hi
from benchmarks import everyday, space
from benchmarks.timing import race
from hawkes_infer.diagnostics.notes import causes
from hawkes_infer.estimators.mle import estimator, plain_exponential, search, subsampled
from hawkes_infer.estimators.penalised import search as penalised
from hawkes_infer.estimators.sparse import selection
from hawkes_infer.likelihood.features import baseline_rows, sources
from hawkes_infer.likelihood.observations import choice, linked_times, space_time
from hawkes_infer.likelihood.predictors import binned_intensity, intensity
from hawkes_infer.likelihood.predictors.prediction import Predictor
from hawkes_infer.likelihood.predictors.recorded_intensity import NodeRates
from hawkes_infer.likelihood.surrogates import tabulated_integrals
from hawkes_infer.likelihood.timeline.bins import BinnedTimeline
from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.optimise import likelihood_problem, local_search, multistart, newton, starts
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.problem import PATIENCE, Problem
from tests.shared import ring

_TOLERANCE = 0.01  # of log-likelihood


class Shortcut(NamedTuple):
    """Giving `owner` the attributes `off` switches it off."""

    job: str
    owner: Any
    off: dict[str, Any]


def _jobs() -> dict[str, Callable[[], hi.Fit]]:
    model = hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5)
    small, medium, large = (hi.simulate(model, end, seed=1) for end in (600, 6e4, 6e5))
    omori = hi.simulate(hi.Hawkes(hi.PowerLaw(0.11, 0.1, 1.5), 0.5), 3e4, seed=1)
    fit = partial(partial, hi.fit)

    def twenty_gradients(events: hi.Events) -> SimpleNamespace:
        likelihood = choice.likelihood_of(model, [events])
        values = [likelihood.value_and_gradient(likelihood.index.values)[0] for _ in range(20)]
        return SimpleNamespace(llf=values[0])

    def with_summary() -> hi.Fit:
        result = hi.fit(hi.Exponential(), medium)
        result.summary()
        return result

    return {name: job.call for name, job in everyday.jobs().items()} | {
        "1e3 events": fit(hi.Exponential(), small),
        "1e6 events": fit(hi.Exponential(), large),
        "1e5 events, and a summary": with_summary,
        "1e5 events, a daily cycle": fit(hi.Hawkes(hi.Exponential(), hi.Periodic(1)), medium),
        "orders, CARMA(2,1)": fit(hi.CARMA(2, 1), hi.datasets.btcusdt_orders()),
        "5e4 events, Flexible": fit(hi.Flexible(), omori),
        "1e4 events, Flexible": fit(hi.Flexible(), medium.between(0, 6000)),
        "1e6 events, 20 gradients": lambda: twenty_gradients(large),
        "1e4 bins, a given baseline": fit(
            hi.Hawkes(hi.Exponential(), hi.Profile(lambda t: 2 + np.sin(t / 4))),
            medium.between(0, 1e4).bin(1),
        ),
        "the orders' last hour, Gamma": fit(
            hi.Gamma(), hi.datasets.btcusdt_orders().between(82_800, 86_400)
        ),
        "60 types in a ring": fit(
            hi.Hawkes(hi.Exponential(), mask=ring(60).kernel.branching > 0),
            hi.simulate(ring(60), 1200, seed=1),
        ),
        "ETAS, a blind time": fit(
            hi.etas(3, incomplete=True), hi.datasets.central_italy(min_mark=3.0)
        ),
        "ETAS, 3,000 events on a map": fit(hi.etas(3, space=True), space.simulated(3000)),
        "30 types, sparse": fit(hi.Exponential(), hi.simulate(ring(30), 1200, seed=1), sparse=True),
        "300 types, sparse": fit(
            hi.Exponential(), hi.simulate(ring(300), 1200, seed=1), sparse=True
        ),
    }


def _by_differences(problem: LikelihoodProblem, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    weights = problem.ranges.squared
    return local_search.differences(problem, x, gradient, weights, one_sided=True)[:, weights]


def _shortcuts() -> dict[str, Shortcut]:
    sides, rich = "orders by side, CARMA(3,2)", "orders, five terms, sizes, cycle"
    steps, harmonics = "1e6 events, 24 steps", "1e6 events, three harmonics"
    return {
        "the plain exponential's search": Shortcut(
            "1e3 events", estimator, {"clear_exponential_fit": lambda *_: None}
        ),
        "its scan of a sample": Shortcut(
            "1e6 events", plain_exponential, {"_SAMPLED_FROM": np.inf}
        ),
        "its neglect of low peaks": Shortcut("1e6 events", plain_exponential, {"_NOISE_SHARE": 0}),
        "the search on a subsample": Shortcut(steps, search, {"subsampled_optima": None}),
        "its early stop": Shortcut(steps, subsampled._SampleProblem, {"level_slope": 1e-4}),
        "dropping poor starts": Shortcut(sides, likelihood_problem, {"_START_MARGIN": np.inf}),
        "screening starts": Shortcut(
            "orders, CARMA(3,1)", LikelihoodProblem, {"screened": LikelihoodProblem.scored}
        ),
        "no simpler model, if far worse": Shortcut(rich, multistart, {"_BEYOND_DOUBT": np.inf}),
        "no simpler model, if starts agree": Shortcut(
            "1e5 events, a daily cycle", multistart, {"_TIE_MARGIN": 0}
        ),
        "stopping at a known optimum": Shortcut(sides, local_search, {"_SAME_OPTIMUM_RADIUS": 0}),
        "stopping soon on a plateau": Shortcut(
            sides, likelihood_problem, {"_INFORMED_PATIENCE": PATIENCE}
        ),
        "Fisher scoring": Shortcut(
            harmonics, likelihood_problem, {"_MOST_PARAMETERS_TO_INFORM": 0}
        ),
        "BFGS after short steps": Shortcut("orders, CARMA(2,1)", newton, {"_FAR": 0}),
        "longer steps on a straight slope": Shortcut(rich, newton, {"_STRAIGHT_STEPS": np.inf}),
        "turning at a bound": Shortcut(rich, newton, {"_MOST_TURNS": 1}),
        "the weights' exact Hessian": Shortcut(
            steps, LikelihoodProblem, {"weight_hessian": _by_differences}
        ),
        "one-sided differences": Shortcut(harmonics, local_search, {"_ONE_SIDED_FROM": np.inf}),
        "keeping the latest evaluation": Shortcut(
            steps, Problem, {"__call__": lambda problem, x: problem.evaluated(x, False)[:2]}
        ),
        "reusing the information": Shortcut(
            "5e4 events, Flexible", penalised, {"_STEPS_AN_INFORMATION": 1}
        ),
        "screening links": Shortcut(
            "30 types, sparse", selection, {"_NEW_CANDIDATES": np.inf, "_LEAST_EXCESS": -1}
        ),
        "refitting from the last round": Shortcut(
            "300 types, sparse",
            selection,
            {"_refitted": lambda fitter, _: fitter.optimum(fitter.template.kernel)},
        ),
        "the fused exponential": Shortcut(
            "1e6 events, 20 gradients", choice, {"is_plain_exponential": lambda *_: False}
        ),
        "sums by links": Shortcut("60 types in a ring", linked_times, {"_FEWEST_TYPES": np.inf}),
        "stored sums": Shortcut("1e4 events, Flexible", intensity, {"_MOST_STORED": 0}),
        "a step's rows by runs": Shortcut(steps, baseline_rows, {"_MOST_RUNS": 0}),
        "a cycle's kept regressors": Shortcut(harmonics, baseline_rows, {"_MOST_KEPT": 0}),
        "kept means over bins": Shortcut(
            "1e4 bins, a given baseline", binned_intensity, {"_MOST_KEPT_PROFILES": 0}
        ),
        "skipping a forgotten history": Shortcut(
            "the orders' last hour, Gamma", Timeline, {"_leads": BinnedTimeline._leads}
        ),
        "a fixed rule for a blind time": Shortcut(
            "ETAS, a blind time", NodeRates, {"rough": Predictor.rough, "near": Predictor.near}
        ),
        "a sample of the pairs": Shortcut(
            "ETAS, 3,000 events on a map", space_time, {"_FEW_PAIRS": np.inf}
        ),
        "its tabulated integral": Shortcut(
            "ETAS, 3,000 events on a map", tabulated_integrals, {"_MOST_TABULATED": 0}
        ),
        "keeping each chunk's arrivals": Shortcut(
            "orders, CARMA(2,1)", sources, {"_MOST_CHANNELS_CACHED": 0}
        ),
        "grouping events for the notes": Shortcut(
            "1e5 events, and a summary", causes, {"_MOST_UNGROUPED": np.inf}
        ),
    }


def _wall_seconds(job: Callable[[], hi.Fit]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def _scan_threads(job: Callable[[], hi.Fit]) -> float:
    """In wall time, with two threads for the rest of the fit."""
    one_thread = {"scan_threads": lambda _: 1}
    alone = mock.patch.multiple(plain_exponential, **one_thread)(
        mock.patch.multiple(starts, **one_thread)(job)
    )
    with mock.patch.object(numba.config, "NUMBA_NUM_THREADS", 2):
        on, off = np.min([[_wall_seconds(job), _wall_seconds(alone)] for _ in range(15)], axis=0)
    return off / on


def main() -> None:
    warnings.simplefilter("ignore")
    jobs = _jobs()
    for name, (job, owner, attributes) in _shortcuts().items():
        calls = {"on": jobs[job], "off": mock.patch.multiple(owner, **attributes)(jobs[job])}
        rounds = int(np.clip(1 / race({"on": jobs[job]}, rounds=1)["on"].seconds, 2, 15))
        on, off = race(calls, rounds).values()
        loss = off.result.llf - on.result.llf
        fault = f", LOWER by {loss:.3f}" * (loss > _TOLERANCE)
        print(f"  {name:<35}{job:<34}{off.seconds / on.seconds:>6.2f}x{fault}", flush=True)
    name, job = "scanning on two threads", "1e6 events"
    print(f"  {name:<35}{job:<34}{_scan_threads(jobs[job]):>6.2f}x")
