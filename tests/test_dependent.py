"""A few dependent columns take the route that the other columns would take alone."""

import geninv
import numpy as np
import pytest
import singular
from contract import Reference, algorithm_of, assert_contract
from matrices import Case, gaussian, graded
from test_factor import assert_contract as assert_kept_contract


@pytest.mark.parametrize(
    ("family", "shape", "rank"),
    [
        (singular.shares, (900, 80), 79),
        (singular.shares, (9000, 25), 24),
        (singular.panel, (1200, 90), 88),
        (singular.centred_spectra, (60, 400), 59),
    ],
)
def test_applications(family, shape, rank, rng):
    a = np.asarray(family(rng, *shape), order=rng.choice(["C", "F"]))
    assert_contract(Case(a, rank), rng)
    assert_kept_contract(Case(a, rank), rng, "auto")
    assert algorithm_of(a, gaussian(rng, len(a), 1)) == "cholesky"
    assert algorithm_of(a) in ("cholesky", "second_pass")


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1, 1e6])
@pytest.mark.parametrize("cond", [3, 1e4])
def test_dependent_columns_in_any_units(cond, unit, is_complex, rng):
    g = graded(rng, (300, 40), cond, is_complex) * 10 ** rng.uniform(0, 2, 40)
    sums = g[:, :6] @ gaussian(rng, 6, 3, is_complex=is_complex)
    a = rng.permutation(np.column_stack([g, unit * sums]), axis=1)
    for each in a, a.T:
        assert_contract(Case(each, 40), rng)
        assert algorithm_of(each, gaussian(rng, len(each), 1)) in ("cholesky", "second_pass")


@pytest.mark.parametrize("gap", np.geomspace(1e-6, 1e-11, 6))
def test_a_near_dependence_is_rank(gap, rng):
    a = singular.shares(rng, 600, 30)
    a[:, 0] += gap * gaussian(rng, 600)
    assert_contract(Case(a, 30), rng)


def test_a_tiny_column_beside_a_dependence_is_rank(rng):
    g = gaussian(rng, 500, 30)
    a = np.column_stack([g, g.sum(1), 5e-14 * gaussian(rng, 500)])
    assert geninv.solve(a, g[:, 0], return_info=True)[1].rank == 31


def test_a_cutoff_that_covers_a_near_dependence(rng):
    for gap in np.geomspace(1e-15, 1e-7, 9):
        g = gaussian(rng, 400, 30)
        a = np.column_stack([g, g.sum(1) + gap * gaussian(rng, 400)])
        assert_contract(Case(a, 30, {"rcond": 1e-5}), rng)


def test_weights(rng):
    a, weights = singular.panel(rng, 800, 50), rng.lognormal(0, 1, 800) * (rng.random(800) < 0.9)
    roots = np.sqrt(weights)[:, None]
    reference = Reference(a * roots, 48)
    b = gaussian(rng, 800, 2)
    x, info = geninv.solve(a, b, weights=weights, return_info=True)
    assert (info.rank, info.route) == (48, "cholesky")
    assert reference.solve_excess(b * roots, x) <= 1
    assert reference.solve_excess(b * roots, geninv.pinv(a, weights=weights) @ b) <= 1


def test_a_matrix_that_is_read_by_panels(rng):
    a = singular.shares(rng, 120_000, 20)[::-1]
    reference, b = Reference(a, 19), gaussian(rng, len(a), 1)
    assert reference.solve_excess(b, geninv.solve(a, b)) <= 1
    assert algorithm_of(a, b) == "cholesky"
