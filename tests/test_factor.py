"""factor and Factorization."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geninv
import numpy as np
import pandas as pd
import pytest
from contract import Reference, cutoff_of
from matrices import FAMILIES, GAPLESS, SMALL_SHAPES, Case, from_spectrum, gaussian, graded
from numpy.linalg import LinAlgError, norm
from numpy.testing import assert_allclose
from test_contract import GENERAL_ROUTES, cases


def assert_null_space(a, f, cutoff=0.0):
    z, floor = f.null_space(), 1e-6 if a.dtype.char in "fF" else 1e-13
    assert (z.shape, z.dtype) == ((a.shape[1], a.shape[1] - f.rank), a.dtype)
    if z.size:
        a, z = a.astype(complex) / (abs(a).max() or 1), z.astype(complex)
        assert abs(z.conj().T @ z - np.eye(z.shape[1])).max() <= floor
        assert norm(a @ z, 2) <= (floor + cutoff) * norm(a, 2)


def assert_contract(case, rng, method):
    options = {name: value for name, value in case.options.items() if name != "hermitian"}
    f, reference = geninv.factor(case.a, method=method, **options), Reference(case.a, case.rank)
    b = reference.right_hand_sides(rng)
    assert (f.shape, f.rank) == (case.a.shape, case.rank)
    assert reference.pinv_excess(f.pinv()) <= 1, f
    for x in f.solve(b), np.transpose([f.solve(column) for column in b.T]):
        assert reference.solve_excess(b, x) <= 1, f
        assert reference.fit_excess(b, x, cutoff_of(case)) <= 1, f
    assert_null_space(case.a, f, cutoff_of(case))


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family(family, rng):
    for case in cases(family, rng, [*SMALL_SHAPES, (49, 49), (40, 70), (600, 30)]):
        assert_contract(case, rng, "auto")


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("route", GENERAL_ROUTES)
def test_every_family_by_every_route(route, family, rng, forced):
    for case in cases(family, rng, [*SMALL_SHAPES, (49, 49), (70, 40), (260, 20), (30, 300)]):
        assert_contract(case, rng, forced(route))


@pytest.mark.parametrize("shape", [(400, 60), (70, 70), (50, 120)], ids=str)
@pytest.mark.parametrize("family", GAPLESS)
def test_a_later_solve_fits_at_any_condition_number(family, shape, rng):
    a = family(rng, *shape)
    f, reference = geninv.factor(a), Reference(a, 0)
    b = reference.right_hand_sides(rng)
    assert reference.fit_excess(b, f.solve(b)) <= 1
    assert_null_space(a, f, 1e-12)


@pytest.mark.parametrize("cond", [3, 300, 1e10])
@pytest.mark.parametrize("shape", [(900, 80), (80, 80), (60, 200)], ids=str)
def test_a_low_rank(shape, cond, rng):
    assert_contract(
        Case(from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, 9), True), 9), rng, "auto"
    )
    a = graded(rng, shape, 1e12)
    assert_null_space(a, geninv.factor(a, 1 / min(cond, 1e4)), 1 / min(cond, 1e4))


@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize("alpha", [0.0, 1e-18, 0.1, 1e40])
@pytest.mark.parametrize("shape", [(30, 6), (6, 6), (8, 20)], ids=str)
def test_weights_and_a_ridge(shape, alpha, dtype, rng):
    a = gaussian(rng, *shape, is_complex=dtype in "FD").astype(dtype)
    weights, b = rng.uniform(0.5, 2, len(a)), gaussian(rng, len(a), 2).astype(dtype)
    weights[3], a[3], b[3] = 0, np.nan, np.nan
    options = {"weights": weights, "alpha": alpha}
    f, (x, info) = geninv.factor(a, **options), geninv.solve(a, b, return_info=True, **options)
    assert f.rank == info.rank
    for found, expected in (f.solve(b), x), (f.pinv(), geninv.pinv(a, **options)):
        assert found.dtype == dtype
        assert_allclose(found, expected, atol=1e-5 * abs(expected).max() + 1e-44)
    assert_null_space(np.nan_to_num(a), f)


def test_a_wide_ridge_of_large_condition_number(rng):
    a = graded(rng, (20, 50), 1e14)
    b = a @ gaussian(rng, 50)
    x = geninv.factor(a, alpha=1e-22).solve(b)
    assert norm(a @ x - b) <= 2 * norm(a @ geninv.solve(a, b, alpha=1e-22) - b)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0), (4, 3), (3, 4)], ids=str)
def test_empty_and_zero_matrices(shape):
    f = geninv.factor(np.zeros(shape))
    assert (f.rank, f.cond) == (0, 0)
    assert np.array_equal(f.solve(np.ones(shape[0])), np.zeros(shape[1]))
    assert np.array_equal(f.pinv(), np.zeros(shape[::-1]))
    assert np.array_equal(f.null_space(), np.eye(shape[1]))
    assert f.solve(
        np.ones((shape[0], 0)),
    ).shape == (shape[1], 0)


@pytest.mark.parametrize("of_b", ["f", "d", "F", "D", "i", ">f8"])
@pytest.mark.parametrize("of_a", "fdDi")
def test_dtypes_as_in_solve(of_a, of_b, rng):
    a, b = (
        np.round(9 * gaussian(rng, 7, k, is_complex=t in "FD")).astype(t)
        for t, k in ((of_a, 3), (of_b, 4))
    )
    if of_b != "i":
        b[2, 1] = np.nan
    for right in b, b[:, 0], b[::-1, ::2], b[:, :0]:
        x, expected = geninv.factor(a).solve(right), geninv.solve(a, right)
        assert x.dtype == expected.dtype
        assert_allclose(x, expected, atol=1e-5)


def test_it_owns_its_data_and_threads_may_share_it(rng):
    a, b = from_spectrum(rng, 3000, 40, np.geomspace(1, 1e-9, 38)), gaussian(rng, 32, 3000)
    weights = rng.random(3000)
    f = geninv.factor(a, weights=weights)
    expected = [f.solve(column) for column in b]
    a[:], weights[:] = np.nan, np.nan
    geninv.pinv(gaussian(rng, 3000, 60))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(f.solve, b)), expected)
    for again in pickle.loads(pickle.dumps(f)), copy.copy(f), copy.deepcopy(f):
        assert repr(again) == repr(f) == "Factorization of 3000 x 40, rank 38, by second_pass"
        assert_allclose(again.solve(b[0]), expected[0], rtol=1e-6)


def test_the_saved_format():
    f = pickle.loads((Path(__file__).parent / "data" / "factorization_v1.pickle").read_bytes())
    assert_allclose(
        f.solve([1.0, 2.0]), geninv.solve([[1, 2, 3], [4, 5, 7]], [1, 2], weights=[1, 2], alpha=0.5)
    )
    with pytest.raises(ValueError, match="upgrade"):
        f.__setstate__(f.__getstate__() | {"version": 99})


MEMORY = """
import ctypes, numpy as np, geninv
class Usage(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in "a b c d mapped e f used g h".split()]
usage = ctypes.CDLL(None).mallinfo2
usage.restype = Usage
rng = np.random.default_rng(0)
for m, n in (6, 7), (20000, 40), (40, 20000), (300, 300), (700, 300):
    k = min(m, n)
    for cond, weights in (3, None), (1e6, None), (1e12, np.ones(m)), (1e20, None):
        a = rng.standard_normal((m, k)) * np.geomspace(1, 1 / cond, k) @ rng.standard_normal((k, n))
        geninv.factor(a, weights=weights)
        before, f, after = usage(), geninv.factor(a, weights=weights), usage()
        kept = after.used + after.mapped - before.used - before.mapped
        vectors = 12 * k * k + 12 * max(m, n)  # with the weights, and eight probes
        assert kept <= 3 * a.nbytes + 8 * vectors + 100_000, (f, kept / a.nbytes)
        del f
