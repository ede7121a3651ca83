"""The result of a regression."""

import dataclasses
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv._arguments import arrays, labels, tables
from geninv._arguments.dtypes import Array, result_dtype


# A field that an older release's pickle lacks takes its default.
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
        rows = self._rows_of(a)
        slopes = self.coef[..., int(self._has_intercept) :]
        if rows.shape[-1:] != slopes.shape[-1:]:
            problem = f"a has shape {rows.shape}, but the design had {slopes.shape[-1]} columns"
            if rows.ndim < 2 and slopes.shape[-1] == 1:
                problem += f"; for a column, pass {tables.column_advice(a, 'a')}"
            elif self._has_intercept and rows.shape[-1:] == self.coef.shape[-1:]:
                problem += "; the intercept needs none"
            raise LinAlgError(f"Incompatible dimensions: {problem}")
        rows = rows.astype(result_dtype(rows.dtype, slopes.dtype), copy=False)
        with np.errstate(all="ignore"):
            y: Array = slopes @ rows.T if rows.ndim < 3 else _stacked_product(rows, slopes)
            if self._has_intercept:
                y = y + (self.coef[..., :1] if rows.ndim > 1 else self.coef[..., 0])
        return y

    def _rows_of(self, a: ArrayLike) -> Array:
        names = tables.names_of(a) if self._names else None
        ticks = dict(self._ticks)
        is_vector = getattr(a, "ndim", 2) == 1
        # Numbers on a longer vector label its rows, even where the columns had the same.
        is_numbered = is_vector and all(map(str.isdigit, self._names))
        if names is None or names == self._names or (is_numbered and len(names) > len(self._names)):
            return arrays.as_numbers(a, "a", ticks)
        places = labels.places_of(self._names, names)
        if places is not None:
            return tables.as_numbers(a, "a", places, ticks)
        if is_vector and len(self._names) == 1:
            return arrays.as_matrices(arrays.as_numbers(a, "a"), a)
        unclear = [
            name for name in self._names if names.count(name) != 1 or self._names.count(name) != 1
        ]
        raise ValueError(
            f"the design's columns {unclear} are missing from a, or their names repeat; rename "
            "a's columns, or take them by position with np.asarray(a)"
        )

    def __repr__(self) -> str:
        *stack, cols = self.coef.shape
        deficient = np.count_nonzero(np.asarray(self.rank) < cols)
        if stack:
            title = f"Fit of {' x '.join(map(str, stack))} series, with {cols} coefficients each"
            return title + f"; {deficient} of deficient rank" * bool(deficient)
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
        if deficient:
            lines.append(
                f"The rank is deficient, {self.rank} of {cols}: the data do not determine every "
                "coefficient."
            )
        return "\n".join(lines)


def _stacked_product(rows: Array, slopes: Array) -> Array:
    try:
        return (rows @ slopes[..., None])[..., 0]
    except ValueError:
        raise LinAlgError(
            f"Incompatible dimensions: a has shape {rows.shape}, and there are {slopes.shape[:-1]} "
            "series; their stacks do not broadcast"
        ) from None
