"""The result of a regression."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _origins, _printing
from geninv._arguments import arrays, dimensions, labels, tables
from geninv._arguments import groups as group_labels
from geninv._arguments.caller import warn
from geninv._arguments.dtypes import Array, result_dtype
from geninv._arguments.precision import Numbers, Parts

# For its predictions, a fit with groups gathers this many coefficients at a time.
_GATHERED = 1 << 20


# A field that an older release's pickle lacks takes its default.
@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """What `regress` returns. The leading axes are those of the series, and then of any groups.

    An intercept comes first among the N coefficients. With X the matrix that takes
    ``sqrt(weights) * y`` to `coef`:

    Attributes
    ----------
    coef : (..., N) ndarray
        The coefficients. They are NaN for a series with no rows.
    stderr : (..., N) ndarray
        Their standard errors: the root of the diagonal of the covariance, which unless it is robust
        is ``X X' rss / dof``. NaN if `dof` is 0.
    rss : (...) float
        The weighted sum of squared residuals.
    dof : (...) float
        The residual degrees of freedom: the rows that count, less the sum of their leverages.
    rank : (...) int
        The number of singular values kept, and 1 for an intercept.
    r2 : (...) float
        1 less `rss` over the weighted sum of y's squares. That is taken about the mean if there is
        an intercept or a constant column. NaN if y does not vary.
    cov : (..., N, N) ndarray or None
        The covariance of the coefficients, if it was asked for.
    leverage : (..., M) ndarray or None
        How far each row's fitted value follows its y, if that was asked for.
    loo : (..., M) ndarray or None
        The residual that each row would have if it were left out, if that was asked for.
    determined : (..., N) ndarray of bool
        Whether all least-squares solutions agree on the coefficient, so that it does not rest on
        the minimum norm or a ridge. None in a fit that was pickled before this attribute existed.
    groups : (G,) ndarray or None
        The labels of the groups: sorted, or for ordered categories in their own order. `leverage`
        and `loo` have no axis of groups, but the rows in the caller's order.
    """

    coef: Array
    stderr: Array
    rss: Any
    dof: Any
    rank: Any
    cov: Array | None = None
    leverage: Array | None = None
    _names: tuple[str, ...] = dataclasses.field(default=(), repr=False)  # of a's columns
    r2: Any = None
    loo: Array | None = None
    _has_intercept: bool = dataclasses.field(default=False, repr=False)
    _ticks: tuple[tuple[str, str], ...] = dataclasses.field(default=(), repr=False)  # of a's dates
    # If a's integers or dates were moved: their origin, and the fitted value there, as (..., 1).
    _origin: Parts = dataclasses.field(default=(), repr=False)
    _level: Array | None = dataclasses.field(default=None, repr=False)
    _column_dimension: object = dataclasses.field(default=None, repr=False)
    _stack_dimensions: dimensions.Dimensions = dataclasses.field(default=(), repr=False)
    _why_nan: str = dataclasses.field(default="", repr=False)
    determined: Array | None = None
    groups: Array | None = None
    _skips_missing: bool = dataclasses.field(default=False, repr=False)  # of the groups' labels

    def predict(self, a: ArrayLike, groups: ArrayLike | None = None) -> Array:
        """Return the fitted values for these rows, with any intercept added.

        Parameters
        ----------
        a : (..., M, N) or (N,) array_like
            Rows with the design's columns. If both are tables, the columns are found by name, and
            any others are ignored. Dates are counted in the design's units.
        groups : (M,) array_like, optional
            For a fit with groups, the label of each row, or one label for a single row. If the fit
            was made with `skipna`, a missing label gives NaN.

        Returns
        -------
        y : (..., M) or (...) ndarray
        """
        numbers = self._rows_of(a)
        rows = numbers.values
        slopes = self.coef[..., int(self._has_intercept) :]
        if rows.shape[-1:] != slopes.shape[-1:]:
            problem = f"a has shape {rows.shape}, but the design had {slopes.shape[-1]} columns"
            if rows.ndim < 2 and slopes.shape[-1] == 1:
                problem += f"; for a column, pass {arrays.column_advice(a, 'a')}"
            elif self._has_intercept and rows.shape[-1:] == self.coef.shape[-1:]:
                problem += "; the intercept needs none"
            raise LinAlgError(f"Incompatible dimensions: {problem}")
        places = self._places_of(groups, a, rows.shape[:-1])
        try:
            with np.errstate(all="ignore"):
                if places is not None:
                    return self._fitted_by_groups(numbers, places)
                return self._fitted(numbers, self.coef, self._origin, self._level)
        except ValueError:
            raise LinAlgError(
                f"Incompatible dimensions: a has shape {rows.shape}, and there are "
                f"{slopes.shape[: -1 if places is None else -2]} series; their stacks do not "
                "broadcast"
            ) from None

    def _fitted(self, numbers: Numbers, coef: Array, origin: Parts, level: Array | None) -> Array:
        rows, slopes = numbers.values, coef[..., int(self._has_intercept) :]
        if level is None:
            rows = rows.astype(result_dtype(rows.dtype, slopes.dtype), copy=False)
            return _level_plus_product(coef[..., :1] if self._has_intercept else None, rows, slopes)
        y = _level_plus_product(level, _origins.difference(numbers.parts(), origin), slopes)
        return y if rows.ndim > 1 else y[..., 0][()]

    def _places_of(self, groups: object, a: object, rows: tuple[int, ...]) -> Array | None:
        """Each row's place on the axis of groups. `rows` is a's shape without its columns."""
        if self.groups is None:
            if groups is not None:
                raise ValueError(
                    "this fit has no groups; pass groups to regress too, or to neither"
                )
            return None
        if groups is None:
            raise ValueError("this fit has groups, so predict needs groups: a label for each row")
        source = tables.source_of(groups, "groups")
        if rows and source.is_table:
            own = labels.rows_of(source, -1 if source.columns is None else -2)
            labels.check_rows([labels.rows_of(tables.source_of(a, "a"), -2), own], strict=True)
        count = rows[-1] if rows else None if np.ndim(source.value) == 0 else 1
        found = group_labels.read(source, count, allows_missing=self._skips_missing)
        return group_labels.places_among(self.groups, found)

    def _fitted_by_groups(self, numbers: Numbers, places: Array) -> Array:
        """The predictions of a fit with groups: each row times its own group's coefficients."""
        if numbers.values.ndim == 1:
            return self._fitted_by_groups(numbers.map(lambda v: v[None]), places)[..., 0][()]
        *series, _, cols = self.coef.shape
        stack = np.broadcast_shapes(tuple(series), numbers.values.shape[:-2])
        dtype = result_dtype(numbers.values.dtype, self.coef.dtype)
        y = np.full((*stack, len(places)), np.nan, dtype)
        labelled = np.flatnonzero(places != group_labels.MISSING)
        length = max(_GATHERED // max(math.prod(stack) * cols, 1), 1)
        for rows in np.split(labelled, range(length, len(labelled), length)):
            own = places[rows]
            y[..., rows] = self._fitted(
                numbers.map(functools.partial(np.take, indices=rows[:, None], axis=-2)),
                self.coef[..., own, :],
                tuple(part[..., own, :, :] for part in self._origin),
                None if self._level is None else self._level[..., own, :],
            )[..., 0]
        return y

    def _rows_of(self, a: ArrayLike) -> Numbers:
        """New rows to predict for, with the design's columns in their order and their units."""
        a = dimensions.with_columns_last(a, self._column_dimension, self._names)
        dimensions.joint_stack([("a", a, 2)], self._stack_dimensions)
        source, ticks = tables.source_of(a, "a"), dict(self._ticks)
        names = source.names() if self._names else None
        is_vector = getattr(a, "ndim", 2) == 1 and source.columns is None
        # Numbers on a longer vector label its rows, even where the columns had the same.
        is_numbered = is_vector and all(map(str.isdigit, self._names))
        if names is None or names == self._names or (is_numbered and len(names) > len(self._names)):
            return source.read(ticks, None, self._names)
        places = labels.places_of(self._names, names)
        if places is not None:
            return source.read(ticks, places, self._names)
        if is_vector and len(self._names) == 1 and source.is_table:
            arrays.as_matrices(source.read().values, a)
        unclear = labels.listed(labels.unclear_names(self._names, names))
        problem = (
            f"the design's columns {unclear} are missing from a, or their names repeat; rename "
            "a's columns, or take them by position with np.asarray(a)"
        )
        if source.is_table:
            raise ValueError(problem)
        warn(problem)  # the fields of a tuple, for one, cannot have every name that a column can
        return source.read()

    def __repr__(self) -> str:
        cols = self.coef.shape[-1] - self._has_intercept
        slopes = self._names or tuple(f"x{j}" for j in range(cols))
        return _printing.describe(
            self, ("intercept",) * self._has_intercept + slopes, self._why_nan
        )


def _level_plus_product(level: Array | None, rows: Array, slopes: Array) -> Array:
    """``level + rows @ slopes`` for each series."""
    y: Array = slopes @ rows.T if rows.ndim < 3 else (rows @ slopes[..., None])[..., 0]
    if level is not None:
        y = y + (level if rows.ndim > 1 else level[..., 0])
    return y
