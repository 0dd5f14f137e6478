"""Checks the gpumst that is installed for this Python against the checkout that holds this script.

The package must have every source file, the CUDA kernels and the Slurm script, and its command must write the right
forest on the native back end. With --without-native it must use NumPy instead, and say why.
"""

import argparse
import json
import random
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

import gpumst

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGE = Path(gpumst.__file__).resolve().parent
COMMAND = Path(sysconfig.get_path("scripts")) / "gpumst"
VERTICES = 2_000
EDGES = 50_000
HEAVIEST_WEIGHT = 99  # Few different weights give many ties.


def require(condition: bool, complaint: str) -> None:
    if not condition:
        sys.exit(f"check_package.py: {complaint}")


def expected_files() -> dict[Path, Path]:
    """Maps each file that the package must hold to its original in the checkout."""
    files = {PACKAGE / "service/runners/run.sh": CHECKOUT / "slurm/run.sh"}
    folders = {PACKAGE: CHECKOUT / "gpumst", PACKAGE / "backends/cuda/kernels": CHECKOUT / "kernels/cuda"}
    for installed_folder, source_folder in folders.items():
        require(source_folder.is_dir(), f"the checkout has no {source_folder}")
        for source in source_folder.rglob("*"):
            if source.is_file() and source.suffix not in (".pyc", ".so"):
                files[installed_folder / source.relative_to(source_folder)] = source
    return files


def check_files() -> None:
    require(PACKAGE != CHECKOUT / "gpumst", "gpumst was imported from the checkout, not from an installed package")
    for installed, source in expected_files().items():
        require(installed.is_file(), f"the package lacks {source.relative_to(CHECKOUT)}")
        require(installed.read_bytes() == source.read_bytes(), f"{installed} differs from {source}")
    require(metadata.version("gpumst") == gpumst.__version__, "the package's metadata has another version")


def forest_by_kruskal(edges: list[tuple[int, int, int]]) -> str:
    """Returns the CSV file that gpumst must write for these edges."""
    parent = list(range(VERTICES))

    def root(vertex: int) -> int:
        while parent[vertex] != vertex:
            parent[vertex] = parent[parent[vertex]]
            vertex = parent[vertex]
        return vertex

    rows = ["source,target,weight,edge\n"]
    for weight, position, u, v in sorted((weight, position, u, v) for position, (u, v, weight) in enumerate(edges)):
        if root(u) != root(v):
            parent[root(u)] = root(v)
            rows.append(f"{u},{v},{weight},{position}\n")
    return "".join(rows)


def check_main_job(folder: Path, backend: str) -> str:
    """Solves a CSV file, where the command must choose this back end by itself. Returns the summary as JSON text."""
    rng = random.Random(0)
    edges = [(rng.randrange(VERTICES), rng.randrange(VERTICES), rng.randint(1, HEAVIEST_WEIGHT)) for _ in range(EDGES)]
    (folder / "graph.csv").write_text("source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in edges))
    command = ["env", "CUDA_VISIBLE_DEVICES=", str(COMMAND), "solve", "graph.csv", "-o", "tree.csv", "--json"]
    summary = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout
    require(json.loads(summary)["backend"] == backend, f"the {backend} back end was not used: {summary}")
    require((folder / "tree.csv").read_text() == forest_by_kruskal(edges), "the forest is wrong")
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-native", action="store_true", help="the package was built without a compiler")
    without_native = parser.parse_args().without_native
    check_files()
    with tempfile.TemporaryDirectory() as folder:
        if without_native:
            summary = check_main_job(Path(folder), "numpy")
            require("compiled module is not built" in summary, f"the summary does not say why NumPy is used: {summary}")
        else:
            check_main_job(Path(folder), "native")
    print(f"gpumst {gpumst.__version__} in {PACKAGE} is complete, and writes the right forest")


if __name__ == "__main__":
    main()
