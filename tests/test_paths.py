"""Paths of alphas, which share one SVD whatever the columns' units are, against long arithmetic."""

import fits
import geninv
import numpy as np
import pytest
import scipy.linalg
from matrices import from_spectrum, gaussian
from numpy.linalg import norm
from numpy.testing import assert_allclose


def correlated(rng, m, n):
    return gaussian(rng, m, n) + 3 * gaussian(rng, m, 1)


def complex_columns(rng, m, n):
    return gaussian(rng, m, n, is_complex=True)


def nearly_orthogonal(rng, m, n):
    """Neighbours in size are orthogonal to rounding, which defeats an SVD that does not pivot."""
    a = np.linalg.qr(gaussian(rng, m, n))[0]
    a[:, 2:] += a[:, :-2] / 2
    return a


def dummies(rng, m, n):
    a = np.eye(n)[np.arange(m) % n]
    a[:, 0] = rng.integers(1, 9, m)
    return a


def ill_conditioned(rng, m, n):
    return from_spectrum(rng, m, n, np.geomspace(1, 1e-3, n))


def with_a_total(rng, m, n):
    a = np.round(100 * gaussian(rng, m, n))
    a[:, -1] = a[:, 0] + a[:, 1]
    return a


def check_path(a, y, alphas):
    """Each coefficient is held to its own standard error, however small that is."""
    rows = np.arange(3000) % len(y)  # too many for the lanes, and each counts only once
    given = {"weights": np.arange(3000) < len(y), "alpha": alphas, "leverage": True, "loo": True}
    fit, robust = (geninv.regress(a[rows], y[rows], robust=r, **given) for r in (None, "HC3"))
    for k, alpha in enumerate(alphas):
        exact = fits.exact_fit(a, y, np.ones(len(y)), alpha)
        assert (abs(fit.coef[k] - exact["coef"]) <= 1e-8 * exact["stderr"]).all()
        assert_allclose(fit.stderr[k], exact["stderr"], rtol=1e-8)
        assert_allclose(robust.stderr[k], exact["HC3"], rtol=1e-8)
        assert_allclose(fit.leverage[k, : len(y)], exact["leverage"], atol=1e-10)
        assert_allclose(fit.dof[k], exact["dof"], rtol=1e-10)
        assert norm(fit.loo[k, : len(y)] - exact["loo"]) <= 1e-8 * norm(exact["loo"])


@pytest.mark.parametrize("orders", [3, 14, 27, 70])
@pytest.mark.parametrize(
    "family",
    [correlated, complex_columns, nearly_orthogonal, dummies, ill_conditioned, with_a_total],
    ids=lambda f: f.__name__,
)
def test_columns_this_many_binary_orders_apart(family, orders, rng):
    units = 2.0 ** (orders * (2 - np.arange(6.0)))
    a, shuffled = family(rng, 13, 6) * units, rng.permutation(6)
    y = gaussian(rng, 13, is_complex=np.iscomplexobj(a))
    check_path(a[:, shuffled], y, np.geomspace(units[-1] / 100, units[0], 4) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_many_columns_in_each_level(seed):
    rng = np.random.default_rng(seed)
    a = correlated(rng, 45, 30) * 10 ** rng.uniform(-12, 12, 30)
    check_path(a, gaussian(rng, 45), np.geomspace(1e-24, 1e20, 5))


def test_units_whose_ratio_overflows(rng):
    a, y = correlated(rng, 12, 3), gaussian(rng, 12)
    units = np.array([1e200, 1, 1e-200])
    fit = geninv.regress(a * units, y, alpha=[1.0, 2.0], leverage=True)
    # The ridge is nothing beside the first column, and the third is nothing beside the ridge.
    expected = np.linalg.solve(a[:, :2].T @ a[:, :2] + np.diag([0, 1]), a[:, :2].T @ y)
    assert_allclose((fit.coef[0] * units)[:2], expected, rtol=1e-12)


@pytest.mark.parametrize("shape", [(300, 240), (60, 90)], ids=str)
def test_a_large_path_agrees_with_its_alphas_fitted_alone(shape, rng):
    a = correlated(rng, *shape) * 10 ** rng.uniform(-6, 6, shape[1])
    y, alphas = gaussian(rng, shape[0]), np.geomspace(1e-10, 1e10, 7)
    path = geninv.regress(a, y, alpha=alphas, intercept=True)
    for k, alpha in enumerate(alphas):
        alone = geninv.regress(a, y, alpha=alpha, intercept=True)
        sizes = np.r_[0, np.hypot(a.std(axis=0), np.sqrt(alpha))]
        assert norm((path.coef[k] - alone.coef) * sizes) <= 1e-9 * norm(alone.coef * sizes)
        assert_allclose(path.dof[k], alone.dof, rtol=1e-9)


@pytest.mark.parametrize("units", [1, 10.0 ** np.arange(-20, 20)], ids=["alike", "unlike"])
def test_a_cutoff_applies_to_each_alpha_of_a_path(units, rng):
    a = from_spectrum(rng, 300, 40, np.geomspace(1, 1e-5, 40)) * units
    y, (u, s, vh) = gaussian(rng, 300), np.linalg.svd(a, full_matrices=False)
    alphas = (s[0] * np.geomspace(1e-6, 1e-1, 8)) ** 2
    x, info = geninv.solve(a, y, 1.1e-3, alpha=alphas, return_info=True)
    for k, alpha in enumerate(alphas):
        kept = s**2 + alpha > 1.1e-3**2 * (s[0] ** 2 + alpha)
        expected = vh.T @ (kept * s / (s**2 + alpha) * (y @ u))
        assert info.rank[k] == kept.sum()
        assert norm(x[k] - expected) <= 1e-10 * norm(expected)


def test_a_vanishing_ridge_keeps_no_noise_of_a_spectrum_that_nears_it(rng):
    a = from_spectrum(rng, 400, 60, np.r_[np.geomspace(1, 1e-11, 59), 3e-15])
    assert geninv.pinv(a, alpha=1e-40, return_info=True)[1].rank == 59


def test_separate_blocks_stay_separate_in_a_ridges_statistics(rng):
    small = correlated(rng, 9, 3) * [1, 1e-9, 1e9]
    a = scipy.linalg.block_diag(1e12 * correlated(rng, 7, 4), small)
    y = np.r_[1e14 * gaussian(rng, 7), gaussian(rng, 9)]
    rows, cols = rng.permutation(16), rng.permutation(7)
    fit = geninv.regress(a[rows][:, cols], y[rows], alpha=0.5, loo=True)
    exact = fits.exact_fit(small, y[7:], np.ones(9), 0.5)
    assert_allclose(fit.coef[np.argsort(cols)][4:], exact["coef"], rtol=1e-10)
    assert_allclose(fit.loo[np.argsort(rows)][7:], exact["loo"], rtol=1e-10)
