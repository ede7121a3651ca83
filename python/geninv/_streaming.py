"""Least squares on rows that arrive over time."""

from __future__ import annotations

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, overload

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv import _core, _gaps, _online
from geninv._arguments import dimensions, labels, tables
from geninv._arguments.caller import warn
from geninv._arguments.columns import Ticks
from geninv._arguments.cutoffs import DEFAULT_CUTOFF, UNSET, Rtol, cutoff_of
from geninv._arguments.dtypes import DOUBLE, Array, readable, result_dtype
from geninv._arguments.tables import Names
from geninv._arguments.weights import as_weights, require_forgetting_factor
from geninv._info import Info

_FORMAT_VERSION = 3
_first_state_lock = threading.Lock()  # from then on, the state's own mutex serves


def _require_widths(stream: _core.Stream, cols: int, outputs: int) -> None:
    widths = stream.widths()
    if (cols, outputs) != widths:
        raise LinAlgError(
            f"Incompatible dimensions: the rows so far have {widths[0]} columns in a and "
            f"{widths[1]} in b, but these have {cols} and {outputs}"
        )


def _joint_ticks(ours: dict[str, Ticks], theirs: dict[str, Ticks]) -> dict[str, Ticks]:
    """A copy that has the units of both, which must agree."""
    joint = {side: dict(ticks) for side, ticks in ours.items()}
    for side, ticks in theirs.items():
        for (label, known), (name, unit) in itertools.product(
            ours.get(side, {}).items(), ticks.items()
        ):
            if known != unit and (label == name or "" in (label, name)):
                raise ValueError(
                    f"the dates {name or label!r} of {side} are counted in {known} in one stream "
                    f"and in {unit} in the other; give both the same unit from their first rows on"
                )
        joint.setdefault(side, {}).update(ticks)
    return joint


def _copy_of(stream: _core.Stream) -> _core.Stream:
    return _core.Stream.load(*stream.save())


