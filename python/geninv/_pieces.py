"""Cuts a stack into pieces for the core.

Pieces bound the memory that conversions take, and are what workers share. They do not depend on the
number of workers, so neither does the result. The core factors once for consecutive members with
one weighted design, so a piece brings such members together, whichever axes they lie along.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from geninv import _core
from geninv._arguments.dtypes import Array

_DESIGN = "a", "weights", "cutoff", "atol"  # members that agree in these share a factorization

# Weightings of one matrix come in pieces of up to this many multiplications: under a second by the
# first route.
_WEIGHTINGS_WORK = 2_000_000_000

# Making a piece takes about as long as this many multiplications do in the lanes.
_PIECE_WORK = 100_000

# With this many right-hand sides for each column, factoring is a twentieth of a piece's time.
_COLUMNS_TO_FACTOR = 32


@dataclasses.dataclass(frozen=True, slots=True)
class Piece:
    """Some members along the stack's last `axes` axes, counted as if those were one."""

    rest: tuple[int, ...]  # the index along the axes before those
    axes: int
    members: range | Array

    def view_of(self, array: Array) -> Array | None:
        """The piece's part of an array over the stack, with one axis. None if that takes a copy."""
        block: Array = array[self.rest]
        members = self.members
        own = block.shape[self.axes :]
        if isinstance(members, range) and has_one_stride(block, self.axes):
            merged = block.reshape(math.prod(block.shape[: self.axes]), *own)
            return merged[members.start : members.stop]
        if not _varies(block, range(self.axes)) and not block.flags.writeable:
            return np.broadcast_to(block[(0,) * self.axes], (len(members), *own))
        return None

    def index(self, stack: tuple[int, ...]) -> tuple[int | Array, ...]:
        """The index of the piece's members in a stack of this shape."""
        return *self.rest, *np.unravel_index(np.asarray(self.members), stack[len(self.rest) :])

    def of(self, array: Array) -> Array:
        """The piece's part of an array over the stack: a view if possible, and otherwise a copy."""
        view = self.view_of(array)
        return (
            array[self.index(array.shape[: len(self.rest) + self.axes])] if view is None else view
        )


def has_one_stride(array: Array, axes: int) -> bool:
    """Whether the leading axes can be merged without a copy."""
    moving = [(n, s) for n, s in zip(array.shape[:axes], array.strides, strict=False) if n > 1]
    return all(moving[i][1] == n * s for i, (n, s) in enumerate(moving[1:]))


def piece_axes(arrays: dict[str, Array]) -> list[int]:
    """The axes along which pieces run: those of one weighted design, or else the longest."""
    *stack, rows, cols = arrays["a"].shape
    design = [arrays[name] for name in _DESIGN if name in arrays]
    shared = [i for i, n in enumerate(stack) if n > 1 and not any(v.strides[i] for v in design)]
    path = [i for i in shared if "alpha" in arrays and arrays["alpha"].strides[i]]
    series = [i for i in shared if i not in path and "b" in arrays]

    # A path needs a copy of its series for each alpha, which pays only if they are few.
    copied = math.prod(stack[i] for i in series) * _columns(arrays) * rows
    if series and (_core.fits_lanes(rows, cols) or copied > 4 * rows * cols):
        path = []
    saved = (math.prod(stack[i] for i in path + series) - 1) * _factoring_work(rows, cols)
    return path + series if saved >= _PIECE_WORK else [int(np.argmax(stack))]


def pieces(arrays: dict[str, Array], axes: int, skipna: bool) -> Iterator[Piece]:
    """The pieces of the stack, each of which runs along its last `axes` axes."""
    *stack, rows, cols = arrays["a"].shape
    count = math.prod(stack[-axes:])
    along = range(len(stack) - axes, len(stack))
    varying = {name for name, array in arrays.items() if _varies(array, along)}
    alone, shared = _lengths(arrays, varying)
    length = alone if varying.intersection(_DESIGN) else shared
    has_own_gaps = skipna and "b" in varying and not varying & {"a", "weights"}
    sorts = has_own_gaps and 5 * _factoring_work(rows, cols) >= _PIECE_WORK
    for rest in np.ndindex(*stack[:-axes]):
        runs = (
            Piece(rest, axes, range(i, min(i + length, count))) for i in range(0, count, length)
        )
        if not sorts:
            yield from runs
            continue
        order, is_first = _by_gaps(run.of(arrays["b"]) for run in runs)
        filled = np.cumsum(is_first / alone + 1 / shared).astype(np.intp)
        for members in np.split(order, np.flatnonzero(np.diff(filled)) + 1):
            is_run = (np.diff(members) == 1).all()
            yield Piece(rest, axes, range(members[0], members[-1] + 1) if is_run else members)


def column_pieces(shape: tuple[int, ...], columns: int) -> Iterator[slice]:
    """The pieces of the right-hand sides of one matrix of this shape."""
    length = _shared_length(sum(shape), shape) if min(shape) else columns
    count = max(columns // length, 1)
    return (slice(columns * i // count, columns * (i + 1) // count) for i in range(count))


def _varies(array: Array, axes: range) -> bool:
    return any(array.strides[i] and array.shape[i] > 1 for i in axes)


def _columns(arrays: dict[str, Array]) -> int:
    """The number of columns in each member's right-hand side."""
    return int(arrays["b"].shape[-1]) if "b" in arrays else 0


def _factoring_work(rows: int, cols: int) -> int:
    """The multiplications that one factorization costs, with a member's fixed overhead."""
    return rows * cols * min(rows, cols) + 100


def _shared_length(entries: int, shape: tuple[int, ...]) -> int:
    """The members to a piece, if each has so many entries and all share a matrix of this shape."""
    most = max(_core.entries_per_shared_piece, _COLUMNS_TO_FACTOR * min(shape) * sum(shape))
    return max(most // max(entries, 1), 1)


def _lengths(arrays: dict[str, Array], varying: set[str]) -> tuple[int, int]:
    """The members to a piece if each needs a factorization, and if they all share one."""
    *stack, rows, cols = arrays["a"].shape
    columns, order = _columns(arrays), min(rows, cols)
    alone = max(1, _core.entries_per_piece // max(rows * cols + (rows + cols) * columns, 1))
    if "a" in varying:
        return alone, alone
    entries = sum(math.prod(arrays[name].shape[len(stack) :]) for name in varying)
    fitting = _core.entries_per_shared_piece // max(entries, 1)
    work = (columns + order) * rows * cols + order**3 // 8
    if arrays.keys() & {"weights", "stderr"}:  # a regression's gaps are weights too
        alone = max(alone, min(fitting, _WEIGHTINGS_WORK // max(work, 1)))
    return alone, max(alone, _shared_length(entries, (rows, cols)))


def _by_gaps(parts: Iterator[Array]) -> tuple[Array, Array]:
    """An order of the series that puts those with the same gaps together, and the others last.

    Also whether each place in that order starts a new pattern of gaps.
    """
    bits = np.concatenate([np.packbits(np.isnan(part[..., 0]), axis=-1) for part in parts])
    patterns = np.ascontiguousarray(bits).view(f"V{bits.shape[-1]}")[:, 0]
    _, firsts, kinds, counts = np.unique(patterns, True, True, True)
    order = np.argsort(np.where(counts > 1, firsts, len(kinds))[kinds], kind="stable")
    return order, np.diff(kinds[order], prepend=-1) != 0
