"""Ordinary input takes the route that was built for it."""

import geninv
import matrices
import numpy as np
import pytest
from contract import Reference, algorithm_of, assert_contract, assert_solution, cutoff_of
from matrices import Case, from_spectrum, gaussian, graded, paper


def covariance(rng, n, samples):
    z = gaussian(rng, n, samples)
    return z @ z.T


def generator(rng, n):
    rates = rng.random((n, n)) * (rng.random((n, n)) < 0.2)
    return rates - np.diag(rates.sum(1))


HERMITIAN = {"hermitian": True}
EXPECTED = {
    "tall": ("cholesky", lambda r: Case(gaussian(r, 5000, 90), 90)),
    "wide, complex": ("cholesky", lambda r: Case(gaussian(r, 150, 400, is_complex=True), 150)),
    "single": ("cholesky", lambda r: Case(gaussian(r, 600, 150).astype(np.float32), 150)),
    "paper": ("cholesky", lambda r: Case(paper(r, 256), 224)),
    "low rank": ("cholesky", lambda r: Case(gaussian(r, 500, 9) @ gaussian(r, 9, 200), 9)),
    "large": ("cholesky", lambda r: Case(gaussian(r, 1000, 420), 420)),
    "square": ("lu", lambda r: Case(gaussian(r, 200, 200), 200)),
    "singular": ("lu", lambda r: Case(gaussian(r, 200, 180) @ gaussian(r, 180, 200), 180)),
    "Markov generator": ("lu", lambda r: Case(generator(r, 150), 149)),
    "covariance": ("hermitian_cholesky", lambda r: Case(covariance(r, 150, 300), 150, HERMITIAN)),
    "few samples": ("hermitian_cholesky", lambda r: Case(covariance(r, 150, 40), 40, HERMITIAN)),
    "indefinite": ("lu", lambda r: Case(covariance(r, 90, 9) - np.eye(90), 90, HERMITIAN)),
    "cond 1e6": ("second_pass", lambda r: Case(graded(r, (400, 100), 1e6), 100)),
    "cond 1e12": ("sketch", lambda r: Case(graded(r, (400, 100), 1e12), 100)),
    "narrow, cond 1e3": ("second_pass", lambda r: Case(graded(r, (1000, 16), 1e3), 16)),
    "nearly square": ("pivoted_qr", lambda r: Case(graded(r, (130, 100), 1e12), 100)),
    "cut": ("svd", lambda r: Case(graded(r, (400, 100), 1e6), 50, {"rcond": 1e-3})),
    "cut, large": ("eigenvectors", lambda r: Case(graded(r, (900, 100), 1e4), 50, {"rcond": 1e-2})),
    "cut, tall": ("sketch+svd", lambda r: Case(graded(r, (900, 100), 1e12), 50, {"rcond": 1e-6})),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_route(name, rng):
    route, make = EXPECTED[name]
    case = make(rng)
    assert_contract(case, rng)
    assert algorithm_of(case.a, **case.options) == route


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["generic", "repeated columns", "repeated rows", "zero line"])
def test_a_square_matrix_of_small_nullity(kind, is_complex, order, rng, forced):
    routes = set()
    for cond in np.geomspace(1, 1e10, 11):
        a = from_spectrum(rng, 60, 60, np.geomspace(1, 1 / cond, 57), is_complex)
        if kind != "generic":
            a[:, [3, 20, 41]] = 0 if kind == "zero line" else a[:, [2, 7, 7]]
        a = np.asarray(a.T if kind == "repeated rows" else a, order=order)
        routes.add(str(assert_contract(Case(a, 57), rng)))
        b = gaussian(rng, 60, 60)  # as many vectors as make the inverse pay
        assert_solution(a, b, geninv.solve(a, b, method=forced("lu")), 57)
    assert "lu" in routes or kind != "generic"


@pytest.mark.parametrize("cond", [3, 1e2, 1e5, 1e10])
@pytest.mark.parametrize("shape", [(6, 7), (50, 50), (200, 40)])
def test_condition_estimate(shape, cond, rng):
    a = from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, min(shape)))
    assert cond / 4 < geninv.pinv(a, return_info=True)[1].cond < 4 * cond


@pytest.mark.parametrize("method", ["qr", "svd"])
@pytest.mark.parametrize("shape", [(6, 7), (200, 40)])
def test_orthogonal_methods_have_no_floor(method, shape, rng):
    a = from_spectrum(rng, *shape, np.geomspace(1, 1e-2, min(shape)))
    x, info = geninv.pinv(a, method=method, return_info=True)
    assert info.route == method
    assert np.linalg.norm(x - np.linalg.pinv(a)) < 1e-13 * np.linalg.norm(x)


@pytest.mark.parametrize("family", [*matrices.FAMILIES, *matrices.GAPLESS])
@pytest.mark.parametrize("shape", [(2100, 130), (700, 150), (160, 150), (140, 600)], ids=str)
def test_few_solutions_of_a_large_matrix(family, shape, rng):
    case = None if family in matrices.GAPLESS else matrices.draw(family, rng, shape)
    a = family(rng, *shape) if case is None else case.a
    reference = Reference(a, 0 if case is None else case.rank)
    b = reference.right_hand_sides(rng)
    cutoff = 1e-15 if case is None else cutoff_of(case)
    x, info = geninv.solve(a, b, cutoff, return_info=True)
    other, _, rank, _ = geninv.lstsq(a, b, cutoff)
    assert max(reference.fit_excess(b, each, cutoff) for each in (x, other)) <= 1
    if case is not None:
        assert info.rank == rank == case.rank
        assert max(reference.solve_excess(b, each) for each in (x, other)) <= 1
