"""The library leaves its process alone: warning filters, threads, global settings and Ctrl-C."""

import contextlib
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import matplotlib as mpl
import numba
import numpy as np
import pytest
from matplotlib import pyplot as plt

import hawkes_infer as hi
from hawkes_infer.checks.comparison import leave_one_out
from hawkes_infer.support.runtime.warn import collecting_warnings, warn
from hawkes_infer.support.runtime.workers import in_order, shared_out, thread_count
from tests.shared import SAVED

MODEL = hi.Hawkes(hi.Exponential(0.5, 2), baseline=0.5)
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks")


@pytest.fixture(scope="module")
def events():
    return hi.simulate(MODEL, 150, seed=1)


def verbs(model, events, folder):
    """Those that evaluate the model's baseline, by name."""
    fit = hi.fit(model, events)
    return {
        "fit": partial(hi.fit, model, events),
        "fit_many": partial(hi.fit_many, model, [events, events]),
        "backtest": partial(hi.backtest, model, events, [100, 120], horizon=2, paths=10),
        "log_likelihood": partial(hi.log_likelihood, fit.model, events),
        "simulate": partial(hi.simulate, fit, 10),
        "simulate_counts": partial(hi.simulate_counts, fit, 10, paths=5),
        "forecast": partial(hi.forecast, fit, horizon=2, paths=10),
        "residuals": partial(hi.residuals, fit),
        "predictive_check": partial(hi.predictive_check, fit, replicates=10),
        "correct_bias": partial(hi.correct_bias, fit, replicates=10),
        "decluster": partial(hi.decluster, fit),
        "save": partial(hi.save, fit, folder / "fit.json"),
        "report": partial(hi.report, fit, folder / "page.html"),
    }


def process_state():
    return {
        "showwarning": warnings.showwarning,
        "errors": np.geterr(),
        "random": np.random.get_state()[1].tolist(),  # noqa: NPY002
        "matplotlib": dict(dict.items(mpl.rcParams)),
        "figures": plt.get_fignums(),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "environment": dict(os.environ),
        "interrupt": signal.getsignal(signal.SIGINT),
    }


@pytest.mark.long
def test_no_verb_changes_the_process_or_swallows_an_interrupt(events, tmp_path):
    is_interrupted = False

    def rhythm(t):
        if is_interrupted:
            raise KeyboardInterrupt
        return 2 + np.sin(t)

    calls = verbs(hi.Hawkes(hi.Exponential(), hi.Profile(rhythm)), events, tmp_path)
    is_interrupted = True
    for call in calls.values():
        with pytest.raises(KeyboardInterrupt):
            call()
    is_interrupted = False
    before = process_state()
    for name, call in calls.items():
        call()
        assert process_state() == before, name


def test_only_the_command_touches_the_filters():
    package = Path(hi.__file__).parent
    users = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        for call in ("catch_warnings(", "simplefilter(", "filterwarnings(")
        if call in path.read_text(encoding="utf-8")
    }
    assert users == {"cli/app.py"}


@pytest.mark.parametrize("verb", ["fit_many", "backtest"])
def test_another_thread_keeps_its_warnings_while_verbs_silence_theirs(verb, events):
    inside, release = threading.Semaphore(0), threading.Event()

    class Waiting(ThreadPoolExecutor):
        def submit(self, *job):
            inside.release()
            assert release.wait(60)
            return super().submit(*job)

    model = hi.Gamma()
    hurried = partial(hi.fit, max_iterations=1)
    call = {
        "fit_many": partial(hi.fit_many, model, [events], max_iterations=1),
        "backtest": partial(
            hi.backtest, model, events, [100], horizon=1, paths=5, estimator=hurried
        ),
    }[verb]
    with warnings.catch_warnings(record=True) as shown, ThreadPoolExecutor(3) as pool:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        futures = [pool.submit(call, executor=Waiting(1)) for _ in range(3)]
        try:
            assert all(inside.acquire(timeout=60) for _ in futures)
            meanwhile = list(warnings.filters)
            hurried(hi.PowerLaw(), events)
        finally:
            release.set()
        results = [future.result() for future in futures]
        assert meanwhile == warnings.filters == before
    unconverged = [w for w in shown if str(w.message).startswith("The fit of")]
    assert [(w.filename, str(w.message)[:19]) for w in unconverged] == [
        (__file__, "The fit of PowerLaw")
    ]
    for result in results:
        notes = result["notes"] if verb == "fit_many" else result.notes
        assert "The fit of Gamma" in " ".join(notes)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("kind", [contextlib.nullcontext, ThreadPoolExecutor, ProcessPoolExecutor])
def test_warnings_of_jobs_reach_the_caller(kind, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    jobs = [partial(warn, "kept", hi.FitWarning), partial(warn, "shown", RuntimeWarning)]
    options = [2, multiprocessing.get_context("fork")] if kind is ProcessPoolExecutor else []
    with (
        kind(*options) as executor,
        pytest.warns(RuntimeWarning) as shown,
        collecting_warnings(hi.FitWarning) as kept,
    ):
        list(in_order(jobs, executor)), shared_out(jobs)
    assert [str(w.message) for w in shown if w.category is RuntimeWarning] == ["shown"] * 2
    assert list(map(str, kept)) == ["kept"] * 2


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_processes_of_a_pool_take_one_thread_each(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    context = multiprocessing.get_context("fork")
    with context.Pool(2) as pool:
        assert pool.apply(thread_count) == 1
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")
    with ProcessPoolExecutor(2, context) as executor:
        assert executor.submit(thread_count).result() == 4
        assert list(in_order([thread_count], executor)) == [1]


def test_set_num_threads_is_obeyed_and_numbas_threads_are_not_launched():
    program = """
import numba
from numba.np.ufunc import parallel
from hawkes_infer.support.runtime.workers import thread_count

print(thread_count(), parallel._is_initialized)
for count in (1, 2):
    numba.set_num_threads(count)
    print(thread_count())
"""
    settings = os.environ | {"NUMBA_NUM_THREADS": "3"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=settings, text=True)
    assert printed.split() == ["3", "False", "1", "2"]


def test_compare_gives_the_score_of_arviz_without_its_warnings(posterior):
    import arviz

    saved = hi.load(SAVED / "v3_count_posterior.json")
    for result in (posterior, saved):
        with warnings.catch_warnings(record=True) as shown:
            warnings.simplefilter("always")
            score = leave_one_out(result.idata)
            assert not shown
            loo = arviz.loo(result.idata, pointwise=True)
        names = "elpd p elpd_i" if hasattr(loo, "elpd_i") else "elpd_loo p_loo loo_i"
        figures = score.elpd, score.effective_parameters, score.by_block, score.pareto_k
        for value, name in zip(figures, [*names.split(), "pareto_k"], strict=True):
            np.testing.assert_allclose(value, getattr(loo, name), rtol=1e-9, err_msg=name)
        # The variance over the n blocks is divided by n in ArviZ 0, and by n − 1 in ArviZ 1.
        size = score.by_block.size
        assert np.isclose(loo.se, score.stderr * np.sqrt([1, size / (size - 1)]), rtol=1e-9).any()
    assert "Pareto" in str(shown[0].message)
