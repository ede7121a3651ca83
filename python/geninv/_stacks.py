"""Feeds a stack of any depth and layout to the core, a piece at a time, from one thread or more."""

import itertools
import math
import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _blas, _core, _pieces
from geninv._arguments.arrays import non_finite_error
from geninv._arguments.dtypes import DOUBLE, Array, DType, readable
from geninv._inputs import Problem

_Piece = TypeVar("_Piece")
_Checkpoint: TypeAlias = Callable[[], None] | None

GIVEN_TERMS = frozenset({"weights", "precision", "alpha", "atol"})  # the other terms are written to

# How many axes each array has beyond those of the stack.
_OWN_AXES = {
    **dict.fromkeys(["cutoff", "alpha", "atol", "outcomes"], 0),
    **dict.fromkeys(["weights", "precision", "stderr", "rss", "dof", "r2", "leverage", "loo"], 1),
    "determined": 1,
    **dict.fromkeys(["a", "b", "x", "cov"], 2),
}


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def count_workers(workers: int | None) -> int:
    """As in scipy.fft: -1 is all cores, -2 all but one, and so on."""
    try:
        given = 1 if workers is None else operator.index(workers)
    except TypeError:
        raise TypeError(f"workers must be an integer, not {workers!r}") from None
    if given > 0:
        return given
    if given == 0 or given < -_cores():
        raise ValueError(f"workers must be positive, or from -1 to -{_cores()}, not {given}")
    return _cores() + 1 + given


def _share_with_blas(workers: int, rows: int, cols: int) -> int:
    """How many workers the cores allow, if each one brings the BLAS's own threads."""
    if workers == 1 or _core.fits_lanes(rows, cols):
        return workers
    try:  # with MKL or OpenMP, a limit that the caller's thread has set holds for no other
        with ThreadPoolExecutor(1) as pool:
            threads = pool.submit(_blas.library.threads).result()
    except RuntimeError:  # Python is shutting down
        return 1
    return min(workers, max(1, _cores() // threads)) if threads else workers


def _for_each(
    work: Callable[[_Piece, _Checkpoint], None],
    pieces: Iterator[_Piece],
    workers: int,
    shape: tuple[int, ...],
) -> None:
    """Call ``work(piece, checkpoint)`` on each piece of a problem whose matrices have this shape.

    A worker's checkpoint raises once the call has failed or been interrupted.
    """
    first = list(itertools.islice(pieces, 2))
    workers = _share_with_blas(workers, *shape) if len(first) > 1 else 1
    if workers == 1:
        for piece in itertools.chain(first, pieces):
            work(piece, None)
        return

    has_ended = threading.Event()

    def checkpoint() -> None:
        if has_ended.is_set():
            raise CancelledError

    pending: deque[Future[None]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for piece in itertools.chain(first, pieces):
                try:
                    pending.append(pool.submit(work, piece, checkpoint))
                except RuntimeError:  # Python is shutting down, and starts no more threads
                    work(piece, None)
                if len(pending) > 2 * workers:
                    pending.popleft().result()
            while pending:
                pending.popleft().result()
        finally:
            has_ended.set()
            pool.shutdown(cancel_futures=True)


def _broadcast(named: dict[str, Array], stack: tuple[int, ...]) -> dict[str, Array]:
    """The arrays over one stack, which has a single axis if that needs no copy."""
    arrays = {}
    for name, array in named.items():
        shape = stack + array.shape[array.ndim - _OWN_AXES[name] :]
        arrays[name] = array if array.shape == shape else np.broadcast_to(array, shape)
    if len(stack) > 1 and all(_pieces.has_one_stride(v, len(stack)) for v in arrays.values()):
        return {k: v.reshape(math.prod(stack), *v.shape[len(stack) :]) for k, v in arrays.items()}
    return arrays


def _readable(part: Array, dtype: DType) -> Array:
    """A piece's array as the core can read it. What all members share is converted once."""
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
    axes = _pieces.piece_axes(arrays)
    order = [axis for axis in range(len(walked)) if axis not in axes] + axes
    arrays = {k: v.transpose(*order, *range(len(order), v.ndim)) for k, v in arrays.items()}
    moved = arrays["x"].shape[:-2]
    written = {"x", *terms.keys() - GIVEN_TERMS, *["outcomes"] * settings.reports}

    def work(piece: _pieces.Piece, checkpoint: _Checkpoint) -> None:
        part = {name: piece.of(array) for name, array in arrays.items()}
        given = {k: _readable(part[k], DOUBLE) if k in GIVEN_TERMS else part[k] for k in terms}
        try:
            found = _core.run(
                _readable(part["a"], x.dtype),
                None if b is None else _readable(part["b"], x.dtype),
                readable(part["cutoff"], DOUBLE),
                settings,
                part["x"],
                given | {"checkpoint": checkpoint},
            )
        except LinAlgError as error:
            if not hasattr(error, "entry"):
                raise
            member, *entry = error.entry
            if a.ndim == 2:
                raise non_finite_error(tuple(entry)) from None
            places = [np.broadcast_to(i, len(piece.members))[member] for i in piece.index(moved)]
            place = [places[order.index(axis)] for axis in range(len(order))]
            index = map(int, np.unravel_index(np.ravel_multi_index(place, walked), stack))
            raise non_finite_error((*index, *entry), "the stack") from None
        if settings.reports:
            part["outcomes"][...] = found[1]
        for name in written:
            if piece.view_of(arrays[name]) is None:
                arrays[name][piece.index(moved)] = part[name]

    pieces = _pieces.pieces(arrays, len(axes), problem.skipna or False)
    _for_each(work, pieces, workers, a.shape[-2:])
    return outcomes


def run_columns(problem: Problem, x: Array, settings: _core.Settings, workers: int) -> Any:
    """Solve with one matrix for many right-hand sides, in pieces. Returns what the core does."""
    terms: dict[str, Any] = dict(problem.terms)
    for name in terms.keys() & GIVEN_TERMS:
        terms[name] = readable(terms[name], DOUBLE) if terms[name].ndim else float(terms[name])
    a, b, cutoff = readable(problem.a, x.dtype), problem.b, float(problem.cutoff)
    if b is None or b.ndim == 1 or b.shape[1] <= 1:
        return _core.run(a, b if b is None else readable(b, x.dtype), cutoff, settings, x, terms)
    found = {}

    def work(part: slice, checkpoint: _Checkpoint) -> None:
        columns, own = readable(b[:, part], x.dtype), terms | {"checkpoint": checkpoint}
        found[part.start] = _core.run(a, columns, cutoff, settings, x[:, part], own)

    _for_each(work, _pieces.column_pieces(a.shape, b.shape[1]), workers, a.shape)
    return found[0]
