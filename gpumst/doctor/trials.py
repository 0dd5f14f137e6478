"""The checks that do real work: they run a kernel, and solve a small graph on each back end."""

from typing import Any

import numpy as np

from ..comm import Comm
from ..graph import Graph
from ..solver import solve
from .findings import Finding, one_line

VERTICES = 300
EDGES = 3000
_FIXES = {
    "cuda": "mend what is listed above it; meanwhile --backend native runs on the CPU",
    "native": "reinstall gpumst with a C++17 compiler and Python's headers at hand",
    "numpy": "reinstall NumPy and gpumst",
}


def kernel(device: int) -> Finding:
    """Compiles one of the back end's own kernels, unless CuPy's cache has it, and runs it."""
    import cupy

    from ..backends.cuda.backend import CudaBackend

    try:
        backend = CudaBackend(False, cupy.cuda.Device(device))
        with backend.active():
            # The edges (3, 2) and (2, 1) join three of four vertices, whose root is then 1.
            parents = cupy.asarray(np.arange(4, dtype=np.int32))
            u = cupy.asarray(np.array([3, 2], np.int32))
            v = cupy.asarray(np.array([2, 1], np.int32))
            roots = backend.unite(parents, u, v).get().tolist()
    except OSError as error:
        return Finding("kernel", "error", one_line(error), "set CUPY_CACHE_DIR to a folder that you can write")
    except Exception as error:  # CuPy's errors have no common base
        fix = "install a CuPy and an NVRTC of one CUDA version that knows this GPU and that the driver runs"
        return Finding("kernel", "error", f"it does not compile or run: {one_line(error)}", fix)
    if roots != [0, 1, 1, 1]:
        return Finding("kernel", "error", f"it gave {roots}", "empty CuPy's cache; if that fails, try another GPU")
    return Finding("kernel", "ok", "it compiled and ran")


def cublas(device: int) -> Finding:
    """Whether matrix products go to cuBLAS. It is optional, so its absence is never an error."""
    import cupy

    from ..backends.cuda import cublas, gpu

    with gpu.current(cupy.cuda.Device(device)):
        obstacle = cublas.obstacle()
    if obstacle is None:
        return Finding("cuBLAS", "ok", "embeddings are screened on tensor cores")
    return Finding("cuBLAS", "warning", "embeddings are screened by gpumst's own kernel, not on tensor cores", obstacle)


def _kruskal(u: list[int], v: list[int], w: list[int]) -> list[int]:
    """The positions of the forest's edges, found without any back end."""
    component = list(range(VERTICES))
    chosen = []
    for position in sorted(range(len(w)), key=w.__getitem__):
        of_u = component[u[position]]
        of_v = component[v[position]]
        if of_u != of_v:
            component = [of_v if label == of_u else label for label in component]
            chosen.append(position)
    return chosen


def unavailable(backend: str, why: str) -> Finding:
    """The finding for a back end that cannot be tried."""
    return Finding(f"solve {backend}", "warning", f"not tried: {why}", _FIXES[backend])


def solve_on(backend: str, comm: Comm, communicator: Any) -> Finding:
    """Solves a graph with many ties, divided among the ranks, and compares the forest with Kruskal's. Collective."""
    columns = np.random.default_rng(0).integers(0, VERTICES, (3, EDGES))
    own = np.array_split(columns, comm.size, axis=1)[comm.rank]
    try:
        forest = solve(Graph.from_edges(*own, n=VERTICES, comm=communicator), backend=backend)
    except Exception as error:  # `solve` raises the same error on every rank.
        return Finding(f"solve {backend}", "error", one_line(error), _FIXES[backend])
    if forest.edge_index.tolist() != _kruskal(*columns.tolist()):
        return Finding(f"solve {backend}", "error", "the forest differs from the reference", _FIXES[backend])
    return Finding(f"solve {backend}", "ok", f"the forest of {EDGES:,} edges matches the reference")
