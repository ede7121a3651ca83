"""`pinv` and `solve` on Dask arrays and frames. Both are lazy.

A matrix is cut along its long side into blocks of whole rows, and a tree merges what is found in
each block. This module lays out those passes. `_dask.tasks` has their arithmetic, and `_dask.graph`
builds the graph. Scheduling, spilling and retries are Dask's own.
"""

import itertools
import math
import sys
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import geninv
from geninv._arguments import arrays as _arrays
from geninv._arguments import dtypes as _dtypes
from geninv._arguments import tables as _tables
from geninv._arguments import units as _units
from geninv._arguments import weights as _weights
from geninv._arguments.cutoffs import UNSET, Cutoff, Rtol
from geninv._arguments.cutoffs import cutoff_of as _cutoff_of
from geninv._arguments.dtypes import Array, DType
from geninv._arguments.libraries import is_dask_frame as _is_dask_frame
from geninv._dask import tasks as _tasks

try:
    import dask.array as da
    from dask import config

    from geninv._dask import frames as _frames
    from geninv._dask.graph import Graph, Key
except ImportError as error:
    raise ImportError(
        "geninv.dask needs Dask. Install the extra geninv[dask]: in the checkout, "
        'run pip install ".[dask]"'
    ) from error

__all__ = ["pinv", "solve"]

_LARGEST_SHORT_SIDE = 16384  # a summary then takes 2 GiB, and a task holds about ten times that


def _as_dask(value: Any, name: str, rows: int | None = None) -> da.Array:
    """The value as a Dask array. A frame is read now to count its rows, unless `rows` is given."""
    if frame := _frames.frame_of(value, name):
        return frame.counted() if rows is None else frame.gathered(rows)
    _units.require_no_unit_or_mask(value, name)
    array: da.Array = (
        value if isinstance(value, da.Array) else da.asarray(_tables.as_numbers(value, name))
    )
    if any(math.isnan(size) for size in array.shape):
        raise ValueError(f"{name}'s chunk sizes are unknown; call {name}.compute_chunk_sizes()")
    return array


def _require_short_side(a: da.Array) -> None:
    _arrays.as_matrices(a._meta, a)
    if min(a.shape[-2:]) > _LARGEST_SHORT_SIDE:
        raise ValueError(
            f"a matrix of shape {a.shape[-2:]} is too large on both sides: each worker must hold a "
            f"square of its shorter side, which may be at most {_LARGEST_SHORT_SIDE}. "
            "Use an iterative solver, such as LSQR."
        )


def _rechunked(array: da.Array, chunks: Any) -> da.Array:
    """The array rechunked by ordinary tasks, since a peer-to-peer shuffle cannot be run again."""
    # The query planner makes a broken graph of a rechunk in stages, so there it gets only one.
    threshold = sys.maxsize if config.get("array.query-planning", False) else None
    result: da.Array = array.rechunk(chunks, threshold=threshold, method="tasks")
    return result


