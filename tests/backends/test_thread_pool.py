"""The native threads are kept between primitives, end when idle, and survive forks and the interpreter's exit."""

import subprocess
import sys

import pytest
import support

PRELUDE = """
import os, signal, threading, time
import numpy as np
import gpumst

rng = np.random.default_rng(0)
graph = gpumst.Graph.from_edges(*rng.integers(20_000, size=(2, 300_000)), rng.random(300_000))

def solve(threads=8):
    return gpumst.solve(graph, backend="native", threads=threads).edge_index.tobytes()

def thread_ids():
    return set(os.listdir("/proc/self/task"))

expected = solve(1)
at_first = thread_ids()
"""

KEPT_AND_ENDED = """
assert solve() == expected
helpers = thread_ids() - at_first
assert solve() == expected
assert helpers & thread_ids(), "no thread was kept"
while helpers & thread_ids():
    time.sleep(0.05)
assert solve() == expected
"""

FORKS = """
def solve_in_child():
    child = os.fork()
    if child == 0:
        signal.alarm(60)
        os._exit(0 if solve() == expected else 1)
    assert os.waitpid(child, 0)[1] == 0

assert solve() == expected
solve_in_child()
for attempt in range(6):
    found = []
    others = [threading.Thread(target=lambda: found.append(solve())) for _ in range(2)]
    for other in others:
        other.start()
    time.sleep(0.002 * attempt)
    solve_in_child()
    for other in others:
        other.join()
    assert found == [expected, expected]
"""

EXIT_WHILE_SOLVING = """
def solve_for_ever():
    while True:
        solve()

threading.Thread(target=solve_for_ever, daemon=True).start()
assert solve() == expected
"""


@pytest.mark.parametrize("program", [KEPT_AND_ENDED, FORKS, EXIT_WHILE_SOLVING], ids=["kept", "forks", "exit"])
def test_a_program_with_native_threads_ends_well(program):
    support.need_backend("native")
    done = subprocess.run([sys.executable, "-c", PRELUDE + program], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
