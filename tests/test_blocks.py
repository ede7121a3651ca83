"""Separate blocks, in any order of rows and columns, are solved as each would be alone."""

import geninv
import numpy as np
import pytest
import singular
from contract import Reference, assert_contract
from matrices import Case, from_spectrum, gaussian, graded, vandermonde
from numpy.testing import assert_allclose
from scipy.linalg import block_diag


def deficient(rng, m, n, is_complex=False):
    return from_spectrum(rng, m, n, np.geomspace(1, 1e-4, min(m, n) - 2), is_complex)


# The first block of each pair is hard, and the second has a condition number of at most 1e5.
PAIRS = {
    "tiny": lambda r: (graded(r, (3, 3), 1e9), gaussian(r, 3, 2)),
    "tall": lambda r: (vandermonde(r, 300, 16), graded(r, (200, 20), 1e5)),
    "easy beside hard": lambda r: (gaussian(r, 300, 10), graded(r, (400, 20), 1e5)),
    "tall beside wide": lambda r: (deficient(r, 70, 20, True), gaussian(r, 9, 25, is_complex=True)),
    "wide": lambda r: (graded(r, (20, 90), 1e11), deficient(r, 12, 30)),
    "square": lambda r: (deficient(r, 30, 30), deficient(r, 40, 40)),
    "networks": lambda r: (singular.network(r, 30), singular.network(r, 25)),
    "kernel": lambda r: (singular.gaussian_kernel(r, 50, 1), singular.free_rod(r, 12)),
    "indefinite": lambda r: (-singular.free_rod(r, 30), singular.network(r, 20)),
    "dummies": lambda r: (singular.shares(r, 200, 12), np.eye(9)[np.arange(90) % 8]),
}


def shuffled(rng, first, second):
    """The whole matrix, and masks of the second block's rows and columns."""
    a = block_diag(first, second)
    rows = rng.permutation(a.shape[0])
    cols = rows if a.shape[0] == a.shape[1] else rng.permutation(a.shape[1])
    return a[np.ix_(rows, cols)], rows >= first.shape[0], cols >= first.shape[1]


def beside_a_huge_response(rng, a, rows):
    return np.where(rows, a @ gaussian(rng, a.shape[1]), 1e30 * gaussian(rng, len(a)))


@pytest.mark.parametrize("name", PAIRS)
def test_no_rounding_passes_between_blocks(name, rng):
    a, rows, cols = shuffled(rng, *PAIRS[name](rng))
    own = a[np.ix_(rows, cols)]
    reference = Reference(own, np.linalg.matrix_rank(own))
    f = geninv.factor(a)
    for x in geninv.pinv(a), f.pinv():
        assert not x[np.ix_(cols, ~rows)].any()
        assert not x[np.ix_(~cols, rows)].any()
        assert reference.pinv_excess(x[np.ix_(cols, rows)]) <= 1
    b = beside_a_huge_response(rng, a, rows)
    for x in geninv.solve(a, b), geninv.lstsq(a, b)[0], f.solve(b), geninv.regress(a, b).coef:
        assert reference.solve_excess(b[rows], x[cols]) <= 1


@pytest.mark.parametrize("alpha", [0, 1e-18, 1e-3])
@pytest.mark.parametrize("name", ["tall", "tall beside wide", "wide", "dummies"])
def test_with_weights_a_ridge_and_unlike_units(name, alpha, rng):
    first, second = PAIRS[name](rng)
    if alpha == 1e-18:  # a ridge this light leaves a deficient block ill-conditioned
        second = graded(rng, second.shape, 100)
    a, rows, cols = shuffled(rng, first * 10 ** rng.uniform(-4, 0, first.shape[1]), second)
    b, weights = beside_a_huge_response(rng, a, rows), rng.uniform(0.5, 2, len(a))
    alone = geninv.solve(a[np.ix_(rows, cols)], b[rows], weights=weights[rows], alpha=alpha)
    options = {"weights": weights, "alpha": alpha}
    for x in geninv.solve(a, b, **options), geninv.regress(a, b, **options).coef:
        assert_allclose(x[cols], alone, atol=1e-9 * abs(alone).max())


