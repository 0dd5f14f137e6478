"""The values that the named options take. Imports no library, so that the command line starts fast."""

from . import metrics

ALGORITHMS = (
    "filter-boruvka",
    "sharded-boruvka",
    "boruvka",
    "boruvka-contract",
    "prim",
    "kruskal-merge",
    "kruskal-sort",
    "edge-partition",
    "vertex-partition",
)
BACKENDS = ("cuda", "native", "numpy")  # in order of preference
DISTRIBUTIONS = ("block", "cyclic", "balanced")
METRICS = tuple(metrics.METRICS_BY_NAME)
METRIC_ALIASES = metrics.METRIC_ALIASES
NAN_POLICIES = ("raise", "skip")
DECIMAL_MARKS = ("point", "comma")
