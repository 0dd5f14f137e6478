"""Layouts of points that are hard for a k-d tree. Each function gives n points and their metric."""

import numpy as np

BLUR = 1e-9  # of near duplicates


def _unit_vectors(rng, n, d=3):
    x = rng.normal(size=(n, d))
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def _tenth(rng, n):
    return rng.random(n) < 0.1


def uniform(rng, n):
    return rng.random((n, 3)), "euclidean"


def unit_vectors_and_zero_rows(rng, n):
    x = _unit_vectors(rng, n)
    x[_tenth(rng, n)] = 0
    return x, "euclidean"


def shares_and_zero_rows(rng, n):
    x = rng.dirichlet(np.ones(3), n)
    x[::10] = 0
    return x, "manhattan"


def poles_and_equator(rng, n):
    latitudes = rng.choice([-90.0, 0.0, 90.0], n, p=[0.1, 0.8, 0.1])
    return np.column_stack([latitudes, rng.uniform(-180, 180, n)]), "great-circle"


def unit_vectors_and_rows_near_zero(rng, n):
    x = _unit_vectors(rng, n)
    x[_tenth(rng, n)] *= BLUR
    return x, "euclidean"


def shares_and_rows_near_zero(rng, n):
    x = rng.dirichlet(np.ones(3), n)
    x[::10] = BLUR * rng.random(x[::10].shape)
    return x, "manhattan"


def near_the_poles_and_equator(rng, n):
    x, metric = poles_and_equator(rng, n)
    x[:, 0] *= 1 - BLUR * rng.random(n)
    return x, metric


def twenty_rings_with_duplicates_at_their_centres(rng, n):
    x = _unit_vectors(rng, n, 2)
    x[_tenth(rng, n)] = 0
    x[:, 0] += 2 * rng.integers(0, 20, n)
    return x, "euclidean"


def a_small_grid_of_duplicates(rng, n):
    return rng.integers(0, 5, (n, 3)).astype(float), "manhattan"


def concentric_spheres(rng, n):
    return _unit_vectors(rng, n) * rng.integers(1, 3, (n, 1)), "euclidean"


def a_ring_and_its_axis(rng, n):
    x, on_axis = np.column_stack([_unit_vectors(rng, n, 2), np.zeros(n)]), rng.random(n) < 0.5
    x[on_axis] = rng.uniform(-1, 1, (on_axis.sum(), 1)) * (0, 0, 1)
    return x, "euclidean"


def _at_antipodes(rng, n, degrees):
    x, opposite = (40, -4) + degrees * rng.random((n, 2)), rng.random(n) < 0.5
    x[opposite] = x[opposite] * (-1, 1) + (0, 180)
    return x, "great-circle"


def regions_at_antipodes(rng, n):
    return _at_antipodes(rng, n, 1)


def centimetres_at_antipodes(rng, n):
    return _at_antipodes(rng, n, 1e-7)


def shares_and_percentages(rng, n):
    return rng.dirichlet(np.ones(3), n) * rng.choice([1, 100], (n, 1)), "manhattan"


# Nearly all pairs between their two groups are equally far but for rounding, so each must be computed.
QUADRATIC = (centimetres_at_antipodes, shares_and_percentages)

LAYOUTS = {
    make.__name__.replace("_", " "): make
    for make in (
        uniform,
        unit_vectors_and_zero_rows,
        shares_and_zero_rows,
        poles_and_equator,
        unit_vectors_and_rows_near_zero,
        shares_and_rows_near_zero,
        near_the_poles_and_equator,
        twenty_rings_with_duplicates_at_their_centres,
        a_small_grid_of_duplicates,
        concentric_spheres,
        a_ring_and_its_axis,
        regions_at_antipodes,
        centimetres_at_antipodes,
        shares_and_percentages,
    )
}
