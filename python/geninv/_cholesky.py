"""The full-rank Cholesky factor."""

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _core
from geninv._arguments import arrays, tables
from geninv._arguments.cutoffs import one_entry
from geninv._arguments.dtypes import Array, readable, result_dtype


def full_rank_cholesky(a: ArrayLike, *, rtol: float | None = None, pivot: bool = True) -> Array:
    """Factor a positive semidefinite matrix as ``L @ L.conj().T``, with L of full column rank.

    Parameters
    ----------
    a : (N, N) array_like
        A Hermitian positive semidefinite matrix. Only its lower triangle is read.
    rtol : float, optional
        Pivots at or below `rtol` times the largest diagonal entry are skipped. The default is
        ``8 * N`` times the eps of the dtype.
    pivot : bool, optional
        If true, the largest pivot comes first. If false, the columns are taken in their natural
        order, and L is a lower staircase.

    Returns
    -------
    L : (N, R) ndarray
        The factor, with its rows in the order of a's. R is the rank.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `a` is not square, not finite, or not positive semidefinite.

    Examples
    --------
    >>> full_rank_cholesky([[4.0, 2.0], [2.0, 1.0]])
    array([[2.],
           [1.]])
    """
    matrix = arrays.as_matrices(tables.as_numbers(a, "a"), a)
    if matrix.ndim > 2:
        raise LinAlgError(f"a has shape {matrix.shape}; factor a stack's matrices one at a time")
    arrays.require_square(matrix)
    try:
        is_valid = rtol is None or bool(rtol >= 0)
    except (TypeError, ValueError):
        raise TypeError(f"rtol must be one real number, not {rtol!r}") from None
    if not is_valid:
        raise ValueError(f"rtol must be zero or more, not {rtol}")
    l = np.empty(matrix.shape, result_dtype(matrix.dtype), order="F")
    tolerance = None if rtol is None else float(one_entry(rtol))
    rank = _core.full_rank_cholesky(readable(matrix, l.dtype), l, tolerance, bool(pivot))
    l = l[:, :rank].copy()
    return l if tables.is_table(a) else arrays.wrap_like(a, l)
