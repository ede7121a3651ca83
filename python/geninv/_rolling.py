"""Least squares on moving windows."""

import operator
import sys
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _calls, _core, _gaps, _inputs, _origins
from geninv._arguments.arrays import first_non_finite, non_finite_error
from geninv._arguments.cutoffs import UNSET, Rtol, cutoff_of
from geninv._arguments.dtypes import DOUBLE, Array, in_double, readable, rounded
from geninv._arguments.weights import require_forgetting_factor
from geninv._info import Info, info_of
from geninv._settings import settings_with


class _Windows(NamedTuple):
    """Finite rows in double precision, and how windows are made of them."""

    a: Array
    b: Array
    weights: Array  # or empty
    precision: Array  # of each column of a, or empty
    span: int
    forget: float
    alpha: float
    cutoffs: Array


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


def _total_weights(counts: Array, forget: float) -> Array:
    """How many rows each window has, if each counts by what is left of it after forgetting."""
    total: Array = counts if forget == 1 else (1 - forget**counts) / (1 - forget)
    return total


def _cleaned(
    a: Array, b: Array, weights: Array | None, skipna: bool
) -> tuple[Array, Array, Array | None, Array | None]:
    """The arrays with zeros for what is not finite, and where b had such entries, or None."""
    if np.isfinite(a).all() and np.isfinite(b).all():
        return a, b, weights, None
    if skipna:
        is_whole = np.asarray(~(np.isnan(a).any(axis=1) | np.isnan(b).any(axis=1)))
        weights = is_whole if weights is None else weights * is_whole
    if weights is not None:
        a, b = (np.where(weights[:, None] > 0, rows, 0) for rows in (a, b))
    if (bad := first_non_finite(a)) is not None:
        raise non_finite_error(bad)
    is_bad = ~np.isfinite(b)
    return a, np.where(is_bad, 0, b), weights, is_bad


def _one_by_one(w: _Windows, settings: _core.Settings) -> tuple[Array, Info]:
    """Solve the windows as a stack, which costs less if they have fewer rows than columns."""

    def windows_of(rows: Array) -> Array:
        padded = np.pad(rows, [(w.span - 1, 0)] + [(0, 0)] * (rows.ndim - 1))
        return np.moveaxis(sliding_window_view(padded, w.span, axis=0), -1, 1)

    terms = {"alpha": np.asarray(w.alpha)} if w.alpha else {}
    if w.precision.size:
        terms["precision"] = w.precision
    if w.weights.size or w.forget != 1 or settings.intercept:
        given = w.weights if w.weights.size else np.ones(len(w.a))
        terms["weights"] = windows_of(given) * w.forget ** np.arange(w.span)[::-1]
    problem = _inputs.Problem(
        windows_of(w.a), windows_of(w.b), w.a.shape[:1], w.a.dtype, w.cutoffs, terms
    )
    return _calls.run(problem, settings)  # type: ignore[no-any-return]


