"""From a file to a written tree, as whole processes, beside Polars' load of that file and a script of Polars and SciPy.

    whole_job.py             seven kinds of file
    whole_job.py --spellings the cost of other ways to write one list, and of labels that look alike

The exit status is 1 if a tree's weight is not the script's.
"""

import argparse
import gzip
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import harness
import numpy as np
import polars as pl
import workloads

FILES = ["random.csv", "road.gr", "knn.mtx", "snap.txt.gz", "names.tsv", "rmat.parquet", "hashed.parquet"]
LOAD = "import json, sys, polars; table = getattr(polars, sys.argv[1])(sys.argv[2], **json.loads(sys.argv[3]))\n"
SCRIPT = """
import numpy, scipy.sparse
table = table.rename(dict(zip(table.columns, "uvw")))
both = polars.concat([table["u"].alias("label"), table["v"].alias("label")])
if both.dtype.is_integer() and both.max() < 2**31:
    names, numbers = polars.Series(numpy.arange(both.max() + 1)), both
else:
    names = both.unique()
    numbers = both.to_frame().join(names.to_frame().with_row_index(), on="label", maintain_order="left")["index"]
ends = numbers.cast(polars.Int32).to_numpy().reshape(2, -1)
weights = table["w"].cast(polars.Float64).to_numpy() if "w" in table else numpy.ones(len(table))
tree = scipy.sparse.csgraph.minimum_spanning_tree(scipy.sparse.coo_array((weights, ends), (len(names),) * 2)).tocoo()
columns = {"source": names[tree.row], "target": names[tree.col], "weight": tree.data}
polars.DataFrame(columns).write_csv(sys.argv[4])
print(tree.data.sum())
"""


def edges(workload, scale, seed):
    n, u, v, w = workloads.make(workload, scale, seed)
    return n, pl.DataFrame({"source": u, "target": v, "weight": w})


def relabelled(table, labels):
    return table.with_columns(pl.Series(labels).gather(table[end]).alias(end) for end in ("source", "target"))


def below(path, first_lines, table, separator, **load):
    """Writes a table below some lines, and gives the options with which Polars reads it."""
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else open(path, "wb") as file:
        file.write("".join(line + "\n" for line in first_lines).encode())
        file.write(table.write_csv(separator=separator, include_header=False).encode())
    return {"separator": separator, "skip_rows": len(first_lines), "has_header": False, **load}


def write(path, scale, seed):
    """Makes the file of this name, and gives the options with which Polars reads it."""
    kind, rng = path.name.partition(".")[0], np.random.default_rng(seed)
    workload = {"snap": "unweighted", "names": "random", "hashed": "random"}.get(kind, kind)
    n, table = edges(workload, scale / 2 if kind == "names" else scale, seed)
    from_one = table.with_columns(pl.col("source", "target") + 1)
    if kind == "road":
        back = from_one.select(source="target", target="source", weight="weight")
        arcs = pl.concat([part.with_row_index() for part in (from_one, back)]).sort("index", maintain_order=True)
        return below(path, [f"p sp {n} {len(arcs)}"], arcs.with_columns(index=pl.lit("a")), " ", columns=[1, 2, 3])
    if kind == "knn":
        return below(path, ["%%MatrixMarket matrix coordinate real general", f"{n} {n} {len(table)}"], from_one, " ")
    if kind == "snap":
        return below(path, ["# FromNodeId\tToNodeId"], table.drop("weight"), "\t")
    if kind == "names":
        named = relabelled(table, [f"protein.{i:011d}" for i in rng.permutation(n)])
        scores = named.with_columns((pl.col("weight") * 999 + 1).cast(pl.Int32))
        return below(path, ["source\ttarget\tweight"], scores, "\t")
    if path.suffix == ".csv":
        return below(path, ["source,target,weight"], table, ",")
    (relabelled(table, rng.integers(2**62, size=n)) if kind == "hashed" else table).write_parquet(
        path, row_group_size=2**20
    )
    return {}


