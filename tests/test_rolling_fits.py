"""Each window of rolling_solve is what regress gives for its rows."""

import geninv
import numpy as np
import pytest
from matrices import gaussian
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose


def assert_windows(a, b, window, weights=None, forget=1.0, sizes=1.0, **options):
    x, info = geninv.rolling_solve(
        a, b, window, weights=weights, forget=forget, min_rows=1, return_info=True, **options
    )
    for t in [*range(0, len(a), 13), len(a) - 1]:
        rows = np.arange(max(t + 1 - (window or len(a)), 0), t + 1)
        w = forget ** (t - rows) * (1 if weights is None else weights[rows])
        fit = geninv.regress(a[rows], b[rows].T, weights=w, **options)
        assert info.rank[t] == np.max(fit.rank), t
        assert_allclose(x[t].T * sizes, fit.coef * sizes, rtol=1e-7, atol=1e-9, err_msg=t)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("forget", "alpha"), [(1.0, 0.0), (0.95, 0.0), (1.0, 0.5), (0.95, 0.5)])
@pytest.mark.parametrize("window", [3, 4, 25, 300, None])
def test_weights_and_an_intercept(window, forget, alpha, intercept, is_complex, rng):
    a, b = 5 + gaussian(rng, 700, 4, is_complex=is_complex), 9 + gaussian(rng, 700, 2)
    weights = rng.uniform(0.5, 2, 700) * (rng.random(700) > 0.1)
    a[100:160, 1], a[200:260, 2] = 7.1, a[200:260, 3]
    a[weights == 0] = np.nan
    assert_windows(a, b, window, weights, forget, alpha=alpha, intercept=intercept)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("units", [[1e12, 1, 1e-12], [1e120, 1, 1e-120], [1e-200] * 3], ids=str)
@pytest.mark.parametrize("window", [2, 20])
def test_mixed_units(window, units, intercept, rng):
    a, b = gaussian(rng, 150, 3), gaussian(rng, 150)
    a[60:100, 1] = 0
    assert_windows(a * units, b, window, sizes=[1] * intercept + units, intercept=intercept)


def test_readings_against_unix_time(rng):
    steps, y = np.arange(600.0)[:, None], np.round(100 * gaussian(rng, 600))
    slopes = geninv.rolling_solve(steps, y, 60, intercept=True)[59:, 1]
    with_ones = geninv.rolling_solve(np.c_[np.ones(600), 1.7e9 + steps], y, 60)[59:, 1]
    assert_allclose(with_ones, slopes, atol=1e-6)
    centred = geninv.rolling_solve(1.7e12 + steps, 1e12 + y, 60, intercept=True)[59:, 1]
    assert_allclose(centred, slopes, atol=1e-12)


@pytest.mark.parametrize("window", [None, 2500])
@pytest.mark.parametrize("forget", [0.3, 0.8])
def test_a_forgotten_direction_keeps_its_coefficient_until_it_is_gone(forget, window, rng):
    a, lifetime = gaussian(rng, 3000, 3), int(-180 / np.log10(forget))
    a[50:, 1] = 0
    x, info = geninv.rolling_solve(
        a, a @ [1, 2, 3], window, forget=forget, min_rows=1, return_info=True
    )
    assert_allclose(x[3:lifetime], np.tile([1, 2, 3], (lifetime - 3, 1)), rtol=1e-9)
    assert_allclose(x[2000:], np.tile([1, 0, 3], (1000, 1)), atol=1e-9)
    assert (info.rank[2000:] == 2).all()


def test_rows_that_count_and_the_report(rng):
    a, b, weights = gaussian(rng, 30, 2) * [1, 100], gaussian(rng, 30), np.ones(30)
    weights[10], weights[20] = 0, np.nan
    x, info = geninv.rolling_solve(a, b, 5, weights=weights, skipna=True, return_info=True)
    short = np.isin(np.arange(30), [*range(4), *range(10, 15), *range(20, 25)])
    assert np.array_equal(np.isnan(x[:, 0]), short)
    assert np.array_equal(info.rank, 2 * ~short)
    assert 0.5 <= info.cond[-1] / np.linalg.cond(a[-5:]) <= 1 + 1e-9
    with pytest.raises(ValueError, match=r"weights\[20\] is nan"):
        geninv.rolling_solve(a, b, 5, weights=weights)
    with pytest.raises(LinAlgError, match=r"weights has shape .* no stacks"):
        geninv.rolling_solve(a, b, 5, weights=np.ones((2, 30)))
    with pytest.raises(LinAlgError, match="rescale the weights"):
        geninv.rolling_solve(1e200 * a, b, 5, weights=np.full(30, 1e300))


def test_an_intercept_alone_is_a_moving_mean(rng):
    y = gaussian(rng, 50)
    x = geninv.rolling_solve(np.empty((50, 0)), y, 5, intercept=True)
    assert_allclose(x[4:, 0], np.convolve(y, np.ones(5) / 5, "valid"))
    assert geninv.rolling_solve(np.empty((0, 2)), y[:0], intercept=True).shape == (0, 3)


@pytest.mark.parametrize("alpha", [1e-4, 1.0])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_ridge_gives_no_slope_to_a_large_column_that_is_constant_for_a_while(gaps, alpha, rng):
    shares = np.repeat([1e9, 1.05e9, 0.97e9, 1.2e9], 40)
    a, b = np.c_[gaussian(rng, 160), shares], gaussian(rng, 160, 2)
    weights = np.where(np.arange(160) % 5 == 3, 0.0, 1.0) if gaps else None
    a[3::5, 1] *= not gaps
    assert_windows(a, b, 12, weights, sizes=np.array([1, 1, 1e9]), alpha=alpha, intercept=True)
