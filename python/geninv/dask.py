"""`pinv` and `solve` on Dask arrays. Both are lazy.

A matrix is cut along its long side into blocks of whole rows, each block is reduced to a small
triangular summary, and a tree merges those. Scheduling, spilling and retries are Dask's own.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

import geninv
from geninv import _inputs, _summary
from geninv._inputs import UNSET, Array, DType, Rtol

try:
    import dask.array as da
    from dask.graph_manipulation import bind
except ImportError as error:
    raise ImportError(
        "geninv.dask needs Dask. Install the extra geninv[dask]: in the checkout, "
        'run pip install ".[dask]"'
    ) from error

__all__ = ["pinv", "solve"]

_LARGEST_SHORT_SIDE = 16384  # a summary then takes 2 GiB, and a task holds about ten times that
_FAN_IN = 4


def _as_dask(value: Any, name: str) -> da.Array:
    array: da.Array = (
        value if isinstance(value, da.Array) else da.asarray(_inputs.as_array(value, name))
    )
    if any(math.isnan(size) for size in array.shape):
        raise ValueError(f"{name}'s chunk sizes are unknown; call {name}.compute_chunk_sizes()")
    return array


def _require_short_side(a: da.Array) -> None:
    _inputs.require_matrices(a.shape)
    if min(a.shape[-2:]) > _LARGEST_SHORT_SIDE:
        raise ValueError(
            f"a matrix of shape {a.shape[-2:]} is too large on both sides: each worker must hold a "
            f"square of its shorter side, which may be at most {_LARGEST_SHORT_SIDE}. "
            "Use an iterative solver, such as LSQR."
        )


def _in_row_blocks(g: da.Array) -> da.Array:
    """Blocks of whole rows, about as large as g's chunks, and no smaller than their summaries."""
    cols = g.shape[1]
    if g.numblocks[1] == 1 and min(g.chunks[0][:-1], default=cols) >= cols and g.chunks[0][-1]:
        return g
    blocks: da.Array = g.rechunk((max(cols, math.prod(g.chunksize) // cols), cols))
    return blocks


def _summarize_block(g: Array, b: Array, start: Array, transposed: bool) -> Array:
    try:
        return _summary.of_rows(g, b)
    except LinAlgError:
        if (bad := _inputs.first_non_finite(g)) is None:
            raise
        index = (start.item() + bad[0], bad[1])
        raise _inputs.non_finite_error(index[::-1] if transposed else index) from None


def _merge(stacked: Array, cols: int, **_: object) -> Array:
    return stacked if len(stacked) <= cols else _summary.of_rows(*np.hsplit(stacked, [cols]))


def _summarize(g: da.Array, b: da.Array | None = None, transposed: bool = False) -> da.Array:
    """The summary of [g b], in one chunk. g is in row blocks."""
    heights, cols = g.chunks[0], g.shape[1]
    b = da.zeros((len(g), 0), chunks=(heights, -1)) if b is None else b.rechunk((heights, -1))
    starts = np.array([0, *itertools.accumulate(heights[:-1])])[:, None]
    meta = np.empty((0, 0), _inputs.in_double(_inputs.result_dtype(g.dtype, b.dtype)))
    leaves = da.map_blocks(
        _summarize_block,
        g,
        b,
        da.from_array(starts, chunks=1),
        transposed,
        chunks=((cols,) * len(heights), (cols + b.shape[1],)),
        meta=meta,
    )
    merge = functools.partial(_merge, cols=cols)
    summary: da.Array = da.reduction(
        leaves, merge, merge, axis=0, keepdims=True, dtype=meta.dtype, split_every=_FAN_IN,
        output_size=cols, meta=meta, name="geninv-summary",
    )  # fmt: skip
    return summary


def _unit(r: Array) -> Array:
    """The power of two that brings G's norm near 1, so that nothing overflows on the way."""
    exponent = math.frexp(abs(r).max())[1]
    return np.full((1, 1), math.ldexp(1, -min(max(exponent, -1000), 1000)))


def _whitener(r: Array, unit: Array, cutoff: Array) -> Array:
    """F = V / s over the singular values kept, padded with zeros."""
    rank = int(_summary.solve(r, cutoff, r.dtype)[1].rank)
    _, s, vh = np.linalg.svd(r * unit)
    f = np.zeros_like(r)
    f[:, :rank] = vh[:rank].conj().T / s[:rank]
    return f


def _whiten(g: Array, unit: Array, f: Array, right: Array | None = None) -> Array:
    """A block of the nearly orthonormal Q = G unit F, or of conj(Q) @ right."""
    with np.errstate(all="ignore"):
        q: Array = (g * unit) @ f
        return q if right is None else q.conj() @ right


def _coefficients(r: Array, unit: Array, f: Array, b: Array | None = None) -> Array:
    """M^T b, where G+ = M Q' with M = unit F (Q'Q)+, from the triangular factor of Q."""
    inverse = geninv.pinv(r)
    mixer = (f @ (inverse @ inverse.conj().T)).T
    with np.errstate(all="ignore"):
        return np.asarray(mixer * unit if b is None else mixer @ (b * unit))


def _apply_transpose(a: da.Array, b: da.Array | None, cutoff: Array) -> da.Array:
    """(G+)^T b, where G is a or its transpose, whichever is tall. Without b, (G+)^T.

    One summary would give G+ = R+ R+' G', whose errors grow with the square of the condition
    number. The second, of Q, makes them linear in it. Each pass binds a fresh copy of G's graph to
    the pass before, so that G's chunks are read again rather than held.
    """
    wide = a.shape[0] < a.shape[1]
    g = _in_row_blocks(a.T if wide else a)
    r = _summarize(g, transposed=wide)
    unit = da.map_blocks(_unit, r, chunks=(1, 1), meta=np.empty((0, 0)))
    f = da.map_blocks(_whitener, r, unit, cutoff=cutoff, chunks=r.chunks, meta=r._meta)
    q = da.map_blocks(_whiten, bind(g, f), unit, f, chunks=g.chunks, meta=r._meta)

    given = [] if b is None else [b.rechunk(-1)]
    width = (r if b is None else b).shape[1]
    meta = np.empty((0, 0), np.result_type(r.dtype, *(v.dtype for v in given)))
    right = da.map_blocks(
        _coefficients, _summarize(q), unit, f, *given, chunks=(len(r), width), meta=meta
    )
    applied: da.Array = da.map_blocks(
        _whiten, bind(g, right), unit, f, right, chunks=(g.chunks[0], (width,)), meta=meta
    )
    return applied


def _solve_summary(summary: Array, cutoff: Array) -> Array:
    return _summary.solve(summary, cutoff, summary.dtype)[0]


def pinv(a: da.Array, rcond: ArrayLike | None = None, *, rtol: Rtol = UNSET) -> da.Array:
    """Return the pseudoinverse of a Dask array, lazily.

    A matrix is read three times, so its graph must give the same values each time.

    Parameters
    ----------
    a : (..., M, N) dask.array.Array
        A tall or wide matrix in any chunking, whose shorter side is at most 16,384; or a stack,
        which is mapped chunk by chunk.
    rcond, rtol
        As for `geninv.pinv`.

    Returns
    -------
    x : (..., N, M) dask.array.Array
    """
    a = _as_dask(a, "a")
    _require_short_side(a)
    dtype = _inputs.result_dtype(a.dtype)
    cutoff = _inputs.cutoff_of(rcond, rtol, a.shape, a.dtype)
    if a.size == 0:
        return _zeros(a.swapaxes(-1, -2).shape, dtype)
    if a.ndim > 2:
        return _map_stack(geninv.pinv, "(m,n),()->(n,m)", dtype, a, cutoff)
    x = _apply_transpose(a, None, cutoff)
    return _in_dtype(x if a.shape[0] < a.shape[1] else x.T, dtype)


def solve(
    a: da.Array, b: da.Array, rcond: ArrayLike | None = None, *, rtol: Rtol = UNSET
) -> da.Array:
    """Return ``pinv(a) @ b`` for Dask arrays, lazily.

    A tall matrix is read once. A wide one is read three times, as in `pinv`.

    Parameters
    ----------
    a : (..., M, N) dask.array.Array
        As for `pinv`.
    b : (M,) or (..., M, K) dask.array.Array or array_like
        The right-hand sides, in any chunking.
    rcond, rtol
        As for `geninv.pinv`.

    Returns
    -------
    x : (..., N) or (..., N, K) dask.array.Array
    """
    a, b = _as_dask(a, "a"), _as_dask(b, "b")
    _require_short_side(a)
    shape = _inputs.solution_shape(a.shape, b.shape)
    if b.ndim == 1:
        vector: da.Array = solve(a, b[:, None], rcond, rtol=rtol)[..., 0]
        return vector
    dtype = _inputs.result_dtype(a.dtype, b.dtype)
    cutoff = _inputs.cutoff_of(rcond, rtol, shape[:-2] + a.shape[-2:], a.dtype)
    if a.size == 0 or b.size == 0:
        return _zeros(shape, dtype)
    if len(shape) > 2:
        return _map_stack(geninv.solve, "(m,n),(m,k),()->(n,k)", dtype, a, b, cutoff)
    if a.shape[0] < a.shape[1]:
        return _in_dtype(_apply_transpose(a, b, cutoff), dtype)
    summary = _summarize(_in_row_blocks(a), b)
    x = da.map_blocks(_solve_summary, summary, cutoff=cutoff, chunks=shape, meta=summary._meta)
    return _in_dtype(x, dtype)


def _in_dtype(x: da.Array, dtype: DType) -> da.Array:
    converted: da.Array = x.map_blocks(_inputs.rounded, dtype, meta=np.empty((0,) * x.ndim, dtype))
    return converted


def _zeros(shape: tuple[int, ...], dtype: DType) -> da.Array:
    return _in_dtype(da.zeros(shape, chunks=-1), dtype)


def _map_stack(function: Any, signature: str, dtype: DType, *operands: Any) -> da.Array:
    x: da.Array = da.apply_gufunc(
        function, signature, *operands, output_dtypes=dtype, allow_rechunk=True
    )
    return x