def process(*words):
    """The seconds that Python takes with these arguments, and what it prints."""
    started = time.perf_counter()
    said = subprocess.check_output([sys.executable, *map(str, words)])
    return time.perf_counter() - started, said


def job(path, *options):
    seconds, said = process("-m", "gpumst", "solve", path, "-o", path.with_name("tree.csv"), "--json", *options)
    return seconds, json.loads(said)


def load_arguments(path, options):
    """The arguments of the program `LOAD` for a file, given the options that `write` returned for it."""
    return ["read_parquet" if path.suffix == ".parquet" else "read_csv", path, json.dumps(options)]


def compare(path, arguments):
    load = load_arguments(path, write(path, arguments.scale, arguments.seed))
    runs = [(job(path), process("-c", LOAD, *load)[0]) for _ in range(arguments.repeats)]
    (ours, summary), polars = min((run[0] for run in runs), key=lambda run: run[0]), min(run[1] for run in runs)
    script, total = process("-c", LOAD + SCRIPT, *load, path.with_name("script.csv"))
    if not math.isclose(summary["total_weight"], float(total)):
        sys.exit(f"{path.name}: wrong forest")
    path.unlink()
    return {
        "gpumst": ours,
        **{f"of which {phase}": summary["seconds"][phase] for phase in ("read", "compute", "write")},
        "Polars' load": polars,
        "the script": script,
        "gpumst over Polars' load": ours / polars,
        "gpumst's peak, MB": summary["peak_bytes"] / 1e6,
    }


def spellings(folder, arguments):
    n, table = edges("random", arguments.scale / 4, arguments.seed)
    path, rng, note = folder / "list.csv", np.random.default_rng(arguments.seed), pl.lit("a road, paved")
    sometimes = pl.when(pl.int_range(pl.len()) % 1000 > 0).then(pl.col("weight"))
    ways = {
        "plain": (table, {}),
        "CRLF, semicolons, decimal commas": (
            table,
            {"line_terminator": "\r\n", "separator": ";", "decimal_comma": True},
        ),
        "every field quoted": (table, {"quote_style": "always"}),
        "exponents": (table, {"float_scientific": True}),
        "reordered, with a text column": (table.select(note.alias("note"), "weight", "target", "source"), {}),
        "NA in one line of 1,000": (table.with_columns(sometimes), {"null_value": "NA"}),
        "random 64-bit ids": (relabelled(table, rng.integers(2**62, size=n)), {}),
        "ids that are multiples of 2^40": (relabelled(table, rng.permutation(n) << 40), {}),
        "names with a prefix of 60 bytes": (relabelled(table, ["x" * 60 + str(i) for i in range(n)]), {}),
    }
    costs = {}
    for name, (written, options) in ways.items():
        written.write_csv(path, **options)
        seconds = min(job(path, "--nan", "skip")[1]["seconds"]["read"] for _ in range(arguments.repeats))
        costs[name] = seconds / path.stat().st_size * 1e9
    rows = [[name, cost, cost / costs["plain"]] for name, cost in costs.items()]
    harness.table(f"Reading {len(table):,} edges on {harness.machine()}", ["", "ns a byte", "over plain"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", default=FILES)
    parser.add_argument("--spellings", action="store_true")
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if arguments.spellings:
            return spellings(folder, arguments)
        results = [compare(folder / name, arguments) for name in arguments.files]
        (edge := folder / "edge.csv").write_text("source,target,weight\n1,2,3\n")
        starts = [(job(edge)[0], process("-c", "import numpy")[0]) for _ in range(10)]
    rows = [[label, *(result[label] for result in results)] for label in results[0]]
    harness.table(f"Seconds on {harness.machine()}", ["", *arguments.files], rows)
    mean = harness.geometric_mean(result["gpumst over Polars' load"] for result in results)
    ours, numpy = map(min, zip(*starts, strict=True))
    print(f"Geometric mean over Polars' load: {mean:.2f}. One edge: {ours:.2f} s, and importing NumPy {numpy:.2f} s.")


if __name__ == "__main__":
    main()
