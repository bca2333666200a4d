"""Whoever does the work, the result is that of a serial run."""

import importlib
import multiprocessing
import os
import pkgutil
import signal
import threading
import time
import typing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.likelihood.features import design as features
from hawkes_infer.likelihood.features import feature_index
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.optimise import starts
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime import jit, progress, workers
from hawkes_infer.support.runtime.workers import in_order, shared_out, thread_count
from tests.shared import KERNELS

MODEL = hi.Hawkes(hi.Exponential(0.5, 2), baseline=1)
WAVY = hi.Hawkes(hi.Exponential(0.5, 2), hi.Profile(lambda t: 1 + np.sin(t) ** 2, level=1))
JOBS = {
    "paths": lambda fit, **how: hi.simulate_counts(WAVY, 5, paths=9000, steps=4, **how)["counts"],
    "scheme": lambda fit, **how: hi.simulate_counts(
        MODEL, 5, paths=9000, steps=8, method="ivi", **how
    )["counts"],
    "tail": lambda fit, **how: hi.tail_probability(MODEL, 1, 12, trials=30_000, **how).estimate,
    "queue": lambda fit, **how: hi.queue_waiting_times(MODEL, 0.3, 3000, **how),
    "forecast": lambda fit, **how: hi.forecast(fit, horizon=3, paths=20, **how).counts,
    "predictive": lambda fit, **how: hi.predictive_check(fit, replicates=500, **how).replicates,
    "refits": lambda fit, **how: hi.residuals(fit, calibrate=10, **how).tests,
}


@pytest.fixture(scope="module")
def days():
    return {f"day {seed}": hi.simulate(MODEL, 100, seed=seed) for seed in range(12)}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def on_one_thread(job):
    numba.config.NUMBA_NUM_THREADS = 1
    return job()


def serially(processes, job):
    """In a process that loads its code from the cache, as workers do.

    Code that Numba has only just compiled can round differently from the same code reloaded.
    """
    job()
    return next(in_order([partial(on_one_thread, job)], processes))


@pytest.mark.long
def test_processes_give_the_serial_result(days, processes):
    fit = hi.fit(hi.Exponential(), days["day 0"])
    for name, job in JOBS.items():
        expected = serially(processes, partial(job, fit, seed=3))
        np.testing.assert_array_equal(job(fit, seed=3, executor=processes), expected, name)


def test_a_bad_sequence_keeps_its_row_and_loses_no_other(days):
    with pytest.warns(hi.FitWarning, match="1 of 13"):
        table = hi.fit_many(hi.Exponential(), {"thin": hi.Events([1], end=2), **days})
    assert "1 event cannot determine" in table.loc["thin", "error"]
    assert np.isnan(table.loc["thin", "decay"])
    alone = hi.fit(hi.Exponential(), days["day 7"])
    row = table.loc["day 7", ["decay", "decay_se", "llf", "error"]]
    assert list(row) == [alone.params["decay"], alone.bse["decay"], alone.llf, ""]


def test_mistakes_common_to_all_rows_are_raised(days):
    with pytest.raises(TypeError, match="stationery"):
        hi.fit_many(hi.Exponential(), days, stationery=True)
    with pytest.raises(TypeError, match="Dask client"):
        hi.fit_many(hi.Exponential(), days, executor=4)


class Fatal(hi.Events):
    """Kills the first other process that unpacks it."""

    def __setstate__(self, state):
        if os.getpid() != state["home"] and not state["flag"].exists():
            state["flag"].touch()
            os.kill(os.getpid(), signal.SIGKILL)
        super().__setstate__(state)


@pytest.mark.long
def test_a_dask_cluster_survives_the_death_of_a_worker(days, tmp_path, processes):
    from distributed import Client, LocalCluster

    expected = serially(processes, partial(hi.fit_many, hi.Exponential(), days))
    expected_waits = serially(processes, partial(JOBS["queue"], None, seed=3))
    flag = tmp_path / "killed"
    fatal = replaced(Fatal(days["day 5"].times, end=100), home=os.getpid(), flag=flag)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        table = hi.fit_many(hi.Exponential(), days | {"day 5": fatal}, executor=client)
        waits = JOBS["queue"](None, seed=3, executor=client)
    assert flag.exists()
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    np.testing.assert_array_equal(waits, expected_waits)


def test_an_interrupt_drops_the_waiting_jobs():
    ran = []

    def interrupt():
        raise KeyboardInterrupt

    def job():
        ran.append(time.sleep(0.05))

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        list(in_order([interrupt, *[job] * 200], pool, on_failure=str))
    assert len(ran) < 200


