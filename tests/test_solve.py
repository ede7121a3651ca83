"""What solve and lstsq add to pinv. test_contract.py holds solve to the contract."""

import itertools
import math

import geninv
import mpmath
import numpy as np
import pytest
from contract import EPS, assert_solution
from matrices import from_spectrum, gaussian
from numpy.linalg import LinAlgError

SHAPES = [(6, 7), (7, 4), (5, 5), (90, 40), (40, 90), (50, 50)]


@pytest.mark.parametrize(
    ("a", "b", "x"),
    [
        ((4, 3), (4,), (3,)),
        ((4, 3), (4, 9), (3, 9)),
        ((5, 4, 3), (4,), (5, 3)),
        ((4, 4, 3), (4, 4), (4, 3, 4)),
        ((4, 3), (5, 4, 2), (5, 3, 2)),
        ((2, 1, 3, 4), (5, 3, 6), (2, 5, 4, 6)),
        ((3, 80, 50), (3, 80, 2), (3, 50, 2)),
        ((0, 3), (0,), (3,)),
        ((4, 0), (4, 2), (0, 2)),
        ((4, 3), (4, 0), (3, 0)),
        ((90, 30), (90, 0), (30, 0)),
        ((0, 4, 3), (4, 2), (0, 3, 2)),
    ],
)
def test_broadcasting(a, b, x, rng):
    a, b = gaussian(rng, *a), gaussian(rng, *b)
    solution = geninv.solve(a, b)
    assert solution.shape == x
    np.testing.assert_allclose(solution, np.linalg.pinv(a) @ b, atol=1e-10)


@pytest.mark.parametrize(("left", "right"), list(itertools.product("fdFDl", repeat=2)))
def test_promotion(left, right, rng):
    a, b = (
        (9 * gaussian(rng, *shape, is_complex=kind in "FD")).astype(kind)
        for kind, shape in ((left, (30, 4)), (right, (30,)))
    )
    expected = np.linalg.lstsq(a, b, rcond=None)
    for ours, theirs in zip(geninv.lstsq(a, b), expected, strict=True):
        assert ours.dtype == theirs.dtype
    assert geninv.solve(a, b).dtype == expected[0].dtype
    np.testing.assert_allclose(geninv.solve(a, b), expected[0], atol=1e-5)


@pytest.mark.parametrize("function", [geninv.solve, geninv.lstsq])
@pytest.mark.parametrize("b", [(3,), (5, 2), ()])
def test_mismatched_shapes_are_both_named(function, b):
    with pytest.raises(LinAlgError) as raised:
        function(np.ones((4, 3)), np.ones(b))
    assert "(4, 3)" in str(raised.value)
    assert str(b) in str(raised.value)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("cond", [2, 1e4, 1e10])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_column_of_b_spoils_no_other(shape, cond, value, rng):
    a = from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, min(shape)))
    b = gaussian(rng, shape[0], 3)
    b[1, 1] = value
    for x in (geninv.solve(a, b), geninv.solve([a] * 9, b)[4], geninv.lstsq(a, b)[0]):
        assert np.isnan(x[:, 1]).all()
        assert_solution(a, b[:, ::2], x[:, ::2], min(shape))


@pytest.mark.parametrize("shape", SHAPES)
def test_each_column_of_b_has_its_own_scale(shape, rng):
    a, b = gaussian(rng, *shape), gaussian(rng, shape[0], 3)
    scales = np.array([1e-300, 1, 1e300])
    assert_solution(a, b, geninv.solve(a, b * scales) / scales, min(shape))


