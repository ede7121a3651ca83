"""A fit does not depend on a column's units, nor with an intercept on its origin."""

import fits
import geninv
import numpy as np
import pytest
from matrices import gaussian
from numpy.linalg import norm
from numpy.testing import assert_allclose


def whole(rng, *shape):
    """Sums of these are exact."""
    return np.round(20 * gaussian(rng, *shape))


def dummies(m, levels):
    return np.eye(levels)[np.arange(m) % levels]


def with_total(parts):
    return np.c_[parts, parts[:, :3].sum(axis=1)]


DESIGNS = {
    "full rank": lambda rng: whole(rng, 30, 5),
    "repeated column": lambda rng: whole(rng, 30, 4)[:, [0, 1, 2, 3, 1]],
    "dummy traps": lambda rng: np.c_[
        np.ones(30), dummies(30, 3), dummies(30, 2), whole(rng, 30, 2)
    ],
    "a total": lambda rng: with_total(whole(rng, 30, 5)),
    "complex": lambda rng: with_total(whole(rng, 30, 4) + 1j * whole(rng, 30, 4)),
    "zero column": lambda rng: whole(rng, 30, 4) * [1, 0, 1, 1],
    "wide": lambda rng: whole(rng, 5, 9),
    "wide and deficient": lambda rng: whole(rng, 8, 4) @ (whole(rng, 4, 10) + 1j),
}


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("digits", [3, 12, 140])
@pytest.mark.parametrize("design", DESIGNS)
def test_fitted_values_do_not_depend_on_units(design, digits, count, rng):
    for intercept in [False, True] * 3:
        a = DESIGNS[design](rng)
        units = 10 ** rng.uniform(-digits, digits, a.shape[1])
        y, weights = gaussian(rng, len(a)), rng.uniform(0.5, 2, (count, len(a)))
        options = {"weights": weights, "intercept": intercept, "leverage": True}
        plain, fit = geninv.regress(a, y, **options), geninv.regress(a * units, y, **options)
        assert np.array_equal(fit.rank, plain.rank)
        assert_allclose(fit.predict(a * units), plain.predict(a), atol=1e-9)
        assert_allclose(fit.leverage, plain.leverage, atol=1e-9)
        assert_allclose(fit.rss, plain.rss, atol=1e-9)


@pytest.mark.parametrize("alpha", [0.0, 2.0**-20])
@pytest.mark.parametrize("orders", [12, 40, 300])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_coefficients_are_still_the_least_in_the_callers_units(design, orders, alpha, rng):
    a = DESIGNS[design](rng)
    units = 2.0 ** rng.integers(-orders, orders, a.shape[1])
    a, y = a * units, gaussian(rng, len(a))
    x = fits.exact_estimator(a, alpha)
    fit = geninv.regress(a, y, alpha=alpha, cov="unscaled")
    sizes = np.maximum(units, np.sqrt(alpha))
    assert norm((fit.coef - x @ y) * sizes) <= 1e-9 * norm(x @ y * sizes)
    scaled = x * sizes[:, None]
    assert (
        norm(fit.cov * sizes * sizes[:, None] - scaled @ scaled.conj().T)
        <= 1e-9 * norm(scaled) ** 2
    )