@pytest.mark.parametrize("side", [1 - 1e-6, 1 + 1e-6])
def test_the_cutoff_is_that_of_the_whole(side, rng):
    small = from_spectrum(rng, 30, 20, 1e-6 * np.r_[np.geomspace(100, 2, 18), side, 0.5])
    a, _, _ = shuffled(rng, graded(rng, (60, 40), 10), small)
    assert_contract(Case(a, 58 + (side > 1), {"rcond": 1e-6}), rng)
    s = geninv.lstsq(a, np.ones(90), 1e-3)[3]
    assert_allclose(s, np.linalg.svd(a, compute_uv=False), rtol=1e-11, atol=1e-15)


def test_a_block_under_the_cutoff_is_dropped_whole(rng):
    a, rows, cols = shuffled(rng, graded(rng, (40, 30), 1e9), 1e-200 * gaussian(rng, 9, 7))
    x, info = geninv.pinv(a, return_info=True)
    assert info.rank == 30
    assert not x[cols].any()
    assert not x[:, rows].any()


@pytest.mark.parametrize("row", [0, 45, 50])
def test_nan_in_any_row_spoils_its_whole_column(row, rng):
    a = block_diag(graded(rng, (40, 30), 1e11), 1e-20 * gaussian(rng, 9, 7), np.zeros((2, 0)))
    b = gaussian(rng, 51, 2)
    b[row, 1] = np.nan
    for x in geninv.solve(a, b), geninv.factor(a).solve(b):
        assert np.isfinite(x[:, 0]).all()
        assert np.isnan(x[:, 1]).all()


def test_one_entry_that_a_sample_of_rows_misses_joins_two_blocks(rng):
    a = block_diag(graded(rng, (1500, 6), 1e9), graded(rng, (1500, 6), 1e9))
    a[1501, 0] = 1e-3
    assert_contract(Case(a, 12), rng)


def test_many_blocks_of_one_entry(rng):
    values = np.geomspace(1, 1e-12, 50) * rng.choice([-1, 1], 50)
    a = np.diag(values)[rng.permutation(50)]
    expected = np.divide(1, a, out=np.zeros_like(a), where=abs(a) > 1e-7).T
    assert_allclose(geninv.pinv(a, 1e-7), expected, rtol=1e-15)


@pytest.mark.parametrize("scale", [1e-35, 1e-140, 1e-250])
@pytest.mark.parametrize("shape", [(1, 1), (30, 20), (8, 25)])
def test_a_cutoff_of_zero_keeps_a_block_of_any_size(shape, scale, rng):
    block = gaussian(rng, *shape)
    a, rows, cols = shuffled(rng, block, scale * block)
    x, info = geninv.pinv(a, 0, return_info=True)
    assert info.rank == 2 * min(shape)
    assert Reference(a[np.ix_(rows, cols)], min(shape)).pinv_excess(x[np.ix_(cols, rows)]) <= 1


NEIGHBOURS = {
    "ill-conditioned, in the lanes": lambda r: (graded(r, (2, 2), 1e5), [[1e-9]], 2),
    "cut, in the lanes": lambda r: (from_spectrum(r, 2, 2, [1e-10, 1e-16]), [[1.0]], 1),
    "cut": lambda r: (from_spectrum(r, 300, 20, [1e-9] * 19 + [3e-17]), graded(r, (90, 9), 1), 19),
    "cut, semidefinite": lambda r: (
        1e-13 * singular.network(r, 30) + 3e-17 * np.eye(30),
        [[1]],
        29,
    ),
}


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_a_block_meets_its_own_bound_whatever_its_neighbour(name, rng):
    block, neighbour, rank = NEIGHBOURS[name](rng)
    x = geninv.pinv(block_diag(block, neighbour))
    assert Reference(block, rank).pinv_excess(x[: block.shape[1], : len(block)]) <= 1


def test_the_estimate_of_the_condition_number():
    a = block_diag(1e-3 * (np.ones((600, 200)) + 1e-6 * np.eye(600, 200)), [[1e3]])
    assert 0.25e12 < geninv.pinv(a, return_info=True)[1].cond < 4e12
