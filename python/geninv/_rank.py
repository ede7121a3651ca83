"""The numerical rank."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geninv import _core, _stacks
from geninv._arguments import arrays
from geninv._arguments.cutoffs import cutoff_of
from geninv._arguments.dtypes import result_dtype
from geninv._core import Report, Settings
from geninv._inputs import Problem
from geninv._patching.stand_in import stands_in_for

_numpy_matrix_rank: Any = np.linalg.matrix_rank  # before any patch

# The rank counts all that is over the cutoff, noise included.
_GENERAL = Settings(noise_cutoff=np.inf, report=Report.rank)
_HERMITIAN = Settings(noise_cutoff=np.inf, report=Report.rank, hermitian=True)


@stands_in_for("numpy.linalg")
def matrix_rank(
    A: ArrayLike,
    tol: ArrayLike | None = None,
    hermitian: bool = False,
    *,
    rtol: ArrayLike | None = None,
) -> Any:
    """Count the singular values above a tolerance, as `numpy.linalg.matrix_rank` does.

    Parameters
    ----------
    A : (M,) or (..., M, N) array_like
        The vector, matrix or stack.
    tol : (...) array_like of float, optional
        The tolerance. By default it is `rtol` times the largest singular value.
    hermitian : bool, optional
        If true, `A` is Hermitian, and only its lower triangle is read.
    rtol : (...) array_like of float, optional
        The default is ``max(M, N)`` times the eps of the dtype.

    Returns
    -------
    rank : int or (...) ndarray

    Raises
    ------
    numpy.linalg.LinAlgError
        If a matrix holds NaN or infinity.

    Examples
    --------
    >>> int(matrix_rank([[1, 2], [2, 4]]))
    1
    """
    settings = _HERMITIAN if hermitian else _GENERAL
    if type(A) is np.ndarray and A.ndim >= 2 and (tol is None or rtol is None):
        atol = None if tol is None else {"atol": tol}
        if not isinstance(tol, np.ndarray):
            found = _core.run(A, None, rtol if tol is None else 0.0, settings, None, atol)
            if found is not None:
                return np.intp(found[1]) if A.ndim == 2 else found[1]["rank"].copy()
    if tol is not None and rtol is not None:
        raise ValueError("`tol` and `rtol` can't be both set; pass only one")
    if arrays.overrides_numpy(A):
        given = arrays.given(tol=(tol, None), hermitian=(hermitian, False), rtol=(rtol, None))
        return _numpy_matrix_rank(A, **given)
    a = arrays.as_array(A, "A")
    if a.ndim < 2:
        return int(not np.all(a == 0))
    dtype = result_dtype(a.dtype)
    if hermitian:
        arrays.require_square(a)

    level = np.asarray(rtol if tol is None else tol)
    if tol is None and rtol is None:
        level = np.asarray(cutoff_of(None, None, a.shape, dtype))
    elif level.dtype.kind not in "biuf":
        raise TypeError(f"the tolerance must be real numbers, not {level.dtype}")
    stack = np.broadcast_shapes(a.shape[:-2], level.shape)
    shape = stack or (1,)
    usable = np.asarray(np.where(level >= 0, level, 0), float)
    cutoff, terms = (usable, {}) if tol is None else (np.zeros(()), {"atol": usable})
    nothing = np.empty((*shape, a.shape[-1], 0), dtype)
    outcomes = _stacks.run(Problem(a, None, shape, dtype, cutoff, terms), nothing, settings, 1)
    rank = outcomes["rank"].reshape(stack).copy()
    if not (level >= 0).all():  # every singular value is above a negative level, and none above NaN
        is_negative = (level < 0) & ((rank > 0) | (tol is not None))
        rank = np.where(is_negative, min(a.shape[-2:]), np.where(np.isnan(level), 0, rank))
    return rank[()]
