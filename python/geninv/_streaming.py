"""Least squares on rows that arrive over time."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _inputs, _summary
from geninv._info import Info
from geninv._inputs import UNSET, Array, DType, Rtol

_FORMAT_VERSION = 2


class _Rows(NamedTuple):
    """All that is known of some rows. It is replaced whole, so a failed call changes nothing."""

    state: _summary.State
    weight: float  # the sum of the rows' weights: their number, if none was ever forgotten
    a_dtype: DType
    b_dtype: DType
    is_vector: bool  # whether each row's b is a scalar

    @property
    def widths(self) -> tuple[int, int]:
        _, cols, both = self.state.halves.shape
        return cols, both - cols

    def extended(
        self,
        a: Array,
        b: Array,
        forget: float,
        weight: float,
        a_dtype: DType,
        b_dtype: DType,
        exponents: Array | None = None,
    ) -> _Rows:
        """With [a b] added, which stand for rows of this weight and these dtypes."""
        if (a.shape[1], b.shape[1]) != self.widths:
            raise LinAlgError(
                f"Incompatible dimensions: the rows so far have {self.widths[0]} columns in a and "
                f"{self.widths[1]} in b, but these have {a.shape[1]} and {b.shape[1]}"
            )
        state = self.state.updated(a, b, forget, exponents)
        if _inputs.first_non_finite(state.halves[0]) is not None:
            raise LinAlgError("a column's norm overflows double precision; scale the data down")
        a_dtype = _inputs.result_dtype(self.a_dtype, a_dtype)
        b_dtype = _inputs.result_dtype(self.b_dtype, b_dtype)
        return _Rows(state, forget * self.weight + weight, a_dtype, b_dtype, self.is_vector)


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
            _summary.State.empty(block.shape[1], columns.shape[1], dtypes[0]),
            0.0,
            *dtypes,
            right.ndim == 1,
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
            r, z = np.hsplit(theirs.state.halves[0], [theirs.widths[0]])
            dtypes = theirs.a_dtype, theirs.b_dtype
            self._rows = mine.extended(r, z, 1.0, theirs.weight, *dtypes, theirs.state.exponents)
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

        The arguments are those of `geninv.solve`. For ``rtol=None``, each row counts by its weight.
        The solution has shape (N,) if the first update had a scalar for each row, else (N, K).
        """
        rows = self._rows
        if rows is None:
            raise LinAlgError("there are no rows yet; call update() first")
        cutoff = _inputs.cutoff_of(rcond, rtol, (round(rows.weight), rows.widths[0]), rows.a_dtype)
        dtype = _inputs.result_dtype(rows.a_dtype, rows.b_dtype)
        x, info = rows.state.solve(cutoff, dtype)
        x = x[:, 0] if rows.is_vector else x
        return (x, info) if return_info else x

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types only, so that the format depends on no version of NumPy."""
        saved: dict[str, Any] = {"version": _FORMAT_VERSION}
        if (rows := self._rows) is not None:
            state = rows.state.halves.astype(rows.state.halves.dtype.newbyteorder("<"), copy=False)
            saved |= {
                "state": state.tobytes(),
                "state_dtype": state.dtype.str,
                "widths": rows.widths,
                "exponents": rows.state.exponents.astype("<i8").tobytes(),
                "weight": rows.weight,
                "a_dtype": rows.a_dtype.name,
                "b_dtype": rows.b_dtype.name,
                "is_vector": rows.is_vector,
            }
        return saved

    def __setstate__(self, saved: dict[str, Any]) -> None:
        version = saved.get("version")
        if version not in range(1, _FORMAT_VERSION + 1):
            raise ValueError(
                f"this StreamingLstsq was saved in format version {version}, and this geninv reads "
                f"versions up to {_FORMAT_VERSION}; upgrade geninv to load a newer format"
            )
        try:
            self._rows = _loaded(_migrated(saved)) if len(saved) > 1 else None
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"this saved StreamingLstsq is damaged: {error!r}") from error


def _migrated(saved: dict[str, Any]) -> dict[str, Any]:
    """Version 1 scaled no column, and kept the number of rows but not their weights."""
    if saved["version"] > 1:
        return saved
    return saved | {"exponents": bytes(8 * sum(saved["widths"])), "weight": saved["count"]}


def _loaded(saved: dict[str, Any]) -> _Rows:
    cols, outputs = saved["widths"]
    halves = np.frombuffer(saved["state"], saved["state_dtype"]).reshape(2, cols, cols + outputs)
    exponents = np.frombuffer(saved["exponents"], "<i8").reshape(cols + outputs)
    state = _summary.State(
        halves.astype(halves.dtype.newbyteorder("=")), exponents.astype(np.int64)
    )
    dtypes = np.dtype(saved["a_dtype"]), np.dtype(saved["b_dtype"])
    return _Rows(state, float(saved["weight"]), *dtypes, saved["is_vector"])
