"""Linear regression with its statistics."""

import dataclasses
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geninv import _calls, _core, _gaps, _inputs, _origins, _stacks
from geninv._arguments import dimensions
from geninv._arguments.columns import Ticks
from geninv._arguments.cutoffs import UNSET, Rtol
from geninv._arguments.dtypes import Array
from geninv._fit import Fit
from geninv._settings import settings_with

_ROBUST = None, "HC0", "HC1", "HC2", "HC3"  # as the core numbers them


def regress(
    a: ArrayLike,
    y: ArrayLike,
    rcond: ArrayLike | None = None,
    *,
    rtol: Rtol = UNSET,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.0,
    intercept: bool = False,
    skipna: bool = False,
    robust: Literal["HC0", "HC1", "HC2", "HC3"] | None = None,
    cov: bool | Literal["unscaled"] = False,
    leverage: bool = False,
    loo: bool = False,
    workers: int = 1,
) -> Fit:
    """Fit ``y = a @ coef`` by least squares, with standard errors, for one series or many.

    Parameters
    ----------
    a : (..., M, N) array_like or table
        The design, of any rank.
    y : (..., M) array_like
        The series, each along the last axis.
    rcond, rtol
        As for `solve`. With neither, the rank is judged with the columns scaled to like size, so
        the fitted values do not depend on their units.
    weights, alpha, workers
        As for `solve`.
    intercept : bool, optional
        If true, a constant comes first among the coefficients. `alpha` does not shrink it, and only
        the slopes are of least norm. The columns are centred, so a large offset costs no digits.
    skipna : bool, optional
        If true, a row with NaN in `y`, `a` or `weights` gets the weight zero. Otherwise NaN in a
        series makes its results NaN, and NaN elsewhere is an error.
    robust : {"HC0", "HC1", "HC2", "HC3"}, optional
        Standard errors and a covariance that allow each row a variance of its own.
    cov : bool or "unscaled", optional
        Whether to return the covariance. "unscaled" leaves out the factor ``rss / dof``, as is
        right if the weights are the reciprocals of known variances.
    leverage, loo : bool, optional
        Whether to return each row's leverage, and its residual if it were left out.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = regress([[0], [1], [2], [3]], [1.0, 2.5, 5.5, 7.0], intercept=True)
    >>> fit
    Fit: rank 2, rss 0.45, dof 2, r2 0.98
               coef  stderr
    intercept  0.85   0.397
    x0          2.1   0.212
    >>> fit.predict([[4], [5]])
    array([ 9.25, 11.35])
    """
    if not (cov == "unscaled" if isinstance(cov, str) else cov in (False, True)):
        raise ValueError(f'cov must be True, False or "unscaled", not {cov!r}')
    if not (robust is None or (isinstance(robust, str) and robust in _ROBUST)):
        raise ValueError(f"robust must be one of {list(_ROBUST)}, not {robust!r}")
    if robust and cov == "unscaled":
        raise ValueError('a robust covariance has no factor for cov="unscaled" to leave out')
    ticks: Ticks = {}
    problem = _inputs.take(
        a, y, rcond, rtol, weights, alpha, series=True, skipna=bool(skipna), ticks=ticks
    )
    free_of_units = rcond is None and rtol is UNSET
    settings = settings_with(
        reports=True,
        intercept=bool(intercept),
        free_of_units=free_of_units,
        skipna=bool(skipna),
        scales_cov=cov != "unscaled",
        robust=_ROBUST.index(robust),
    )

    if free_of_units and (precision := problem.precision(problem.dtype)) is not None:
        problem.terms["precision"] = precision

    threads = _stacks.count_workers(workers)
    centred = _origins.centred(problem) if intercept else None
    solved = centred.problem if centred else problem
    out = _fit(solved, settings, threads, cov=bool(cov), leverage=leverage, loo=loo)

    def refit(design: Array) -> dict[str, Any]:
        given = {name: solved.terms[name] for name in solved.terms.keys() & _stacks.GIVEN_TERMS}
        moved = dataclasses.replace(solved, a=design, terms=given)
        return _fit(moved, settings, threads, cov=bool(cov))

    if centred:
        level = centred.restore_intercept(out["coef"][..., None])
        if centred.a:
            _origins.restore_errors(centred.a, out, refit)
            out |= {"_origin": centred.a.origin, "_level": level}
    if np.count_nonzero(is_nan := np.isnan(out["coef"][..., :1])):
        out["_why_nan"] = _gaps.why_nan(problem, is_nan)
    if dimensions.of(a):
        out["_column_dimension"] = dimensions.named(a)[-1]
    return Fit(
        _names=problem.names() or (),
        _has_intercept=bool(intercept),
        _ticks=tuple(ticks.items()),
        _stack_dimensions=problem.stack_dimensions,
        **out,
    )


def _fit(
    problem: _inputs.Problem,
    settings: _core.Settings,
    workers: int,
    *,
    cov: bool,
    leverage: bool = False,
    loo: bool = False,
) -> dict[str, Any]:
    """The public fields of a `Fit`."""
    rows, cols = problem.a.shape[-2], problem.a.shape[-1] + settings.intercept
    stack, dtype, real = problem.stack, problem.dtype, np.finfo(problem.dtype).dtype
    sums = {name: np.empty((*stack, 1)) for name in ("rss", "dof", "r2")}
    out: dict[str, Any] = {"stderr": np.empty((*stack, cols), real)}
    if cov:
        out["cov"] = np.empty((*stack, cols, cols), dtype)
    if leverage:
        out["leverage"] = np.empty((*stack, rows), real)
    if loo:
        out["loo"] = np.empty((*stack, rows), dtype)
    problem.terms = problem.terms | sums | out
    coef, info = _calls.run(problem, settings, workers)
    out |= {name: values[..., 0][()] for name, values in sums.items()}
    out["coef"], out["rank"] = coef[..., 0], info.rank
    return out
