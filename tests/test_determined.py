"""Fit.determined, against exact arithmetic."""

from fractions import Fraction

import geninv
import numpy as np
import pytest
from matrices import gaussian
from numpy.testing import assert_array_equal


def exactly_determined(a):
    """Coefficient j is determined if the reduced echelon form has a row with only entry j."""
    rows = [[Fraction(entry) for entry in row] for row in a.tolist()]
    done = []
    for j in range(a.shape[1]):
        pivot = next((row for row in rows if row[j]), None)
        if pivot is None:
            continue
        rows.remove(pivot)
        for row in rows + done:
            factor = row[j] / pivot[j]
            row[:] = [x - factor * y for x, y in zip(row, pivot, strict=True)]
        done.append(pivot)
    return [any(row[j] and sum(map(bool, row)) == 1 for row in done) for j in range(a.shape[1])]


def design(rng):
    """Whole numbers with some of: a sum, a shifted copy, dummies, a constant and a lone entry."""
    m, n = rng.choice([4, 7, 30, 150]), 9
    a = np.round(100 * gaussian(rng, m, n))
    is_on = iter(rng.random(7) < 0.3).__next__
    if is_on():
        a[:, 0] += 2.0**24
    if is_on():
        a[:, 2] = a[:, 0] + 4 * a[:, 1]
    if is_on():
        a[:, 3] = a[:, 1] + rng.choice([0, 3])
    if is_on():
        a[:, 4:7] = np.eye(3)[np.arange(m) % 3]
    if is_on():
        a[:, 7] = rng.choice([0, 5])
    if is_on():
        a[0] = np.arange(n) == 8
    return a * 2.0 ** rng.integers(-30, 30, n if is_on() or rng.random() < 0.4 else 1)


def check(seed):
    rng = np.random.default_rng(seed)
    a, intercept = design(rng), bool(rng.integers(2))
    weights = rng.integers(rng.integers(2), 5, len(a)) + (np.arange(len(a)) == 0)
    expected = exactly_determined(np.c_[np.ones((len(a), int(intercept))), a][weights > 0])
    y, size = gaussian(rng, len(a)), abs(a[:, rng.integers(9)]).max() ** 2
    if rng.random() < 0.3:
        a = a * (3 + 4j) * 1j ** np.arange(9)
    for alpha in 0.0, 1e-6 * size, 100 * size:
        given = {"a": a, "y": y, "weights": weights, "alpha": alpha, "intercept": intercept}
        for stacked in [
            {},
            {"loo": True},
            {"a": np.array([a] * 9)},
            {"y": np.array([y] * 30)},
            {"weights": weights * np.arange(1, 10)[:, None]},
            {"alpha": alpha * 3.0 ** np.arange(9)},
        ]:
            found = geninv.regress(**given | stacked).determined
            assert_array_equal(
                found, np.broadcast_to(expected, found.shape), f"{seed} {[*stacked]}"
            )


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_against_exact_arithmetic(first):
    for seed in range(first, first + 25):
        check(seed)


@pytest.mark.slow
def test_against_exact_arithmetic_at_length():
    for seed in range(100, 1000):
        check(seed)


@pytest.mark.parametrize("alpha", [0.0, 1.0])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_dependence_that_holds_to_the_datas_rounding(dtype, alpha, rng):
    parts = rng.uniform(0, 12, (60, 2)) + 100
    a = np.c_[parts, parts.sum(axis=1), gaussian(rng, 60)].astype(dtype)
    fit = geninv.regress(a, gaussian(rng, 60), intercept=True, alpha=alpha)
    assert_array_equal(fit.determined, [True, False, False, False, True])
    assert repr(fit).endswith("Not determined by the data: x0, x1, x2.")


@pytest.mark.parametrize("alpha", [0.0, 1.0])
def test_an_ill_conditioned_design_determines_all(alpha, rng):
    a = np.vander(np.linspace(0, 1, 200), 14)
    assert geninv.regress(a, gaussian(rng, 200), alpha=alpha).determined.all()


@pytest.mark.parametrize("alpha", [0.0, 1.0])
def test_what_a_cutoff_drops_is_not_determined(alpha, rng):
    a = gaussian(rng, 50, 4)
    a[:, 3] = a[:, 0] + 1e-9 * a[:, 3]
    fit = geninv.regress(a, gaussian(rng, 2, 50), rcond=np.array([1e-6, 1e-12]), alpha=alpha)
    assert_array_equal(fit.determined, [[False, True, True, False], [True] * 4])


def test_with_no_rows_nothing_is_determined():
    weights = np.array([[0, 0], [1, 0], [0, 1]])
    fit = geninv.regress([[0.0], [2.0]], [1.0, 2.0], weights=weights, intercept=True)
    assert_array_equal(fit.determined, [[False, False], [True, False], [False, False]])
    assert_array_equal(geninv.regress(np.ones((0, 2)), []).determined, [False, False])
    assert_array_equal(geninv.regress(np.ones((2, 0)), [1, 2], intercept=True).determined, [True])
