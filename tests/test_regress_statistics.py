"""The intercept, robust errors, leave-one-out residuals, r2 and predict."""

import pickle
from pathlib import Path

import fits
import geninv
import numpy as np
import pytest
from matrices import from_spectrum, gaussian
from numpy.linalg import LinAlgError, norm
from numpy.testing import assert_allclose

ALL = {"cov": True, "leverage": True, "loo": True}


def assert_fields(fit, index, expected, tolerance=1e-9):
    for name, value in expected.items():
        if getattr(fit, name) is not None:
            found = np.asarray(getattr(fit, name))[index]
            assert np.array_equal(np.isnan(found), np.isnan(value)), name
            error = norm(np.nan_to_num(found - value))
            assert error <= tolerance * norm(np.nan_to_num(value)), name


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("varies", ["y", "weights", "gaps", "design", "alpha"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("m", "n", "rank", "alpha"),
    [(14, 3, 3, 0), (40, 9, 9, 0.1), (30, 6, 4, 0), (70, 36, 30, 0), (9, 20, 9, 0.1),
     (12, 20, 5, 0), (10, 10, 10, 0.01)],
)  # fmt: skip
def test_every_field(m, n, rank, alpha, is_complex, varies, intercept, rng):
    count = 11
    a = from_spectrum(rng, m, n, np.geomspace(1, 0.05, rank), is_complex) + 2 * intercept
    y, weights = 3 + gaussian(rng, count, m, is_complex=is_complex), rng.uniform(0.1, 2, m)
    weights[5] = 0
    a, weights, alpha = fits.varied(varies, a, y, weights, alpha, rng)
    robust = rng.choice(["HC0", "HC1", "HC2", "HC3"]).item()
    for i, options in (2, {"cov": True}), (7, ALL), (10, ALL | {"robust": robust}):
        options = options | {"skipna": True, "intercept": intercept}
        design, ridge = np.broadcast_to(a, (count, m, n))[i], np.broadcast_to(alpha, count)[i]
        w = np.broadcast_to(weights, y.shape)[i] * ~np.isnan(y[i] + design.sum(axis=1))
        expected = fits.statistics(design, y[i], w, ridge, intercept, options.get("robust"))
        assert_fields(geninv.regress(a, y, weights=weights, alpha=alpha, **options), i, expected)
        assert_fields(geninv.regress(design, y[i], weights=w, alpha=ridge, **options), (), expected)


@pytest.mark.parametrize("robust", ["HC0", "HC1", "HC2", "HC3"])
@pytest.mark.parametrize("shape", [(25, 3), (70_000, 32)], ids=str)
def test_robust_errors_are_those_of_statsmodels(shape, robust, rng):
    from statsmodels.regression.linear_model import WLS

    a = gaussian(rng, *shape)
    y, w = gaussian(rng, 9, len(a)) * np.exp(a[:, 0]), rng.uniform(0.5, 2, len(a))
    theirs = WLS(y[4], np.c_[np.ones(len(a)), a], w).fit(cov_type=robust)
    stacked = np.tile(w, (9, 1)) if len(a) < 100 else w
    fit = geninv.regress(a, y, weights=stacked, intercept=True, robust=robust, cov=True)
    expected = {"coef": theirs.params, "stderr": theirs.bse, "cov": theirs.cov_params()}
    assert_fields(fit, 4, expected | {"r2": theirs.rsquared})


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 1e-13, 1e-6, [1e-9] * 7], ids=str)
@pytest.mark.parametrize("kind", ["wide", "wide, repeated row", "singleton", "outlier"])
def test_rows_that_the_fit_passes_through(kind, alpha, intercept, rng):
    a = 100 * gaussian(rng, *((12, 40) if kind.startswith("wide") else (20, 3)))
    if kind == "wide, repeated row":
        a[1] = a[0]
    elif kind == "singleton":
        a[:, 0] = np.arange(20) == 7
    elif kind == "outlier":
        a[7, 0] = 1e7
    y = gaussian(rng, len(a))
    expected = fits.statistics(a, y, np.ones(len(a)), np.max(alpha), intercept)["loo"]
    for weights in None, np.ones((7, len(a))):
        loo = geninv.regress(a, y, weights=weights, alpha=alpha, intercept=intercept, loo=True).loo
        assert_allclose(loo, np.broadcast_to(expected, loo.shape), rtol=1e-7, atol=1e-9)


