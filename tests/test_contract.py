"""The catalogue, through the default choice of routes and through each route forced."""

import numpy as np
import pytest
from contract import Reference, algorithm_of, assert_contract
from matrices import (
    FAMILIES,
    LARGE_SHAPES,
    SMALL_SHAPES,
    Case,
    draw,
    from_spectrum,
    gaussian,
    graded,
)

SMALL_ROUTES = ["small_cholesky", "small_qr", "small_svd"]
GENERAL_ROUTES = ["hermitian_cholesky", "lu", "cholesky", "second_pass", "qr", "eigh", "svd"]
GENERAL_ROUTES += ["eigenvectors", "sketch", "pivoted_qr"]


def cases(family, rng, shapes):
    """One for each shape. A case whose rank the reference itself cannot tell is drawn again."""
    for shape in shapes:
        drawn = (draw(family, rng, shape) for _ in range(100))
        yield next(case for case in drawn if Reference(case.a, case.rank).cond < 3e12)


@pytest.mark.parametrize("family", FAMILIES)
def test_default(family, rng):
    for case in cases(family, rng, 3 * SMALL_SHAPES + LARGE_SHAPES):
        assert_contract(case, rng)


@pytest.mark.parametrize("family", FAMILIES)
def test_stacked(family, rng):
    for case in cases(family, rng, 2 * SMALL_SHAPES):
        assert_contract(case, rng, copies=5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("route", SMALL_ROUTES + GENERAL_ROUTES)
def test_a_route_meets_the_contract_or_declines(route, family, rng, forced):
    for case in cases(family, rng, [*SMALL_SHAPES, (49, 49), (70, 40), (260, 20)]):
        assert_contract(case, rng, forced(route))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("route", SMALL_ROUTES + GENERAL_ROUTES)
def test_each_route_answers_an_easy_matrix(route, is_complex, rng, forced):
    z = gaussian(rng, 6, 40, is_complex=is_complex)
    case = Case(z @ z.conj().T, 6, {"hermitian": route in ("hermitian_cholesky", "eigh")})
    if route == "sketch":
        case = Case(gaussian(rng, 200, 6, is_complex=is_complex), 6)
    elif route == "eigenvectors":
        case = Case(graded(rng, (1000, 60), 1e3, is_complex), 20, {"rcond": 0.1})
    assert_contract(case, rng, forced(route))
    assert algorithm_of(case.a, method=forced(route), **case.options) == route


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(3, 3), (6, 7), (40, 12), (60, 60), (150, 70), (9000, 4)])
@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("spectrum", ["geometric", "one small", "one large"])
def test_condition_numbers_across_every_threshold(shape, lost, spectrum, rng):
    rank = min(shape) - lost
    routes = set()
    for cond in np.concatenate([np.geomspace(1, 1e4, 41), np.geomspace(1e4, 1e12, 25)]):
        s = {
            "geometric": np.geomspace(1, 1 / cond, rank),
            "one small": np.r_[np.ones(rank - 1), 1 / cond],
            "one large": np.r_[1, np.full(rank - 1, 1 / cond)],
        }[spectrum]
        routes.add(str(assert_contract(Case(from_spectrum(rng, *shape, s), rank), rng)))
    assert routes - {"svd"}


@pytest.mark.parametrize("shape", [(2, 3), (6, 7), (40, 90)])
@pytest.mark.parametrize("copies", [0, 3])
def test_rows_at_every_small_angle(shape, copies, rng):
    a = gaussian(rng, *shape)
    away = gaussian(rng, shape[1])
    for angle in [*np.radians(np.linspace(0.1, 5, 50)), *np.geomspace(1e-3, 1e-11, 17), 0]:
        a[-1] = np.cos(angle) * a[0] + np.sin(angle) * away
        assert_contract(Case(a, shape[0] - (angle == 0)), rng, copies=copies)
