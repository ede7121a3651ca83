"""Identities of the pseudoinverse on generated matrices, and references in 60 digits."""

import geninv
import mpmath
import numpy as np
import pytest
from contract import EPS, Reference, assert_pinv
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from matrices import from_spectrum

# Small integers give exact dependences, and a rank that is beyond doubt.
integers = arrays(
    np.int8, array_shapes(min_dims=2, max_dims=2, max_side=14), elements=st.integers(-3, 3)
)
matrices = integers.map(lambda a: a.astype(float)) | integers.map(lambda a: a + 1j * a[::-1])
repeatable = settings(deadline=None, derandomize=True, database=None, max_examples=150)


def assert_inverts(a, x):
    assert_pinv(a, x, np.linalg.matrix_rank(a))


@repeatable
@given(matrices)
def test_penrose_conditions(a):
    assert_inverts(a, geninv.pinv(a))


@repeatable
@given(matrices, st.integers(-990, 990))
def test_scaling(a, exponent):
    assert_inverts(a, geninv.pinv(a * 2.0**exponent) * 2.0**exponent)


@repeatable
@given(matrices)
def test_transposition(a):
    assert_inverts(a, geninv.pinv(a.conj().T).conj().T)


@repeatable
@given(matrices, st.data())
def test_permutation(a, data):
    rows, cols = (data.draw(st.permutations(range(size))) for size in a.shape)
    x = np.empty_like(a.T)
    x[np.ix_(cols, rows)] = geninv.pinv(a[np.ix_(rows, cols)])
    assert_inverts(a, x)


@repeatable
@given(matrices)
def test_hermitian(a):
    a = a @ a.conj().T
    assert_inverts(a, geninv.pinv(np.tril(a), hermitian=True))


@repeatable
@given(
    arrays(
        float, array_shapes(min_dims=2, max_dims=2, max_side=13), elements=st.floats(-1e300, 1e300)
    )
)
def test_any_finite_entries_give_a_rank_within_the_rule(a):
    s = np.linalg.svd(a / max(abs(a).max(), 1e-300), compute_uv=False)
    rank = geninv.pinv(a, return_info=True)[1].rank
    assert (s > 1.1e-13 * s[0]).sum() <= rank <= min(a.shape)


@pytest.mark.parametrize("method", ["auto", "qr", "svd"])
@pytest.mark.parametrize("shape", [(7, 4), (25, 12)])
@pytest.mark.parametrize("cond", [1e1, 1e3, 1e7, 1e12])
def test_against_mpmath(shape, cond, method, rng):
    a = from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, shape[1]))
    with mpmath.workdps(60):
        exact = mpmath.matrix(a.tolist())
        expected = np.array(((exact.T * exact) ** -1 * exact.T).tolist(), float)
    error = np.linalg.norm(geninv.pinv(a, method=method) - expected) / np.linalg.norm(expected)
    assert error <= max(1e-11, 100 * Reference(a, shape[1]).cond * EPS)
