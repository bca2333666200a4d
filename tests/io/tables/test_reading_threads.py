"""Reading leaves the process's warning filters alone, on any number of threads."""

import io
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.io.tables.pandas_lock import one_at_a_time

FRAME = pd.DataFrame({"time": pd.date_range("2020", periods=30, freq="7h"), "mag": 3.5})


def saved(form):
    content = io.BytesIO()
    getattr(FRAME, f"to_{form}")(content, index=False)
    return content.getvalue()


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.long
@pytest.mark.parametrize("form", ["csv", "parquet", "excel"])
def test_forty_reads_on_four_threads_leave_the_filters(form, frequent_switches):
    content = saved(form)
    filters = warnings.filters
    entries = list(filters)
    with ThreadPoolExecutor(4) as pool:
        sizes = list(pool.map(lambda _: len(hi.read_events(io.BytesIO(content))), range(40)))
    assert sizes == [30] * 40
    assert warnings.filters is filters
    assert filters == entries


@pytest.mark.parametrize("form", ["csv", "parquet", "excel"])
def test_no_reader_replaces_the_filters_meanwhile(form, monkeypatch):
    content = saved(form)
    callers = set()

    class Watched(warnings.catch_warnings):
        def __enter__(self):
            callers.add(sys._getframe(1).f_globals["__name__"].split(".")[0])
            return super().__enter__()

    monkeypatch.setattr(warnings, "catch_warnings", Watched)
    hi.read_events(io.BytesIO(content))
    assert "hawkes_infer" not in callers


def test_a_reader_that_waits_for_its_bytes_holds_up_no_other():
    is_waiting = threading.Event()
    other_has_read = threading.Event()

    class Slow(io.BytesIO):
        def read(self, size):
            is_waiting.set()
            assert other_has_read.wait(30)
            return super().read(size)

    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(hi.read_events, Slow(saved("csv")))
        is_waiting.wait(30)
        hi.read_events(FRAME)
        other_has_read.set()
        assert len(slow.result()) == 30


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs signals for one thread")
def test_ctrl_c_while_waiting_for_a_turn_leaves_the_other_reader_its_turn(request):
    def interrupt_once(*_):
        signal.signal(signal.SIGINT, lambda *_: None)
        raise KeyboardInterrupt

    handler = signal.signal(signal.SIGINT, interrupt_once)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    has_turn, was_interrupted = threading.Event(), threading.Event()

    @one_at_a_time
    def other_reader():
        has_turn.set()
        while sys._current_frames()[waiting].f_code.co_name != "unlocked":
            was_interrupted.wait(0.01)
        for _ in range(3000):  # a signal just before the wait begins does not end it
            signal.pthread_kill(waiting, signal.SIGINT)
            if was_interrupted.wait(0.01):
                return len(hi.read_events(io.BytesIO(saved("csv"))))
        return None

    class Overtaken(io.BytesIO):
        def read(self, size):
            if not others:
                others.append(pool.submit(other_reader))
                assert has_turn.wait(30)
            return super().read(size)

    waiting, others = threading.get_ident(), []
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            hi.read_events(Overtaken(saved("csv")))
        was_interrupted.set()
        assert others[0].result() == 30


def test_a_query_may_wait_for_a_reader_on_another_thread():
    class Query:
        lazy = None

        def collect(self):
            return pool.submit(hi.read_events, FRAME).result(30).times

    with ThreadPoolExecutor(1) as pool:
        assert len(hi.read_events(Query())) == 30


@pytest.mark.filterwarnings("error")
def test_faults_that_pandas_only_warns_of(tmp_path):
    with pytest.raises(ValueError, match=r"do not match its 2 columns \(row 1 has more"):
        hi.read_events(io.StringIO("time,mag\n1,3,5\n2,3\n3,4\n"))
    assert list(hi.read_events(io.StringIO("time,mag\n1,3,\n2,4,\n")).marks) == [3, 4]
    path = tmp_path / "late.csv"
    rows = "".join(f"{time},7\n" for time in range(300_000))
    for late, size in ("x", None), ("7.5", 7.5), ("inf", None):
        path.write_text(f"time,size\n{rows}300000,{late}\n")
        if size is None:
            with pytest.raises(ValueError, match="row 300001"):
                hi.read_events(path, mark="size")
        else:
            np.testing.assert_array_equal(hi.read_events(path, mark="size").marks[-2:], [7, size])


def test_a_long_file_gives_the_same_events_from_a_path_and_a_stream(tmp_path):
    labels = ["NA", " a", '"b, c"', "7"] * 100 + ["7"] * 60_000
    rows = [f"{1_700_000_000_000_000_001 + 7 * k},{label}," for k, label in enumerate(labels)]
    path = tmp_path / "long.csv"
    path.write_text("\n".join(["time,kind,note", *rows]))
    events = hi.read_events(path, types="kind")
    streamed = hi.read_events(io.BytesIO(path.read_bytes()), types="kind")
    assert events.labels == streamed.labels == ("7", "NA", "a", "b, c")
    np.testing.assert_array_equal(events.times, streamed.times)


def test_a_rounded_time_late_in_a_long_file_is_refused(tmp_path):
    rows = [str(1_700_000_000_001 + 7 * k) for k in range(60_000)]
    path = tmp_path / "long.csv"
    path.write_text("\n".join(["time", *rows, "1.70001E+12", ""]))
    with pytest.raises(ValueError, match=r"row 60001.*all its digits"):
        hi.read_events(path)
