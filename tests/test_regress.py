"""regress and Fit."""

import pickle

import fits
import geninv
import mpmath
import numpy as np
import pandas as pd
import pytest
from matrices import from_spectrum, gaussian
from numpy.linalg import LinAlgError, norm


def by_svd(a, y, weights, alpha):
    root = np.sqrt(weights)
    g, z = np.nan_to_num(a) * root[:, None], np.nan_to_num(y) * root
    x = np.linalg.pinv(np.vstack([g, np.sqrt(alpha) * np.eye(a.shape[1])]), 1e-10)[:, : len(a)]
    leverage = (g @ x).diagonal().real
    rss, dof = norm(z - g @ x @ z) ** 2, np.count_nonzero(weights) - leverage.sum()
    cov = x @ x.conj().T * rss / dof
    stderr = np.sqrt(cov.diagonal().real)
    return {
        "coef": x @ z,
        "rss": rss,
        "dof": dof,
        "cov": cov,
        "stderr": stderr,
        "leverage": leverage,
    }


@pytest.mark.parametrize("leverage", [False, True])
@pytest.mark.parametrize("varies", ["y", "weights", "gaps", "design", "alpha"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("m", "n", "rank", "alpha"),
    [(12, 3, 3, 0), (70, 11, 11, 0), (70, 11, 11, 0.1), (30, 6, 4, 0), (260, 60, 60, 0),
     (260, 60, 50, 0.1), (9, 20, 9, 0.1), (12, 20, 5, 0)],
)  # fmt: skip
def test_statistics(m, n, rank, alpha, is_complex, varies, leverage, rng):
    count = 11
    a = from_spectrum(rng, m, n, np.geomspace(1, 0.01, rank), is_complex)
    y, weights = gaussian(rng, count, m, is_complex=is_complex), rng.uniform(0.1, 2, m)
    a, weights, alpha = fits.varied(varies, a, y, weights, alpha, rng)
    options = {"skipna": True, "cov": True, "leverage": leverage}
    fit = geninv.regress(a, y, weights=weights, alpha=alpha, **options)
    assert leverage or fit.leverage is None
    for i in range(count):
        design = np.broadcast_to(a, (count, m, n))[i]
        w = np.broadcast_to(weights, y.shape)[i] * ~np.isnan(y[i] + design.sum(axis=1))
        ridge = np.broadcast_to(alpha, count)[i]
        alone = geninv.regress(design, y[i], weights=w, alpha=ridge, **options)
        for name, expected in by_svd(design, y[i], w, ridge).items():
            if leverage or name != "leverage":
                assert norm(getattr(fit, name)[i] - expected) <= 1e-10 * norm(expected), name
                assert norm(getattr(alone, name) - expected) <= 1e-10 * norm(expected), name


@pytest.mark.parametrize("count", [1, 12])
def test_each_standard_error_is_accurate_in_mixed_units(count, rng):
    t = np.linspace(1, 3, 40)
    a, y = np.vander(t, 5) * np.geomspace(1e-3, 1e3, 5), np.exp(t) + 0.1 * gaussian(rng, 40)
    with mpmath.workdps(60):
        g, z = mpmath.matrix(a), mpmath.matrix(y)
        w = (g.T * g) ** -1
        variance = mpmath.norm(z - g * (w * (g.T * z))) ** 2 / 35
        expected = [float(mpmath.sqrt(w[j, j] * variance)) for j in range(5)]
    fit = geninv.regress(a, y, weights=np.ones((count, 40)))
    assert np.allclose(fit.stderr, expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize("count", [1, 12])
def test_series_without_rows_or_freedom(count, rng):
    a, y = gaussian(rng, 8, 3), gaussian(rng, 4, count, 8)
    y[0], y[1, :, 3:], y[2, :, 2:] = np.nan, np.nan, np.nan
    fit = geninv.regress(a, y, skipna=True, leverage=True)
    assert (fit.rank.T == [0, 3, 2, 3]).all()
    assert (fit.dof.T == [0, 0, 0, 5]).all()
    assert np.isnan(fit.coef[0]).all()
    assert np.isfinite(fit.coef[1:]).all()
    assert np.isnan(fit.stderr[:3]).all()
    assert np.allclose(fit.leverage.sum(axis=-1), fit.rank)


def test_runs_of_series_with_the_same_gaps(rng):
    a, y = gaussian(rng, 30, 4), gaussian(rng, 500, 30)
    a[7, 1], y[100:260, 3], y[[0, 50, 52, 300, 499], 9] = np.nan, np.nan, np.nan
    fit = geninv.regress(a, y, skipna=True)
    for i, series in enumerate(y):
        expected = by_svd(a, series, 1.0 * ~np.isnan(series + a[:, 1]), 0)
        assert np.allclose(fit.coef[i], expected["coef"], rtol=1e-10)
        assert np.allclose(fit.stderr[i], expected["stderr"], rtol=1e-10)


def test_without_skipna_a_gap_spoils_its_own_series(rng):
    a, y = gaussian(rng, 8, 3), gaussian(rng, 9, 8)
    y[4, 0] = np.nan
    for weights in None, np.ones(y.shape):
        fit = geninv.regress(a, y, weights=weights)
        assert np.array_equal(np.isnan(fit.stderr + fit.coef).all(axis=1), np.arange(9) == 4)
    a[0, 0], a[5, 1] = np.nan, np.inf
    with pytest.raises(LinAlgError, match=r"entry \(5, 1\)"):
        geninv.regress(a, y, skipna=True)


def test_unscaled_covariance_and_single_precision(rng):
    a, y = gaussian(rng, 20, 3).astype(np.float32), gaussian(rng, 9, 20).astype(np.float32)
    for series in y, y[0]:
        fit = geninv.regress(a, series, cov="unscaled")
        assert fit.coef.dtype == fit.stderr.dtype == fit.cov.dtype == np.float32
        assert np.allclose(fit.cov, np.linalg.inv(a.T @ a), atol=1e-6)
    with pytest.raises(ValueError, match="cov must be"):
        geninv.regress(a, y, cov="robust")


def test_empty_shapes():
    assert geninv.regress(np.ones((4, 2)), np.ones((0, 4))).stderr.shape == (0, 2)
    assert np.isnan(geninv.regress(np.ones((0, 2)), np.ones((3, 0))).coef).all()
    fit = geninv.regress(np.ones((4, 0)), np.ones((3, 4)))
    assert (fit.rss == 4).all()
    assert (fit.dof == 4).all()


def test_pandas(rng):
    a = pd.DataFrame({"dose": gaussian(rng, 9), "treated": np.arange(9) % 2 == 0})
    y = pd.Series([1.0, None, *range(7)], dtype="Float64")
    fit = geninv.regress(a, y, skipna=True)
    assert np.allclose(fit.coef, geninv.solve(a.drop(1).astype(float), y.drop(1).astype(float)))
    lines = str(pickle.loads(pickle.dumps(fit))).splitlines()
    assert [line.split()[0] for line in lines[1:]] == ["coef", "dose", "treated"]
    with pytest.raises(ValueError, match="different indexes"):
        geninv.regress(a, y[::-1])
    with pytest.raises(ValueError, match="different indexes"):
        geninv.regress(a, y[::-1].to_frame().T)


def test_a_transposed_y_is_named():
    with pytest.raises(ValueError, match=r"wrong way round.*y\.T"):
        geninv.regress(np.ones((9, 2)), np.ones((9, 4)))
