"""Least squares on rows that arrive over time."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _inputs, _summary
from geninv._info import Info
from geninv._inputs import UNSET, Array, DType, Rtol

_FORMAT_VERSION = 1


class _Rows(NamedTuple):
    """All that is known of some rows. It is replaced whole, so a failed call changes nothing."""

    state: Array
    total: int
    a_dtype: DType
    b_dtype: DType
    is_vector: bool  # whether each row's b is a scalar

    @property
    def widths(self) -> tuple[int, int]:
        _, cols, both = self.state.shape
        return cols, both - cols

    def extended(
        self, a: Array, b: Array, forget: float, count: int, a_dtype: DType, b_dtype: DType
    ) -> _Rows:
        """With [a b] added, which stand for `count` rows of these dtypes."""
        if (a.shape[1], b.shape[1]) != self.widths:
            raise LinAlgError(
                f"Incompatible dimensions: the rows so far have {self.widths[0]} columns in a and "
                f"{self.widths[1]} in b, but these have {a.shape[1]} and {b.shape[1]}"
            )
        state = _summary.updated(self.state, a, b, forget)
        if _inputs.first_non_finite(state[0]) is not None:
            raise LinAlgError("a column's norm overflows double precision; scale the data down")
        a_dtype = _inputs.result_dtype(self.a_dtype, a_dtype)
        b_dtype = _inputs.result_dtype(self.b_dtype, b_dtype)
        return _Rows(state, self.total + count, a_dtype, b_dtype, self.is_vector)


class StreamingLstsq:
    """The least-squares solution of least norm for all rows so far, at any rank.

    It keeps a triangular factor, so its memory does not depend on the number of rows, and a row of
    N columns costs O(N^2). The first update fixes the widths. Instances can be pickled, and later
    releases will load them.

    Examples
    --------
    >>> fit = StreamingLstsq().update([1.0, 1.0], 2.0)
    >>> fit.solve()
    array([1., 1.])
    >>> fit.update([1.0, -1.0], 4.0).solve()
    array([ 3., -1.])
    """

    def __init__(self) -> None:
        self._rows: _Rows | None = None

    def update(self, a: ArrayLike, b: ArrayLike, forget: float = 1.0) -> StreamingLstsq:
        """Add one row or a block of rows, and return self.

        Parameters
        ----------
        a : (N,) or (M, N) array_like
            The row or rows.
        b : array_like
            For one row, a scalar or shape (K,); for a block, shape (M,) or (M, K).
        forget : float, optional
            In (0, 1]. Multiplies the weight of all earlier rows' squared errors, once per call.

        Raises
        ------
        numpy.linalg.LinAlgError
            If `a` or `b` holds NaN or infinity, or has another width than before. The state is
            then as it was.
        """
        if not 0 < forget <= 1:
            raise ValueError(f"forget must be above 0 and at most 1, not {forget}")
        _inputs.require_plain(a, "a")
        _inputs.require_plain(b, "b")
        block, right = _inputs.as_array(a, "a"), _inputs.as_array(b, "b")
        shapes = block.shape, right.shape
        if block.ndim == 1:
            block, right = block[None], right[None]
        if block.ndim != 2 or right.ndim not in (1, 2) or len(right) != len(block):
            raise LinAlgError(
                f"Incompatible dimensions: a and b have shapes {shapes}; "
                "pass one row, or equally many of each"
            )
        dtypes = _inputs.result_dtype(block.dtype), _inputs.result_dtype(right.dtype)
        if (bad := _inputs.first_non_finite(right)) is not None:
            raise _inputs.non_finite_error(bad, "b")

        columns = right[:, None] if right.ndim == 1 else right
        rows = self._rows or _Rows(
            _summary.empty(block.shape[1], columns.shape[1], dtypes[0]), 0, *dtypes, right.ndim == 1
        )
        self._rows = rows.extended(block, columns, float(forget), len(block), *dtypes)
        return self

    def merge(self, other: StreamingLstsq) -> StreamingLstsq:
        """Add the rows of `other`, with the weights that they have there, and return self."""
        if not isinstance(other, StreamingLstsq):
            raise TypeError(f"only a StreamingLstsq can be merged, not {type(other).__name__}")
        mine, theirs = self._rows, other._rows
        if mine is None or theirs is None:
            self._rows = mine or theirs
        else:
            r, z = np.hsplit(theirs.state[0], [theirs.widths[0]])
            self._rows = mine.extended(r, z, 1.0, theirs.total, theirs.a_dtype, theirs.b_dtype)
        return self

    @overload
    def solve(
        self, rcond: float | None = ..., *, rtol: Rtol = ..., return_info: Literal[False] = ...
    ) -> Array: ...
    @overload
    def solve(
        self, rcond: float | None = ..., *, rtol: Rtol = ..., return_info: Literal[True]
    ) -> tuple[Array, Info]: ...
    @overload
    def solve(
        self, rcond: float | None = ..., *, rtol: Rtol = ..., return_info: bool
    ) -> Array | tuple[Array, Info]: ...
    def solve(
        self, rcond: float | None = None, *, rtol: Rtol = UNSET, return_info: bool = False
    ) -> Array | tuple[Array, Info]:
        """Return what `geninv.solve` would for all rows so far. It costs O(N^3).

        The arguments are those of `geninv.solve`. The solution has shape (N,) if the first update
        had a scalar for each row, and otherwise (N, K).
        """
        rows = self._rows
        if rows is None:
            raise LinAlgError("there are no rows yet; call update() first")
        cutoff = _inputs.cutoff_of(rcond, rtol, (rows.total, rows.widths[0]), rows.a_dtype)
        dtype = _inputs.result_dtype(rows.a_dtype, rows.b_dtype)
        x, info = _summary.solve(rows.state[0], cutoff, dtype)
        x = x[:, 0] if rows.is_vector else x
        return (x, info) if return_info else x

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types only, so that the format depends on no version of NumPy."""
        saved: dict[str, Any] = {"version": _FORMAT_VERSION}
        if (rows := self._rows) is not None:
            state = rows.state.astype(rows.state.dtype.newbyteorder("<"), copy=False)
            saved |= {
                "state": state.tobytes(),
                "state_dtype": state.dtype.str,
                "widths": rows.widths,
                "count": rows.total,
                "a_dtype": rows.a_dtype.name,
                "b_dtype": rows.b_dtype.name,
                "is_vector": rows.is_vector,
            }
        return saved

    def __setstate__(self, saved: dict[str, Any]) -> None:
        version = saved.get("version")
        if version != _FORMAT_VERSION:
            raise ValueError(
                f"this StreamingLstsq was saved in format version {version}, and this geninv reads "
                f"version {_FORMAT_VERSION}; upgrade geninv to load a newer format"
            )
        rows = None
        if len(saved) > 1:
            try:
                cols, outputs = saved["widths"]
                state = np.frombuffer(saved["state"], saved["state_dtype"])
                dtypes = np.dtype(saved["a_dtype"]), np.dtype(saved["b_dtype"])
                state = state.reshape(2, cols, cols + outputs).astype(state.dtype.newbyteorder("="))
                rows = _Rows(state, saved["count"], *dtypes, saved["is_vector"])
            except (KeyError, TypeError, ValueError) as error:
                raise ValueError(f"this saved StreamingLstsq is damaged: {error!r}") from error
        self._rows = rows
