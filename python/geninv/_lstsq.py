"""NumPy's interface to least squares."""

import functools
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _core
from geninv._arguments import arrays
from geninv._arguments.cutoffs import UNSET, cutoff_of
from geninv._arguments.dtypes import REAL_SCALARS, Array, in_double, readable, result_dtype
from geninv._core import Report, Settings
from geninv._patching.stand_in import stands_in_for

_numpy_lstsq: Any = np.linalg.lstsq  # before any patch
_EPS = float(np.finfo(np.float64).eps)
_SETTINGS = Settings(report=Report.lstsq)
_intc = functools.lru_cache(np.intc)  # making one is a tenth of a small call


@stands_in_for("numpy.linalg")
def lstsq(
    a: ArrayLike, b: ArrayLike, rcond: float | None = None
) -> tuple[Array, Array, np.intc, Array]:
    """Return the least-squares solution of ``a @ x = b``.

    A drop-in for `numpy.linalg.lstsq`. `solve` is usually faster, as it needs no singular values.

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
        The minimum-norm solution.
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
    if b is not None and (rcond is None or isinstance(rcond, REAL_SCALARS)):
        cutoff = rcond if rcond is None or 0 < rcond < 1 else _as_in_lapack(rcond)
        found = _core.run(a, b, cutoff, _SETTINGS, None, None)
        if found is not None:
            x, residuals, rank, s = found
            return x, residuals, _intc(rank), s
    if arrays.overrides_numpy(a) or arrays.overrides_numpy(b):
        return _lstsq_of_their_type(a, b, rcond)  # type: ignore[no-any-return]
    matrix, right = arrays.as_matrices(arrays.as_array(a, "a"), a), arrays.as_array(b, "b")
    if matrix.ndim > 2 or right.ndim > 2:
        raise LinAlgError(
            f"a has shape {matrix.shape} and b has shape {right.shape}, but lstsq takes a "
            "two-dimensional a and a b of one or two axes; for stacks, use geninv.solve"
        )
    dtype = result_dtype(matrix.dtype, right.dtype)
    arrays.solution_shape(matrix.shape, right.shape)
    if rcond is None:
        cutoff = _EPS * max(matrix.shape)
    else:
        cutoff = _as_in_lapack(float(cutoff_of(rcond, UNSET, matrix.shape, dtype)))

    double = in_double(dtype)
    x, residuals, rank, s = _core.run(
        readable(matrix, double), readable(right, double), cutoff, _SETTINGS, None, None
    )
    if dtype != double:
        with np.errstate(all="ignore"):
            x, residuals, s = x.astype(dtype), residuals.astype(np.float32), s.astype(np.float32)
    return arrays.wrap_like(b, x, "b"), arrays.wrap_like(b, residuals, "b"), _intc(rank), s


def _as_in_lapack(rcond: Any) -> Any:
    """The cutoff as LAPACK's gelsd reads it: outside (0, 1), it is the machine's precision."""
    return _EPS / 2 if rcond <= 0 or rcond >= 1 else rcond


def _lstsq_of_their_type(a: object, b: object, rcond: float | None) -> Any:
    """Call the array type's own lstsq. Dask's takes no rcond, while NumPy's may need one."""
    if rcond is None and not all(isinstance(value, np.ndarray) for value in (a, b)):
        return _numpy_lstsq(a, b)
    return _numpy_lstsq(a, b, rcond)
