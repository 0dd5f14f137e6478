"""The values that the named options take. Imports nothing, so that the command line starts fast."""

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
# In the order of the kernels' enumeration.
METRICS = ("euclidean", "manhattan", "cosine", "hamming", "jaccard", "alleles", "great-circle")
METRIC_ALIASES = {"haversine": "great-circle"}
NAN_POLICIES = ("raise", "skip")
DECIMAL_MARKS = ("point", "comma")
