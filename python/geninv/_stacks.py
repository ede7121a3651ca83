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
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _blas, _core
from geninv._info import Info
from geninv._inputs import (
    DEFAULT_CUTOFF,
    Array,
    DType,
    first_non_finite,
    non_finite_error,
    readable,
)

_Piece: TypeAlias = tuple[int | slice, ...]


class Settings(NamedTuple):
    routes: int = _core.methods["auto"]
    atol: float = 0.0
    hermitian: bool = False
    is_factor: bool = False  # the matrix is the triangular factor of the data
    wants_outcomes: bool = False
    workers: int = 1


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
    """Each worker that calls the BLAS brings the BLAS's threads with it."""
    if workers == 1 or _core.fits_lanes(rows, cols):
        return workers
    return min(workers, max(1, _cores() // (_blas.library.threads() or _cores())))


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
                pending.append(pool.submit(work, piece))
                if len(pending) > 2 * workers:
                    pending.popleft().result()
            while pending:
                pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def _call(a: Array, b: Array | None, x: Array, cutoff: Array, s: Settings) -> Array:
    rest = s.atol, s.hermitian, s.routes, s.is_factor
    outcomes = _core.run(a, b, x, cutoff, *rest)
    if outcomes is None:
        a, b = readable(a, x.dtype), None if b is None else readable(b, x.dtype)
        outcomes = _core.run(a, b, x, readable(cutoff, cutoff.dtype), *rest)
    assert outcomes is not None
    return outcomes


def _run_stack(a: Array, b: Array | None, x: Array, cutoff: Array, s: Settings) -> Array:
    stack = x.shape[:-2]
    outcomes = np.zeros(stack if s.wants_outcomes else (), _core.outcome_dtype)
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
            found = _call(part["a"], part.get("b"), part["x"], part["cutoff"], s)
        except LinAlgError:
            bad = first_non_finite(part["a"], lower_only=s.hermitian)
            if bad is None:
                raise
            place = [i.start + bad[0] if isinstance(i, slice) else i for i in piece]
            index = tuple(map(int, np.unravel_index(np.ravel_multi_index(place, walked), stack)))
            raise non_finite_error(index + bad[1:], "the stack") from None
        if s.wants_outcomes:
            part["outcomes"][...] = found

    rows, cols = a.shape[-2:]
    entries = rows * cols + (0 if b is None else (rows + cols) * b.shape[-1])
    length = max(1, _core.entries_per_piece // max(entries, 1))
    workers = _share_with_blas(s.workers, rows, cols) if math.prod(stack) > length else 1
    if math.prod(stack):
        _for_each(work, _pieces(walked, length), workers)
    return outcomes


def shortcut(
    a: object, b: object, rcond: object, hermitian: bool, return_info: bool, workers: object
) -> Array | tuple[Array, Info] | None:
    """The result, if the input is plain enough for the core to take without more checks."""
    cutoff = DEFAULT_CUTOFF if rcond is None else rcond
    if type(cutoff) is not float or type(workers) is not int or workers < 1:
        return None
    if not return_info:
        return _core.direct(a, b, cutoff, hermitian)
    found = _core.direct_with_info(a, b, cutoff, hermitian, None)
    return found and (found[0], Info(*found[1:]))


def run(
    a: Array, b: Array | None, shape: tuple[int, ...], dtype: DType, cutoff: Array, s: Settings
) -> tuple[Array, Array]:
    """pinv(a), or pinv(a) @ b, which has this shape and dtype, and the core's outcomes.

    a and b have two axes or more, and broadcast with the cutoff to the result's stack.
    """
    x = np.empty(shape, dtype)
    if x.ndim > 2:
        return x, _run_stack(a, b, x, cutoff, s)
    return x, _call(a[None], b, x, cutoff[None], s).reshape(())
