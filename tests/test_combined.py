"""A regression's features in combination, against long arithmetic.

Each draw mixes some of: an exact dependence, unlike units, an offset, a ridge, weights, gaps, an
intercept, a wide shape, a row of leverage one and complex numbers. The data are whole numbers times
powers of two, so a dependence is exact.
"""

import dataclasses

import dask.array as da
import fits
import geninv
import geninv.dask
import numpy as np
import pytest
from matrices import GAPLESS, from_spectrum, gaussian
from numpy.linalg import norm
from numpy.testing import assert_allclose

TOLERANCE = 1e-7


@dataclasses.dataclass
class Draw:
    a: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    alpha: float
    intercept: bool

    def exact(self, rows=slice(None)):
        return fits.exact_fit(
            self.a[rows], self.y[rows], self.weights[rows], self.alpha, self.intercept
        )

    def assert_coefficients(self, found, expected, rows=slice(None)):
        """The slopes in norm, each weighted by its column's spread; then the intercept."""
        a, first = self.a[rows], int(self.intercept)
        mean = a.mean(axis=0) * first
        sizes = np.hypot(norm(a - a[0] * first, axis=0), np.sqrt(self.alpha))
        error, slopes = (found - expected)[first:], expected[first:]
        level = TOLERANCE * (norm(slopes * sizes) + 1e-6 * norm(self.y[rows]))
        assert norm(error * sizes) <= level
        if self.intercept:
            reach = 1 + norm(mean[sizes > 0] / sizes[sizes > 0])
            assert abs(found[0] - expected[0]) <= level * reach


def draw(seed, *, rows=None, may_centre=True, orders=30):
    rng = np.random.default_rng(seed)
    is_on = lambda chance=0.5: bool(rng.random() < chance)  # noqa: E731
    m, n = (rows, 4) if rows else (5, 8) if is_on(0.3) else (14, 5)
    intercept, is_complex = may_centre and is_on(), is_on(0.2)
    a = np.round(100 * gaussian(rng, m, n, is_complex=is_complex))
    if is_on(0.25):
        a[:, 3] = 100 * (np.arange(m) == 2)
    if intercept and is_on():
        a[:, 0] += 2.0**30
    if is_on():
        a[:, 2] = a[:, 0] + a[:, 1]
    if m < n and is_on(0.3):
        a[1] = a[0]
    a *= 2.0 ** rng.integers(-orders, orders, n if is_on(0.7) else 1)
    alpha = (2.0 ** rng.integers(-40, 10) * abs(a[:, rng.integers(n)]).std()) ** 2 * is_on(0.6)
    weights = rng.uniform(0.1, 3, m) if is_on() else np.ones(m)
    return Draw(a, gaussian(rng, m, is_complex=is_complex), weights, alpha, intercept)


def with_a_gap(d):
    """a, y and the weights, with a last row that must not count."""
    return np.r_[d.a, d.a[:1] + 1e30], np.r_[d.y, np.nan], np.r_[d.weights, 1]


def check_regress(seed):
    d = draw(seed)
    exact = d.exact()
    a, y, weights = with_a_gap(d)
    for stacked, member in [
        ({}, ()),
        ({"a": np.array([a] * 9)}, 4),
        ({"weights": np.array([weights] * 9)}, 4),
        ({"alpha": d.alpha * 3.0 ** np.arange(-4, 5)}, 4),
        ({"alpha": d.alpha * 3.0 ** np.arange(-4, 5)[:, None], "y": np.array([2 * y, y])}, (4, 1)),
    ]:
        given = {"a": a, "y": y, "weights": weights, "alpha": d.alpha} | stacked
        given |= {"intercept": d.intercept, "skipna": True}
        fit = geninv.regress(**given)
        by_rows = geninv.regress(**given, leverage=True, loo=True, robust="HC3")
        left_out = geninv.regress(**given, loo=True)
        for each in fit, by_rows:
            d.assert_coefficients(each.coef[member], exact["coef"])
        assert_allclose(by_rows.leverage[member][:-1], exact["leverage"], atol=TOLERANCE)
        for each in by_rows, left_out:
            assert norm(each.loo[member][:-1] - exact["loo"]) <= TOLERANCE * norm(exact["loo"])
        if exact["dof"] < 1e-100:  # none is left, but for the vanishing ridge
            continue
        assert_allclose(fit.dof[member], exact["dof"], rtol=TOLERANCE)
        assert_allclose(fit.rss[member], exact["rss"], rtol=TOLERANCE)
        d.assert_coefficients(fit.stderr[member], exact["stderr"])
        d.assert_coefficients(by_rows.stderr[member], exact["HC3"])


