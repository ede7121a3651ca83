"""Least squares on columns that come and go."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, Literal, SupportsIndex, overload

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _core, _gaps, _online
from geninv._arguments import labels, tables
from geninv._arguments.arrays import require_room
from geninv._arguments.cutoffs import UNSET, Rtol, cutoff_of
from geninv._arguments.dtypes import Array, DType, in_double, readable, result_dtype, rounded
from geninv._arguments.weights import as_weights
from geninv._info import Info

_FORMAT_VERSION = 1


class GrowingLstsq:
    """The minimum-norm least-squares solution for columns that are added, replaced and deleted.

    It keeps the M x N columns and an orthonormal basis of them, at any rank. An edit costs O(M N),
    and a solution O(N^2) while the rank is clear. An edit that raises has changed nothing. Threads
    may share an instance. It can be copied and pickled, and later releases will load it.

    Parameters
    ----------
    b : (M,) or (M, K) array_like or table
        The right-hand sides, which are copied.

    Examples
    --------
    >>> fit = GrowingLstsq([1.0, 3.0, 5.0]).append([1.0, 1.0, 1.0])
    >>> fit.solve()
    array([3.])
    >>> fit.append([0.0, 1.0, 2.0]).solve()
    array([1., 2.])
    >>> fit.replace(-1, [0.0, 2.0, 4.0]).solve()
    array([1., 1.])
    >>> fit.delete(0)
    GrowingLstsq of 3 rows and 1 column, for 1 output
    """

    def __init__(self, b: ArrayLike) -> None:
        source = tables.source_of(b, "b")
        right = source.read().values
        if right.ndim not in (1, 2):
            raise LinAlgError(f"b has shape {right.shape}, but must be a vector or a matrix")
        self._b_shape = right.shape
        self._b_dtype = result_dtype(right.dtype)
        self._a_dtype = np.dtype(np.float32)  # the widest so far
        self._rows = labels.rows_of(source, -right.ndim)
        self._turns = _online.Turns()
        self._fit = _new_fit(right, in_double(self._b_dtype))

    @property
    def shape(self) -> tuple[int, int]:
        """(M, N), for the N columns that it holds."""
        with self._turns:
            return self._b_shape[0], self._fit.cols()

    def append(self, columns: ArrayLike) -> GrowingLstsq:
        """Add one column of shape (M,), or a block or table of shape (M, P), and return self."""
        return self._edit(columns, "columns", lambda fit, new: fit.append(new))

    def replace(self, index: SupportsIndex, column: ArrayLike) -> GrowingLstsq:
        """Put an (M,) column in the place of another, and return self. Indices are as in a list."""
        return self._edit(column, "column", lambda fit, new: fit.replace(self._place(index), new))

    def delete(self, index: SupportsIndex) -> GrowingLstsq:
        """Remove a column, and return self. Those after it move up, as in a list."""
        with self._turns:
            self._fit.remove(self._place(index))
        return self

    def _place(self, index: SupportsIndex) -> int:
        try:
            place, count = operator.index(index), self._fit.cols()
        except TypeError:
            raise TypeError(f"the index must be one integer, not {index!r}") from None
        if not -count <= place < count:
            raise IndexError(f"the index {place} is out of range for {count} columns")
        return place % count

    def _edit(
        self, given: ArrayLike, name: str, edit: Callable[[_core.RealGrowing, Array], None]
    ) -> GrowingLstsq:
        source = tables.source_of(given, name)
        new, rows = source.read().values, self._b_shape[0]
        is_block = name == "columns"
        if new.ndim not in (1, 2) or len(new) != rows or not (is_block or new.size == rows):
            shapes = f"({rows},)" + f" or ({rows}, P)" * is_block
            raise LinAlgError(
                f"Incompatible dimensions: {name} has shape {new.shape}, but b has {rows} rows, so "
                f"it must be {shapes}"
            )
        if source.is_table:
            labels.check_rows([self._rows, labels.rows_of(source, -new.ndim)])
        require_room(16 * new.size, f"the {name}")
        with self._turns:
            a_dtype = result_dtype(self._a_dtype, new.dtype)
            fit, dtype = self._fit, in_double(result_dtype(a_dtype, self._b_dtype))
            if dtype.kind == "c" and not isinstance(fit, _core.ComplexGrowing):
                a, b = fit.arrays()
                fit = _new_fit(b, dtype)
                fit.append(a.astype(dtype))
            try:
                edit(fit, readable(new, dtype))
            except LinAlgError as error:
                _gaps.explain(error, new, source.names() if new.ndim == 2 else None)
                raise
            self._fit, self._a_dtype = fit, a_dtype
        return self

    @overload
    def solve(
        self,
        rcond: float | None = ...,
        *,
        rtol: Rtol = ...,
        alpha: ArrayLike = ...,
        return_info: Literal[False] = ...,
    ) -> Array: ...
    @overload
    def solve(
        self,
        rcond: float | None = ...,
        *,
        rtol: Rtol = ...,
        alpha: ArrayLike = ...,
        return_info: Literal[True],
    ) -> tuple[Array, Info]: ...
    @overload
    def solve(
        self,
        rcond: float | None = ...,
        *,
        rtol: Rtol = ...,
        alpha: ArrayLike = ...,
        return_info: bool,
    ) -> Array | tuple[Array, Info]: ...
    def solve(
        self,
        rcond: float | None = None,
        *,
        rtol: Rtol = UNSET,
        alpha: ArrayLike = 0.0,
        return_info: bool = False,
    ) -> Array | tuple[Array, Info]:
        """Return what `geninv.solve` would for the columns as they now stand.

        The arguments are those of `geninv.solve`, and the solution has shape (N,) or (N, K). It
        costs O(N^2) if the rank is clear and all but a few columns are independent. Otherwise, and
        with an `alpha`, it costs O(N^3), or O(M^2 N) with more columns than rows.
        """
        alphas = as_weights(alpha, "alpha")
        with self._turns:
            shape = self._b_shape[0], self._fit.cols()
            cutoff = float(cutoff_of(rcond, rtol, shape, self._a_dtype))
            dtype = result_dtype(self._a_dtype, self._b_dtype)

            def solve_one(alpha: float, reports: bool) -> Any:
                x, *info = self._fit.solve(cutoff, alpha, reports)
                x = rounded(x.reshape(shape[1], *self._b_shape[1:]), dtype)
                return (x, *info) if reports else x

            return _online.solve_for_alphas(solve_one, alphas, bool(return_info))  # type: ignore[no-any-return]

    def __repr__(self) -> str:
        counts = (*self.shape, self._b_shape[1] if self._b_shape[1:] else 1)
        words = [
            f"{count} {word}{'s' * (count != 1)}"
            for count, word in zip(counts, ("row", "column", "output"), strict=True)
        ]
        return "GrowingLstsq of {} and {}, for {}".format(*words)

    def __copy__(self) -> GrowingLstsq:
        twin = object.__new__(type(self))
        with self._turns:
            vars(twin).update(vars(self), _fit=self._fit.copy(), _turns=_online.Turns())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """The saved form. It has built-in types only, so it depends on no version of NumPy."""
        with self._turns:
            (a, b), a_dtype = self._fit.arrays(), self._a_dtype
        saved: dict[str, Any] = {"version": _FORMAT_VERSION, "cols": a.shape[1]}
        for name, array, dtype in ("a", a, a_dtype), ("b", b, self._b_dtype):
            own = array if dtype.kind == "c" else array.real
            saved[name] = own.astype(dtype.newbyteorder("<")).tobytes("F")
            saved[f"{name}_dtype"] = dtype.name
        return saved | {"b_shape": self._b_shape}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        version = saved.get("version")
        if version != _FORMAT_VERSION:
            raise ValueError(
                f"this GrowingLstsq was saved in format version {version}, and this geninv reads "
                f"version {_FORMAT_VERSION}; upgrade geninv to load a newer format"
            )
        try:
            b = _loaded(saved, "b", saved["b_shape"])
            again = GrowingLstsq(b).append(_loaded(saved, "a", (len(b), saved["cols"])))
        except (KeyError, OverflowError, TypeError, ValueError) as error:
            raise ValueError(f"this saved GrowingLstsq is damaged: {error!r}") from error
        vars(self).update(vars(again))


def _new_fit(b: Array, dtype: DType) -> _core.RealGrowing:
    """The core's state for b, with no columns yet, in this dtype of double precision."""
    require_room(2 * b.size * dtype.itemsize, "b")
    kind = _core.ComplexGrowing if dtype.kind == "c" else _core.RealGrowing
    return kind(readable(b, dtype))


def _loaded(saved: dict[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    dtype = np.dtype(_online.KINDS[_online.KINDS.index(saved[f"{name}_dtype"])])
    if min(shape) < 0:
        raise ValueError("a size is negative")
    return np.frombuffer(saved[name], dtype.newbyteorder("<")).reshape(shape, order="F")
