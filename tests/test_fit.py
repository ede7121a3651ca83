"""The contract's clause on the fit, where the others say nothing: on spectra without a gap."""

import geninv
import numpy as np
import pytest
from contract import Reference, assert_solution
from matrices import GAPLESS, from_spectrum, gaussian

SMALL_SHAPES = [(6, 6), (12, 8), (8, 12), (30, 16)]
SHAPES = [*SMALL_SHAPES, (64, 64), (200, 50), (40, 130)]

ENTRIES = {
    "solve": geninv.solve,
    "lstsq": lambda a, b, rcond: geninv.lstsq(a, b, rcond)[0],
    "qr": lambda a, b, rcond: geninv.solve(a, b, rcond, method="qr"),
    "svd": lambda a, b, rcond: geninv.solve(a, b, rcond, method="svd"),
    "stack": lambda a, b, rcond: geninv.solve([a] * 5, b, rcond)[-1],
    "streaming": lambda a, b, rcond: (
        geninv.StreamingLstsq().update(a[::2], b[::2]).update(a[1::2], b[1::2]).solve(rcond)
    ),
}


def variants(a, rng):
    """As it is, complex, in mixed units, and in single precision."""
    phases = np.exp(1j * np.arange(a.shape[1]))
    units = 10 ** rng.uniform(0, 5, a.shape[1])
    return a, np.asfortranarray(a * phases), a * units, (a / abs(a).max()).astype(np.float32)


def assert_fits(a, solve, rng):
    """For smooth data with no noise, a little and much; by one column, and by many."""
    reference = Reference(a, 0)
    smooth = reference.a @ np.ones(a.shape[1])
    b = (smooth[:, None] + [0, 1e-12, 1e-6, 1] * gaussian(rng, len(a), 4)).astype(a.dtype)
    for cutoff in (1e-15, 10 ** rng.uniform(-14, -3)):
        for right in (b[:, 0], b[:, 2], np.tile(b, (1, 1 + min(a.shape) // 4))):
            assert reference.fit_excess(right, solve(a, right, cutoff), cutoff) <= 1


@pytest.mark.parametrize("family", GAPLESS)
@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry(entry, family, rng):
    for shape in SHAPES:
        variant = variants(family(rng, *shape), rng)[rng.choice(4, p=[0.4, 0.2, 0.2, 0.2])]
        assert_fits(variant, ENTRIES[entry], rng)


@pytest.mark.parametrize("family", GAPLESS)
@pytest.mark.parametrize(
    "route", ["small_cholesky", "small_qr", "small_svd", "lu", "cholesky", "second_pass"]
)
def test_every_route(route, family, rng, forced):
    def solve(a, b, cutoff):
        return geninv.solve(a, b, cutoff, method=forced(route))

    for shape in [*SMALL_SHAPES, (3, 3), (45, 45)]:
        assert_fits(variants(family(rng, *shape), rng)[rng.integers(4)], solve, rng)


def test_an_explicit_inverse_would_fail_these_tests():
    a = np.sinc(np.arange(200)[:, None] - 0.3 * np.arange(200))
    b = a.sum(1)
    assert Reference(a, 0).fit_excess(b, np.linalg.pinv(a) @ b) > 10
    assert np.linalg.norm(a @ geninv.solve(a, b) - b) < 1e-13 * np.linalg.norm(b)


@pytest.mark.parametrize("shape", [(12, 5), (5, 12), (300, 20), (20, 300)])
@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("entry", ["solve", "lstsq", "stack"])
def test_one_tiny_unit_does_not_excuse_the_fit(shape, lost, entry, rng):
    """It raises the condition number, and so the error allowed in x, but not that in the fit."""
    n = min(shape)
    for cond in np.geomspace(1e2, 1e6, 9):
        g = from_spectrum(rng, max(shape), n - 1, np.geomspace(1, 1 / cond, n - 1 - lost))
        g = np.column_stack([g, 1e-11 * gaussian(rng, len(g))])
        assert_fits(g if shape[0] > shape[1] else g.T, ENTRIES[entry], rng)


@pytest.mark.parametrize("n", [30, 70])
def test_pivot_growth_with_an_exact_inverse(n, rng):
    a = np.eye(n) - np.tri(n, k=-1)
    a[:, -1] = 1
    for matrix in (a, a.T, np.asfortranarray(a)):
        b = gaussian(rng, n, n)
        assert_solution(matrix, b, geninv.solve(matrix, b), n)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("shape", [(5, 5), (8, 5), (5, 8)])
def test_small_single_precision_solves(shape, dtype, rng):
    for cond in np.geomspace(1e2, 1e6, 40):
        s = [1, 0.9, 0.4, 4 / cond, 1 / cond]
        a = from_spectrum(rng, *shape, s, dtype == np.complex64).astype(dtype)
        b = a.sum(1)
        assert_solution(a, b, geninv.solve(a, b), 5)
        assert_solution(a, b, geninv.solve([a] * 9, b)[0], 5)
