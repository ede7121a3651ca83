"""Fits at the ends of the range: huge and tiny scales, heavy ridges, and nearly no residual."""

import geninv
import numpy as np
import pytest
from matrices import gaussian, graded
from numpy.linalg import norm
from numpy.testing import assert_allclose


@pytest.mark.parametrize("layout", ["designs", "weightings", "series"])
@pytest.mark.parametrize("rank", [2, 3])
@pytest.mark.parametrize(
    ("a_scale", "y_scale"), [(-530, -100), (530, 100), (565, 90), (500, -66), (-99, 99), (0, 500)]
)
def test_the_statistics_of_a_stack_at_any_scale(a_scale, y_scale, rank, layout, rng):
    a, y = gaussian(rng, 12, 3)[:, np.arange(3) % rank], gaussian(rng, 9, 12)
    weights = rng.random((9, 12)) if layout == "weightings" else None
    a = np.stack([a] * 9) if layout == "designs" else a
    plain, scaled = (
        geninv.regress(np.ldexp(a, i), np.ldexp(y, j), weights=weights, cov=True, leverage=True)
        for i, j in [(0, 0), (a_scale, y_scale)]
    )
    assert_allclose(scaled.stderr, np.ldexp(plain.stderr, y_scale - a_scale), rtol=1e-10)
    assert_allclose(scaled.cov, np.ldexp(plain.cov, 2 * (y_scale - a_scale)), 1e-9, 1e-320)
    assert_allclose(scaled.leverage, plain.leverage, rtol=1e-10)


def ridge_inverse(a, alpha):
    """The normal equations are accurate under a heavy ridge."""
    gram = a.conj().T @ a / alpha + np.eye(a.shape[1])
    return np.linalg.solve(gram, a.conj().T) / alpha


@pytest.mark.parametrize("method", ["auto", "qr", "svd"])
@pytest.mark.parametrize("shape", [(6, 2), (2, 6), (400, 30), (30, 70)], ids=str)
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_heavy_ridge(shape, method, is_complex, rng):
    a, b = gaussian(rng, *shape, is_complex=is_complex), gaussian(rng, shape[0], 1)
    alphas = np.array([1e3, 1e10, 1e20, 1e32, 1e70, 1e160, 1e300])
    path = geninv.solve(a, b, alpha=alphas, method=method)
    for alpha, on_path in zip(alphas, path, strict=True):
        expected = ridge_inverse(a, alpha) * alpha
        inverse = geninv.pinv(a, alpha=alpha, method=method) * alpha
        assert norm(inverse - expected) < 1e-13 * norm(expected)
        for x in on_path, geninv.solve(a, b, alpha=alpha, method=method):
            assert norm(x * alpha - expected @ b) < 1e-13 * norm(expected) * norm(b)


@pytest.mark.parametrize(("scale", "alpha"), [(1, 1e32), (1, 1e160), (1e-140, 1), (1e-280, 1e200)])
def test_a_heavy_ridge_everywhere(scale, alpha, rng):
    a, y = gaussian(rng, 20, 3), gaussian(rng, 20)
    size = 1e280 if scale < 1e-200 else 1.0  # of y, so that the solution does not underflow
    unit = scale * size / alpha
    expected = a.T @ y * unit
    problem = a * scale, y * size
    solutions = [
        geninv.solve([problem[0]] * 9, problem[1], alpha=alpha)[-1],
        geninv.solve(*problem, weights=np.ones((9, 20)), alpha=alpha)[-1],
        geninv.StreamingLstsq().update(*problem).solve(alpha=alpha),
        geninv.rolling_solve(*problem, alpha=alpha)[-1],
    ]
    assert_allclose(solutions, [expected] * 4, rtol=1e-11)
    for fit in (geninv.regress(*problem, alpha=each) for each in (alpha, [alpha] * 9)):
        assert_allclose(fit.coef / expected, 1, rtol=1e-11)
        assert_allclose(fit.stderr / (norm(a, axis=0) * norm(y) / 20**0.5 * unit), 1, rtol=1e-11)


@pytest.mark.parametrize("layout", ["designs", "weightings", "series"])
@pytest.mark.parametrize("noise", [0, 1e-15, 1e-13, 1e-10, 1e-7])
@pytest.mark.parametrize("shape", [(12, 4), (200, 6), (900, 8)], ids=str)
def test_the_rss_of_a_nearly_perfect_fit(shape, noise, layout, rng):
    a = graded(rng, shape, 8) * np.sqrt(shape[0])
    y = gaussian(rng, 40, shape[1]) @ a.T + noise * gaussian(rng, 40, shape[0])
    weights = np.ones(y.shape) if layout == "weightings" else None
    found = geninv.regress([a] * 40 if layout == "designs" else a, y, weights=weights).rss
    alone = np.array([geninv.regress(a, series).rss for series in y])
    rounding = np.finfo(float).eps * norm(y, axis=1)
    assert np.all(abs(found**0.5 - alone**0.5) <= np.maximum(1e-6 * alone**0.5, rounding))
    assert np.all(found**0.5 <= 2 * noise * np.sqrt(shape[0]) + 2 * rounding)


def test_a_fit_without_degrees_of_freedom_is_exact(rng):
    a, y = gaussian(rng, 9, 4, 4), gaussian(rng, 4)
    assert not geninv.regress(a, y).rss.any()
    assert geninv.regress(a[0], y).rss == 0