def with_a_far_row(kind, rng):
    x = np.linspace(-1, 1, 24)
    if kind == "polynomial":
        return np.vander(np.r_[x, 10], 9)[:, :-1]
    if kind == "isolated RBF":
        return np.exp(-(((np.r_[x, 2.5][:, None] - [-1, -0.3, 0.3, 1, 2.2]) / 0.3) ** 2))
    a = gaussian(rng, 25, 3, is_complex=kind == "complex")
    if kind == "beside singletons":  # of which the first is only implied
        a = np.c_[a, np.eye(4)[np.r_[0, 1, np.arange(23) % 2 + 2], 1:], np.arange(25) >= 0]
    a[-1, : None if kind == "whole row" else 1] *= 1e9
    return a


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 1e-6, [1e-6] * 7], ids=str)
@pytest.mark.parametrize(
    "kind", ["polynomial", "isolated RBF", "outlier", "whole row", "complex", "beside singletons"]
)
def test_a_leverage_that_is_nearly_one_is_not_taken_for_one(kind, alpha, intercept, rng):
    a = with_a_far_row(kind, rng)
    a = a[:, :-1] if kind == "beside singletons" and intercept else a
    y = gaussian(rng, len(a), is_complex=kind == "complex")
    loo, stderr = fits.exact_deletions(a, y, np.max(alpha), intercept)
    fit = geninv.regress(a, y, alpha=alpha, intercept=intercept, loo=True, robust="HC3")
    assert_allclose(fit.loo, np.broadcast_to(loo, fit.loo.shape), rtol=1e-5)
    assert_allclose(fit.stderr, np.broadcast_to(stderr, fit.stderr.shape), rtol=1e-5)


def test_a_row_that_alone_lifts_a_value_over_the_cutoff_has_a_leverage_of_one(rng):
    a, y = gaussian(rng, 20, 3), gaussian(rng, 20)
    a[1:, 0] *= 1e-9
    expected = y[0] - a[0] @ np.linalg.lstsq(a[1:], y[1:], 1e-6)[0]
    assert_allclose(geninv.regress(a, y, 1e-6, loo=True).loo[0], expected, rtol=1e-6)


def test_a_wide_ridge_with_an_intercept_keeps_its_few_degrees_of_freedom(rng):
    a, y = 100 * gaussian(rng, 12, 40), gaussian(rng, 12)
    s = np.linalg.svd(a - a.mean(axis=0), compute_uv=False)[:-1]
    fit = geninv.regress(a, y, alpha=1e-9, intercept=True)
    assert fit.rank == 12
    assert_allclose(fit.dof, (1e-9 / (s**2 + 1e-9)).sum(), rtol=1e-9)


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize(
    ("of_a", "of_y"), [(1e200, 1e200), (1e-200, 1e-100), (1e-250, 1e-250), (1, 1e250)]
)
def test_any_scale(of_a, of_y, count, rng):
    a, y = 3 + gaussian(rng, count, 20, 3), gaussian(rng, count, 20)
    for weights in None, np.full(20, 1e200), np.full(20, 1e-200):
        options = {"intercept": True, "robust": "HC3", "loo": True}
        plain = geninv.regress(a, y, **options)
        fit = geninv.regress(a * of_a, y * of_y, weights=weights, **options)
        units = np.array([of_y, *[of_y / of_a] * 3])
        assert_allclose(fit.coef / units, plain.coef, rtol=1e-9)
        assert_allclose(fit.stderr / units, plain.stderr, rtol=1e-9)
        assert_allclose(fit.loo / of_y, plain.loo, rtol=1e-9)
        assert_allclose(fit.r2, plain.r2, rtol=1e-9)


@pytest.mark.parametrize("count", [1, 12])
def test_r2_is_about_the_mean_if_a_column_is_constant_where_it_counts(count, rng):
    a, y = np.c_[np.full(20, 2.5), gaussian(rng, 20)], 5 + gaussian(rng, 20)
    weights = np.tile(rng.uniform(0.5, 2, 20), (count, 1))
    a[3, 0] = 0
    about_zero = geninv.regress(a, y, weights=weights)
    assert_allclose(about_zero.r2, 1 - about_zero.rss / (weights @ y**2))
    weights[:, 3] = 0
    with_intercept = geninv.regress(a[:, 1:], y, weights=weights, intercept=True)
    assert_allclose(geninv.regress(a, y, weights=weights).r2, with_intercept.r2)
    assert np.isnan(geninv.regress(a, np.full(20, 0.1), weights=weights).r2).all()
    assert np.isnan(geninv.regress(a, np.full(20, 0.1), weights=weights, intercept=True).r2).all()


