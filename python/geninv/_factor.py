"""One factorization of a matrix, for many uses."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _core, _gaps, _inputs
from geninv._arguments import arrays, labels, tables
from geninv._arguments.cutoffs import UNSET, Rtol
from geninv._arguments.dtypes import (
    DOUBLE,
    Array,
    DType,
    in_double,
    readable,
    result_dtype,
    rounded,
)
from geninv._settings import Method, routes_of

# Version 2 adds atol. It is written only with one, so that release 0.3 can read all the others.
_FORMAT_VERSIONS = 1, 2
_SAVED = "a", "rcond", "weights", "alpha", "method"


class Factorization:
    """What `factor` returns. It owns a copy of the matrix, and threads may share it.

    It pickles as the arguments of `factor`, and later releases will load it.

    Attributes
    ----------
    shape : tuple of int
        (M, N), the shape of the matrix.
    rank : int
        The number of singular values kept.
    cond : float
        An estimate of the largest singular value over the smallest kept. It is 0 at rank 0.

    Examples
    --------
    >>> factor([[1.0, 1.0], [2.0, 2.0], [3.0, 3.0]])
    Factorization of 3 x 2, rank 1, by cholesky
    """

    def __init__(self) -> None:
        raise TypeError("a Factorization is made by geninv.factor(a)")

    def _start(
        self,
        a: Array,
        dtype: DType,
        rcond: float,
        atol: float,
        weights: Array,
        alpha: float,
        method: str,
    ) -> None:
        """Factor `a`, which is in double precision. No one else holds `a` or the weights."""
        kind = _core.ComplexKept if dtype.kind == "c" else _core.RealKept
        self._kept = kind(a, weights, alpha, rcond, atol, routes_of(method))
        self._arguments = {"rcond": rcond, "weights": weights, "alpha": alpha, "method": method}
        self._arguments |= {"atol": atol} if atol else {}
        self._a, self._dtype = a, dtype
        self._rows: labels.Rows | None = None

    @property
    def shape(self) -> tuple[int, int]:
        rows, cols = self._a.shape
        return rows, cols

    @property
    def rank(self) -> int:
        return self._kept.info()[0]

    @property
    def cond(self) -> float:
        return self._kept.info()[1]

    def solve(self, b: ArrayLike) -> Array:
        """Return what `geninv.solve` would, to the same bounds, which ``pinv() @ b`` cannot meet.

        `b` has shape (M,) or (M, K), and the result (N,) or (N, K). A column that holds NaN or
        infinity gives a column of NaN.
        """
        x: Array | None = self._kept.solve(b)
        if x is not None:
            return x
        source = tables.source_of(arrays.without_unit(b), "b")
        right = source.read().values
        if right.ndim > 2:
            raise LinAlgError(
                f"b has shape {right.shape}, but must be a vector or a matrix, not a stack"
            )
        shape = arrays.solution_shape(self.shape, right.shape)
        labels.check_rows([self._rows, labels.rows_of(source, -right.ndim)])
        dtype = result_dtype(self._dtype, right.dtype)
        if dtype.kind == self._a.dtype.kind:
            x = self._kept.solve(readable(right, self._a.dtype))
        else:  # a real matrix takes the real and imaginary parts as columns of their own
            columns = np.ascontiguousarray(right[:, None] if right.ndim == 1 else right, complex)
            x = self._kept.solve(readable(columns.view(DOUBLE), DOUBLE)).view(complex)
            x[:, np.isnan(x).any(axis=0)] = complex(np.nan, np.nan)
        return tables.with_unit_of(b, rounded(x.reshape(shape), dtype))

    def pinv(self) -> Array:
        """Return the (N, M) pseudoinverse, as `geninv.pinv` would."""
        return rounded(self._kept.pinv(), self._dtype)

    def null_space(self) -> Array:
        """Return an (N, N - rank) matrix whose orthonormal columns span the null space."""
        return rounded(self._kept.null_space(), self._dtype)

    def __repr__(self) -> str:
        rank, _, route = self._kept.info()
        return "Factorization of {} x {}, rank {}, by {}".format(*self.shape, rank, route)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": 2 if "atol" in self._arguments else 1,
            "a": self._a.astype(self._dtype, copy=False),
            **self._arguments,
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        version = saved.get("version")
        if version not in _FORMAT_VERSIONS:
            raise ValueError(
                f"this Factorization was saved in format version {version}, and this geninv reads "
                f"up to version {_FORMAT_VERSIONS[-1]}; upgrade geninv to load a newer format"
            )
        if missing := [name for name in _SAVED + ("atol",) * (version == 2) if name not in saved]:
            raise ValueError(f"this Factorization's pickle is damaged: it lacks {missing}")
        weights = saved["weights"] if saved["weights"].size else None
        again = factor(
            saved["a"],
            saved["rcond"],
            atol=saved["atol"] if version == 2 else 0.0,
            weights=weights,
            alpha=saved["alpha"],
            method=saved["method"],
        )
        vars(self).update(vars(again))


def factor(
    a: ArrayLike,
    rcond: float | None = None,
    *,
    rtol: Rtol = UNSET,
    atol: float | None = 0.0,
    weights: ArrayLike | None = None,
    alpha: float = 0.0,
    method: Method = "auto",
) -> Factorization:
    """Factor a matrix once, to solve for many right-hand sides later, or to find its null space.

    Parameters
    ----------
    a : (M, N) array_like or table
        One matrix, of any shape and rank.
    rcond, rtol, atol, weights, alpha, method
        As for `solve`, but they make no stack. With an `alpha`, the rank is that of the damped
        problem, and so as a rule ``min(M, N)``.

    Returns
    -------
    Factorization

    Raises
    ------
    numpy.linalg.LinAlgError
        If `a` holds NaN or infinity, or the arguments make a stack.

    Examples
    --------
    >>> f = factor([[1.0, 1.0, 0.0], [0.0, 0.0, 2.0]])
    >>> f.solve([2.0, 6.0])
    array([1., 1., 3.])
    >>> abs(f.null_space()).round(3).ravel()
    array([0.707, 0.707, 0.   ])
    """
    problem = _inputs.take(a, None, rcond, rtol, weights, alpha, atol=atol, has_b=False)
    problem.require_no_stack("factor")
    result = object.__new__(Factorization)
    try:
        result._start(
            np.array(problem.a, in_double(problem.dtype)),
            problem.dtype,
            float(problem.cutoff),
            float(problem.terms.get("atol", 0.0)),
            np.array(problem.terms.get("weights", ()), DOUBLE),
            float(problem.terms.get("alpha", 0.0)),
            method,
        )
    except LinAlgError as error:
        _gaps.explain(error, problem.a, problem.names())
        raise
    assert problem.source is not None
    result._rows = labels.rows_of(problem.source, -2)
    return result
