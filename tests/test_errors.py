"""Bad input gets an error that names the cause."""

import re

import geninv
import numpy as np
import pytest
import scipy.sparse
from matrices import gaussian
from numpy.linalg import LinAlgError

EYE = np.eye(3)


@pytest.mark.parametrize(
    ("a", "options", "error", "message"),
    [
        (1.0, {}, LinAlgError, "two-dimensional"),
        ([1.0, 2.0], {}, LinAlgError, "reshape"),
        (scipy.sparse.eye(3), {}, LinAlgError, r"\.toarray\(\)"),
        (EYE.astype(np.float16), {}, TypeError, "float16"),
        (EYE.astype(object), {}, TypeError, "object"),
        ([["a"]], {}, TypeError, "astype"),
        (np.ones((2, 3)), {"hermitian": True}, LinAlgError, "square"),
        (EYE, {"rcond": 0.1, "rtol": 0.1}, ValueError, "both"),
        (EYE, {"rcond": np.nan}, ValueError, "NaN"),
        (EYE, {"rcond": "small"}, TypeError, "real number"),
        (np.ones((2, 3, 3)), {"rcond": [0.1] * 3}, ValueError, "broadcast"),
        (EYE, {"method": "fast"}, ValueError, "courrieu"),
        (EYE, {"workers": 0}, ValueError, "workers"),
        (EYE, {"workers": -10_000}, ValueError, "workers"),
        (EYE, {"workers": 1.5}, TypeError, "workers"),
    ],
)
def test_misuse(a, options, error, message):
    with pytest.raises(error, match=message):
        geninv.pinv(a, **options)


@pytest.mark.parametrize("method", ["auto", "qr", "svd", "courrieu"])
@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, -np.inf), np.float32(np.nan)])
@pytest.mark.parametrize("shape", [(3, 3), (4, 90), (70, 70), (40, 6, 7), (3, 9000, 3, 3)])
def test_the_entry_that_is_not_finite_is_named(shape, value, method, rng):
    a = gaussian(rng, *shape).astype(np.asarray(value).dtype)
    index = tuple(size - 2 for size in shape)
    a[index] = value
    message = re.escape(f"entry {index}")
    with pytest.raises(LinAlgError, match=message):
        geninv.pinv(a, method=method)
    with pytest.raises(LinAlgError, match=message):
        geninv.solve(a, np.ones(shape[-2], a.dtype), method=method, workers=2)
    if shape[-1] == shape[-2]:
        with pytest.raises(LinAlgError, match=message):
            geninv.pinv(a, hermitian=True, method=method)


def test_what_memory_cannot_hold_is_refused():
    huge = np.broadcast_to(1.0, (10**6, 10**6))
    with pytest.raises(MemoryError):
        geninv.pinv(huge)
    with pytest.raises(MemoryError):
        geninv.solve(huge, np.ones(10**6))
    with pytest.raises(MemoryError):
        geninv.StreamingLstsq().update(huge[0], 1.0)


def test_nothing_is_printed(capfd, rng):
    for scale in (1e-310, 1e-200, 1e200, 1e307):
        for method in ("auto", "qr", "svd"):
            geninv.pinv(scale * gaussian(rng, 50, 20), method=method)
            geninv.solve(scale * gaussian(rng, 50, 20), np.full(50, np.inf), method=method)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("dtype", [float, int])
@pytest.mark.parametrize(
    "call",
    [
        lambda a, b: geninv.pinv(a),
        lambda a, b: geninv.solve(a, b),
        lambda a, b: geninv.solve(a, b, weights=b, rtol=None),
        lambda a, b: geninv.solve(a[:, :0], a[:, :0], weights=b),
        lambda a, b: geninv.solve(np.eye(3), a.T),
        lambda a, b: geninv.lstsq(a, b),
        lambda a, b: geninv.matrix_rank(a),
        lambda a, b: geninv.matrix_rank(a.T[None]),
        lambda a, b: geninv.matrix_rank(b),
        lambda a, b: geninv.regress(a, b, skipna=True),
        lambda a, b: geninv.rolling_solve(a, b),
        lambda a, b: geninv.StreamingLstsq().update(a, b),
        lambda a, b: geninv.StreamingLstsq().update(a[0], 1).update(a, b),
    ],
)
def test_a_view_over_the_limit_is_refused_unread(call, dtype):
    a = np.broadcast_to(dtype(1), (2**40 + 1, 3))
    with pytest.raises(MemoryError, match=r"limit of 2\^40 entries"):
        call(a, a[:, 0])
