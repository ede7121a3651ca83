"""Least squares without forming the pseudoinverse."""

from typing import Any, Literal, overload

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _inputs, _stacks
from geninv._core import direct
from geninv._info import Info, info_of
from geninv._inputs import DEFAULT_CUTOFF, UNSET, Array, Method, Rtol

_numpy_lstsq = np.linalg.lstsq  # before any patch
_EPS = float(np.finfo(np.float64).eps)


@overload
def solve(
    a: ArrayLike,
    b: ArrayLike,
    rcond: ArrayLike | None = ...,
    *,
    rtol: Rtol = ...,
    method: Method = ...,
    return_info: Literal[False] = ...,
    workers: int = ...,
) -> Array: ...
@overload
def solve(
    a: ArrayLike,
    b: ArrayLike,
    rcond: ArrayLike | None = ...,
    *,
    rtol: Rtol = ...,
    method: Method = ...,
    return_info: Literal[True],
    workers: int = ...,
) -> tuple[Array, Info]: ...
@overload
def solve(
    a: ArrayLike,
    b: ArrayLike,
    rcond: ArrayLike | None = ...,
    *,
    rtol: Rtol = ...,
    method: Method = ...,
    return_info: bool,
    workers: int = ...,
) -> Array | tuple[Array, Info]: ...
def solve(
    a: ArrayLike,
    b: ArrayLike,
    rcond: ArrayLike | None = None,
    *,
    rtol: Rtol = UNSET,
    method: Method = "auto",
    return_info: bool = False,
    workers: int = 1,
) -> Array | tuple[Array, Info]:
    """Compute ``pinv(a) @ b``, the least-squares solution of least norm, without forming pinv(a).

    Parameters
    ----------
    a : (..., M, N) array_like
        The matrix or stack, of any shape and rank.
    b : (M,) or (..., M, K) array_like
        The right-hand sides. Stacks broadcast as in `numpy.linalg.solve`. A column that holds NaN
        or infinity gives a column of NaN, and affects no other.
    rcond, rtol, method, return_info, workers
        As for `pinv`.

    Returns
    -------
    x : (..., N) or (..., N, K) ndarray
        The solution.
    info : Info
        The rank, a condition estimate and the route, if `return_info` is true.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `a` holds NaN or infinity, or the shapes do not fit together.

    Examples
    --------
    >>> solve([[1.0, 1.0]], [2.0])
    array([1., 1.])
    """
    plain = method == "auto" and not return_info and b is not None
    if plain and rtol is UNSET and type(workers) is int and workers > 0:
        cutoff = DEFAULT_CUTOFF if rcond is None else rcond
        if type(cutoff) is float and (x := direct(a, b, cutoff, False)) is not None:
            return x

    settings = _stacks.Settings(
        _inputs.routes_of(method),
        wants_outcomes=return_info,
        workers=_stacks.count_workers(workers),
    )
    x, outcomes = _solve(_inputs.as_matrices(a), _inputs.as_array(b, "b"), rcond, rtol, settings)
    x = _inputs.wrap_like(b, x)
    return (x, info_of(outcomes)) if return_info else x


def _solve(
    a: Array, b: Array, rcond: ArrayLike | None, rtol: Rtol, settings: _stacks.Settings
) -> tuple[Array, Array]:
    shape = _inputs.solution_shape(a.shape, b.shape)
    columns, matrix_shape = (b[:, None], (*shape, 1)) if b.ndim == 1 else (b, shape)
    dtype = _inputs.result_dtype(a.dtype, b.dtype)
    cutoff = _inputs.cutoff_of(rcond, rtol, matrix_shape[:-2] + a.shape[-2:], a.dtype)
    x, outcomes = _stacks.run(a, columns, matrix_shape, dtype, cutoff, settings)
    return x.reshape(shape), outcomes


def lstsq(
    a: ArrayLike, b: ArrayLike, rcond: float | None = None
) -> tuple[Array, Array, np.int32, Array]:
    """Return the least-squares solution of ``a @ x = b``.

    A drop-in for `numpy.linalg.lstsq`. `solve` is faster, as it needs no singular values.

    Parameters
    ----------
    a : (M, N) array_like
        The matrix.
    b : (M,) or (M, K) array_like
        The right-hand sides.
    rcond : float, optional
        Singular values at or below `rcond` times the largest are dropped. The default is
        ``max(M, N)`` times the eps of float64. As in LAPACK, a value that is not strictly between
        0 and 1 means the machine's precision.

    Returns
    -------
    x : (N,) or (N, K) ndarray
        The solution of least norm.
    residuals : (1,), (K,) or (0,) ndarray
        Each column's sum of squared residuals; empty unless the rank is N and M > N.
    rank : int
        The number of singular values kept.
    s : (min(M, N),) ndarray
        The singular values, descending. Those that are rounding noise may be given as 0.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `a` holds NaN or infinity, or the shapes do not fit together.
    """
    if _inputs.overrides_numpy(a) or _inputs.overrides_numpy(b):
        theirs: Any = _numpy_lstsq
        return theirs(a, b, rcond)  # type: ignore[no-any-return]
    matrix, right = _inputs.as_matrices(a), _inputs.as_array(b, "b")
    if matrix.ndim > 2 or right.ndim > 2:
        raise LinAlgError(
            f"a has shape {matrix.shape} and b has shape {right.shape}, but lstsq takes a "
            "two-dimensional a and a b of one or two axes; for stacks, use geninv.solve"
        )
    dtype = _inputs.result_dtype(matrix.dtype, right.dtype)
    rows, cols = matrix.shape
    if rcond is None:
        rcond = _EPS * max(rows, cols)
    elif rcond <= 0 or rcond >= 1:
        rcond = _EPS / 2

    shape = _inputs.solution_shape(matrix.shape, right.shape)
    cutoff = _inputs.cutoff_of(rcond, UNSET, matrix.shape, dtype)
    s = np.empty(min(rows, cols))
    settings = _stacks.Settings(singular_values=s)
    x, outcome = _stacks.run(matrix, right, shape, _inputs.in_double(dtype), cutoff, settings)
    rank = np.int32(outcome.item()[0])
    with np.errstate(all="ignore"):
        residuals = _squared_norms(right - matrix @ x) if cols < rows and rank == cols else np.empty(0)
        if dtype != x.dtype:
            x, residuals, s = x.astype(dtype), residuals.astype(np.float32), s.astype(np.float32)
    return _inputs.wrap_like(b, x), _inputs.wrap_like(b, residuals), rank, s


def _squared_norms(columns: Array) -> Array:
    if columns.ndim == 1:
        return np.array([np.vdot(columns, columns).real])
    return np.asarray(np.einsum("ij,ij->j", columns.conj(), columns).real)
