"""geninv.scipy beside scipy.linalg. test_upstream.py runs SciPy's own tests."""

import inspect

import geninv.scipy
import numpy as np
import pytest
import scipy.linalg
from matrices import from_spectrum, gaussian, isometry


def assert_like_scipy(name, a, **options):
    x, rank = getattr(geninv.scipy, name)(a, return_rank=True, **options)
    expected, expected_rank = getattr(scipy.linalg, name)(a, return_rank=True, **options)
    assert (x.shape, x.dtype, rank) == (expected.shape, expected.dtype, expected_rank)
    assert np.linalg.norm(x - expected) <= np.finfo(x.dtype).eps ** 0.5 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", ["pinv", "pinvh"])
def test_signature(name):
    ours, theirs = (
        [
            (p.name, p.kind, p.default)
            for p in inspect.signature(getattr(m, name)).parameters.values()
        ]
        for m in (geninv.scipy, scipy.linalg)
    )
    assert ours == theirs


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["pinv", "pinvh"])
@pytest.mark.parametrize("dtype", "?bhilefdgFDG")
def test_dtypes(name, dtype):
    assert_like_scipy(name, np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]], dtype))


@pytest.mark.parametrize("n", [5, 60])
@pytest.mark.parametrize("scale", [1, 1e-120])
@pytest.mark.parametrize(("atol", "rtol"), [(None, None), (0.02, None), (0, 0.02), (0.007, 0.007)])
def test_tolerances_add(n, scale, atol, rtol, rng):
    s = scale * np.r_[np.ones(n - 3), 0.1, 0.01, 0.001]
    options = {"atol": atol and atol * scale, "rtol": rtol}
    assert_like_scipy("pinv", from_spectrum(rng, n + 9, n, s), **options)
    q = isometry(rng, n, n)
    assert_like_scipy("pinvh", q * s @ q.T, **options)


@pytest.mark.parametrize("lower", [True, False])
@pytest.mark.parametrize("n", [4, 50])
def test_pinvh_reads_one_triangle(n, lower, rng):
    assert_like_scipy("pinvh", gaussian(rng, n, n, is_complex=True), lower=lower)


def test_stacks():
    a = np.array([[np.eye(3), np.ones((3, 3))]] * 4)
    for function in (geninv.scipy.pinv, geninv.scipy.pinvh):
        x, rank = function(a, return_rank=True)
        np.testing.assert_array_equal(rank, [[3, 1]] * 4)
        np.testing.assert_allclose(x[2, 1], 1 / 9)


@pytest.mark.parametrize("name", ["pinv", "pinvh"])
@pytest.mark.parametrize(
    ("a", "options", "message"),
    [
        ([1.0, 2.0], {}, "two-dimensional"),
        ([[1, np.nan], [0, 1]], {}, "NaN"),
        (np.eye(2), {"atol": -1}, "positive"),
        (np.eye(2, dtype=object), {}, "object"),
    ],
)
def test_misuse_is_a_value_error(name, a, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(geninv.scipy, name)(a, **options)


def test_the_types_of_the_ranks():
    assert type(geninv.scipy.pinvh(np.eye(2), return_rank=True)[1]) is int
    assert type(geninv.scipy.pinv(np.eye(2), return_rank=True)[1]) is np.intp


@pytest.mark.parametrize(("b", "expected"), [((3,), (2,)), ((3, 4), (2, 4)), ((2, 3, 4), (2, 4))])
def test_the_residues_of_a_stack_without_columns(b, expected):
    residues = geninv.scipy.lstsq(np.ones((2, 3, 0)), np.ones(b))[1]
    assert residues.shape == expected
    np.testing.assert_allclose(residues, 3)
