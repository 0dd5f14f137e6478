"""Times the trees of point sets beside their peers, within one run.

    python benchmarks/points.py [PART ...] [--scale 1]

few         200,000 clustered points in 2, 3 and 6 dimensions, beside quitefastmst, whose distances must agree
many        points in 96 and 384 dimensions, beside NumPy's float32 products of the upper triangle, in blocks
embeddings  20,000 float32 points in 384 dimensions, in topics and in tight clusters, beside the same products
profiles    10,000 profiles of 3,000 loci, beside SciPy's pdist of a sixth of them
awkward     duplicates, a lattice, a line and far-off clusters, beside clustered points
linkage     10,000 points in 64 dimensions, beside fastcluster and scikit-learn, which have no threaded mode
large       ten million points in 3 dimensions, beside quitefastmst
memory      the peak of resident memory for each float32 coordinate of embeddings; run it alone
device      counted work of the cuda back end's k-d tree; run it under gpusim
screen      counted work and memory of the cuda back end on 5,000 embeddings; run it under gpusim

Without a name, the first five run. The exit status is 1 if a ratio exceeds its limit.
Unset OPENBLAS_CORETYPE, which may hold NumPy's products back.
"""

import argparse
import json
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import gpumst
from gpumst.runtime.machine import peak_resident_bytes

THREADS = 2


def clustered(rng, n, d):
    return rng.random((50, d))[cluster := rng.integers(50, size=n)] + rng.uniform(0.005, 0.1, 50)[
        cluster, None
    ] * rng.normal(size=(n, d))


def ours(x, backend="native", **options):
    return gpumst.solve(gpumst.Graph.from_points(x, **options), backend=backend, threads=THREADS).weight


def race(name, mine, peer_name, peer, limit, repeats, agree=False):
    """The best times of two functions, which take turns."""
    seconds, results = [np.inf, np.inf], [None, None]
    for side, function in [*enumerate((mine, peer))] * repeats:
        started = time.perf_counter()
        results[side] = function()
        seconds[side] = min(seconds[side], time.perf_counter() - started)
    if agree:
        np.testing.assert_allclose(results[0], np.sort(results[1]), rtol=1e-9, err_msg=name)
    ratio = seconds[0] / seconds[1]
    print(f"{name:<52}{seconds[0]:7.3f} s {peer_name:>14}{seconds[1]:7.3f} s {ratio:6.2f} (limit {limit})", flush=True)
    return {
        "case": name,
        "seconds": seconds[0],
        "peer": peer_name,
        "peer_seconds": seconds[1],
        "ratio": ratio,
        "limit": limit,
    }


def beside_a_tree(x, min_samples, repeats):
    import quitefastmst

    quitefastmst.omp_set_num_threads(THREADS)
    name = f"{len(x):,} points in {x.shape[1]}-D" + f", min_samples={min_samples}" * (min_samples > 1)
    mine = partial(ours, x, min_samples=min_samples)
    return race(name, mine, "quitefastmst", lambda: quitefastmst.mst_euclid(x, min_samples - 1)[0], 1, repeats, True)


def few(rng, scale, repeats):
    for d, min_samples in ((2, 1), (3, 1), (6, 1), (3, 10)):
        yield beside_a_tree(clustered(rng, int(200_000 * scale), d), min_samples, repeats)


def large(rng, scale, repeats):
    yield beside_a_tree(clustered(rng, int(10_000_000 * scale), 3), 1, 1)


def linkage(rng, scale, repeats):
    import fastcluster
    from sklearn.cluster import AgglomerativeClustering

    x = rng.normal(size=(int(10_000 * scale), 64))
    peers = {
        "fastcluster": lambda: fastcluster.linkage_vector(x, "single")[:, 2],
        "scikit-learn": lambda: AgglomerativeClustering(linkage="single", compute_distances=True).fit(x).distances_,
    }
    for name, peer in peers.items():
        yield race(f"{len(x):,} points in 64-D", partial(ours, x), name, peer, 0.33, 1, True)


def upper_triangle(y, side=2048):
    """Square blocks, into one buffer."""
    out = np.empty(side * side, np.float32)
    for i in range(0, len(y), side):
        for j in range(i, len(y), side):
            a, b = y[i : i + side], y[j : j + side]
            np.matmul(a, b.T, out=out[: len(a) * len(b)].reshape(len(a), len(b)))


def many(rng, scale, repeats):
    from threadpoolctl import threadpool_limits

    for n, d, metric, offset in ((40_000, 96, "euclidean", 1000), (20_000, 384, "cosine", 0)):
        x = rng.normal(size=(int(n * scale), d)) + offset
        name, products = f"{len(x):,} points in {d}-D, {metric}", partial(upper_triangle, x.astype(np.float32))
        with threadpool_limits(THREADS):
            yield race(name, partial(ours, x, metric=metric), "matmul", products, 1.5, repeats)


def topics(rng, n, d):
    """Like a sentence encoder's output: a few large topics and many small ones, and ever less variance by dimension."""
    shares = 1 / np.arange(1, 41) ** 1.5
    topic = rng.choice(len(shares), n, p=shares / shares.sum())
    x = rng.standard_normal((n, d), np.float32)
    x *= rng.uniform(0.5, 1.5, len(shares)).astype(np.float32)[topic, None]
    for number in range(len(shares)):
        np.add(x, rng.standard_normal(d, np.float32), out=x, where=(topic == number)[:, None])
    x /= np.sqrt(np.arange(1, d + 1, dtype=np.float32))
    return x


