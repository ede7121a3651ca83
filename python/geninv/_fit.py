"""The result of a regression."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _origins
from geninv._arguments import arrays, dimensions, labels, tables
from geninv._arguments.caller import warn
from geninv._arguments.dtypes import Array, result_dtype
from geninv._arguments.precision import Numbers, Parts

# A field that an older release's pickle lacks takes its default.
# A printed fit points out a column that is this many times smaller than the others, and under this.
_TINY = 1e10
_SMALL = 1e-4


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """What `regress` returns. The leading axes are those of the series.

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

    def predict(self, a: ArrayLike) -> Array:
        """Return the fitted values for these rows, with any intercept added.

        Parameters
        ----------
        a : (..., M, N) or (N,) array_like
            Rows with the design's columns. If both are tables, the columns are found by name, and
            any others are ignored. Dates are counted in the design's units.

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
        dtype = result_dtype(rows.dtype, slopes.dtype)
        try:
            with np.errstate(all="ignore"):
                if self._level is None:
                    level = self.coef[..., :1] if self._has_intercept else None
                    return _fitted(rows.astype(dtype, copy=False), slopes, level)
                y = _fitted(_origins.difference(numbers.parts(), self._origin), slopes, self._level)
                return y if rows.ndim > 1 else y[..., 0][()]
        except ValueError:
            raise LinAlgError(
                f"Incompatible dimensions: a has shape {rows.shape}, and there are "
                f"{slopes.shape[:-1]} series; their stacks do not broadcast"
            ) from None

    def _rows_of(self, a: ArrayLike) -> Numbers:
        """With the design's columns, in their order and their units."""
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
        *stack, cols = self.coef.shape
        is_nan = np.isnan(self.coef).any(axis=-1)
        deficient = np.count_nonzero((np.asarray(self.rank) < cols) & ~is_nan)
        why = f": {self._why_nan}" * bool(self._why_nan)
        if stack:
            title = f"Fit of {' x '.join(map(str, stack))} series, with {cols} coefficients each"
            title += f"; {deficient} of deficient rank" * bool(deficient)
            if is_nan.any():
                title += f"; NaN for {np.count_nonzero(is_nan)}" + f". In the first{why}" * bool(
                    why
                )
            return title
        slopes = self._names or tuple(f"x{j}" for j in range(cols - self._has_intercept))
        names = ("intercept",) * self._has_intercept + slopes
        rows = [
            (name, f"{coef:.6g}", f"{error:.3g}")
            for name, coef, error in zip(names, self.coef, self.stderr, strict=True)
        ]
        if cols > 30:
            rows[10:-10] = [("...",) * 3]
        rows.insert(0, ("", "coef", "stderr"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [f"Fit: rank {self.rank}, rss {self.rss:.6g}, dof {self.dof:.6g}"]
        if self.r2 is not None:
            lines[0] += f", r2 {self.r2:.6g}"
        lines += (f"{a:<{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}" for a, b, c in rows)
        if is_nan:
            lines.append(f"The fit is NaN{why}.")
        elif cols and not self.dof:
            lines.append("The standard errors are NaN: no degree of freedom is left.")
        if deficient:
            lines.append(
                f"The rank is deficient, {self.rank} of {cols}: the data do not determine every "
                "coefficient."
            )
        if tiny := ", ".join(names[j] for j in self._tiny_columns()):
            lines.append(f"Tiny beside the other columns, and perhaps only rounding noise: {tiny}.")
        return "\n".join(lines)

    def _tiny_columns(self) -> list[int]:
        """Those that are far smaller than all the others, and than 1, as the errors show.

        A column's root mean square, outside the others' span, is about sqrt(rss) / dof / stderr.
        """
        errors = np.asarray(self.stderr, float)
        order = [int(j) for j in np.argsort(-errors) if 0 < errors[j] < np.inf]
        for count, (last, following) in enumerate(itertools.pairwise(order), 1):
            if errors[last] / _TINY > errors[following]:
                is_small = np.sqrt(self.rss) < _SMALL * self.dof * errors[last]
                return sorted(order[:count]) if is_small else []
        return []


def _fitted(rows: Array, slopes: Array, level: Array | None) -> Array:
    """``level + rows @ slopes`` for each series."""
    y: Array = slopes @ rows.T if rows.ndim < 3 else (rows @ slopes[..., None])[..., 0]
    if level is not None:
        y = y + (level if rows.ndim > 1 else level[..., 0])
    return y