class StreamingLstsq:
    """The minimum-norm least-squares solution for all rows so far, at any rank.

    It keeps a triangular factor, so its memory does not depend on the number of rows, and a row of
    N columns costs O(N^2), with its solution while the rank is clear. The first update fixes the
    widths. Instances can be pickled, and later releases will load them.

    Examples
    --------
    >>> fit = StreamingLstsq().update([1.0, 1.0], 2.0)
    >>> fit.solve()
    array([1., 1.])
    >>> fit.update([1.0, -1.0], 4.0).solve()
    array([ 3., -1.])
    """

    def __init__(self) -> None:
        self._stream: _core.Stream | None = None
        self._names: dict[str, Names] = {}  # of the columns of a and b
        self._ticks: dict[str, Ticks] = {}  # likewise

    def update(self, a: ArrayLike, b: ArrayLike, forget: float = 1.0) -> StreamingLstsq:
        """Add one row or a block of rows, and return self.

        Parameters
        ----------
        a : (N,) or (M, N) array_like or table
            The row or rows. Named columns that return in another order are matched by name.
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
        stream = self._stream
        if stream is not None and stream.update(a, b, forget):
            return self

        require_forgetting_factor(forget)
        ticks = {side: dict(self._ticks.get(side, {})) for side in "ab"}
        known = {side: self._names.get(side, ()) for side in "ab"}
        design = tables.source_of(dimensions.with_columns_last(a, None, known["a"]), "a")
        block = design.read(ticks["a"], None, known["a"]).values
        outputs = tables.source_of(b, "b")
        has_columns = getattr(outputs.value, "ndim", None) == block.ndim
        right = outputs.read(ticks["b"], None, known["b"] if has_columns else None).values
        shapes = block.shape, right.shape
        is_row = block.ndim == 1
        names = {"a": design.names(), "b": outputs.names() if right.ndim == block.ndim else None}
        if is_row:
            block, right = block[None], right[None]
        if block.ndim != 2 or right.ndim not in (1, 2) or len(right) != len(block):
            raise LinAlgError(
                f"Incompatible dimensions: a and b have shapes {shapes}; "
                "pass one row, or equally many of each"
            )
        if not is_row:
            labels.check_rows([labels.rows_of(design, -2), labels.rows_of(outputs, -right.ndim)])
        widths = block.shape[1], 1 if right.ndim == 1 else right.shape[1]

        # A row's labels may be no names at all, but times, and so differ from row to row.
        with self._matching(names, warns=not is_row) as orders:
            block, right = (
                readable(
                    rows[:, orders[side]] if side in orders else rows, result_dtype(rows.dtype)
                )
                for side, rows in (("a", block), ("b", right))
            )

            def add_to(stream: _core.Stream) -> _core.Stream:
                _require_widths(stream, *widths)
                try:
                    is_done = stream.update(block, right, float(forget))
                except LinAlgError as error:
                    if np.isfinite(right).all():  # so the error is about a
                        _gaps.explain(error, block, known["a"] if "a" in orders else names["a"])
                    raise
                assert is_done
                return stream

            if not self._starts_with(lambda: add_to(_core.Stream(*widths, right.ndim == 1))):
                add_to(self._state())
        self._ticks |= {side: units for side, units in ticks.items() if units}
        return self

    @contextlib.contextmanager
    def _matching(
        self, names: Mapping[str, Names | None], *, warns: bool
    ) -> Iterator[dict[str, list[int]]]:
        """For new rows whose a or b has names, the order that makes its columns the stream's.

        The first names are kept, unless their rows are refused.
        """
        orders, first = {}, []
        try:
            for side, given in names.items():
                if given is None:
                    continue
                first += [side] * (side not in self._names)
                known = self._names.setdefault(side, given)
                if known == given or len(known) != len(given):
                    continue
                if (places := labels.places_of(known, given)) is not None:
                    orders[side] = places
                elif warns:
                    warn(
                        f"the columns of {side} were {list(known)}, and are now {list(given)}; "
                        "they go by position, unless they are given the same names"
                    )
            yield orders
        except BaseException:
            for side in first:
                self._names.pop(side, None)
            raise

    def _starts_with(self, make: Callable[[], _core.Stream]) -> bool:
        """Take make() as the first state, unless there is one, or another thread's comes first."""
        if self._stream is not None:
            return False
        first = make()
        with _first_state_lock:
            if self._stream is None:
                self._stream = first
        return self._stream is first

    def _state(self) -> _core.Stream:
        if self._stream is None:
            raise LinAlgError("there are no rows yet; call update() first")
        return self._stream

    def merge(self, other: StreamingLstsq) -> StreamingLstsq:
        """Add the rows of `other`, with the weights that they have there, and return self."""
        if not isinstance(other, StreamingLstsq):
            raise TypeError(f"only a StreamingLstsq can be merged, not {type(other).__name__}")
        theirs = other._stream
        if theirs is None:
            return self
        ticks = _joint_ticks(self._ticks, other._ticks)
        with self._matching(dict(other._names), warns=True) as orders:
            if not self._starts_with(lambda: _copy_of(theirs)):
                cols, outputs = theirs.widths()
                _require_widths(self._state(), cols, outputs)
                behind = (cols + j for j in orders.get("b", range(outputs)))
                self._state().merge(theirs, [*orders.get("a", range(cols)), *behind])
        self._ticks = ticks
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
        """Return what `geninv.solve` would for all rows so far.

        The arguments are those of `geninv.solve`. For ``rtol=None``, each row counts by its weight.
        `alpha` is not forgotten, so it keeps directions that are no longer excited from winding up.
        The solution has shape (N,) if the first update had a scalar for each row, else (N, K).

        It costs O(N^2) if the rank is clear and all but a few columns are independent. Otherwise,
        and with an `alpha`, it costs O(N^3).
        """
        stream = self._stream or self._state()
        if rtol is UNSET and not return_info:
            x = stream.solve(DEFAULT_CUTOFF if rcond is None else rcond, alpha, False)
            if x is not None:
                return x  # type: ignore[no-any-return]

        cutoff = None  # the core knows the weight of the rows
        if rcond is not None or rtol is not None:
            cutoff = float(cutoff_of(rcond, rtol, (), DOUBLE))
        alphas = as_weights(alpha, "alpha")
        if alphas.ndim:
            stream = _copy_of(stream)  # so that all alphas see the same rows
        solve_one = functools.partial(stream.solve, cutoff)
        return _online.solve_for_alphas(solve_one, alphas, bool(return_info))  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        """The saved form. It has built-in types only, so it depends on no version of NumPy."""
        saved: dict[str, Any] = {"version": _FORMAT_VERSION}
        if self._stream is not None:
            halves, exponents, weight, rows, a_kind, b_kind, is_vector = self._stream.save()
            state = halves.astype(halves.dtype.newbyteorder("<"), copy=False)
            _, cols, both = state.shape
            saved |= {
                "state": state.tobytes(),
                "state_dtype": state.dtype.str,
                "widths": (cols, both - cols),
                "exponents": np.array(exponents, "<i8").tobytes(),
                "weight": weight,
                "rows": rows,
                "a_dtype": _online.KINDS[a_kind],
                "b_dtype": _online.KINDS[b_kind],
                "is_vector": is_vector,
            }
            if self._names:
                saved["names"] = dict(self._names)
            if self._ticks:
                saved["ticks"] = _joint_ticks(self._ticks, {})
        return saved

    def __setstate__(self, saved: dict[str, Any]) -> None:
        version = saved.get("version")
        if version not in range(1, _FORMAT_VERSION + 1):
            raise ValueError(
                f"this StreamingLstsq was saved in format version {version}, and this geninv reads "
                f"versions up to {_FORMAT_VERSION}; upgrade geninv to load a newer format"
            )
        try:
            self._stream = _loaded(_migrated(saved)) if len(saved) > 1 else None
            self._names = _loaded_names(saved)
            self._ticks = _joint_ticks(saved.get("ticks", {}), {})
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise ValueError(f"this saved StreamingLstsq is damaged: {error!r}") from error


