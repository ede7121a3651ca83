"""Linear regression with its statistics."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _calls, _core, _gaps, _groups, _inputs, _origins, _stacks
from geninv._arguments import dimensions, tables
from geninv._arguments import groups as group_labels
from geninv._arguments.arrays import require_room
from geninv._arguments.columns import Ticks
from geninv._arguments.cutoffs import UNSET, Rtol
from geninv._arguments.dtypes import DOUBLE, Array, DType
from geninv._fit import Fit
from geninv._settings import settings_with

_ROBUST = None, "HC0", "HC1", "HC2", "HC3"  # as the core numbers them
_BOOL = np.dtype(bool)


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
    groups: ArrayLike | None = None,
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
        the slopes have minimum norm. The columns are centred, so a large offset costs no digits.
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
    groups : (M,) array_like, optional
        A label for each row, in any order: numbers, text or categories. Each group is fitted as it
        would be alone, and the results get an axis of groups after the stack's. With `skipna`, a
        row whose label is missing is left out.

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
    labels = None if groups is None else tables.source_of(groups, "groups")
    problem = _inputs.take(
        a,
        y,
        rcond,
        rtol,
        weights,
        alpha,
        series=True,
        skipna=bool(skipna),
        ticks=ticks,
        groups=labels,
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
    wanted = _Wanted(settings, free_of_units, bool(cov), bool(leverage), bool(loo))
    threads = _stacks.count_workers(workers)

    def fit(part: _inputs.Problem) -> dict[str, Any]:
        if rtol is None and part is not problem:  # that cutoff depends on a group's own rows
            part.set_cutoff(None, None)
        return _fit_about_origins(part, wanted, threads)

    if labels is None:
        out = fit(problem)
        if np.count_nonzero(is_nan := np.isnan(out["coef"][..., :1])):
            out["_why_nan"] = _gaps.why_nan(problem, is_nan)
    else:
        found = group_labels.read(labels, problem.a.shape[-2], allows_missing=bool(skipna))
        out = _fit_groups(problem, found, wanted, fit)
    if dimensions.of(a):
        out["_column_dimension"] = dimensions.named(a)[-1]
    return Fit(
        _names=problem.names() or (),
        _has_intercept=bool(intercept),
        _ticks=tuple(ticks.items()),
        _stack_dimensions=problem.stack_dimensions,
        **out,
    )


class _Wanted(NamedTuple):
    """What a call asks for."""

    settings: _core.Settings
    free_of_units: bool
    cov: bool
    leverage: bool = False
    loo: bool = False

    def allocate(self, problem: _inputs.Problem, groups: tuple[int, ...] = ()) -> dict[str, Any]:
        """The arrays of a `Fit`, with any axis of groups. Raises if memory cannot hold them all."""
        rows, cols = problem.a.shape[-2], problem.a.shape[-1] + self.settings.intercept
        dtype, real = problem.dtype, np.finfo(problem.dtype).dtype
        fits = problem.stack + groups
        fields: dict[str, tuple[tuple[int, ...], DType]] = {
            "stderr": ((*fits, cols), real),
            "determined": ((*fits, cols), _BOOL),
            **dict.fromkeys(("rss", "dof", "r2"), (fits, DOUBLE)),
        }
        if groups:  # otherwise the core's caller makes these
            fields |= {"coef": ((*fits, cols), dtype), "rank": (fits, np.dtype(np.intp))}
        if self.cov:
            fields["cov"] = (*fits, cols, cols), dtype
        if self.leverage:
            fields["leverage"] = (*problem.stack, rows), real
        if self.loo:
            fields["loo"] = (*problem.stack, rows), dtype
        if fits:
            size = sum(math.prod(shape) * kind.itemsize for shape, kind in fields.values())
            require_room(size + math.prod(fits) * cols * dtype.itemsize * (not groups))
        return {name: np.empty(*field) for name, field in fields.items()}


def _fit_groups(
    problem: _inputs.Problem,
    groups: group_labels.Groups,
    wanted: _Wanted,
    fit: Callable[[_inputs.Problem], dict[str, Any]],
) -> dict[str, Any]:
    """The fields of a `Fit` with groups."""
    out = wanted.allocate(problem, groups.labels.shape)
    _groups.clear_rows(out)
    partition, moved = _groups.Partition(groups), []
    for batch in partition.batches():
        try:
            found = fit(batch.gather(problem))
        except LinAlgError as error:
            if not hasattr(error, "entry"):
                raise
            own = batch.in_table(error, problem)
            _gaps.explain(own, problem.a, problem.names(), has_skipna=True)
            raise own from None
        _groups.scatter(out, found, batch, len(problem.stack))
        if "_origin" in found:
            moved.append((batch.groups, found["_origin"], found["_level"]))
    if moved:
        out["_origin"], out["_level"] = _origins.of_all_groups(moved, out["coef"])
    if np.count_nonzero(is_nan := np.isnan(out["coef"][..., :1])):
        first = np.array([is_nan.argmax() % len(groups.labels)])
        alone = partition.batch_of(first).gather(problem)
        out["_why_nan"] = _gaps.why_nan(alone, is_nan[..., first, :])
    return out | {"groups": groups.labels, "_skips_missing": bool(problem.skipna)}


def _fit_about_origins(problem: _inputs.Problem, wanted: _Wanted, workers: int) -> dict[str, Any]:
    """The fields of a `Fit`, with integers and dates centred before they are rounded."""
    if wanted.free_of_units and (precision := problem.precision(problem.dtype)) is not None:
        problem.terms["precision"] = precision
    centred = _origins.centred(problem) if wanted.settings.intercept else None
    if centred is None:
        return _fit(problem, wanted, workers)
    out = _fit(centred.problem, wanted, workers)

    def refit(design: Array) -> dict[str, Any]:
        moved = dataclasses.replace(centred.problem, a=design)
        return _fit(moved, wanted._replace(leverage=False, loo=False), workers)

    level = centred.restore_intercept(out["coef"][..., None])
    if centred.a:
        _origins.restore_errors(centred.a, out, refit)
        out |= {"_origin": centred.a.origin, "_level": level}
    return out


def _fit(problem: _inputs.Problem, wanted: _Wanted, workers: int) -> dict[str, Any]:
    """The public fields of a `Fit`."""
    out = wanted.allocate(problem)
    sums = {name: out[name][..., None] for name in ("rss", "dof", "r2")}
    given, problem.terms = problem.terms, problem.terms | out | sums
    coef, info = _calls.run(problem, wanted.settings, workers)
    problem.terms = given
    out |= {name: out[name][()] for name in sums}
    out["coef"], out["rank"] = coef[..., 0], info.rank
    return out