@pytest.mark.parametrize("shape", [*SHAPES, (0, 3), (3, 0), (0, 0), (1, 1)])
@pytest.mark.parametrize("columns", [(), (0,), (1,), (3,)])
@pytest.mark.parametrize(
    ("lost", "cond", "rcond"), [(0, 5, None), (1, 5, None), (0, 1e6, None), (0, 1e6, 3e-3)]
)
def test_lstsq_gives_numpys_four_results(shape, columns, lost, cond, rcond, rng):
    a = from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, max(min(shape) - lost, 0)))
    b = gaussian(rng, shape[0], *columns)
    (x, *ours), (expected, *theirs) = geninv.lstsq(a, b, rcond), np.linalg.lstsq(a, b, rcond)
    assert x.shape == expected.shape
    assert np.linalg.norm(x - expected) <= 1e-8 * np.linalg.norm(expected)
    for mine, numpys, rtol in zip(ours, theirs, (1e-8, 0, 1e-11), strict=True):
        assert type(mine) is type(numpys)
        assert np.shape(mine) == np.shape(numpys)
        np.testing.assert_allclose(mine, numpys, rtol=rtol, atol=1e-14)


def test_lstsq_refuses_stacks():
    with pytest.raises(LinAlgError, match=r"geninv\.solve"):
        geninv.lstsq(np.ones((2, 3, 3)), np.ones(3))


def exact_solution(a, b):
    with mpmath.workdps(80):
        exact = mpmath.matrix(a.tolist())
        solution = (exact.T * exact) ** -1 * exact.T * mpmath.matrix(b.tolist())
        return np.array(solution.tolist(), float)[:, 0]


def test_a_small_regression_is_refined_past_backward_stability(rng):
    a = np.vander(np.arange(21.0), 6)
    b = a.sum(1) + rng.integers(-2000, 2000, 21)
    np.testing.assert_allclose(geninv.solve(a, b), exact_solution(a, b), rtol=1e-12)


@pytest.mark.parametrize(("degree", "rcond"), [(9, None), (10, 1e-18), (11, 0.0)])
def test_columns_of_unlike_size_cost_a_polynomial_fit_no_digits(degree, rcond, rng):
    x = rng.uniform(-9, -3, 80)
    a, b = np.vander(x, degree + 1), np.tanh(x + 6) + 0.01 * gaussian(rng, 80)
    scaled_cond = np.linalg.cond(a / np.linalg.norm(a, axis=0))
    np.testing.assert_allclose(
        geninv.solve(a, b, rcond), exact_solution(a, b), rtol=10 * scaled_cond * EPS
    )


SOLVERS = {
    "solve": geninv.solve,
    "stack": lambda a, b: geninv.solve([a] * 8, b)[0] if len(a) <= 2048 else geninv.solve(a, b),
    "qr": lambda a, b: geninv.solve(a, b, method="qr"),
    "streaming": lambda a, b: geninv.StreamingLstsq().update(a, b).solve(),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rows", [2048, 8192, 100_000, 3_000_000])
@pytest.mark.parametrize(("step", "mean"), [(0.6, 1e-4), (0, 0.1)])
def test_long_sums_of_equal_terms(rows, step, mean, solver):
    b = np.repeat([step, -step], rows // 2) + mean
    x = SOLVERS[solver](np.ones((rows, 1)), b)[0]
    assert x == pytest.approx(math.fsum(b) / rows, rel=max(1e-11, 100 * EPS * step / mean), abs=0)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize(("shape", "columns"), [((100, 1), 50), ((10_000, 1), 1), ((3000, 12), 2)])
@pytest.mark.parametrize("signal", [1e-6, 1e-3, 1])
def test_single_precision_with_a_large_residual(shape, columns, signal, dtype, rng):
    for _ in range(10):
        a = gaussian(rng, *shape, is_complex=dtype == np.complex64).astype(dtype)
        noise, q = (
            gaussian(rng, len(a), columns),
            np.linalg.qr(a.astype(complex if a.imag.any() else float))[0],
        )
        b = (noise - q @ (q.conj().T @ noise) + signal * a[:, :1]).astype(dtype)
        assert_solution(a, b, geninv.solve(a, b), shape[1])
