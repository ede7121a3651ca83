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
from geninv._arguments.arrays import non_finite_error
from geninv._arguments.dtypes import DOUBLE, Array, DType, readable
from geninv._inputs import Problem

_Piece: TypeAlias = tuple[int | slice, ...]

GIVEN_TERMS = frozenset({"weights", "precision", "alpha", "atol"})  # the other terms are written to

# How many axes each array has beyond those of the stack.
_OWN_AXES = {
    **dict.fromkeys(["cutoff", "alpha", "atol", "outcomes"], 0),
    **dict.fromkeys(["weights", "precision", "stderr", "rss", "dof", "r2", "leverage", "loo"], 1),
    **dict.fromkeys(["a", "b", "x", "cov"], 2),
}

# Problems with a design in common come in pieces of up to this many entries of their own, and this
# many multiplications: under a second by the first route.
_SHARED_ENTRIES = 1 << 21
_SHARED_WORK = 2_000_000_000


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


def _pieces(stack: tuple[int, ...], axis: int, length: int) -> Iterator[_Piece]:
    """Runs of up to `length` matrices along the axis."""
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


def _is_path(arrays: dict[str, Array], axes: int) -> bool:
    """Whether alpha varies along the leading axes, and the weighted design does not."""
    varying = {name for name, array in arrays.items() if any(array.strides[:axes])}
    return "alpha" in varying and not varying & {"a", "weights"}


def _is_path_for_few_series(arrays: dict[str, Array], axes: int) -> bool:
    """If so, a copy of the series for each alpha lets all share one factorization."""
    if "b" not in arrays or not _is_path(arrays, axes):
        return False
    *_, rows, cols = arrays["a"].shape
    return not _core.fits_lanes(rows, cols) and arrays["b"].size <= 4 * rows * cols


def _broadcast(named: dict[str, Array], stack: tuple[int, ...]) -> dict[str, Array]:
    """The arrays over one stack, which has a single axis if that needs no copy."""
    arrays = {}
    for name, array in named.items():
        shape = stack + array.shape[array.ndim - _OWN_AXES[name] :]
        arrays[name] = array if array.shape == shape else np.broadcast_to(array, shape)
    if len(stack) > 1 and (
        all(_has_one_stride(array, len(stack)) for array in arrays.values())
        or _is_path_for_few_series(arrays, len(stack))
    ):
        return {k: v.reshape(math.prod(stack), *v.shape[len(stack) :]) for k, v in arrays.items()}
    return arrays


def _piece_axis(arrays: dict[str, Array], has_terms: bool) -> int:
    """The longest; but for large problems, rather one along which they share a factorization."""
    *stack, rows, cols = arrays["a"].shape
    given = [arrays[name] for name in ("a", "weights", "alpha", "cutoff") if name in arrays]
    may_share = has_terms and not _core.fits_lanes(rows, cols)

    def merit(axis: int) -> tuple[bool, int]:
        is_shared = may_share and stack[axis] > 1 and not any(v.strides[axis] for v in given)
        return is_shared, stack[axis]

    return max(range(len(stack)), key=merit)


def _piece_length(arrays: dict[str, Array], axis: int, has_terms: bool) -> int:
    """Problems with one design share their work within a piece, so their pieces are longer."""
    *stack, rows, cols = arrays["a"].shape
    outputs = arrays["b"].shape[-1] if "b" in arrays else 0
    length = max(1, _core.entries_per_piece // max(rows * cols + (rows + cols) * outputs, 1))
    varying = {name for name, array in arrays.items() if array.strides[axis]}
    if not has_terms or "a" in varying:
        return length
    short = min(rows, cols)
    work = (outputs + short) * rows * cols + short**3 // 8  # for each problem
    if outputs and "weights" not in varying:
        work = outputs * rows * cols + short**2
    entries = sum(math.prod(arrays[name].shape[len(stack) :]) for name in varying)
    fitting = min(_SHARED_ENTRIES // max(entries, 1), _SHARED_WORK // max(work, 1))
    return max(length, fitting)


def _readable(part: Array, dtype: DType) -> Array:
    """What all members of a piece share is converted once."""
    if part.dtype != dtype and part.strides[0] == 0:
        return np.broadcast_to(readable(part[:1], dtype), part.shape)
    return readable(part, dtype)


def run(problem: Problem, x: Array, settings: _core.Settings, workers: int) -> Array:
    """Write the result to x, which has a stack of matrices. Returns any outcomes."""
    a, b, stack, terms = problem.a, problem.b, x.shape[:-2], problem.terms
    outcomes = np.zeros(stack if settings.reports else (), _core.outcome_dtype)
    is_regression = not terms.keys() <= GIVEN_TERMS
    if x.size == 0 and (0 in stack or not (is_regression or (a.size and settings.reports))):
        return outcomes  # at once, however many empty matrices there are
    named = {"a": a, "x": x, "cutoff": np.asarray(problem.cutoff), "outcomes": outcomes, **terms}
    if b is not None:
        named["b"] = b[:, None] if b.ndim == 1 else b
    arrays = _broadcast(named, stack)
    walked = arrays["x"].shape[:-2]

    def work(piece: _Piece) -> None:
        part = {name: array[piece] for name, array in arrays.items()}
        try:
            found = _core.run(
                _readable(part["a"], x.dtype),
                None if b is None else _readable(part["b"], x.dtype),
                readable(part["cutoff"], DOUBLE),
                settings,
                part["x"],
                {k: _readable(part[k], DOUBLE) if k in GIVEN_TERMS else part[k] for k in terms},
            )
        except LinAlgError as error:
            if not hasattr(error, "entry"):
                raise
            member, *entry = error.entry
            if a.ndim == 2:
                raise non_finite_error(tuple(entry)) from None
            place = [i.start + member if isinstance(i, slice) else i for i in piece]
            index = map(int, np.unravel_index(np.ravel_multi_index(place, walked), stack))
            raise non_finite_error((*index, *entry), "the stack") from None
        if settings.reports:
            part["outcomes"][...] = found[1]

    axis = _piece_axis(arrays, bool(terms))
    length = _piece_length(arrays, axis, bool(terms))
    workers = _share_with_blas(workers, *a.shape[-2:]) if math.prod(stack) > length else 1
    _for_each(work, _pieces(walked, axis, length), workers)
    return outcomes
