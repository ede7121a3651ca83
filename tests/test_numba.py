"""pinv and solve inside numba's compiled functions."""

import geninv
import llvmlite.binding
import numba
import numpy as np
import pytest
from geninv import pinv
from matrices import gaussian
from numpy.linalg import LinAlgError


@numba.njit
def weighted(a, b, rcond, weights, alpha):
    return geninv.solve(a, b, rcond, weights=weights, alpha=alpha)


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert",
    [np.asfortranarray, lambda a: a[::2, ::-1], np.float32, lambda a: a * 1j, lambda a: a > 0],
    ids=["fortran", "strided", "single", "complex", "bool"],
)
def test_results_are_those_of_the_interpreter(convert, rng):
    def both(a, b):
        return pinv(a), geninv.solve(a, b)

    a = convert(gaussian(rng, 12, 7))
    b = gaussian(rng, len(a), 2).astype(np.float32)
    for found, expected in zip(numba.njit(both)(a, b), both(a, b), strict=True):
        assert found.dtype == expected.dtype
        np.testing.assert_allclose(found, expected, atol=10 * np.finfo(found.dtype).eps)


@pytest.mark.slow
def test_options(rng):
    def each(a, w):
        some = w if a[0, 0] > 0 else None
        return (
            pinv(a, 0.5),
            pinv(a, rtol=None),
            pinv(a, rtol=0.5, weights=w, alpha=2),
            pinv(a[:3], hermitian=True),
            pinv(a, weights=some),
            pinv(a[:0]),
        )

    a, weights = gaussian(rng, 8, 3), np.arange(8)
    compiled = numba.njit(each)
    for given in a, -a:
        for found, expected in zip(compiled(given, weights), each(given, weights), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"a": np.diag([1, np.nan])}, LinAlgError, r"entry \(1, 1\)"),
        ({"b": np.ones(3)}, LinAlgError, "Incompatible"),
        ({"rcond": np.nan}, LinAlgError, "NaN"),
        ({"weights": np.array([1.0, -1])}, ValueError, r"weights\[1\] is -1"),
        ({"weights": np.ones(3)}, ValueError, "weights"),
        ({"weights": np.ones(0)}, ValueError, "weights"),
        ({"alpha": -1.0}, ValueError, "alpha is -1"),
    ],
)
def test_exceptions_are_those_of_the_interpreter(change, error, message):
    given = {"a": np.eye(2), "b": np.ones(2), "rcond": 0.0, "weights": np.ones(2), "alpha": 0.0}
    for function in weighted, weighted.py_func:
        with pytest.raises(ValueError, match=message) as caught:
            function(**given | change)
        assert caught.type is error


def test_a_stack_is_refused_with_advice():
    with pytest.raises(numba.TypingError, match="loop over a stack"):
        numba.njit(lambda a: pinv(a))(np.ones((2, 2, 2)))


@pytest.mark.slow
def test_parallel_loops_and_the_cache(python, tmp_path):
    (tmp_path / "script.py").write_text("""
import sys, geninv, numpy as np
assert "numba" not in sys.modules
import numba
@numba.njit(parallel=True, cache=True)
def invert(a):
    x = np.empty_like(a)
    for i in numba.prange(len(a)):
        x[i] = geninv.pinv(a[i])
    return x
a = np.random.default_rng(0).standard_normal((500, 5, 5))
assert np.allclose(invert(a), np.linalg.pinv(a))
print(sum(invert.stats.cache_hits.values()))
""")
    assert [python("script.py") for _ in range(2)] == ["0\n", "1\n"]


@pytest.mark.slow
def test_numpys_pinv_keeps_numbas_layout_under_the_patch():
    a = np.ones((40, 30))
    with geninv.patch():
        theirs = numba.njit("f8[::1,:](f8[:,::1])")(lambda a: np.linalg.pinv(a, rcond=1e-15))
        ours = numba.njit("f8[:,::1](f8[:,::1])")(lambda a: geninv.pinv(a))
    for function in theirs, ours:
        np.testing.assert_array_equal(function(a), geninv.pinv(a))


@pytest.mark.slow
def test_a_ufunc_warns_of_nothing():
    @numba.guvectorize(["void(f8[:,:], f8[:], f8[:])"], "(m,n),(m)->(n)")
    def fit(a, b, x):
        x[:] = geninv.solve(a, b)

    np.testing.assert_allclose(fit([[0.0, 1], [0, 2]], [1.0, 2]), [0, 1])


def test_an_absolute_cutoff():
    a = np.diag([4.0, 2, 0.5])
    np.testing.assert_allclose(numba.njit(lambda a: pinv(a, atol=1))(a), np.diag([0.25, 0.5, 0]))
    solve = numba.njit(lambda a, atol: geninv.solve(a, np.ones(3), atol=atol))
    np.testing.assert_allclose(solve(a, 3.0), [0.25, 0, 0])
    with pytest.raises(ValueError, match="atol"):
        solve(a, -1.0)


def test_the_symbols_that_caches_hold_stay():
    numba.njit(lambda a: pinv(a))(np.eye(2))
    for kind in "float32", "float64", "complex64", "complex128", "error":
        address = llvmlite.binding.address_of_symbol(f"geninv_compiled_v1_{kind}")
        assert address
        assert address == llvmlite.binding.address_of_symbol(f"geninv_compiled_{kind}")
