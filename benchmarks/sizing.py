"""Measures the bytes that a solve takes for each edge and each vertex, for sizing a job.

python benchmarks/sizing.py              host memory, of the native and the NumPy back end
python benchmarks/sizing.py --device     what CuPy's memory pool takes from the GPU
python benchmarks/sizing.py --ranks 4    the host memory of the busiest rank, for each of its own edges and vertices
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

# (vertices, edges): more edges, and then more vertices.
SIZES = ((100_000, 4_000_000), (100_000, 8_000_000), (1_000_000, 8_000_000))


def random_graph(n, m):
    rng = np.random.default_rng(0)
    return {"u": rng.integers(0, n, m, np.int32), "v": rng.integers(0, n, m, np.int32), "w": rng.random(m)}


def host_bytes(path, *options):
    command = [sys.executable, "-m", "gpumst", "solve", path, "-o", path.with_name("tree.csv"), "--json", *options]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["peak_bytes"]


def device_bytes(n, m):
    import cupy

    import gpumst

    pool = cupy.get_default_memory_pool()
    pool.free_all_blocks()
    gpumst.solve(gpumst.Graph.from_edges(**random_graph(n, m), n=n), backend="cuda")
    return pool.total_bytes()


def show(name, sizes, peaks, ranks=1):
    """Fits the three peaks to a cost for each edge, one for each vertex and a fixed one, and prints those."""
    fixed, per_vertex, per_edge = np.linalg.solve([[1, n / ranks, m / ranks] for n, m in sizes], peaks)
    print(f"{name:<20}{per_edge:6.0f} per edge{per_vertex:6.0f} per vertex{fixed / 1e6:6.0f} MB besides", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--device", action="store_true")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes of the graphs")
    arguments = parser.parse_args()
    sizes = [(int(n * arguments.scale), int(m * arguments.scale)) for n, m in SIZES]
    if arguments.device:
        show("cuda, device", sizes, [device_bytes(n, m) for n, m in sizes])
        return
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{n}-{m}.npz" for n, m in sizes]
        for path, size in zip(paths, sizes, strict=True):
            columns = random_graph(*size)
            np.savez(path, **columns)
            csv.write_csv(pa.table(columns), path.with_suffix(".csv"))
        for backend, suffix in (("native", ".npz"), ("native", ".csv"), ("numpy", ".npz")):
            options = "--backend", backend, "--ranks", str(arguments.ranks)
            peaks = [host_bytes(path.with_suffix(suffix), *options) for path in paths]
            show(f"{backend}, {suffix}", sizes, peaks, arguments.ranks)


if __name__ == "__main__":
    main()
