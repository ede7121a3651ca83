"""Feeds a stack of any depth and layout to the core, a piece at a time.

Pieces bound the memory that conversions take, give Ctrl-C its chance, and are what workers share.
They do not depend on the number of workers, so neither does the result.
"""

import math
import operator
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeAlias

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _blas, _core
from geninv._inputs import Array, first_non_finite, non_finite_error, readable
from geninv._settings import Report, Settings

_Piece: TypeAlias = tuple[int | slice, ...]


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def count_workers(workers: int | None) -> int:
    """As in scipy.fft: -1 is all cores, -2 all but one, and so on."""
    try:
        count = 1 if workers is None else operator.index(workers)
    except TypeError:
        raise TypeError(f"workers must be an integer, not {workers!r}") from None
    if count > 0:
        return count
    if count == 0 or count < -_cores():
        raise ValueError(f"workers must be positive, or from -1 to -{_cores()}, not {count}")
    return _cores() + 1 + count


def _share_with_blas(workers: int, rows: int, cols: int) -> int:
    """Each worker that calls the BLAS brings that library's threads, if their number is known."""
    if workers == 1 or _core.fits_lanes(rows, cols):
        return workers
    threads = _blas.library.threads()
    return min(workers, max(1, _cores() // threads)) if threads else workers


def _has_one_stride(array: Array, axes: int) -> bool:
    """Whether the leading axes can be merged without a copy."""
    moving = [(n, s) for n, s in zip(array.shape[:axes], array.strides, strict=False) if n > 1]
    return all(moving[i][1] == n * s for i, (n, s) in enumerate(moving[1:]))


def _pieces(stack: tuple[int, ...], length: int) -> Iterator[_Piece]:
    """Runs of up to `length` matrices along the longest axis."""
    axis = stack.index(max(stack))
    for rest in np.ndindex(*stack[:axis], *stack[axis + 1 :]):
        for start in range(0, stack[axis], length):
            yield (*rest[:axis], slice(start, start + length), *rest[axis:])


def _for_each(work: Callable[[_Piece], None], pieces: Iterator[_Piece], workers: int) -> None:
    if workers == 1:
        for piece in pieces:
            work(piece)
        return
    pending: deque[Future[None]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for piece in pieces:
                try:
                    pending.append(pool.submit(work, piece))
                except RuntimeError:  # Python is shutting down, and starts no more threads
                    work(piece)
                if len(pending) > 2 * workers:
                    pending.popleft().result()
            while pending:
                pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def run(a: Array, b: Array | None, x: Array, cutoff: Array, s: Settings, workers: int) -> Array:
    """Write pinv(a), or pinv(a) @ b, to x, and return the outcomes if they are to be reported.

    a and b have two axes or more, and broadcast with the cutoff to x's stack.
    """
    stack = x.shape[:-2]
    reports = s.report == Report.OUTCOME
    outcomes = np.zeros(stack if reports else (), _core.outcome_dtype)
    if x.size == 0 and (a.size == 0 or not reports):
        return outcomes  # at once, however many empty matrices there are
    named = {"a": a, "b": b, "x": x, "cutoff": cutoff, "outcomes": outcomes}
    arrays = {}
    for name, array in named.items():
        if array is not None:
            shape = stack + (array.shape[-2:] if name in ("a", "b", "x") else ())
            arrays[name] = array if array.shape == shape else np.broadcast_to(array, shape)
    walked = stack
    if len(stack) > 1 and all(_has_one_stride(array, len(stack)) for array in arrays.values()):
        walked = (math.prod(stack),)
        arrays = {k: v.reshape(walked + v.shape[len(stack) :]) for k, v in arrays.items()}

    def work(piece: _Piece) -> None:
        part = {name: array[piece] for name, array in arrays.items()}
        try:
            right = readable(part["b"], x.dtype) if "b" in part else None
            cutoffs = readable(part["cutoff"], cutoff.dtype)
            found = _core.run(readable(part["a"], x.dtype), right, cutoffs, s, part["x"])
        except LinAlgError:
            bad = first_non_finite(part["a"], lower_only=s.hermitian)
            if bad is None:
                raise
            place = [i.start + bad[0] if isinstance(i, slice) else i for i in piece]
            index = tuple(map(int, np.unravel_index(np.ravel_multi_index(place, walked), stack)))
            raise non_finite_error(index + bad[1:], "the stack") from None
        assert found is not None
        if reports:
            part["outcomes"][...] = found[1]

    rows, cols = a.shape[-2:]
    entries = rows * cols + (0 if b is None else (rows + cols) * b.shape[-1])
    length = max(1, _core.entries_per_piece // max(entries, 1))
    workers = _share_with_blas(workers, rows, cols) if math.prod(stack) > length else 1
    if math.prod(stack):
        _for_each(work, _pieces(walked, length), workers)
    return outcomes
