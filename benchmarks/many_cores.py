"""What the whole job gains from many cores, for ten kinds of input: timed where there are so many, and else modelled.

    python benchmarks/many_cores.py [INPUT ...] [--threads 16] [--scale 1] [--seed 1] [--repeats 3]
    python benchmarks/many_cores.py --check

Each job is a whole process, from the file to a written tree, on the native back end. The time of the same job on a
tiny input is subtracted as start-up. Set TMPDIR to a folder in memory, such as /dev/shm, and run nothing beside it.
The exit status is 1 if one thread and many write different trees, or if the check fails.

The model. All threads of the job are confined to one CPU, together with a reference process that never sleeps. Linux
gives every runnable thread an equal part of that CPU. So while the reference gets one second of it, each busy thread of
the job gets one second too, as it would in a second on a core of its own. The CPU time that the reference has had when
the job ends is therefore the job's modelled duration. Serial phases, locks, the GIL and uneven work all show in it.

Its limits:
- It knows nothing of memory bandwidth, NUMA or cache lines that move between cores, which make real cores slower.
- The threads share one core's caches, and each waits for its turn after it wakes, which makes the model slower.
- It gives a core to every runnable thread, even if the job runs more of them than `--threads`.
- While the whole job waits for a disk, the reference has the CPU to itself, so that wait counts in full.
- Turns must be much shorter than the job's parallel phases. That takes Linux 6.12, and the right to use real-time
  scheduling, which root has. `--check` shows how well a machine does, on a program whose speed-up is known.
"""

import argparse
import ctypes
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import harness
import numpy as np
import points
import polars as pl
import whole_job

POINT_OPTIONS = {
    "points.npy": ["--points"],
    "embeddings.npy": ["--points", "--metric", "cosine"],
    "profiles.tsv": ["--points", "--metric", "alleles"],
}
INPUTS = [*whole_job.FILES, *POINT_OPTIONS]
TINY_SCALE = 0.001  # of the input whose job counts as start-up
LOCI = 3000
TURN_SECONDS = 1e-4  # the shortest time slice that Linux grants
SCHED_SETATTR_NUMBERS = {"x86_64": 314, "aarch64": 274}  # the system call has no wrapper in Python
CHECK_BLOCKS = 2000  # about so many are hashed in parallel
CHECK_TOLERANCE = 0.2

# A background program says when it has started, and ends when its input is closed, even if this script is killed.
PROLOGUE = """
import os, threading, time
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0))).start()
print(flush=True)
"""
REFERENCE = "while True: pass"
# The scheduler notices that a turn is over only at a timer tick, or when some thread wakes. This one wakes every turn.
METRONOME = f"while True: time.sleep({TURN_SECONDS})"
# In each phase one thread hashes some blocks, and then all threads hash the others. Hashing releases the GIL.
KNOWN_PROGRAM = """
import hashlib, sys
from concurrent.futures import ThreadPoolExecutor

threads, phases, serial_blocks, parallel_blocks = map(int, sys.argv[1:])
block = bytes(2**21)

def work(blocks):
    for _ in range(blocks):
        hashlib.sha256(block)

with ThreadPoolExecutor(threads) as pool:
    for _ in range(phases):
        work(serial_blocks)
        list(pool.map(work, [parallel_blocks // threads] * threads))
"""


class SchedulingAttributes(ctypes.Structure):
    """Linux's `struct sched_attr`. For an ordinary process, `runtime` is the length of its turns in nanoseconds."""

    _fields_ = (
        ("size", ctypes.c_uint32),
        ("policy", ctypes.c_uint32),
        ("flags", ctypes.c_uint64),
        ("nice", ctypes.c_int32),
        ("priority", ctypes.c_uint32),
        ("runtime", ctypes.c_uint64),
        ("deadline", ctypes.c_uint64),
        ("period", ctypes.c_uint64),
    )


def take_short_turns_on(cpu):
    """Confines this process, and all that it starts from now on, to short turns on one CPU."""
    os.sched_setaffinity(0, [cpu])
    attributes = SchedulingAttributes(
        size=ctypes.sizeof(SchedulingAttributes),
        policy=os.SCHED_OTHER,
        nice=os.getpriority(os.PRIO_PROCESS, 0),
        runtime=round(TURN_SECONDS * 1e9),
    )
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.syscall(SCHED_SETATTR_NUMBERS[platform.machine()], 0, ctypes.byref(attributes), 0) != 0:
        sys.exit(f"the model cannot set the length of a turn: {os.strerror(ctypes.get_errno())}")


@contextmanager
def in_background(program):
    """Runs an endless Python program for as long as the block lasts. Gives its process id, once it has started."""
    command = [sys.executable, "-c", PROLOGUE + program]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process.pid


def cpu_seconds(pid):
    """The CPU time that the main thread of a process has had."""
    nanoseconds = Path(f"/proc/{pid}/schedstat").read_text().split()[0]
    return int(nanoseconds) / 1e9


@contextmanager
def modelled_clock():
    """Gives a clock that runs as it would if every thread that is started within the block had a core of its own."""
    cpus = os.sched_getaffinity(0)
    take_short_turns_on(min(cpus))
    try:
        with in_background(METRONOME) as metronome, in_background(REFERENCE) as reference:
            try:
                os.sched_setscheduler(metronome, os.SCHED_FIFO, os.sched_param(1))
            except PermissionError:
                sys.exit("the model needs real-time scheduling: run it as root, or after `ulimit -r 1`")
            yield partial(cpu_seconds, reference)
    finally:
        os.sched_setaffinity(0, cpus)


@contextmanager
def real_clock():
    """Gives the wall clock."""
    yield time.perf_counter