@pytest.mark.long
def test_long_work_shows_progress_only_to_a_watcher(days, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    hi.fit_many(hi.Exponential(), days)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    hi.fit_many(hi.Exponential(), days)
    assert "8% done" in capsys.readouterr().err


@pytest.mark.parametrize("name", KERNELS)
def test_one_timeline_split_over_threads_agrees_with_one_pass(name, monkeypatch):
    rng = np.random.default_rng(0)
    sequences = []
    for size in (900, 5000):
        times = np.cumsum(rng.exponential(size=size)).round(1)
        sequences.append(
            hi.Events(times, start=20, end=times[-1] + 1, marks=rng.exponential(size=size))
        )
    model = hi.Hawkes(KERNELS[name], 0.5, marks=hi.Magnitudes(alpha=0.4, reference=0))

    def evaluate(threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        bound = likelihood_of(model, sequences)
        return np.hstack(bound.value_and_gradient(bound.index.values))

    whole = evaluate(1)
    monkeypatch.setattr(feature_index, "_CHUNK_BYTES", 1)
    monkeypatch.setattr(features, "_STEPS_A_THREAD", 100)
    np.testing.assert_allclose(evaluate(5), whole, rtol=1e-10)
    np.testing.assert_array_equal(evaluate(5), evaluate(1))


def test_a_thread_reuses_a_state_only_for_the_same_rates(monkeypatch):
    monkeypatch.setattr(feature_index, "_CHUNK_BYTES", 1)
    monkeypatch.setattr(features, "_STEPS_A_THREAD", 100)
    model = hi.Hawkes(hi.PowerLaw(0.1, 0.1, 1.3), 0.5)
    bound = likelihood_of(model, [hi.simulate(model, 3000, seed=1)])
    shapes = [(0.1, 1.3), (0.1001, 1.31), (0.1002, 1.32), (0.1, 2.5), (1e-4, 1.3), (0.1, 1.3)]
    thetas = [np.array([0.5, 0.1, *shape]) for shape in shapes]
    found, reused = {1: [], 2: []}, []
    for threads, rows in found.items():
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        for theta in thetas:
            reused.append(bound.intensity.features(theta, True).sums.catching_up == 0)
            rows.append(np.hstack(bound.value_and_gradient(theta)))
    assert reused[len(thetas) :] == [False, True, True, False, False, False]
    np.testing.assert_array_equal(found[2], found[1])


@pytest.mark.long
def test_a_search_on_threads_changes_no_digit(monkeypatch):
    events = hi.simulate(hi.Hawkes(KERNELS["power-law"], 0.5), 1e4, seed=1)
    assert starts.scan_threads(len(events)) > 1
    tables = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        tables.append([hi.fit(k, events).estimates() for k in (hi.PowerLaw(), hi.CARMA(2, 1))])
    for one, three in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(one, three, check_exact=True)


def meet_on_two_threads():
    """Each job waits for the other, and then tells how it would run."""
    both = threading.Barrier(2, timeout=20)

    def job(name):
        both.wait()
        return name, thread_count(), np.geterr()["over"]

    with np.errstate(over="raise"):
        return shared_out([partial(job, "first"), partial(job, "second")])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="cannot fork")
def test_shared_jobs_run_together_here_and_in_a_forked_child(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    expected = [("first", 1, "raise"), ("second", 1, "raise")]
    assert (meet_on_two_threads(), thread_count()) == (expected, 2)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(meet_on_two_threads).result() == expected


@pytest.mark.parametrize("on_main", [True, False])
def test_a_failure_on_either_thread_drops_the_shared_jobs(on_main, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    ran = []

    def job():
        if on_main == (threading.current_thread() is threading.main_thread()):
            raise KeyboardInterrupt
        ran.append(time.sleep(0.05))

    with pytest.raises(KeyboardInterrupt):
        shared_out([job] * 200)
    assert len(ran) < 199


def test_shared_jobs_are_done_even_if_the_helpers_have_gone(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    gone = ThreadPoolExecutor(1)
    gone.shutdown()
    monkeypatch.setattr(workers, "_helpers", lambda: gone)
    assert shared_out([int, float, str]) == [0, 0.0, ""]


def test_a_function_of_the_user_stays_on_its_thread(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    callers = set()

    def baseline(t):
        callers.add(threading.current_thread())
        return 1 + 0 * t

    events = hi.simulate(hi.Hawkes(KERNELS["power-law"], 0.5), 2e4, seed=1)
    hi.fit(hi.Hawkes(hi.PowerLaw(), hi.Profile(baseline)), events)
    assert callers == {threading.current_thread()}


def test_no_compiled_function_returns_what_would_garble_an_interrupt():
    checked = 0
    for module in pkgutil.walk_packages(hi.__path__, "hawkes_infer."):
        for value in vars(importlib.import_module(module.name)).values():
            if numba.extending.is_jitted(value) and "forceinline" not in value.targetoptions:
                checked += 1
                returned = value.py_func.__annotations__["return"]
                assert Array not in typing.get_args(returned), value
    assert checked > 30


def test_compiling_is_announced_once(monkeypatch, capsys):
    monkeypatch.setattr(jit, "is_watched", lambda: True)

    def double(x):
        return 2 * x

    double.__module__ = "hawkes_infer.support.runtime.jit"
    with numba.core.event.install_listener("numba:compile", notice := jit._Notice()):
        monkeypatch.setattr(jit._Notice, "is_due", False)  # silences the registered one
        notice.is_due = True
        assert [numba.njit(double)(x) for x in (1, 1.5)] == [2, 3]
    assert capsys.readouterr().err.count("is compiling") == 1