def embeddings(rng, scale, repeats):
    from threadpoolctl import threadpool_limits

    n, d = int(20_000 * scale), 384
    usual = topics(rng, n, d)
    tight = (rng.normal(size=(4, d))[rng.integers(4, size=n)] + 1e-3 * rng.normal(size=(n, d))).astype(np.float32)
    cases = [("topics", usual, 1, 1.5), ("topics", usual, 15, 2.3)]
    cases += [("four tight clusters", tight, 1, 2), ("four tight clusters", tight, 15, 6)]
    for kind, x, min_samples, limit in cases:
        mine = partial(ours, x, metric="cosine", min_samples=min_samples)
        with threadpool_limits(THREADS):
            name = f"{n:,} points in {kind}, min_samples={min_samples}"
            yield race(name, mine, "matmul", partial(upper_triangle, x), limit, repeats)


def counted(name, value, limit):
    print(f"{name:<72}{value:8.2f} (limit {limit})", flush=True)
    return {"case": name, "ratio": value, "limit": limit}


def memory(rng, scale, repeats):
    before = peak_resident_bytes()
    x = topics(rng, int(20_000 * scale), 384)
    for min_samples in (1, 15):
        ours(x, metric="cosine", min_samples=min_samples)
        name = f"host bytes for each coordinate, the points included, min_samples={min_samples}"
        yield counted(name, (peak_resident_bytes() - before) / x.size, 9)


def screen(rng, scale, repeats):
    import gpusim

    x = topics(rng, int(5000 * scale), 384)
    pairs = len(x) * (len(x) - 1) / 2
    for min_samples, instructions, products in ((1, 150, 2), (15, 300, 4)):
        gpusim.reset()
        weights = ours(x, "cuda", metric="cosine", min_samples=min_samples)
        counts, case = gpusim.counters(), f"min_samples={min_samples}"
        np.testing.assert_array_equal(weights, ours(x, metric="cosine", min_samples=min_samples))
        triangles = counts["library_tensor_terms"] / pairs / x.shape[1]
        yield counted(
            f"instructions for each pair, {case}", counts["total"]["thread_instructions"] / pairs, instructions
        )
        yield counted(f"products on tensor cores over the upper triangle's, {case}", triangles, products)
        yield counted(f"bytes uploaded for each coordinate, {case}", counts["h2d_bytes"] / x.size, 5)
        held = counts["peak_array_bytes"] / x.size
        print(f"{f'device bytes for each coordinate, the blocks included, {case}':<72}{held:8.2f}")


def lineages(rng, unrelated):
    """As many allele profiles as these, each of which differs from one of the first 100 at about 2% of its loci."""
    founders = min(100, len(unrelated))
    mutated = rng.random(unrelated.shape) < 0.02
    return np.where(mutated, unrelated, unrelated[rng.integers(founders, size=len(unrelated))])


def profiles(rng, scale, repeats):
    from scipy.spatial.distance import pdist

    n, loci = int(10_000 * scale), 3000
    unrelated = rng.integers(1, 1000, (n, loci), np.int32)
    related = lineages(rng, unrelated)
    for kind, x in (("unrelated", unrelated), ("100 lineages", related)):
        x[rng.random(x.shape) < 0.01] = 0
        name, sixth = f"{n:,} profiles of {loci:,} loci, {kind}", x[: n // 6].astype(np.float64)
        yield race(
            name, partial(ours, x, metric="alleles"), "pdist of 1/6", partial(pdist, sixth, "hamming"), 1, repeats
        )


def awkward(rng, scale, repeats):
    n = int(200_000 * scale)
    usual, side = clustered(rng, n, 3), round(n ** (1 / 3))
    kinds = {
        "one point, repeated": np.ones((n, 3)),
        "1,000 points, repeated": rng.random((1000, 3))[rng.integers(1000, size=n)],
        "a lattice": rng.permutation(np.indices((side,) * 3).reshape(3, -1).T.astype(np.float64)),
        "a slanted line": rng.permutation(n)[:, None] * np.array([1.0, 2, 3]),
        "clusters 1e9 apart": rng.normal(size=(n, 3)) + 1e9 * rng.normal(size=(100, 3))[rng.integers(100, size=n)],
    }
    for min_samples in (1, 10):
        for kind, x in kinds.items():
            mine, peer = (partial(ours, points, min_samples=min_samples) for points in (x, usual))
            yield race(f"{kind}, min_samples={min_samples}", mine, "clustered", peer, 4, 1)


def device(rng, scale, repeats):
    import gpusim

    per_level = []
    for n in (int(2000 * 4**step * scale) for step in range(4)):
        x = clustered(rng, n, 3)
        gpusim.reset()
        ours(x, "cuda")
        work = gpusim.counters()["total"]["thread_instructions"]
        per_level.append(work / n / np.log2(n))
        print(f"{n:>9,} points in 3-D: {work:>15,} instructions, {per_level[-1]:7.1f} for each n log2 n", flush=True)
    yield {
        "case": "device work for each n log2 n, last over first",
        "ratio": per_level[-1] / per_level[0],
        "limit": 1.5,
    }


def main():
    parts = {
        part.__name__: part
        for part in (few, many, embeddings, profiles, awkward, linkage, large, memory, device, screen)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts)[:5])
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", type=Path)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    ours(clustered(np.random.default_rng(0), 1000, 2), "cuda" if "device" in options.parts else "native")  # loads all
    runs = (parts[name](np.random.default_rng(options.seed), options.scale, options.repeats) for name in options.parts)
    results = [result for run in runs for result in run]
    if options.json:
        options.json.write_text(json.dumps(results, indent=1) + "\n")
    return int(any(result["ratio"] > result["limit"] for result in results))


if __name__ == "__main__":
    sys.exit(main())
