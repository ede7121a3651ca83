"""The singular values and the residuals that lstsq reports."""

import geninv
import mpmath
import numpy as np
import pytest
from contract import EPS
from matrices import gaussian, graded, vandermonde


@pytest.mark.parametrize("shape", [(9, 3), (30, 15), (60, 17), (100, 100), (5000, 30), (400, 310)])
@pytest.mark.parametrize("cond", [1, 50, 1e3, 1e6, 1e12, 1e20])
def test_the_singular_values_of_lstsq(shape, cond, rng):
    for a in (graded(rng, shape, cond), graded(rng, shape[::-1], cond, True)):
        s, expected = geninv.lstsq(a, a[:, 0])[3], np.linalg.svd(a, compute_uv=False)
        is_noise = (s == 0) & (expected < 1e-13)
        assert np.all(np.diff(s) <= 0)
        assert np.all(is_noise | (abs(s - expected) <= 1e-11 * expected + 100 * EPS))


@pytest.mark.parametrize("noise", [1e-3, 1e-9])
@pytest.mark.parametrize("shape", [(20, 3), (60, 9)])
def test_the_residuals_of_a_small_fit_keep_their_digits(shape, noise, rng):
    a = vandermonde(rng, *shape)
    b = a.sum(1) + noise * gaussian(rng, len(a))
    with mpmath.workdps(60):
        g, y = mpmath.matrix(a.tolist()), mpmath.matrix(b.tolist())
        exact = mpmath.norm(g * ((g.T * g) ** -1 * (g.T * y)) - y) ** 2
    assert geninv.lstsq(a, b)[1][0] == pytest.approx(float(exact), rel=1e-10, abs=0)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(200, 10), (90, 40)])
def test_thousands_of_right_hand_sides(shape, order, rng):
    a, b = gaussian(rng, *shape), np.asarray(gaussian(rng, shape[0], 2100), order=order)
    for ours, numpys in zip(geninv.lstsq(a, b), np.linalg.lstsq(a, b, rcond=None), strict=True):
        np.testing.assert_allclose(ours, numpys, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize(
    ("n", "entry", "shift"), [(400, 0.19, 0.8), (700, 0.94, 6.9), (400, 0.19, 3.6)]
)
def test_singular_values_where_every_sum_has_equal_terms(n, entry, shift):
    s = geninv.lstsq(np.full((n, n), entry) + shift * np.eye(n), np.eye(n))[3]
    np.testing.assert_allclose(s, np.r_[n * entry + shift, np.full(n - 1, shift)], rtol=1e-11)


@pytest.mark.parametrize("n", [8, 25, 70])
@pytest.mark.parametrize("spacing", [0, 2e-16, 1e-15, 1e-13, 1e-9, 1e-4, 0.3])
def test_singular_values_in_clusters_keep_their_digits(n, spacing):
    s = np.sort(2.0 ** -(np.arange(n) // 4) * (1 + spacing * (np.arange(n) % 4)))[::-1]
    found = geninv.lstsq(np.diag(s), np.ones(n))[3]
    assert (np.diff(found) <= 0).all()
    assert np.all(abs(found - s) <= 2e-15 * s)


@pytest.mark.parametrize("skew", [0, 1e-17, 1e-9])
def test_singular_values_of_an_orthogonal_design(skew, rng):
    sizes = rng.permutation(np.r_[np.geomspace(1, 1e-3, 9), 1, 1, 1])
    for a in np.diag(sizes), np.eye(12)[np.arange(240) % 12] * sizes:
        a = a + skew * rng.standard_normal(a.shape)
        s = geninv.lstsq(a, a[:, 0])[3]
        np.testing.assert_allclose(s, np.linalg.svd(a, compute_uv=False), rtol=1e-11)