@pytest.mark.parametrize("part", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_tiny_part_of_a_total_does_not_spoil_the_fit(part, rng):
    a, y = gaussian(rng, 40, 4) * [1, part, 1, 1e4], gaussian(rng, 40)
    fit = geninv.regress(with_total(a), y)
    assert fit.rank == 4
    assert_allclose(fit.predict(with_total(a)), geninv.regress(a, y).predict(a), atol=1e-8)


def test_a_cutoff_is_taken_as_it_is_given(rng):
    a, y = gaussian(rng, 40, 3) * [1, 1, 1e-20], gaussian(rng, 40)
    assert geninv.regress(a, y).rank == 3
    assert geninv.regress(a, y, 1e-15).rank == geninv.regress(a, y, rtol=None).rank == 2
    assert geninv.rolling_solve(a, y, 20, return_info=True)[1].rank[-1] == 3
    assert geninv.rolling_solve(a, y, 20, 1e-15, return_info=True)[1].rank[-1] == 2


def test_a_polynomial_in_calendar_years(rng):
    years = np.arange(1950.0, 2021)
    y = np.sin(years / 20) + 0.1 * gaussian(rng, 71)
    a = np.vander(years, 4)
    assert_allclose(geninv.regress(a, y).coef, fits.exact_estimator(a) @ y, rtol=1e-6)


def test_a_ridge_beside_times_in_nanoseconds(rng):
    for m, n in (30, 3), (5, 8):
        a, y = whole(rng, m, n), gaussian(rng, m)
        a[:, 0] = 1.7e18 + 1e15 * np.arange(m)
        assert_allclose(
            geninv.regress(a, y, alpha=1.0).predict(a),
            a @ fits.exact_estimator(a, 1.0) @ y,
            atol=1e-9,
        )


@pytest.mark.parametrize("varies", ["nothing", "weights", "design"])
@pytest.mark.parametrize("offset", [1e6, 2.0**45])
@pytest.mark.parametrize("design", ["full rank", "dummy traps", "wide"])
def test_an_offset_costs_no_digits(design, offset, varies, rng):
    a = DESIGNS[design](rng)
    y, weights = whole(rng, 12, len(a)), rng.uniform(0.5, 2, (12, len(a)))
    a = np.tile(a, (12, 1, 1)) if varies == "design" else a
    options = {"weights": weights[0] if varies == "nothing" else weights, "intercept": True}
    offsets = offset * (np.arange(a.shape[-1]) == a.shape[-1] - 1)
    plain, fit = geninv.regress(a, y, **options), geninv.regress(a + offsets, y + offset, **options)
    assert np.array_equal(fit.rank, plain.rank)
    assert_allclose(fit.coef[:, 1:], plain.coef[:, 1:], rtol=1e-9, atol=1e-11)
    assert_allclose(fit.stderr[:, 1:], plain.stderr[:, 1:], rtol=1e-9, atol=1e-11)
    assert_allclose(fit.r2, plain.r2, rtol=1e-9)


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("offset", [273.15, 1e9 / 7])
def test_the_rounding_of_an_offset_is_not_rank(offset, count, rng):
    celsius, y = 20 + gaussian(rng, 50), gaussian(rng, 50)
    nearly_constant = (celsius + 0.1) - celsius + 1e3
    a, weights = np.c_[celsius, celsius + offset, nearly_constant], np.ones((count, 50))
    alone = geninv.regress(a[:, :1], y, intercept=True).predict(a[:, :1])
    for design in a, a[:, :2]:
        fit = geninv.regress(design, y, weights=weights, intercept=True)
        assert (fit.rank == 2).all()
        assert_allclose(fit.predict(design)[0], alone, atol=1e-14 * offset + 1e-9)
        ranks = geninv.rolling_solve(design, y, 20, intercept=True, return_info=True)[1].rank
        assert (ranks[19:] == 2).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_dummy_trap_beside_an_intercept(weighted, rng):
    groups = np.sort(rng.integers(0, 7, 400_000))
    weights = np.where(groups % 2, 0.3, 0.7) if weighted else None
    fit = geninv.regress(np.eye(7)[groups], groups, weights=weights, intercept=True)
    assert fit.rank == 7
    assert_allclose(fit.coef, [3, *np.arange(7) - 3], atol=1e-9)


@pytest.mark.parametrize("rows", [4, 30])
def test_an_offset_does_not_change_the_least_slopes(rows, rng):
    for _ in range(100):
        dummies = np.eye(3)[rng.integers(3, size=rows)]
        a = np.c_[rng.integers(20, size=rows), dummies, rng.integers(50_000, 200_000, rows)]
        if rows > 4:
            a = np.c_[a, a[:, 0] + dummies[:, 0], 1e3 * a[:, -1] + dummies[:, 1]]
        y, offsets = gaussian(rng, rows), 1.7e9 * np.eye(a.shape[1])[0]
        expected = geninv.regress(a, y, intercept=True).coef[1:]
        moved = geninv.regress(a + offsets, y, intercept=True).coef[1:]
        assert norm(moved - expected) <= 1e-5 * norm(expected)


@pytest.mark.parametrize("alpha", [0.0, 1e-6, np.geomspace(1e-6, 100, 9)], ids=["0", "one", "path"])
@pytest.mark.parametrize("shape", [(10, 30), (200, 70)], ids=str)
def test_a_constant_column_changes_no_intercept(shape, alpha, rng):
    a, y = gaussian(rng, *shape), gaussian(rng, shape[0])
    a[1], a[:, 1] = a[0], a[:, 2]
    without = geninv.regress(a, y, alpha=alpha, intercept=True)
    fit = geninv.regress(np.insert(a, 3, 1.7e9, axis=1), y, alpha=alpha, intercept=True)
    assert not fit.coef[..., 4].any()
    assert_allclose(fit.coef[..., 0], without.coef[..., 0], rtol=1e-6)
    assert_allclose(fit.stderr[..., 0], without.stderr[..., 0], rtol=1e-6)