def check_groups(seed):
    """Groups of a few sizes, with their rows shuffled together, each with its own features."""
    rng = np.random.default_rng(seed)
    first = draw(seed)
    others = (draw(1000 * seed + k) for k in range(1, 40))
    like = [d for d in others if d.a.shape == first.a.shape and d.a.dtype == first.a.dtype]
    draws = [first] + [
        Draw(d.a[k:], d.y[k:], d.weights[k:], first.alpha, first.intercept)
        for k, d in enumerate(like[:2], 1)
    ]
    labels = np.repeat(np.arange(5 * len(draws)), [len(d.y) for d in draws] * 5)
    order = rng.permutation(len(labels))
    a, y, weights = (
        np.concatenate([getattr(d, name) for d in draws] * 5)[order]
        for name in ("a", "y", "weights")
    )
    given = {"weights": weights, "alpha": first.alpha, "intercept": first.intercept}
    fit = geninv.regress(a, y, groups=labels[order], leverage=True, **given)
    leverage = fit.leverage[np.argsort(order)]
    for group, d in enumerate(draws):
        exact = d.exact()
        d.assert_coefficients(fit.coef[group], exact["coef"])
        assert_allclose(leverage[labels == group], exact["leverage"], atol=TOLERANCE)


def check_ridge(seed):
    """The units are near enough for the default cutoff to drop nothing."""
    d = draw(seed, may_centre=False, orders=8)
    d.alpha = max(d.alpha, (2.0**-40 * abs(d.a).max()) ** 2)
    a, y, roots = d.a, d.y, np.sqrt(d.weights)
    given = {"weights": d.weights, "alpha": d.alpha}
    expected = d.exact()["coef"]
    for found in (
        geninv.solve(a, y, **given),
        geninv.pinv(a, **given) @ y,
        geninv.solve(np.array([a] * 9), y, **given)[4],
        geninv.solve(a, y, weights=np.array([d.weights] * 9), alpha=d.alpha)[4],
        geninv.solve(a, y, weights=d.weights, alpha=d.alpha * 3.0 ** np.arange(9))[0],
        geninv.factor(a, **given).solve(y),
        geninv.dask.solve(da.from_array(a, 4), y, **given).compute(scheduler="synchronous"),
        geninv.StreamingLstsq().update(a * roots[:, None], y * roots).solve(alpha=d.alpha),
    ):
        assert norm(found - expected) <= TOLERANCE * norm(expected)


def check_windows(seed):
    d = draw(seed, rows=90)
    window, forget = 12, [1, 0.8][seed % 2]
    d.a[60] *= 2.0 ** (20 * (seed % 3 - 1))  # no window that is checked has this row
    x = geninv.rolling_solve(
        d.a, d.y, window, weights=d.weights, forget=forget, alpha=d.alpha, intercept=d.intercept
    )
    for last in 11, 59, 72:
        rows = slice(last + 1 - window, last + 1)
        aged = dataclasses.replace(d, weights=d.weights * forget ** (last - np.arange(90.0)))
        d.assert_coefficients(x[last], aged.exact(rows)["coef"], rows)


@pytest.mark.parametrize("check", [check_regress, check_groups, check_ridge, check_windows])
@pytest.mark.parametrize("first", range(0, 40, 10))
def test_features_together(check, first):
    for seed in range(first, first + 10):
        check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("check", [check_regress, check_groups, check_ridge, check_windows])
def test_features_together_at_length(check):
    for seed in range(40, 400):
        check(seed)


@pytest.mark.parametrize("shape", [(130, 40), (50, 90), (40, 40), (6, 11)], ids=str)
@pytest.mark.parametrize("family", GAPLESS, ids=lambda f: f.__name__)
def test_a_ridge_on_a_spectrum_without_a_gap(family, shape, rng):
    a, weights = family(rng, *shape), 10 ** rng.uniform(-3, 3, shape[0])
    u, s, vh = np.linalg.svd(a * np.sqrt(weights)[:, None], full_matrices=False)
    for cond in 1e4, 1e6, 1e9:
        alpha = (s[0] / cond) ** 2
        expected = (vh.conj().T * (s / (s**2 + alpha))) @ u.conj().T
        found = geninv.pinv(a, weights=weights, alpha=alpha) / np.sqrt(weights)
        assert norm(found - expected) <= 100 * cond * 2.2e-16 * norm(expected)


@pytest.mark.parametrize("statistic", [{}, {"leverage": True}, {"loo": True}])
@pytest.mark.parametrize("other_columns", [0, 1], ids=["a tiny row", "a repeated row"])
def test_a_wide_design_keeps_a_row_that_only_a_tiny_column_sets_apart(
    other_columns, statistic, rng
):
    a, y = np.round(100 * gaussian(rng, 6, 11)), gaussian(rng, 6)
    a[0, 1:] = other_columns * a[1, 1:]
    a[:, 0] *= 2.0**-55
    fit = geninv.regress(a, y, **statistic)
    assert fit.rank == 6
    expected = fits.exact_fit(a, y, np.ones(6), 0, False)["coef"]
    Draw(a, y, np.ones(6), 0, False).assert_coefficients(fit.coef, expected)


def test_a_lone_row_and_no_column():
    fit = geninv.regress(np.zeros((1, 0)), [2.0], intercept=True, loo=True)
    assert fit.coef == 2
    assert np.isnan(fit.loo).all()


