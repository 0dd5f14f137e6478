"""A long native call runs Python's signal handlers and `progress.check`, and ends with what they raise.

The signal comes from a timer of CPU time, and the proof is work that was left undone, so no test depends on speed.
"""

import os
import signal
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import support

import gpumst
from gpumst.model.distances import Points
from gpumst.runtime import progress, signals
from gpumst.runtime.compiled import compiled

LONGER_THAN_THE_PERIOD = 0.25  # seconds after which a native call's first check asks Python


class Heard(Exception):
    pass


def refuse(*_):
    raise Heard


@pytest.fixture(autouse=True)
def native():
    support.need_backend("native")


def native_backend(threads):
    from gpumst.backends.native.backend import NativeBackend

    return NativeBackend(False, threads)


@contextmanager
def signal_after(cpu_seconds):
    before = signal.signal(signal.SIGPROF, refuse)
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def interrupt_a_search(threads):
    """The whole search would take minutes."""
    x = np.random.default_rng(0).normal(size=(100_000, 24))
    tree, kth = native_backend(threads).distances().index(Points(x, "euclidean"))._tree, np.full(len(x), np.nan)
    with pytest.raises(Heard), signal_after(0.05):
        tree.kth_measures(0, 5, kth)
    assert np.isnan(kth).mean() > 0.5


@pytest.mark.parametrize("threads", [1, 3])
def test_a_signal_ends_a_search_on_all_threads(threads):
    interrupt_a_search(threads)


def test_the_thread_that_forked_hears_signals_in_the_child():
    statuses = []

    def fork():
        if child := os.fork():
            statuses.append(os.waitpid(child, 0)[1])
            return
        try:
            interrupt_a_search(1)
            os._exit(0)
        finally:
            os._exit(1)

    compiled()
    thread = threading.Thread(target=fork)
    thread.start()
    thread.join()
    assert statuses == [0]


def long_calls(threads):
    from gpumst.model.blocks import Edges, Order

    backend, rng, n = native_backend(threads), np.random.default_rng(1), 600_000
    u, v = rng.integers(0, n, (2, n), np.int32)
    edges = Edges(u, v, rng.random(n), np.arange(n))
    in_order = Edges(u, v, np.sort(edges.w), np.arange(n), order=Order.SORTED)
    points, singles = Points(rng.random((n // 8, 3)), "euclidean"), np.arange(n, dtype=np.int32)
    index, lightest = backend.distances().index(points), backend.lightest(edges, n)
    texts, bounds = rng.integers(97, 123, 4 * n, np.uint8), np.arange(0, 4 * n + 1, 4)
    return {
        "sort": lambda: backend.sort(edges),
        "merge": lambda: backend.merge(in_order, in_order),
        "lightest": lambda: backend.lightest(edges, n),
        "hook": lambda: backend.hook(lightest),
        "contract": lambda: backend.contract(edges, singles),
        "unite": lambda: backend.unite(singles, u, v),
        "segmented sort": lambda: backend.segmented_sort(edges, np.array([0, n])),
        "build a k-d tree": lambda: backend.distances().index(points),
        "search a k-d tree": lambda: index.lightest(singles[: n // 8], n // 8, range(n // 8)),
        "sort texts": lambda: compiled().distinct_texts(threads, texts, bounds, np.empty(n, np.int32)),
        "number texts": lambda: compiled().TextTable().number(texts, bounds, np.empty(n, np.int32)),
    }


def test_every_kind_of_long_call_can_be_stopped():
    unstopped = []
    for name, call in long_calls(1).items():
        time.sleep(LONGER_THAN_THE_PERIOD)
        try:
            with progress.checking(refuse):
                call()
            unstopped.append(name)
        except Heard:
            pass
    assert not unstopped


def test_a_solve_that_is_stopped_at_any_check_leaves_the_next_one_right():
    rng, n = np.random.default_rng(2), 100_000
    graph = gpumst.Graph.from_edges(*rng.integers(0, n, (2, 8 * n)), rng.random(8 * n), n=n)
    expected = gpumst.solve(graph, backend="native", threads=1).edge_index

    def stop_at(last):
        checks = iter(range(last))

        def check():
            if next(checks, None) is None:
                raise Heard
            time.sleep(LONGER_THAN_THE_PERIOD)

        return check

    for last in range(1, 4):
        with pytest.raises(Heard), progress.checking(stop_at(last)):
            gpumst.solve(graph, backend="native", threads=3)
    assert np.array_equal(gpumst.solve(graph, backend="native", threads=3).edge_index, expected)


def ranks_stop_within_a_round(comm, folder):
    """Only the last rank is asked to stop, in a second round that would never end."""
    from gpumst.backends.native.spatial import NativeIndex
    from gpumst.errors import Stopped

    x = np.random.default_rng(comm.rank).random((1000, 2))
    graph, lightest = gpumst.Graph.from_points(x, comm=comm), NativeIndex.lightest

    def endless(index, labels, components, *arguments):
        if components == len(labels):
            return lightest(index, labels, components, *arguments)
        if comm.rank == comm.size - 1:
            signals.request()
        while True:
            progress.check()
            time.sleep(0.01)

    with pytest.MonkeyPatch.context() as patch, signals.hearing(), pytest.raises(Stopped):
        patch.setattr(NativeIndex, "lightest", endless)
        gpumst.solve(graph, backend="native", checkpoint=folder)
    resumed = gpumst.solve(graph, backend="native", checkpoint=folder)
    assert resumed.stats["resumed_edges"] > 0
    assert np.array_equal(resumed.edge_index, gpumst.solve(graph, backend="native").edge_index)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_request_to_stop_within_a_round_saves_the_round_before(ranks, tmp_path):
    support.on_ranks(ranks, ranks_stop_within_a_round, str(tmp_path))


EXIT_BESIDE_A_SOLVE = """
import sys, threading, time, types, numpy as np, gpumst

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # the interpreter is shutting down, and the solves come to the end of their native calls

def solve_for_ever(graph, solved):
    while True:
        gpumst.solve(graph, backend="native", threads=2)
        solved.set()

sys.modules["slow"] = types.ModuleType("slow")
sys.modules["slow"].last = SlowToGo()
rng = np.random.default_rng(0)
edges = gpumst.Graph.from_edges(*rng.integers(0, 20_000, (2, 200_000)), rng.random(200_000))
for graph in edges, *(gpumst.Graph.from_points(rng.random((4000, d))) for d in (6, 30)):
    solved = threading.Event()
    threading.Thread(target=solve_for_ever, args=(graph, solved), daemon=True).start()
    solved.wait()
"""


def test_a_program_may_end_while_daemon_threads_solve():
    result = support.run([sys.executable, "-c", EXIT_BESIDE_A_SOLVE])
    assert (result.returncode, result.stderr) == (0, "")
