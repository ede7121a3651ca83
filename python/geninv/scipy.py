"""`pinv` and `pinvh` with the signatures and defaults of ``scipy.linalg``. SciPy is not needed."""

import functools as _functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geninv import _calls, _core, _inputs, _settings
from geninv._inputs import Array
from geninv._stand_in import stands_in_for as _stands_in_for

__all__ = ["pinv", "pinvh"]


def _as_matrices(a: ArrayLike) -> Array:
    _inputs.require_unmasked(a, "a")
    array = _inputs.as_matrices(a)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{array.dtype} arrays are not supported; convert a with .astype(float)")
    return array


@_functools.lru_cache
def _lapack_dtype(dtype: _inputs.DType) -> _inputs.DType:
    """The smallest LAPACK type that holds the dtype, or else the largest."""
    single = np.can_cast(dtype, np.complex64)
    if dtype.kind == "c":
        return np.dtype(np.complex64 if single else np.complex128)
    return np.dtype(np.float32 if single else np.float64)


def _has_numpys_dtype(a: object) -> bool:
    """Whether the result's dtype is the same as in NumPy. For short integers it is not."""
    return type(a) is list or (type(a) is np.ndarray and a.itemsize >= 4)


def _invert(
    given: ArrayLike, atol: float | None, rtol: float | None, hermitian: bool, return_rank: bool
) -> Any:
    if atol is None and not return_rank and _has_numpys_dtype(given):
        x = _core.run(
            given, None, rtol, _settings.HERMITIAN if hermitian else _settings.GENERAL, None, None
        )
        if x is not None:
            return x
    a = _as_matrices(given)
    if not ((atol is None or atol >= 0) and (rtol is None or rtol >= 0)):
        raise ValueError(f"atol and rtol values must be positive, but are {atol} and {rtol}")
    dtype = _lapack_dtype(a.dtype)
    settings = _settings.with_routes(_settings.GENERAL.routes, hermitian, bool(return_rank))
    terms = _settings.Terms(atol=float(atol)) if atol else None
    cutoff = _inputs.cutoff_of(None, rtol, a.shape, dtype)
    found = _calls.run(a, None, a.shape[:-2], dtype, cutoff, settings, terms=terms)
    if not return_rank:
        return found
    x, info = found
    return x, info.rank if a.ndim > 2 else np.intp(info.rank)


@_stands_in_for("scipy.linalg")
def pinv(
    a: ArrayLike,
    *,
    atol: float | None = None,
    rtol: float | None = None,
    return_rank: bool = False,
    check_finite: bool = True,
) -> Any:
    """Compute the pseudoinverse, as `scipy.linalg.pinv` does.

    Parameters
    ----------
    a : (..., M, N) array_like
        The matrix or stack.
    atol, rtol : float, optional
        Singular values at or below ``atol + rtol * s[0]`` are dropped. The defaults are 0, and
        ``max(M, N)`` times the eps of the dtype.
    return_rank : bool, optional
        If true, return the rank as well.
    check_finite : bool, optional
        Has no effect: the check is free, so NaN and infinity always raise a ValueError.

    Returns
    -------
    x : (..., N, M) ndarray
        The pseudoinverse.
    rank : int or ndarray
        The number of singular values kept, if `return_rank` is true.
    """
    return _invert(a, atol, rtol, False, return_rank)


@_stands_in_for("scipy.linalg")
def pinvh(
    a: ArrayLike,
    atol: float | None = None,
    rtol: float | None = None,
    lower: bool = True,
    return_rank: bool = False,
    check_finite: bool = True,
) -> Any:
    """Compute the pseudoinverse of a Hermitian matrix, as `scipy.linalg.pinvh` does.

    Parameters
    ----------
    a : (..., N, N) array_like
        The matrix or stack.
    atol, rtol, return_rank
        As for `pinv`.
    lower : bool, optional
        Whether to read the lower triangle, or else the upper.
    check_finite : bool, optional
        If false, the triangle that is not read may hold NaN or infinity.

    Returns
    -------
    x : (..., N, N) ndarray
        The pseudoinverse.
    rank : int or ndarray
        The number of eigenvalues kept, if `return_rank` is true.
    """
    matrices = _as_matrices(a)
    _inputs.require_square(matrices, ValueError)
    if check_finite and (bad := _inputs.first_non_finite(matrices)) is not None:
        raise _inputs.non_finite_error(bad)
    if not lower:
        matrices = matrices.swapaxes(-1, -2).conj()
    return _invert(matrices, atol, rtol, True, return_rank)
