"""The process that makes one download from a job's stored forest.

    python -m gpumst.service.making FOLDER TARGET PRODUCT OPTIONS

FOLDER is the job's output folder, TARGET the file to write, PRODUCT a key of `PRODUCTS`, and OPTIONS a JSON object.
The process prints one JSON object, with the `warnings` that were raised and the product's `summary`. If it fails, the
last line on standard error is the cause, and the exit status says whose fault that is.
"""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

from ..errors import GpumstError, GpumstWarning, InputError
from ..pictures import canvas, dendrogram, marks, tree
from ..results.clustering import ClusterOptions, cluster_table
from . import report
from .export import BAD_REQUEST, SERVER_FAULT


def _forest(folder: Path, target: Path) -> None:
    report.load(folder).write(target)


def _cluster_options(given: dict[str, Any]) -> ClusterOptions:
    given["thresholds"] = tuple(given.get("thresholds", ()))  # They arrive as a JSON list.
    return ClusterOptions(**given)


def _clusters(folder: Path, target: Path, clustering: dict[str, Any]) -> dict[str, Any]:
    table = cluster_table(report.load(folder), _cluster_options(clustering))
    table.write(str(target))
    return table.summary()


def _tree(folder: Path, target: Path, clustering: dict[str, Any] | None = None, title: str | None = None) -> None:
    forest = report.load(folder)
    marked = marks.marks_for(forest, _cluster_options(clustering)) if clustering else None
    with canvas.picture(str(target), title) as axes:
        tree.draw_tree(axes, forest, report.load_places(folder, forest), marks=marked)


def _dendrogram(folder: Path, target: Path, clustering: dict[str, Any] | None = None, title: str | None = None) -> None:
    forest = report.load(folder)
    marked = marks.marks_for(forest, _cluster_options(clustering)) if clustering else None
    with canvas.picture(str(target), title) as axes:
        dendrogram.draw_dendrogram(axes, forest, marks=marked)


PRODUCTS: dict[str, Any] = {"forest": _forest, "clusters": _clusters, "tree": _tree, "dendrogram": _dendrogram}


def main(folder: str, target: str, product: str, options: str) -> int:
    """Makes the file, and returns the exit status."""
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", GpumstWarning)
            summary = PRODUCTS[product](Path(folder), Path(target), **json.loads(options))
    except GpumstError as error:
        print(" ".join(str(error).replace(f"{target}: ", "").splitlines()), file=sys.stderr)
        return BAD_REQUEST if isinstance(error, InputError) else SERVER_FAULT
    ours = [str(warning.message) for warning in raised if issubclass(warning.category, GpumstWarning)]
    texts = [text.replace(f"{target}: ", "") for text in dict.fromkeys(ours)]
    print(json.dumps({"warnings": texts, "summary": summary}))
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