@overload
def rolling_solve(
    a: ArrayLike,
    b: ArrayLike,
    window: int | None = ...,
    rcond: float | None = ...,
    *,
    rtol: Rtol = ...,
    weights: ArrayLike | None = ...,
    forget: float = ...,
    alpha: float = ...,
    intercept: bool = ...,
    min_rows: int | None = ...,
    skipna: bool = ...,
    return_info: Literal[False] = ...,
) -> Array: ...
@overload
def rolling_solve(
    a: ArrayLike,
    b: ArrayLike,
    window: int | None = ...,
    rcond: float | None = ...,
    *,
    rtol: Rtol = ...,
    weights: ArrayLike | None = ...,
    forget: float = ...,
    alpha: float = ...,
    intercept: bool = ...,
    min_rows: int | None = ...,
    skipna: bool = ...,
    return_info: Literal[True],
) -> tuple[Array, Info]: ...
@overload
def rolling_solve(
    a: ArrayLike,
    b: ArrayLike,
    window: int | None = ...,
    rcond: float | None = ...,
    *,
    rtol: Rtol = ...,
    weights: ArrayLike | None = ...,
    forget: float = ...,
    alpha: float = ...,
    intercept: bool = ...,
    min_rows: int | None = ...,
    skipna: bool = ...,
    return_info: bool,
) -> Array | tuple[Array, Info]: ...
def rolling_solve(
    a: ArrayLike,
    b: ArrayLike,
    window: int | None = None,
    rcond: float | None = None,
    *,
    rtol: Rtol = UNSET,
    weights: ArrayLike | None = None,
    forget: float = 1.0,
    alpha: float = 0.0,
    intercept: bool = False,
    min_rows: int | None = None,
    skipna: bool = False,
    return_info: bool = False,
) -> Array | tuple[Array, Info]:
    """Solve the least-squares problem of each window of rows, at any rank.

    A row that has left the window leaves no trace, and the time for each row does not depend on
    the window's length.

    Parameters
    ----------
    a : (M, N) array_like or table
        The rows, oldest first.
    b : (M,) or (M, K) array_like
        The right-hand sides. NaN or infinity spoils its own column, while it is in the window.
    window : int, optional
        How many rows a window spans, counting its last. By default, all so far.
    rcond, rtol, alpha, intercept
        As for `regress`, but single numbers. For ``rtol=None``, old rows count for less.
    weights : (M,) array_like of float, optional
        The weight of each row's squared residual. A row of weight zero does not count.
    forget : float, optional
        In (0, 1]. A row of age k has its weight multiplied by ``forget**k``.
    min_rows : int, optional
        The result is NaN while fewer rows count. The default is `window`, or else 1.
    skipna : bool, optional
        If true, a row with NaN in `a`, `b` or `weights` keeps its place in the window, but does not
        count.
    return_info : bool, optional
        If true, return an `Info` as well.

    Returns
    -------
    x : (M, N) or (M, N, K) ndarray
        ``x[t]`` is the solution for the window whose last row is t. An intercept comes first.
    info : Info
        With an entry for each window, if `return_info` is true. The rank is 0 where too few rows
        count.

    Examples
    --------
    >>> rolling_solve(np.ones((4, 1)), [1.0, 3.0, 5.0, 9.0], window=2).ravel()
    array([nan,  2.,  4.,  7.])
    """
    problem = _inputs.take(a, b, None, UNSET, weights, alpha, skipna=bool(skipna))
    problem.require_no_stack("rolling_solve")
    centred = _origins.centred(problem) if intercept else None
    problem = centred.problem if centred else problem
    design, right, terms = problem.a, problem.b, problem.terms
    assert right is not None
    require_forgetting_factor(forget)
    rows, cols = design.shape
    span = rows if window is None else _count(window, "window", 1)
    least = (1 if window is None else span) if min_rows is None else _count(min_rows, "min_rows", 0)
    if window is not None and least > span:
        raise ValueError(f"min_rows is {least}, but a window has only {span} rows")
    span = max(min(span, rows), 1)

    columns = right[:, None] if right.ndim == 1 else right
    try:
        design, columns, each_row, is_bad = _cleaned(design, columns, terms.get("weights"), skipna)
    except LinAlgError as error:
        _gaps.explain(error, design, problem.names(), has_skipna=True)
        raise
    counts = _in_each_window(np.ones(rows, bool) if each_row is None else each_row > 0, span)
    cutoff = cutoff_of(
        rcond, rtol, (1, cols), problem.a.dtype, lambda: _total_weights(counts, forget)
    )
    double = in_double(problem.dtype)
    free_of_units = rcond is None and rtol is UNSET
    precision = problem.precision(double) if free_of_units else None
    windows = _Windows(
        readable(np.ascontiguousarray(design), double),
        readable(np.ascontiguousarray(columns), double),
        np.array(() if each_row is None else each_row, DOUBLE),
        np.array(() if precision is None else precision, DOUBLE),
        span,
        float(forget),
        float(terms.get("alpha", 0.0)),
        np.broadcast_to(cutoff, rows),
    )
    settings = settings_with(
        reports=True,
        intercept=bool(intercept),
        free_of_units=free_of_units,
    )
    wanted = counts >= max(least, 1)
    if rows and span < cols and forget**span >= sys.float_info.min:
        x, info = _one_by_one(windows, settings)
    else:
        x = np.empty((rows, cols + bool(intercept), columns.shape[1]), double)
        outcomes = np.zeros(rows * bool(return_info), _core.outcome_dtype)
        if rows and x.shape[1]:
            _core.roll(x, outcomes, wanted, settings, **windows._asdict())
        info = info_of(outcomes)

    x[~wanted] = np.nan
    if centred:
        centred.restore_intercept(x)
    if is_bad is not None:
        x.swapaxes(1, 2)[_in_each_window(is_bad, span) > 0] = np.nan
    x = rounded(x, problem.dtype).reshape(x.shape[: right.ndim + 1])
    if not return_info:
        return x
    rank = np.minimum(info.rank, counts) * wanted
    return x, Info(rank, np.where(wanted, info.cond, 0), np.where(wanted, info.route, "trivial"))