def _in_row_blocks(g: da.Array) -> da.Array:
    """Blocks of whole rows, about as large as g's chunks, and no smaller than their summaries."""
    cols = g.shape[1]
    if g.numblocks[1] == 1 and min(g.chunks[0][:-1], default=cols) >= cols and g.chunks[0][-1]:
        return g
    return _rechunked(g, (max(cols, math.prod(map(max, g.chunks)) // cols), cols))


def _summarize(graph: Graph, g: da.Array, b: da.Array | None, transposed: bool) -> Key:
    """Adds the pass that finds the summary of [g b]. g is in row blocks."""
    heights, cols = g.chunks[0], g.shape[1]
    starts = np.array([0, *itertools.accumulate(heights[:-1])])[:, None]
    given = [] if b is None else [_rechunked(b, (heights, -1))]
    dtype = _dtypes.result_dtype(g.dtype, *(v.dtype for v in given))
    # As an array operation, this is fused with the tasks that make the blocks.
    summaries = da.map_blocks(
        _tasks.summarize,
        g,
        da.from_array(starts, chunks=1),
        *given,
        transposed=transposed,
        chunks=((cols,) * len(heights), (cols + sum(v.shape[1] for v in given),)),
        meta=np.empty((0, 0), _dtypes.in_double(dtype)),
    )
    return graph.reduce("merge", _tasks.merge_summaries, graph.share(summaries))


def _in_one_pass(a: da.Array, b: da.Array, cutoff: Cutoff, alpha: Array, dtype: DType) -> da.Array:
    """The solution for a tall or square a, and for each alpha."""
    graph = Graph(a.name, b.name, cutoff, alpha, dtype)
    summary = _summarize(graph, _in_row_blocks(a), b, transposed=False)
    finish = partial(_tasks.solve_summary, cutoff=cutoff, alpha=alpha, dtype=dtype)
    chunks = tuple((size,) for size in (*alpha.shape, a.shape[1], b.shape[1]))
    return graph.array([graph.add("solve", finish, summary)], chunks, dtype)


def _in_three_passes(
    a: da.Array, b: da.Array | None, cutoff: Cutoff, dtype: DType, alphas: Array | None = None
) -> da.Array:
    """pinv(a) @ b for a wide a, or the ridge solution for each alpha.

    Without b, it is pinv(a) for an a of any shape.
    """
    wide = a.shape[0] < a.shape[1]
    g = _in_row_blocks(a.T if wide else a)
    count = g.numblocks[0]
    graph = Graph(a.name, None if b is None else b.name, cutoff, alphas, dtype)

    # A cutoff applies after a ridge, so a ridge's basis leaves out only what is under G's rounding.
    least = cutoff if alphas is None else min(float(np.min(cutoff)), sys.float_info.epsilon)
    summary = _summarize(graph, g, None, transposed=wide)
    basis = graph.add("basis", partial(_tasks.choose_basis, cutoff=least), summary)

    projections = graph.read_again("project", [_tasks.project] * count, g, basis)
    projection = graph.reduce("sum", _tasks.merge_projections, projections)
    given = [] if b is None else graph.share(_rechunked(b, -1))
    if alphas is None:
        coordinates = graph.add("solve", _tasks.solve_projection, basis, projection, *given)
    else:
        damp = partial(_tasks.solve_ridges, cutoff=cutoff, alphas=alphas)
        coordinates = graph.add("solve", damp, basis, projection, *given)

    expand = partial(_tasks.expand, transposed=not wide, dtype=dtype)
    functions = [partial(expand, index=index) for index in range(count)]
    blocks = graph.read_again("expand", functions, g, coordinates)
    stack = () if alphas is None else alphas.shape
    chunks = (*((size,) for size in stack), g.chunks[0], ((g if b is None else b).shape[1],))
    return graph.array(blocks, chunks if wide else chunks[::-1], dtype)


def _weighted(rows: da.Array, weights: da.Array) -> da.Array:
    starts = np.array([0, *itertools.accumulate(rows.chunks[0][:-1])])[:, None]
    result: da.Array = da.map_blocks(
        _tasks.weigh,
        rows,
        _rechunked(weights, (rows.chunks[0],))[:, None],
        da.from_array(starts, chunks=1),
        chunks=rows.chunks,
        meta=np.empty((0, 0), _dtypes.in_double(_dtypes.result_dtype(rows.dtype))),
    )
    return result


def _as_term(value: Any, name: str, rows: int | None = None) -> Any:
    """Weights or alpha. A lazy value is checked as it is computed, and any other at once."""
    if not (isinstance(value, da.Array) or _is_dask_frame(value)):
        return _weights.as_weights(value, name)
    array = _as_dask(value, name, rows if value.ndim == 1 else None)
    _weights.require_real(array.dtype, name)
    return array


def _solve_frame(
    a: Any, b: Any, rcond: ArrayLike | None, rtol: Rtol, weights: Any, alpha: Any
) -> da.Array | None:
    """The lazy solution for a Dask frame. None if a is no frame, or its length is needed first."""
    frame = _frames.frame_of(a, "a")
    if frame is None or frame.ndim < 2 or not 0 < frame.shape[1] <= _LARGEST_SHORT_SIDE:
        return None
    right = _frames.frame_of(b, "b") or _as_dask(b, "b")
    others, alphas = {"b": right}, _as_term(alpha, "alpha")
    if weights is not None:
        lazy = _frames.frame_of(weights, "weights") or da.asarray(_as_term(weights, "weights"))
        _weights.require_real(lazy.dtype, "weights")
        others["weights"] = lazy
        if lazy.ndim != 1:
            return None
    is_empty = 0 in (*right.shape[1:], *alphas.shape)
    if right.ndim not in (1, 2) or isinstance(alphas, da.Array) or is_empty:
        return None
    shape = *alphas.shape, 0, frame.shape[1]
    cutoff_for = partial(_cutoff_for_rows, rcond, rtol, shape, frame.dtype)
    x = _frames.solve(frame, others, cutoff_for, alphas, (cutoff_for(0), rtol is None))
    vector: da.Array = x[..., 0] if right.ndim == 1 else x
    return vector


def _cutoff_for_rows(
    rcond: ArrayLike | None, rtol: Rtol, shape: tuple[int, ...], dtype: DType, rows: int
) -> Cutoff:
    return _cutoff_of(rcond, rtol, shape, dtype, lambda: rows)


def pinv(a: da.Array, rcond: ArrayLike | None = None, *, rtol: Rtol = UNSET) -> da.Array:
    """Return the pseudoinverse of a Dask array, lazily.

    A matrix is read three times, so its graph must give the same values each time.

    Parameters
    ----------
    a : (..., M, N) dask.array.Array or dask.dataframe.DataFrame
        A tall or wide matrix in any chunking, whose shorter side is at most 16,384; or a stack,
        which is mapped chunk by chunk. A frame is read once more, at the call, to count its rows.
    rcond, rtol
        As for `geninv.pinv`.

    Returns
    -------
    x : (..., N, M) dask.array.Array
    """
    a = _as_dask(a, "a")
    _require_short_side(a)
    dtype = _dtypes.result_dtype(a.dtype)
    cutoff = _cutoff_of(rcond, rtol, a.shape, a.dtype)
    if a.size == 0:
        return _zeros((*a.shape[:-2], a.shape[-1], a.shape[-2]), dtype)
    if a.ndim > 2:
        return _map_stack(geninv.pinv, "(m,n),()->(n,m)", dtype, a, np.asarray(cutoff))
    return _in_three_passes(a, None, cutoff, dtype)


def solve(
    a: da.Array,
    b: da.Array,
    rcond: ArrayLike | None = None,
    *,
    rtol: Rtol = UNSET,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.0,
) -> da.Array:
    """Return ``pinv(a) @ b`` for Dask arrays, lazily.

    A tall matrix is read once. A wide one is read three times, as in `pinv`.

    Parameters
    ----------
    a : (..., M, N) dask.array.Array or dask.dataframe.DataFrame
        As for `pinv`, but a frame is not read at the call, unless the arguments make a stack. It is
        read twice if `b` or `weights` is not partitioned as it is.
    b : (M,) or (..., M, K) Dask array, frame or series, or array_like
        The right-hand sides, in any chunking.
    rcond, rtol, weights, alpha
        As for `geninv.solve`. A path of alphas takes no more reads. Several weightings, or
        alphas in a Dask array, make a stack, each of whose matrices must fit in one chunk.
        For ``rtol=None``, weights in a Dask array all count, even the zeros.

    Returns
    -------
    x : (..., N) or (..., N, K) dask.array.Array
    """
    if (lazy := _solve_frame(a, b, rcond, rtol, weights, alpha)) is not None:
        return lazy
    a = _as_dask(a, "a")
    _require_short_side(a)
    b = _as_dask(b, "b", a.shape[-2])
    shape = _arrays.solution_shape(a.shape, b.shape)
    if b.ndim == 1:
        columns = solve(a, b[:, None], rcond, rtol=rtol, weights=weights, alpha=alpha)
        vector: da.Array = columns[..., 0]
        return vector
    each_row = None if weights is None else _as_term(weights, "weights", a.shape[-2])
    alphas = _as_term(alpha, "alpha")
    weights_shape = None if each_row is None else each_row.shape
    shapes = {} if weights_shape is None else {"weights": weights_shape}
    stack = _weights.joint_stack(shapes | {"alpha": alphas.shape}, a.shape[-2], shape[:-2])
    dtype = _dtypes.result_dtype(a.dtype, b.dtype)
    count_rows = (
        partial(np.count_nonzero, each_row, axis=-1) if isinstance(each_row, np.ndarray) else None
    )
    cutoff = _cutoff_of(rcond, rtol, stack + a.shape[-2:], a.dtype, count_rows)
    if a.size == 0 or b.size == 0 or 0 in stack:
        return _zeros(stack + shape[-2:], dtype)
    if len(shape) > 2 or len(weights_shape or ()) > 1 or isinstance(alphas, da.Array):
        given = [] if each_row is None else [each_row]
        signature = f"(m,n),(m,k),(),(){',(m)' * len(given)}->(n,k)"
        operands = a, b, np.asarray(cutoff), alphas, *given
        return _map_stack(_tasks.solve_stack, signature, dtype, *operands)
    if each_row is not None:
        a, b = (_weighted(rows, da.asarray(each_row)) for rows in (a, b))
    if a.shape[0] >= a.shape[1]:
        return _in_one_pass(a, b, cutoff, alphas, dtype)
    return _in_three_passes(a, b, cutoff, dtype, alphas if stack or alphas.any() else None)


def _zeros(shape: tuple[int, ...], dtype: DType) -> da.Array:
    zeros: da.Array = da.zeros(shape, chunks=-1, dtype=dtype)
    return zeros


def _map_stack(function: Any, signature: str, dtype: DType, *operands: Any) -> da.Array:
    x: da.Array = da.apply_gufunc(
        function, signature, *operands, output_dtypes=dtype, allow_rechunk=True
    )
    return x
