"""`read`: a graph from files, or from a table in memory."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from .choices import METRICS
from .comm import Comm, connect
from .errors import InputError
from .graph import Graph
from .runtime.arguments import all_checked

Path: TypeAlias = str | os.PathLike[str]
_MAY_DIFFER = ("memory_limit", "threads")  # between the ranks
_OF_EDGES_ONLY = {"weight": "--weight", "no_edge": "--no-edge", "vertices": "--vertices"}


def _paths(paths: Any) -> list[str]:
    given = [paths] if isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable) else list(paths)
    if not given or not all(isinstance(path, str | bytes | os.PathLike) for path in given):
        raise InputError(f"paths must be a path, a list of paths or a table, not {paths!r:.200}")
    if given.count("-") > 1:
        raise InputError("standard input can be read only once")
    return list(map(os.fsdecode, given))


def reading_options(**given: Any) -> dict[str, Any]:
    """Some of `read`'s options, checked one by one and against each other, and with what they imply."""
    options = all_checked(**given)
    columns = options.get("columns")
    if options.get("points") or options.get("metric"):
        for name, flag in _OF_EDGES_ONLY.items():
            if options.get(name) is not None:
                raise InputError(f"{'--metric' if options.get('metric') else '--points'} does not go with {flag}")
        if columns == ():
            raise InputError("--columns must name at least one coordinate")
        options |= {"points": True, "metric": options.get("metric") or METRICS[0]}
    elif columns is not None and len(columns) not in (2, 3):
        raise InputError(
            f"columns must be SOURCE,TARGET or SOURCE,TARGET,WEIGHT, as names or numbers, not {','.join(columns)!r}"
        )
    elif columns is not None and len(columns) == 3 and options.get("weight") is not None:
        raise InputError("--weight cannot go with three columns, of which the third is the weight")
    return options


def _check_same_on_all_ranks(paths: list[str] | None, options: dict[str, Any], ranks: Comm) -> None:
    if ranks.size > 1:
        common = {name: value for name, value in options.items() if name not in _MAY_DIFFER}
        if len(set(ranks.allgather_json(repr((paths, common))))) > 1:
            raise InputError("every rank must give read the same paths and options; each then reads its own share")


def read(
    paths: Path | Iterable[Path] | Any,
    *,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    weight: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    skip_rows: int | None = None,
    comments: str | None = None,
    labels: str | int | None = None,
    transpose: bool = False,
    missing: str | float | Sequence[str | float] | None = None,
    no_edge: float | None = None,
    decimal: str | None = None,
    vertices: Path | Iterable[str | int] | None = None,
    points: bool = False,
    metric: str | None = None,
    min_samples: int | None = None,
    memory_limit: int | str | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> Graph:
    """A graph from files or from a table. The format is found now; edges are read when the graph is solved.

    What an option does not set is guessed from the content, and a guess that is in doubt gives a warning.

    Args:
        paths: a file, a folder of parts, "-" for standard input, or a list of those; or a pandas, Polars or
            Arrow table.
        format: one of the names in docs/formats.md.
        columns: the source, the target and perhaps the weight of a table, by name or counted from 1. Of points,
            the coordinates: any number of names, numbers and ranges such as "2-65".
        weight: the attribute of the edges, or the column, that is the weight.
        header: True or False: whether the first row of a table names its columns. 0 is refused, since to pandas it
            means yes.
        delimiter: what separates the fields of a line: one character, "tab", or "space" for runs of blanks.
        skip_rows: drop so many lines of text before anything else, the header included, is looked for.
        comments: the characters that open a comment line: "#", "%", "none" or, by default, "#%".
        labels: the column that names the points or a matrix's rows, by name or counted from 1, or "none".
        transpose: each column is a point, or in a NumPy array an edge.
        missing: further marks of a missing value, such as ["?", -999].
        no_edge: the value that stands for no edge in a matrix, such as 0.
        decimal: "point" or "comma", where numbers such as 1,234 leave the decimal mark in doubt.
        vertices: the path of a list of vertices, or their labels, so that those without an edge are kept.
        points: each row is a point or a typing profile, and not an edge. Points are read now.
        metric: the distance between points, as in `Graph.from_points`. It implies `points`.
        min_samples: for points or a matrix of distances, as in `Graph.from_points`. Among a list of edges or a sparse
            matrix, a vertex counts as its own neighbour only if it has a loop, as in scikit-learn.
        memory_limit: as in `solve`, for finding the format and for what is read now or whole.
        threads: for reading points. By default, this rank's share of the CPUs that it may use.
        comm: an mpi4py communicator. All ranks pass the same arguments, and each reads its own share.

    >>> import gpumst, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "roads.csv").write_text("from,to,length\\nBern,Chur,4\\nAarau,Bern,2\\n")
    ...     forest = gpumst.solve(gpumst.read(f"{folder}/roads.csv"))
    >>> forest.vertex_labels[forest.u].tolist(), forest.total_weight
    (['Aarau', 'Bern'], 6)
    """
    from .sources.files.opening import is_table, open_input
    from .sources.origin import Origin, as_hints

    ranks = connect(comm)
    with ranks.together():
        options = reading_options(
            format=format,
            columns=columns,
            weight=weight,
            header=header,
            delimiter=delimiter,
            skip_rows=skip_rows,
            comments=comments,
            labels=labels,
            transpose=transpose,
            missing=missing,
            no_edge=no_edge,
            decimal=decimal,
            vertices=vertices,
            points=points,
            metric=metric,
            min_samples=min_samples,
            memory_limit=memory_limit,
            threads=threads,
        )
        names = None if is_table(paths) else _paths(paths)
        _check_same_on_all_ranks(names, options, ranks)
        if isinstance(options["vertices"], str) and options["vertices"] != "-":
            options["vertices"] = os.path.abspath(options["vertices"])  # it is read later, perhaps from another folder
        origin = Origin(options, table=paths) if names is None else Origin.before_reading(names, options, ranks)
        source = open_input(names or paths, as_hints(options), options["min_samples"], ranks)
        return Graph(source, comm, origin)


def with_reachability_if_dense(graph: Graph, min_samples: int) -> Graph:
    """What `read` would have given with `min_samples`, if the files hold a matrix; else the same graph. Collective."""
    from .sources.origin import dataset_of
    from .sources.reachability import with_min_samples

    ranks, dataset = connect(graph._communicator), dataset_of(graph._source)
    assert dataset is not None and graph._origin is not None
    with ranks.together():
        if not ranks.sum(ranks.rank == 0 and dataset.layout(0).outline.dense):
            return graph
        origin = graph._origin._replace(options={**graph._origin.options, "min_samples": min_samples})
        return Graph(with_min_samples(graph._source, min_samples, ranks), graph._communicator, origin)


def as_graph(given: Any, weight: str | None = None, memory_limit: int | str | None = None) -> Graph:
    """The graph that anything which `solve` takes stands for."""
    if isinstance(given, Graph):
        if weight is not None:
            raise InputError("a gpumst.Graph has its weights already; give weight to read")
        return given
    several = isinstance(given, list | tuple) and given and all(isinstance(p, str | os.PathLike) for p in given)
    if isinstance(given, str | os.PathLike) or several:
        return read(given, weight=weight, memory_limit=memory_limit)
    from .sources.recognise import as_source

    with connect(None).together():
        return Graph(as_source(given, weight), None)