def _migrated(saved: dict[str, Any]) -> dict[str, Any]:
    """The state in the current format."""
    if saved["version"] == 1:  # it scaled no column, and kept the number of rows but no weight
        exponents = bytes(8 * sum(saved["widths"]))
        rows = min(saved["count"], saved["widths"][0])
        return saved | {"exponents": exponents, "weight": saved["count"], "rows": rows}
    if saved["version"] == 2:  # it did not count the rows, which the core then estimates
        return saved | {"rows": -1}
    return saved


def _loaded_names(saved: dict[str, Any]) -> dict[str, Names]:
    names = {side: tuple(map(str, given)) for side, given in saved.get("names", {}).items()}
    if any(len(given) != saved["widths"]["ab".index(side)] for side, given in names.items()):
        raise ValueError("the columns and their names differ in number")
    return names


def _loaded(saved: dict[str, Any]) -> _core.Stream:
    cols, outputs = saved["widths"]
    halves = np.frombuffer(saved["state"], saved["state_dtype"]).reshape(2, cols, cols + outputs)
    exponents = np.frombuffer(saved["exponents"], "<i8").reshape(cols + outputs)
    a_kind, b_kind = (_online.KINDS.index(saved[name]) for name in ("a_dtype", "b_dtype"))
    if saved["is_vector"] and outputs != 1:
        raise ValueError("a scalar b has several columns")
    halves = halves.astype(halves.dtype.newbyteorder("="))
    counts = float(saved["weight"]), saved["rows"]
    return _core.Stream.load(
        halves, exponents.tolist(), *counts, a_kind, b_kind, saved["is_vector"]
    )
