"""`lstsq`, `pinv` and `pinvh` as ``scipy.linalg`` has them. SciPy is not needed."""

import functools as _functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geninv import _calls, _core, _scipy_lstsq, _settings
from geninv._arguments import arrays as _arrays
from geninv._arguments.cutoffs import cutoff_of as _cutoff_of
from geninv._arguments.cutoffs import one_entry as _one_entry
from geninv._arguments.dtypes import Array
from geninv._arguments.dtypes import DType as _DType
from geninv._arguments.units import require_unmasked as _require_unmasked
from geninv._inputs import Problem as _Problem
from geninv._patching.stand_in import stands_in_for as _stands_in_for

__all__ = ["lstsq", "pinv", "pinvh"]


def _as_array(value: ArrayLike, name: str) -> Array:
    _require_unmasked(value, name)
    array = _arrays.as_array(value, name)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{array.dtype} arrays are not supported; use {name}.astype(float)")
    return array


def _as_matrices(a: ArrayLike) -> Array:
    return _arrays.as_matrices(_as_array(a, "a"), a)


@_functools.lru_cache
def _lapack_dtype(dtype: _DType) -> _DType:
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
    a, atol, rtol = _as_matrices(given), _one_entry(atol), _one_entry(rtol)
    if not ((atol is None or atol >= 0) and (rtol is None or rtol >= 0)):
        raise ValueError(f"atol and rtol values must be positive, but are {atol} and {rtol}")
    dtype = _lapack_dtype(a.dtype)
    settings = _settings.settings_of("auto", hermitian, return_rank)
    terms = {"atol": np.asarray(float(atol))} if atol else {}
    cutoff = _cutoff_of(None, rtol, a.shape, dtype)
    found = _calls.run(_Problem(a, None, a.shape[:-2], dtype, cutoff, terms), settings)
    if not return_rank:
        return found
    x, info = found
    return x, info.rank if a.ndim > 2 or hermitian else np.intp(info.rank)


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
    _arrays.require_square(matrices, ValueError)
    if check_finite and (bad := _arrays.first_non_finite(matrices)) is not None:
        raise _arrays.non_finite_error(bad)
    if not lower:
        matrices = matrices.swapaxes(-1, -2).conj()
    return _invert(matrices, atol, rtol, True, return_rank)


@_stands_in_for("scipy.linalg")
def lstsq(
    a: ArrayLike,
    b: ArrayLike,
    cond: float | None = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: str | None = None,
) -> tuple[Array, Any, Any, Array | None]:
    """Compute the minimum-norm least-squares solution, as `scipy.linalg.lstsq` does.

    The results are laid out as in SciPy 1.18, or during a `patch`, as in the installed SciPy.

    Parameters
    ----------
    a : (..., M, N) array_like
        The matrix or stack.
    b : (M,) or (..., M, K) array_like
        The right-hand sides.
    cond : float, optional
        Singular values at or below `cond` times the largest are dropped. The default is the eps of
        the dtype. Rounding noise is dropped too, unless `cond` is under float64's eps.
    overwrite_a, overwrite_b : bool, optional
        Have no effect: the input is never written to.
    check_finite : bool, optional
        If false, NaN or infinity in a column of `b` gives a column of NaN rather than a ValueError.
    lapack_driver : {"gelsd", "gelss", "gelsy"}, optional
        All give the same solution. "gelsy" leaves out `residues` and `s`, and so is the fastest.

    Returns
    -------
    x : (..., N) or (..., N, K) ndarray
        The solution.
    residues : (...) or (..., K) ndarray
        Each column's sum of squared residuals: NaN if the rank is under N, and empty unless M > N.
    rank : int or (...) ndarray
        The number of singular values kept.
    s : (..., min(M, N)) ndarray or None
        The singular values, descending. Those that are rounding noise may be given as 0.
    """
    this: Any = lstsq
    driver = this.default_lapack_driver if lapack_driver is None else lapack_driver
    if driver not in ("gelsd", "gelss", "gelsy"):
        raise ValueError(f'LAPACK driver "{driver}" is not found; pass "gelsd", "gelss" or "gelsy"')
    is_older = this._replacement.is_installed and _scipy_lstsq.scipy_predates_1_18()
    result = _scipy_lstsq.of_ndarrays(a, b, cond, driver)
    if result is None:
        a, b = _as_array(a, "a"), np.atleast_1d(_as_array(b, "b"))
        dtype = np.promote_types(a.dtype, b.dtype)
        if is_older:
            dtype = np.promote_types(_lapack_dtype(a.dtype), _lapack_dtype(b.dtype))
        dtype = _lapack_dtype(dtype) if dtype.kind in "fc" else np.dtype(np.float64)
        cutoff = _scipy_lstsq.cutoff_of(cond, driver, float(np.finfo(dtype).eps))
        result = _scipy_lstsq.of_any(a, b, dtype, cutoff, driver)
    x = result[0]
    may_be_spoilt = x.ndim > 1 or not x.size or x[0] != x[0]
    if check_finite and may_be_spoilt and (bad := _arrays.first_non_finite(np.asarray(b))):
        raise _arrays.non_finite_error(bad, "b")
    if is_older:
        return _scipy_lstsq.as_before_1_18(result, a.shape[-1])  # type: ignore[union-attr]
    return result


lstsq.default_lapack_driver = "gelsd"  # type: ignore[attr-defined]