class Stopwatch:
    """Times Python processes that use up to so many threads: by the wall clock if there are cores enough."""

    def __init__(self, threads, repeats):
        self.threads = threads
        self.repeats = repeats
        self.is_model = len(os.sched_getaffinity(0)) < threads

    @property
    def method(self):
        """The words that must stand above its figures."""
        if self.is_model:
            return f"by a model of {self.threads} cores, not by timing them, on {harness.machine()}"
        return f"timed on {harness.machine()}"

    def seconds(self, *arguments):
        """The least time that Python takes with these arguments."""
        command = [sys.executable, *map(str, arguments)]
        environment = os.environ | {"POLARS_MAX_THREADS": str(self.threads)}
        times = []
        with modelled_clock() if self.is_model else real_clock() as clock:
            for _ in range(self.repeats):
                started = clock()
                finished = subprocess.run(command, env=environment, capture_output=True, text=True)
                times.append(clock() - started)
                if finished.returncode != 0:
                    sys.exit(finished.stderr)
        return min(times)


def write_points(path, scale, seed):
    """Makes the file of points that has this name."""
    rng = np.random.default_rng(seed)
    if path.name == "points.npy":
        np.save(path, points.clustered(rng, int(2_000_000 * scale), 3))
    elif path.name == "embeddings.npy":
        np.save(path, points.topics(rng, int(30_000 * scale), 384))
    else:
        count = int(10_000 * scale)
        alleles = points.lineages(rng, rng.integers(1, 1000, (count, LOCI), np.int32))
        columns = {f"locus{number}": alleles[:, number] for number in range(LOCI)}
        pl.DataFrame({"sample": [f"s{number}" for number in range(count)], **columns}).write_csv(path, separator="\t")


def ratio(numerator, denominator):
    """None where noise has left nothing of a time once start-up was subtracted."""
    return numerator / denominator if numerator > 0 and denominator > 0 else None


def measure(name, stopwatch, scale, seed):
    """One row of the table, by the names of its columns."""
    with tempfile.TemporaryDirectory() as full_folder, tempfile.TemporaryDirectory() as tiny_folder:
        full, tiny = Path(full_folder, name), Path(tiny_folder, name)
        write = write_points if name in POINT_OPTIONS else whole_job.write
        polars_options = {full: write(full, scale, seed), tiny: write(tiny, TINY_SCALE, seed)}

        def job(path, threads):
            options = ["--backend", "native", "--threads", threads, *POINT_OPTIONS.get(name, [])]
            return stopwatch.seconds("-m", "gpumst", "solve", path, "-o", path.with_name(f"{threads}.csv"), *options)

        def load(path):
            return stopwatch.seconds("-c", whole_job.LOAD, *whole_job.load_arguments(path, polars_options[path]))

        one = job(full, 1) - job(tiny, 1)
        many = job(full, stopwatch.threads) - job(tiny, stopwatch.threads)
        if full.with_name("1.csv").read_bytes() != full.with_name(f"{stopwatch.threads}.csv").read_bytes():
            sys.exit(f"{name}: the tree depends on the number of threads")
        polars = None if name in POINT_OPTIONS else load(full) - load(tiny)
    return {
        "Input": name,
        "One thread": one,
        f"{stopwatch.threads} threads": many,
        "Gain": ratio(one, many),
        "Polars' load": polars,
        "Over Polars' load": None if polars is None else ratio(many, polars),
    }


def check(stopwatch):
    """Compares the speed-up that the stopwatch finds for a known program with Amdahl's law. Gives the exit status."""
    threads = stopwatch.threads
    start_up = stopwatch.seconds("-c", KNOWN_PROGRAM, threads, 1, 0, 0)
    rows = []
    is_right = True
    for phases, serial_share in ((1, 0.0), (1, 0.05), (1, 0.5), (10, 0.05)):
        parallel_blocks = threads * max(CHECK_BLOCKS // (threads * phases), 1)
        serial_blocks = round(parallel_blocks * serial_share / (1 - serial_share))
        one, many = (
            stopwatch.seconds("-c", KNOWN_PROGRAM, count, phases, serial_blocks, parallel_blocks) - start_up
            for count in (1, threads)
        )
        expected = (serial_blocks + parallel_blocks) / (serial_blocks + parallel_blocks / threads)
        if abs(one / many - expected) > CHECK_TOLERANCE * expected:
            is_right = False
        rows.append([phases, f"{serial_share:.0%}", expected, one / many])
    harness.table(f"Speed-up of a known program, {stopwatch.method}", ["Phases", "Serial", "Expected", "Found"], rows)
    if not is_right:
        print(f"A speed-up is off by more than {CHECK_TOLERANCE:.0%}, so do not trust this machine's figures.")
    return 0 if is_right else 1


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="*", default=INPUTS, help=", ".join(INPUTS))
    parser.add_argument("--threads", type=int, default=16)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--check", action="store_true", help="test the method on a program whose speed-up is known")
    arguments = parser.parse_args()
    for name in arguments.inputs:
        if name not in INPUTS:
            parser.error(f"there is no input {name}")
    stopwatch = Stopwatch(arguments.threads, arguments.repeats)
    if arguments.check:
        return check(stopwatch)

    rows = [measure(name, stopwatch, arguments.scale, arguments.seed) for name in arguments.inputs]
    title = f"Seconds less start-up, {stopwatch.method}"
    harness.table(title, list(rows[0]), [list(row.values()) for row in rows])
    gains = [row["Gain"] for row in rows if row["Input"] in whole_job.FILES]
    if gains and None not in gains:
        print(f"Geometric mean of the graph files' gains: {harness.geometric_mean(gains):.2f}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