def now_before_and_change(rng, rows, offset):
    """In single precision, so the third is the difference of the others only to its rounding."""
    now, before = np.round(rng.uniform(0, 12, (2, rows)), 1) + offset
    a = np.c_[now, before, now - before, np.round(rng.uniform(1e6, 9e6, rows))].astype("f")
    return a, 0.5 * now - 0.2 * before + 1e-6 * a[:, 3] + 0.1 * gaussian(rng, rows)


@pytest.mark.parametrize("y_type", ["f", "d"])
@pytest.mark.parametrize("alpha", [0.0, 1e-9])
@pytest.mark.parametrize("offset", [0, 1000])
def test_the_rounding_of_single_precision_is_not_rank(offset, alpha, y_type, rng):
    a, y = now_before_and_change(rng, 60, offset)
    y, given = y.astype(y_type), {"alpha": alpha, "intercept": True}
    basic = fits.exact_fit(a[:, [0, 1, 3]].astype(float), y.astype(float), np.ones(60), 0, True)
    one, two, large = basic["coef"][1:]
    change = (one - two) / 3  # which makes the norm least
    for found in (
        geninv.regress(a, y, **given).coef,
        geninv.regress(np.array([a] * 9), y, **given).coef[4],
        geninv.regress(a, y, weights=np.ones((9, 60)), **given).coef[4],
        geninv.rolling_solve(a, y, **given)[-1],
    ):
        assert_allclose(
            found[1:], [one - change, two + change, change, large], rtol=2e-3, atol=1e-9
        )


@pytest.mark.parametrize("shape", [(900, 60), (60, 900), (40, 30)], ids=str)
@pytest.mark.parametrize("noise", [2e-15, 6e-15, 2e-14])
def test_a_few_eps_are_noise_by_every_route(noise, shape, rng):
    order = min(shape)
    a = from_spectrum(rng, *shape, np.r_[np.geomspace(1, 1e-7, order - 1), noise])
    for units in 1, 2.0 ** rng.integers(0, 9, shape[1]):
        assert geninv.regress(a * units, gaussian(rng, shape[0])).rank == order - 1


def test_whole_numbers_in_single_precision_are_exact():
    counts, y = np.float32(1.5e7 + np.arange(6))[:, None], np.float32(np.arange(6))
    assert_allclose(geninv.regress(counts, y, intercept=True).coef[1], 1, rtol=1e-6)
    assert_allclose(geninv.rolling_solve(counts, y, intercept=True)[-1, 1], 1, rtol=1e-6)


def test_a_column_of_rounding_alone_gets_no_slope(rng):
    a = np.c_[np.where(np.arange(50) % 2, 0.7, 0.1 * 7), gaussian(rng, 50)]
    y = 3 * a[:, 1] + gaussian(rng, 50)
    expected = np.insert(geninv.regress(a[:, 1:], y, intercept=True).coef, 1, 0)
    assert_allclose(geninv.regress(a, y, intercept=True).coef, expected, atol=1e-12)
    assert_allclose(geninv.regress([a] * 9, y, intercept=True).coef[4], expected, atol=1e-12)
    assert_allclose(geninv.rolling_solve(a, y, intercept=True)[-1], expected, atol=1e-12)


@pytest.mark.parametrize("window", [None, 700])
def test_forgetting_follows_a_dummy_that_has_switched_on(window, rng):
    a = np.c_[np.arange(700) >= 130, gaussian(rng, 700)]
    y = 1 + a @ [0.5, 2] + 0.1 * gaussian(rng, 700)
    x = geninv.rolling_solve(a, y, window, forget=0.9, intercept=True, min_rows=3)
    for last in 140, 250, 400, 699:
        weights = 0.9 ** np.arange(last, -1.0, -1)
        fit = geninv.regress(a[: last + 1], y[: last + 1], weights=weights, intercept=True)
        assert_allclose(x[last], fit.coef, rtol=1e-6)


def test_a_ridge_leaves_the_mean_after_a_long_gap(rng):
    a, y = gaussian(rng, 20_000, 2), gaussian(rng, 20_000)
    y[50:] = np.nan
    x = geninv.rolling_solve(a, y, forget=0.8, alpha=1.0, intercept=True, skipna=True)
    mean = np.average(y[:50], weights=0.8 ** np.arange(49, -1.0, -1))
    assert_allclose(x[1000:], np.broadcast_to([mean, 0, 0], (19_000, 3)), atol=1e-12)


def test_a_condition_number_is_at_least_one():
    assert geninv.solve(np.ones((30, 3)), np.ones(30), return_info=True)[1].cond >= 1


def test_a_printed_fit_points_out_a_column_that_may_be_noise(rng):
    t, y = np.arange(40.0), gaussian(rng, 40)
    noisy = geninv.regress(np.c_[t, np.sin(np.pi * t)], y, intercept=True)
    assert repr(noisy).endswith("rounding noise: x1.")
    assert "rounding" not in repr(geninv.regress(np.c_[np.ones(40), 1e15 * t], y))
