"""The numerical rank."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geninv import _core, _inputs, _stacks
from geninv._settings import Report, Settings, Terms
from geninv._stand_in import stands_in_for

_numpy_matrix_rank: Any = np.linalg.matrix_rank  # before any patch

_GENERAL = Settings(noise_cutoff=np.inf, report=Report.RANK)
_HERMITIAN = _GENERAL._replace(hermitian=True)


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
        fields = None if tol is None else (None, 0.0, tol, None)
        if not isinstance(tol, np.ndarray):
            found = _core.run(A, None, rtol if tol is None else 0.0, settings, None, fields)
            if found is not None:
                return np.intp(found[1]) if A.ndim == 2 else found[1]["rank"].copy()
    if tol is not None and rtol is not None:
        raise ValueError("`tol` and `rtol` can't be both set; pass only one")
    if _inputs.overrides_numpy(A):
        given = _inputs.given(tol=(tol, None), hermitian=(hermitian, False), rtol=(rtol, None))
        return _numpy_matrix_rank(A, **given)
    a = _inputs.as_array(A, "A")
    if a.ndim < 2:
        return int(not np.all(a == 0))
    dtype = _inputs.result_dtype(a.dtype)
    if hermitian:
        _inputs.require_square(a)

    level = np.asarray(rtol if tol is None else tol)
    if tol is None and rtol is None:
        level = np.asarray(_inputs.cutoff_of(None, None, a.shape, dtype))
    elif level.dtype.kind not in "biuf":
        raise TypeError(f"the tolerance must be real numbers, not {level.dtype}")
    stack = np.broadcast_shapes(a.shape[:-2], level.shape)
    shape = stack or (1,)
    usable = np.asarray(np.where(level >= 0, level, 0), float)
    outcomes = _stacks.run(
        a,
        None,
        np.empty((*shape, a.shape[-1], 0), dtype),
        usable if tol is None else np.zeros(()),
        settings,
        1,
        None if tol is None else Terms(atol=usable),
    )
    rank = outcomes["rank"].reshape(stack).copy()
    if not (level >= 0).all():  # every singular value is above a negative level, and none above NaN
        is_negative = (level < 0) & ((rank > 0) | (tol is not None))
        rank = np.where(is_negative, min(a.shape[-2:]), np.where(np.isnan(level), 0, rank))
    return rank[()]
