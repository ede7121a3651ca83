"""Least squares on moving windows."""

import operator
import sys

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _core, _inputs, _weights
from geninv._inputs import UNSET, Array, Cutoff, Rtol
from geninv._solve import solve


def _count(value: int, name: str, least: int) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if count < least:
        raise ValueError(f"{name} must be at least {least}, not {count}")
    return count


def _in_each_window(flags: Array, window: int) -> Array:
    """How many of the last `window` rows are flagged, for each row."""
    counts: Array = flags.cumsum(axis=0)
    counts[window:] -= counts[:-window].copy()
    return counts


def _is_finite(array: Array) -> bool:
    return bool(np.isfinite(array).all())


def _one_by_one(
    a: Array, b: Array, span: int, cutoff: Cutoff, forget: float, alpha: float
) -> Array:
    """Windows of fewer rows than columns are smaller than their summaries, so solve a stack."""
    padded = (np.pad(rows, ((span - 1, 0), (0, 0))) for rows in (a, b))
    left, right = (sliding_window_view(v, span, axis=0).swapaxes(1, 2) for v in padded)
    weights = None if forget == 1 else forget ** np.arange(span)[::-1]
    return solve(left, right, cutoff, weights=weights, alpha=alpha)


def rolling_solve(
    a: ArrayLike,
    b: ArrayLike,
    window: int | None = None,
    rcond: float | None = None,
    *,
    rtol: Rtol = UNSET,
    forget: float = 1.0,
    alpha: float = 0.0,
    min_rows: int | None = None,
    skipna: bool = False,
) -> Array:
    """Solve the least-squares problem of each window of rows, at any rank.

    A row that has left the window leaves no trace, and the time for each row does not depend on
    the window's length.

    Parameters
    ----------
    a : (M, N) array_like
        The rows, oldest first.
    b : (M,) or (M, K) array_like
        The right-hand sides. NaN or infinity spoils its own column, while it is in the window.
    window : int, optional
        How many rows a window spans, counting its last. By default, all so far.
    rcond, rtol, alpha
        As for `solve`, but single numbers. For ``rtol=None``, rows count by their weights.
    forget : float, optional
        In (0, 1]. A row of age k has the weight ``forget**k``.
    min_rows : int, optional
        The result is NaN while fewer rows count. The default is `window`, or else 1.
    skipna : bool, optional
        If true, a row with NaN in `a` or `b` keeps its place in the window, but does not count.

    Returns
    -------
    x : (M, N) or (M, N, K) ndarray
        ``x[t]`` is the solution for the window whose last row is t.

    Examples
    --------
    >>> rolling_solve(np.ones((4, 1)), [1.0, 3.0, 5.0, 9.0], window=2).ravel()
    array([nan,  2.,  4.,  7.])
    """
    design, right = _inputs.as_numbers(a, "a"), _inputs.as_numbers(b, "b")
    _inputs.require_matrices(design.shape)
    if design.ndim > 2 or right.ndim > 2:
        raise LinAlgError(
            f"a has shape {design.shape} and b has shape {right.shape}, but rolling_solve takes "
            "no stacks"
        )
    shape = len(design), *_inputs.solution_shape(design.shape, right.shape)
    _inputs.require_aligned(a, b, "b")
    _weights.require_forgetting_factor(forget)
    ridge = _weights.as_real(alpha, "alpha")
    if ridge.ndim:
        raise ValueError(f"alpha must be one number, but has shape {ridge.shape}")
    _weights.require_valid(ridge, "alpha")
    rows, cols = design.shape
    span = rows if window is None else _count(window, "window", 1)
    least = (1 if window is None else span) if min_rows is None else _count(min_rows, "min_rows", 0)
    if window is not None and least > span:
        raise ValueError(f"min_rows is {least}, but a window has only {span} rows")
    span = max(min(span, rows), 1)
    cutoff = _inputs.cutoff_of(rcond, rtol, (1, 1), design.dtype)

    dtype = _inputs.result_dtype(design.dtype, right.dtype)
    double = _inputs.in_double(dtype)
    columns = right[:, None] if right.ndim == 1 else right
    counts = np.minimum(np.arange(1, rows + 1), span)
    spoilt = None
    if not (_is_finite(design) and _is_finite(columns)):
        if skipna:
            missing = np.asarray(np.isnan(design).any(axis=1) | np.isnan(columns).any(axis=1))
            design, columns = (np.where(missing[:, None], 0, v) for v in (design, columns))
            counts -= _in_each_window(missing, span)
        if (bad := _inputs.first_non_finite(design)) is not None:
            raise _inputs.non_finite_error(bad)
        is_bad = ~np.isfinite(columns)
        columns, spoilt = np.where(is_bad, 0, columns), _in_each_window(is_bad, span) > 0
    if rcond is None and rtol is None:  # the cutoff so far is eps
        weight = counts if forget == 1 else (1 - forget**counts) / (1 - forget)
        cutoff = cutoff * np.maximum(weight, cols)

    x = np.empty((rows, cols, columns.shape[1]), double)
    wanted = counts >= max(least, 1)
    if x.size:
        design, columns = (
            _inputs.readable(np.ascontiguousarray(v), double) for v in (design, columns)
        )
        forget, alpha = float(forget), float(ridge)
        if span < cols and forget**span >= sys.float_info.min:
            x = _one_by_one(design, columns, span, cutoff, forget, alpha)
        else:
            _core.roll(
                design, columns, x, wanted, np.broadcast_to(cutoff, rows), span, forget, alpha
            )
    x[~wanted] = np.nan
    if spoilt is not None:
        x.swapaxes(1, 2)[spoilt] = np.nan
    return _inputs.rounded(x, dtype).reshape(shape)
