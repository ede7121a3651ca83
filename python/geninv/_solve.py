"""Least squares without forming the pseudoinverse."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from geninv import _inputs, _stacks
from geninv._info import Info, info_of
from geninv._inputs import UNSET, Array, Method, Rtol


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
    if method == "auto" and rtol is UNSET and b is not None:
        result = _stacks.shortcut(a, b, rcond, False, return_info, workers)
        if result is not None:
            return result

    _inputs.require_plain(a, "a")
    _inputs.require_plain(b, "b", allow_unit=isinstance(b, np.ndarray))  # x gets b's unit
    matrices, right = _inputs.as_matrices(a), _inputs.as_array(b, "b")
    shape = _inputs.solution_shape(matrices.shape, right.shape)
    columns, matrix_shape = (right[:, None], (*shape, 1)) if right.ndim == 1 else (right, shape)
    x, outcomes = _stacks.run(
        matrices,
        columns,
        matrix_shape,
        _inputs.result_dtype(matrices.dtype, right.dtype),
        _inputs.cutoff_of(rcond, rtol, matrix_shape[:-2] + matrices.shape[-2:], matrices.dtype),
        _stacks.Settings(
            _inputs.routes_of(method),
            wants_outcomes=return_info,
            workers=_stacks.count_workers(workers),
        ),
    )
    x = _inputs.wrap_like(b, x.reshape(shape), "b", same_unit=True)
    return (x, info_of(outcomes)) if return_info else x
