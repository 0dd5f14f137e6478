"""What the benchmarks share: timing, tables, graphs on disk, and solves under mpiexec."""

import json
import math
import os
import platform
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import workloads

import gpumst

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results"


def machine():
    """The processor, for the heading of a table."""
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    return f"{os.cpu_count()} cores of {names[0].partition(': ')[2] if names else platform.machine()}"


def best_of(repeats, run):
    """The least time of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        result = None  # a kept result would make the next run allocate afresh
        started = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - started)
    return min(times), result


def solved(n, u, v, w, **options):
    """What is timed of gpumst: from the caller's arrays, validation included, to the result's."""
    return gpumst.solve(gpumst.Graph.from_edges(u, v, w, n=n), **options)


def scipy_solver(n, u, v, w):
    """A call that returns the weights of SciPy's forest. The graph is already SciPy's, so that is not timed."""
    from scipy.sparse import csgraph, csr_array

    matrix = csr_array((w.astype(np.float64), (u, v)), shape=(n, n))
    return lambda: csgraph.minimum_spanning_tree(matrix).data


def check(name, weights, expected):
    """All minimum forests of a graph have the same weights."""
    if not np.array_equal(np.sort(np.asarray(weights, np.float64)), np.sort(expected)):
        sys.exit(f"{name}: wrong forest")


def geometric_mean(values):
    return math.exp(np.mean(np.log(list(values))))


def figure(value):
    """A number to three digits, or whatever else a cell holds."""
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)


def table(title, header, rows):
    """Prints a Markdown table, and returns it."""
    lines = [header, ["---"] * len(header), *rows]
    text = "\n".join([title, "", *("| " + " | ".join(map(figure, line)) + " |" for line in lines), ""])
    print(text, flush=True)
    return text


def save_graph(folder, n, u, v, w):
    """Columns that each rank can map its share of."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, column in {"n": n, "u": u, "v": v, "w": w}.items():
        np.save(folder / f"{name}.npy", column)
    return str(folder)


def save_workload(folder, name, scale, seed):
    return save_graph(Path(folder) / name, *workloads.make(name, scale, seed))


def launch(ranks, command, launcher=None):
    """Runs a command on so many ranks, and returns the lines that they print."""
    beside = Path(sys.executable).with_name("mpiexec")
    mpiexec = shlex.split(launcher) if launcher else [str(beside) if beside.exists() else "mpiexec"]
    variables = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OPENBLAS_NUM_THREADS": "1"}
    if ranks > os.cpu_count():
        variables["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
    words = [*mpiexec, "-n", str(ranks), *map(str, command)]
    result = subprocess.run(words, env=os.environ | variables, stdout=subprocess.PIPE, check=True, timeout=3600)
    return result.stdout.splitlines()


def on_ranks(ranks, tasks, launcher=None):
    """Runs the tasks of `worker.py` on so many ranks, and returns their results."""
    lines = launch(ranks, [sys.executable, "-m", "mpi4py", HERE / "worker.py", json.dumps(tasks)], launcher)
    return json.loads(lines[-1])


def run_parts(parser, *parts):
    """Calls those of these functions that the command line names, with a scratch folder and the arguments."""
    named = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", default=list(named), help=", ".join(named))
    parser.add_argument(
        "--launcher", help='such as "mpiexec -hosts n1,n2,n3,n4"; the hosts must share the temporary folder'
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            named[name](Path(scratch), arguments)


def solving_seconds(stats):
    return stats["seconds"]["compute"] + stats["seconds"]["communicate"]


def pyplot():
    """Matplotlib, with no screen and no clutter."""
    import matplotlib

    matplotlib.use("Agg")
    matplotlib.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False})
    from matplotlib import pyplot

    RESULTS.mkdir(exist_ok=True)
    return pyplot
