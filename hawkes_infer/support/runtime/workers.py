"""Run jobs on this machine's threads, or on the user's executor."""

import io
import multiprocessing
import os
import pickle
import pkgutil
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import Context, ContextVar, copy_context
from functools import cache
from math import inf
from typing import Any, TypeAlias, TypeVar

import cloudpickle
import numba

from hawkes_infer.support.runtime.progress import with_progress
from hawkes_infer.support.runtime.warn import collecting_warnings, warn

Returned = TypeVar("Returned")
# A `concurrent.futures` executor, a Dask client, or None for this machine's threads.
Executor: TypeAlias = Any
_MOST_PENDING = 512
_MOST_HELPERS = 256
_is_sharing = ContextVar("is_sharing", default=False)
_executor: ContextVar[Executor] = ContextVar("executor", default=None)
_PAIRS_A_JOB, _MOST_JOBS = 2e7, 256


def thread_count() -> int:
    """As many as Numba would use; but one where the cores are already shared among workers."""
    if _is_sharing.get() or threading.current_thread() is not threading.main_thread():
        return 1
    # A pool's process cannot know how many others there are. Joblib tells it by this variable.
    if multiprocessing.parent_process() is not None and "NUMBA_NUM_THREADS" not in os.environ:
        return 1
    try:
        numba.threading_layer()
    except ValueError:
        # Nobody has called set_num_threads. Asking for its value would launch Numba's threads,
        # after which the process may be unsafe to fork.
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def shared_out(jobs: Sequence[Callable[[], Returned]], most_threads: float = inf) -> list[Returned]:
    """The results of short jobs, which this thread and its helpers take in turn."""
    helpers = int(min(thread_count(), len(jobs), most_threads)) - 1
    if helpers < 1:
        return [job() for job in jobs]
    waiting = deque(enumerate(jobs))
    results = {}

    def work() -> None:
        _is_sharing.set(True)
        try:
            while True:
                try:
                    position, job = waiting.popleft()
                except IndexError:
                    return
                results[position] = job()
        finally:  # after an error or Ctrl-C, the others stop too
            waiting.clear()

    # The context carries the handling of warnings and of NumPy's errors to the helpers.
    futures = []
    try:
        with suppress(RuntimeError):  # at exit or during a fork there is no help to be had
            for _ in range(helpers):
                futures.append(_helpers().submit(copy_context().run, work))
        copy_context().run(work)
    finally:
        begun = [future for future in futures if not future.cancel()]
        wait(begun)
    for future in begun:
        future.result()
    return [results[position] for position in range(len(jobs))]


@contextmanager
def using(executor: Executor) -> Iterator[None]:
    """`run_all` sends its jobs there meanwhile."""
    _require_executor(executor)
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)


def job_count(pairs: float) -> int:
    """For a sum over so many pairs of events. It is the same on every machine."""
    return int(min(max(pairs // _PAIRS_A_JOB, min(pairs // 3e5, 8), 1), _MOST_JOBS))


def run_all(jobs: Sequence[Callable[[], Returned]]) -> list[Returned]:
    """On the executor in use, or else on this machine's threads; many jobs show their progress."""
    if len(jobs) == 1 or (_executor.get() is None and len(jobs) <= 16):
        return shared_out(jobs)
    return list(with_progress(in_order(jobs, _executor.get()), len(jobs)))


def _require_executor(executor: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask client, got "
            f"{type(executor).__name__}"
        )


@cache
def _helpers() -> ThreadPoolExecutor:
    """Kept between calls, as starting a thread takes as long as many a job."""
    return ThreadPoolExecutor(_MOST_HELPERS, "hawkes_infer")


def _dismiss_helpers() -> None:
    _helpers().shutdown()
    _helpers.cache_clear()


if hasattr(os, "register_at_fork"):  # a child would inherit the pool without its threads
    os.register_at_fork(before=_dismiss_helpers, after_in_child=_helpers.cache_clear)


def in_order(
    jobs: Sequence[Callable[[], Returned]],
    executor: Executor = None,
    on_failure: Callable[[Exception], Returned] | None = None,
) -> Iterator[Returned]:
    """Each job's result. Ctrl-C, or an error with no `on_failure`, drops the waiting jobs.

    A job's warnings are issued here, in the caller's thread, whoever ran it.
    """
    _require_executor(executor)
    if executor is None and min(thread_count(), len(jobs)) > 1:
        with ThreadPoolExecutor(thread_count()) as pool:
            yield from in_order(jobs, pool, on_failure)
        return
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    pending: deque[Future[tuple[Returned, list[Warning]]]] = deque()
    try:
        for position in range(len(jobs)):
            ahead = 1 if executor is None else _MOST_PENDING
            unsent = jobs[position + len(pending) : position + ahead]
            pending += (_started(job, executor) for job in unsent)
            try:
                result, issued = pending[0].result()
                for warning in issued:
                    warn(str(warning), type(warning))
            except Exception as error:
                if on_failure is None:
                    raise
                result = on_failure(error)
            pending.popleft()
            yield result
    finally:
        for future in pending:
            future.cancel()


def _started(
    job: Callable[[], Returned], executor: Executor
) -> Future[tuple[Returned, list[Warning]]]:
    future: Future[tuple[Returned, list[Warning]]] = Future()
    try:
        if isinstance(executor, ThreadPoolExecutor):
            return executor.submit(_run_as_worker, job)
        if executor is not None:
            # Plain pickle, which process pools use, takes neither closures nor a user's lambdas.
            packed = io.BytesIO()
            _Packer(packed).dump(job)
            return executor.submit(_run_packed, packed.getvalue())
        future.set_result((job(), []))
    except Exception as error:
        future.set_exception(error)
    return future


def _run_as_worker(job: Callable[[], Returned]) -> tuple[Returned, list[Warning]]:
    """On one thread, as the executor's other workers have the other cores."""

    def run() -> tuple[Returned, list[Warning]]:
        _is_sharing.set(True)
        with collecting_warnings(Warning) as issued:
            return job(), issued

    # An empty context, since a forked worker inherits its parent's, with the executor in it.
    return Context().run(run)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Our compiled functions travel by name, so that a worker can load them from its cache."""

    def reducer_override(self, value: Any) -> Any:
        if numba.extending.is_jitted(value) and value.__module__.startswith("hawkes_infer."):
            return pkgutil.resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        return super().reducer_override(value)


def _run_packed(packed: bytes) -> tuple[Any, list[Warning]]:
    return _run_as_worker(pickle.loads(packed))
