"""Where the CUDA sources are, and which kernels they hold. Imports no CUDA library."""

import hashlib
from functools import cache
from pathlib import Path

from ...metrics import SUMS

_INSTALLED = Path(__file__).parent / "kernels"
_CHECKOUT = Path(__file__).parents[3] / "kernels" / "cuda"
FOLDER = _INSTALLED if _INSTALLED.is_dir() else _CHECKOUT

_SUMS = [kind.name for kind in SUMS]
_SCREENED_SUMS = [kind.name for kind in SUMS if kind.has_screen]
_INDEXED_SUMS = [kind.name for kind in SUMS if kind.has_box_bound]
_TASKS = "Better", "Nearest"
KEY_TYPES = {4: "int", 8: "long long"}

# Each file's kernels; K stands for the key type. They are compiled one at a time, but a kernel that is no template
# is built along with every other of its file, so a large one needs a file of its own.
KERNELS = {
    "select.cu": (
        "select_edges<EdgeList<K>>",
        "select_edges<Matrix<K>>",
        "probe_edges<EdgeList<K>>",
        "probe_edges<Matrix<K>>",
    ),
    "boruvka.cu": (
        "scan_minima<K>",
        "gather_minima<K>",
        "keep_lighter<K>",
        "hook_candidates<K>",
        "hook_minima<K>",
        "contract_edges<K>",
    ),
    "jump.cu": ("jump_pointers",),
    "renumber.cu": ("renumber_ends",),
    "gather.cu": ("take_edges<K>", "take_keys<K>", "merge_edges<K>"),
    "shards.cu": (
        *(f"{kernel}<K>" for kernel in ("mark_numbers", "list_numbers", "place_numbers", "look_up")),
        *("count_marks", "offer_ends<K>", "gather_nearest<K>", "count_lighter<K>"),
    ),
    "segmented_sort.cu": ("sort_runs<K>", "merge_runs<K>"),
    "unite.cu": ("unite_pairs", "find_roots"),
    "prim.cu": ("relax_and_argmin<DenseLines<K>>", "relax_and_argmin<SparseLines<K>>"),
    "points.cu": (
        *(f"set_bounds<{task}>" for task in _TASKS),
        *(f"meet_exactly<{kind}, {task}>" for kind in _SUMS for task in _TASKS),
        *(f"measure_partners<{kind}>" for kind in _SUMS),
    ),
    "screen.cu": (
        *("convert<Half>", "convert<float>"),
        *(f"scan<{task}>" for task in _TASKS),
        *(f"confirm<{kind}, {task}>" for kind in _SCREENED_SUMS for task in _TASKS),
    ),
    "products.cu": ("multiply",),
    "kd_tree.cu": ("widest_sides", "split_keys", "fill_boxes", "label_nodes"),
    "spatial.cu": (
        *(f"{kernel}<{kind}>" for kernel in ("near_slots", "seed_bounds", "find_partners") for kind in _INDEXED_SUMS),
        *("choose_winners", "list_winners"),
    ),
}


def file_of(kernel: str) -> str:
    """The file that holds a kernel."""
    return next(file for file, kernels in KERNELS.items() if kernel in kernels)


def instance(kernel: str, width: int) -> str:
    """A kernel's name for keys of so many bytes."""
    return kernel.replace("<K>", f"<{KEY_TYPES[width]}>")


@cache
def options() -> tuple[str, ...]:
    """The compiler's options. CuPy's cache does not look into headers, so their digest is one."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.cuh"))))
    return "--std=c++17", f"-I{FOLDER}", f"-DHEADERS_{digest.hexdigest()[:16]}"
