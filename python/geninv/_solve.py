"""Least squares without forming the pseudoinverse."""

from typing import Literal, overload

from numpy.typing import ArrayLike

from geninv import _calls, _core, _inputs, _stacks
from geninv._arguments import arrays, tables
from geninv._arguments.cutoffs import DEFAULT_CUTOFF, UNSET, Rtol
from geninv._arguments.dtypes import Array
from geninv._info import Info
from geninv._settings import GENERAL, Method, settings_of


@overload
def solve(
    a: ArrayLike,
    b: ArrayLike,
    rcond: ArrayLike | None = ...,
    *,
    rtol: Rtol = ...,
    atol: ArrayLike | None = ...,
    weights: ArrayLike | None = ...,
    alpha: ArrayLike = ...,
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
    atol: ArrayLike | None = ...,
    weights: ArrayLike | None = ...,
    alpha: ArrayLike = ...,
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
    atol: ArrayLike | None = ...,
    weights: ArrayLike | None = ...,
    alpha: ArrayLike = ...,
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
    atol: ArrayLike | None = 0.0,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.0,
    method: Method = "auto",
    return_info: bool = False,
    workers: int = 1,
) -> Array | tuple[Array, Info]:
    """Compute ``pinv(a) @ b``, the minimum-norm least-squares solution, without forming pinv(a).

    It is the shortest x that minimises
    ``sum(weights * abs(a @ x - b)**2) + alpha * sum(abs(x)**2)``.

    Parameters
    ----------
    a : (..., M, N) array_like
        The matrix or stack, of any shape and rank.
    b : (M,) or (..., M, K) array_like
        The right-hand sides. Stacks broadcast as in `numpy.linalg.solve`. A column that holds NaN
        or infinity gives a column of NaN, and affects no other.
    weights : (..., M) array_like of float, optional
        The weight of each row's squared residual. A row of weight zero takes no part, even if it
        holds NaN. Broadcasts with the stack, so one `a` can meet many weightings without copies.
    alpha : (...) array_like of float, optional
        The ridge parameter, as in scikit-learn: the square of the damping. Broadcasts with the
        stack, so one `a` can meet a path of alphas.
    rcond, rtol, atol, method, return_info, workers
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
    ValueError
        If a weight or an alpha is negative or not finite, or their shapes do not fit.

    Examples
    --------
    >>> solve([[1.0, 1.0]], [2.0])
    array([1., 1.])
    """
    is_plain = weights is None and type(alpha) is type(atol) is float and not (alpha or atol)
    if method == "auto" and not return_info and type(workers) is int and workers > 0:
        cutoff = (DEFAULT_CUTOFF if rtol is UNSET else rtol) if rcond is None else rcond
        if b is not None and (rcond is None or rtol is UNSET):
            terms = None if is_plain else {"weights": weights, "alpha": alpha, "atol": atol}
            x = _core.run(a, b, cutoff, GENERAL, None, terms)
            if x is not None:
                return x  # type: ignore[no-any-return]

    problem = _inputs.take(a, arrays.without_unit(b), rcond, rtol, weights, alpha, atol=atol)
    settings = settings_of(method, False, return_info)
    found = _calls.run(problem, settings, _stacks.count_workers(workers))
    x = tables.with_unit_of(b, found[0] if return_info else found)
    return (x, found[1]) if return_info else x
