"""The pseudoinverse."""

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from geninv import _calls, _core, _inputs, _stacks
from geninv._arguments import arrays, tables
from geninv._arguments.cutoffs import DEFAULT_CUTOFF, UNSET, Rtol
from geninv._arguments.dtypes import Array
from geninv._arguments.units import require_no_unit
from geninv._info import Info
from geninv._patching.stand_in import stands_in_for
from geninv._settings import GENERAL, HERMITIAN, Method, settings_of

_numpy_pinv: Any = np.linalg.pinv  # before any patch


@overload
def pinv(
    a: ArrayLike,
    rcond: ArrayLike | None = ...,
    hermitian: bool = ...,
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
def pinv(
    a: ArrayLike,
    rcond: ArrayLike | None = ...,
    hermitian: bool = ...,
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
def pinv(
    a: ArrayLike,
    rcond: ArrayLike | None = ...,
    hermitian: bool = ...,
    *,
    rtol: Rtol = ...,
    atol: ArrayLike | None = ...,
    weights: ArrayLike | None = ...,
    alpha: ArrayLike = ...,
    method: Method = ...,
    return_info: bool,
    workers: int = ...,
) -> Array | tuple[Array, Info]: ...
@stands_in_for("numpy.linalg")
def pinv(
    a: ArrayLike,
    rcond: ArrayLike | None = None,
    hermitian: bool = False,
    *,
    rtol: Rtol = UNSET,
    atol: ArrayLike | None = 0.0,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.0,
    method: Method = "auto",
    return_info: bool = False,
    workers: int = 1,
) -> Array | tuple[Array, Info]:
    """Compute the Moore-Penrose pseudoinverse of a matrix, or of each matrix of a stack.

    A drop-in for `numpy.linalg.pinv`.

    Parameters
    ----------
    a : (..., M, N) array_like
        The matrix or stack. It is never written to.
    rcond : (...) array_like of float, optional
        Singular values at or below `rcond` times the largest are dropped, and so is rounding
        noise unless `rcond` is under the default, 1e-15. Broadcasts against the stack.
    hermitian : bool, optional
        If true, `a` is Hermitian, and only its lower triangle is read.
    rtol : (...) array_like of float or None, optional
        The same as `rcond`, but None means ``max(M, N)`` times the eps of the dtype.
    atol : (...) array_like of float, optional
        As in SciPy, values at or below ``atol + rtol * s[0]`` are dropped. Broadcasts with
        the stack.
    weights, alpha : array_like, optional
        As for `solve`. The result is then the matrix that takes any b to ``solve(a, b, ...)``.
    method : {"auto", "qr", "svd", "courrieu"}, optional
        "auto" takes the cheapest route that can show that it is accurate. "qr" and "svd" form no
        Gram matrix. "courrieu" is the published algorithm: unchecked, and with no cutoff.
    return_info : bool, optional
        If true, return an `Info` as well.
    workers : int, optional
        The most threads that share a stack; -1 means all cores. The result does not depend on it.

    Returns
    -------
    x : (..., N, M) ndarray
        The pseudoinverse. Its relative error is at most ``max(1e-11, 100 * cond * 2.2e-16)``, with
        1e-5 for 1e-11 in single precision.
    info : Info
        The rank, a condition estimate and the route, if `return_info` is true.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `a` holds NaN or infinity, or has fewer than two axes.

    Examples
    --------
    >>> pinv([[1.0, 1.0], [1.0, 1.0]])
    array([[0.25, 0.25],
           [0.25, 0.25]])
    """
    is_plain = weights is None and type(alpha) is type(atol) is float and not (alpha or atol)
    if method == "auto" and not return_info and type(workers) is int and workers > 0:
        # Most calls need no more checks than the core's own, and a small one has no time for more.
        cutoff = (DEFAULT_CUTOFF if rtol is UNSET else rtol) if rcond is None else rcond
        if rcond is None or rtol is UNSET:
            terms = None if is_plain else {"weights": weights, "alpha": alpha, "atol": atol}
            x = _core.run(a, None, cutoff, HERMITIAN if hermitian else GENERAL, None, terms)
            if x is not None:
                return x  # type: ignore[no-any-return]
    has_twin = is_plain and method == "auto" and not return_info
    if has_twin and arrays.overrides_numpy(a):
        given = arrays.given(rcond=(rcond, None), hermitian=(hermitian, False), rtol=(rtol, UNSET))
        return _numpy_pinv(a, **given)  # type: ignore[no-any-return]
    if not has_twin:
        require_no_unit(a, "a")
    is_table = not has_twin and tables.is_table(a)
    matrices = a if is_table or not is_plain else arrays.as_matrices(arrays.as_array(a, "a"), a)

    problem = _inputs.take(matrices, None, rcond, rtol, weights, alpha, atol=atol, has_b=False)
    rows, cols = problem.a.shape[-2:]
    if hermitian and rows and cols:
        arrays.require_square(problem.a)
    settings = settings_of(method, hermitian and rows == cols, return_info)
    found = _calls.run(problem, settings, _stacks.count_workers(workers))
    if is_table or problem.stack != problem.a.shape[:-2]:
        return found  # type: ignore[no-any-return]
    return (arrays.wrap_like(a, found[0]), found[1]) if return_info else arrays.wrap_like(a, found)