@pytest.mark.parametrize("count", [1, 12])
def test_an_intercept_with_few_rows_or_no_columns(count, rng):
    a, y = gaussian(rng, 8, 3), gaussian(rng, 4, count, 8)
    y[0], y[1, :, 1:], y[2, :, 4:] = np.nan, np.nan, np.nan
    fit = geninv.regress(a, y, skipna=True, intercept=True, robust="HC3", **ALL)
    assert (fit.rank.T == [0, 1, 4, 4]).all()
    assert (fit.dof.T == [0, 0, 0, 4]).all()
    assert np.isnan(fit.coef[0]).all()
    assert np.array_equal(fit.coef[1], np.c_[y[1, :, 0], np.zeros((count, 3))])
    assert np.isnan(fit.stderr[:3]).all()
    assert np.isnan(fit.loo[:2]).all()
    mean = geninv.regress(a[:, :0], y[3], intercept=True)
    assert_allclose(mean.coef[:, 0], y[3].mean(axis=1))
    assert_allclose(mean.stderr[:, 0], y[3].std(axis=1, ddof=1) / np.sqrt(8))
    assert np.isnan(geninv.regress(a, y[1], intercept=True, loo=True).coef).all()


def test_single_precision_and_bad_arguments(rng):
    a, y = gaussian(rng, 20, 3), gaussian(rng, 9, 20)
    options = {"intercept": True, "robust": "HC2", "weights": np.ones((9, 20)), **ALL}
    fit = geninv.regress(a.astype(np.float32), y.astype(np.float32), **options)
    assert fit.coef.dtype == fit.loo.dtype == fit.predict(np.float32(a)).dtype == np.float32
    assert_fields(fit, 3, fits.statistics(a, y[3], np.ones(20), 0, True, "HC2"), 1e-5)
    with pytest.raises(ValueError, match="HC3"):
        geninv.regress(a, y, robust=True)
    with pytest.raises(ValueError, match="unscaled"):
        geninv.regress(a, y, robust="HC0", cov="unscaled")
    a[4, 1] = np.inf
    for design in a, a[:5, :2].repeat(4, axis=1):
        with pytest.raises(LinAlgError, match=r"entry \(4, [14]\)"):
            geninv.regress(design, y[:, : len(design)], intercept=True)


@pytest.mark.parametrize("intercept", [False, True])
def test_predict(intercept, rng):
    a, y, new = gaussian(rng, 20, 3), gaussian(rng, 2, 5, 20), gaussian(rng, 5, 4, 3)
    fit = geninv.regress(a, y, intercept=intercept)
    whole = np.concatenate([np.ones((5, 4, int(intercept))), new], axis=-1)
    assert_allclose(fit.predict(new), np.einsum("kij,lkj->lki", whole, fit.coef))
    assert_allclose(fit.predict(new[0]), fit.coef @ whole[0].T)
    assert_allclose(fit.predict(new[0, 0].tolist()), fit.coef @ whole[0, 0])
    with pytest.raises(
        LinAlgError, match="had 3 columns" + "; the intercept needs none" * intercept
    ):
        fit.predict(np.ones((2, 4)))
    with pytest.raises(LinAlgError, match="do not broadcast"):
        fit.predict(new[:3])


def test_a_deficient_fit_says_so(rng):
    a, y = gaussian(rng, 20, 3), gaussian(rng, 20)
    assert "deficient" not in str(geninv.regress(a, y, intercept=True))
    a[:, 2] = 7
    assert "deficient, 3 of 4" in str(geninv.regress(a, y, intercept=True))
    assert "1 of deficient rank" in str(
        geninv.regress([a, a + y[:, None] ** [1, 2, 3]], y, intercept=True)
    )


def test_results_that_release_0_2_pickled():
    fit, info = pickle.loads((Path(__file__).parent / "data" / "results_0_2.pickle").read_bytes())
    assert (info.rank, info.route) == (2, "small_cholesky")
    assert (fit.r2, fit.loo) == (None, None)
    assert str(fit).splitlines()[0] == "Fit: rank 2, rss 0.45, dof 2"
    assert_allclose(fit.predict([[1, 4]]), [9.25])