"""


@pytest.mark.slow
def test_it_keeps_no_scratch_memory(python):
    import ctypes

    if not hasattr(ctypes.pythonapi, "mallinfo2"):
        pytest.skip("this needs glibc's count of allocated memory")
    python("-c", MEMORY)


def test_bad_input_and_tables():
    a = np.eye(3, 2)
    f = geninv.factor(pd.DataFrame(a).astype({0: bool}))
    assert_allclose(f.solve(pd.Series([1, 2, 3])), [1, 2])
    with pytest.warns(UserWarning, match="another order"):
        f.solve(pd.Series([1, 2, 3])[::-1])
    for call, error, message in [
        (lambda: geninv.factor([a, a]), LinAlgError, "no stacks"),
        (lambda: geninv.factor(a, weights=np.ones((2, 3))), LinAlgError, "weights has shape"),
        (lambda: geninv.factor(a, alpha=[1.0, 2.0]), ValueError, "one number"),
        (lambda: geninv.factor(a * [1, np.nan]), LinAlgError, r"entry \(0, 1\)"),
        (lambda: geninv.factor(a, method="lu"), ValueError, "method"),
        (lambda: f.solve(np.ones(2)), LinAlgError, "needs 3 rows"),
        (lambda: f.solve(1.0), LinAlgError, "needs 3 rows"),
        (lambda: f.solve(np.ones((2, 3, 1))), LinAlgError, "not a stack"),
        (geninv.Factorization, TypeError, "geninv.factor"),
    ]:
        with pytest.raises(error, match=message):
            call()
