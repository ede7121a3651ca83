"""Linear regression with its statistics."""

import dataclasses
from typing import Any, Literal

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _calls, _inputs, _stacks, _weights
from geninv._inputs import UNSET, Array, Rtol
from geninv._settings import Regression, Report, Settings, Terms

_SETTINGS = Settings(report=Report.OUTCOME)


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """What `regress` returns. The leading axes are those of the series.

    With X the matrix that takes ``sqrt(weights) * y`` to `coef`:

    Attributes
    ----------
    coef : (..., N) ndarray
        The coefficients. They are NaN for a series with no rows.
    stderr : (..., N) ndarray
        Their standard errors: the root of the diagonal of ``X X' rss / dof``. NaN if `dof` is 0.
    rss : (...) float
        The weighted sum of squared residuals.
    dof : (...) float
        The residual degrees of freedom: the rows that count, less the sum of their leverages.
    rank : (...) int
        The number of singular values kept.
    cov : (..., N, N) ndarray or None
        The covariance of the coefficients, if it was asked for.
    leverage : (..., M) ndarray or None
        The diagonal of ``sqrt(weights) a X``, if it was asked for.
    """

    coef: Array
    stderr: Array
    rss: Any
    dof: Any
    rank: Any
    cov: Array | None = None
    leverage: Array | None = None
    _names: tuple[str, ...] = dataclasses.field(default=(), repr=False)

    def __repr__(self) -> str:
        *stack, cols = self.coef.shape
        if stack:
            return f"Fit of {' x '.join(map(str, stack))} series, with {cols} coefficients each"
        rows = [
            (name, f"{coef:.6g}", f"{error:.3g}")
            for name, coef, error in zip(
                self._names or (f"x{j}" for j in range(cols)), self.coef, self.stderr, strict=True
            )
        ]
        if cols > 30:
            rows[10:-10] = [("...",) * 3]
        rows.insert(0, ("", "coef", "stderr"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = (f"{a:<{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}" for a, b, c in rows)
        return "\n".join([f"Fit: rank {self.rank}, rss {self.rss:.6g}, dof {self.dof:.6g}", *table])


def _stack_of(a: tuple[int, ...], y: tuple[int, ...]) -> tuple[int, ...]:
    problem = f"Incompatible dimensions: a has shape {a} and y has shape {y}; "
    if y[-1:] != a[-2:-1]:
        problem += f"each series lies along y's last axis, which needs {a[-2]} entries"
        if a[-2] in y:
            mended = "y.T" if len(y) == 2 else f"np.moveaxis(y, {y.index(a[-2])}, -1)"
            problem += f". Its axes are the wrong way round: transpose it, as with {mended}"
        raise LinAlgError(problem)
    try:
        return np.broadcast_shapes(a[:-2], y[:-1])
    except ValueError:
        raise LinAlgError(problem + "their stacks do not broadcast") from None


def regress(
    a: ArrayLike,
    y: ArrayLike,
    rcond: ArrayLike | None = None,
    *,
    rtol: Rtol = UNSET,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.0,
    skipna: bool = False,
    cov: bool | Literal["unscaled"] = False,
    leverage: bool = False,
    workers: int = 1,
) -> Fit:
    """Fit ``y = a @ coef`` by least squares, with standard errors, for one series or many.

    Parameters
    ----------
    a : (..., M, N) array_like
        The design, of any rank. No intercept is added.
    y : (..., M) array_like
        The series, each along the last axis.
    rcond, rtol, weights, alpha, workers
        As for `solve`.
    skipna : bool, optional
        If true, a row with NaN in `y` or `a` gets the weight zero. Otherwise NaN in a series makes
        its results NaN, and NaN in `a` is an error.
    cov : bool or "unscaled", optional
        Whether to return the covariance. "unscaled" leaves out the factor ``rss / dof``, as is
        right if the weights are the reciprocals of known variances.
    leverage : bool, optional
        Whether to return each row's leverage.

    Returns
    -------
    Fit

    Examples
    --------
    >>> regress([[1, 0], [1, 1], [1, 2], [1, 3]], [1.0, 2.5, 5.5, 7.0])
    Fit: rank 2, rss 0.45, dof 2
        coef  stderr
    x0  0.85   0.397
    x1   2.1   0.212
    """
    if not (cov == "unscaled" if isinstance(cov, str) else cov in (False, True)):
        raise ValueError(f'cov must be True, False or "unscaled", not {cov!r}')
    design, series = _inputs.as_numbers(a, "a"), _inputs.as_numbers(y, "y")
    _inputs.require_matrices(design.shape)
    rows, cols = design.shape[-2:]
    terms, stack = _weights.terms_of(weights, alpha, rows, _stack_of(design.shape, series.shape))
    for name, value in ("y", y), ("weights", weights):
        _inputs.require_aligned(a, value, name, axis=-1)
    dtype = _inputs.result_dtype(design.dtype, series.dtype)
    real = np.finfo(dtype).dtype
    out = Regression(
        errors=np.empty((*stack, cols), real),
        rss=np.empty((*stack, 1)),
        dof=np.empty((*stack, 1)),
        leverage=np.empty((*stack, rows), real) if leverage else None,
        cov=np.empty((*stack, cols, cols), dtype) if cov else None,
        scales_cov=cov != "unscaled",
        skipna=bool(skipna),
    )
    counted = terms.weights if terms else None
    if skipna and rtol is None:
        is_whole = ~(np.isnan(series) | np.isnan(design).any(axis=-1))
        counted = is_whole if counted is None else is_whole & (counted != 0)
    coef, info = _calls.run(
        design,
        series[..., None],
        stack,
        dtype,
        _weights.cutoff_of(rcond, rtol, (*stack, rows, cols), design.dtype, counted),
        _SETTINGS,
        _stacks.count_workers(workers),
        (terms or Terms())._replace(regression=out),
    )
    rss, dof = out.rss[..., 0][()], out.dof[..., 0][()]
    names = tuple(map(str, getattr(a, "columns", ())))
    return Fit(coef[..., 0], out.errors, rss, dof, info.rank, out.cov, out.leverage, names)
