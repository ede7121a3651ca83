"""Dask's frames and series, whose partitions have lengths that are unknown until they are read."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from numpy.linalg import LinAlgError

from geninv import _gaps
from geninv._arguments import libraries, tables
from geninv._arguments.cutoffs import Cutoff
from geninv._arguments.dtypes import Array, DType, result_dtype
from geninv._arguments.tables import Names
from geninv._dask import tasks
from geninv._dask.graph import Graph, Key


class Frame:
    """A frame or a series, as lazy blocks of numbers."""

    def __init__(self, frame: Any, name: str) -> None:
        source = tables.source_of(frame._meta, name)
        sample = source.read().values
        self.name, self.names, self.divisions = name, source.names(), frame.divisions
        self.dtype, self.ndim = result_dtype(sample.dtype), sample.ndim
        self.shape = sample.shape  # with no rows
        self._partitions = frame.to_delayed()

    def is_aligned_with(self, other: "Frame") -> bool:
        """Whether the partitions match. As in Dask, unknown divisions do if they are as many."""
        return self.divisions == other.divisions and len(self._partitions) == len(other._partitions)

    def counted(self) -> da.Array:
        """As an array. This reads the partitions now, a few at a time, to count their rows."""
        graph, blocks = self._blocks("heights")
        heights = [graph.add("count", _height, block) for block in blocks]
        found = graph.array(heights, ((1,) * len(heights),), np.dtype(int)).compute()
        return self._array(*self._blocks("counted"), tuple(found.tolist()))

    def uncounted(self) -> da.Array:
        """As an array that claims one row for each block, for a `Graph`, which ignores shapes."""
        return self._array(*self._blocks("uncounted"), (1,) * len(self._partitions))

    def gathered(self, rows: int) -> da.Array:
        """As an array of one block, which must turn out to have so many rows."""
        graph, blocks = self._blocks(("gathered", rows))
        whole = graph.add("join", partial(_joined, self.name, rows), *blocks)
        return self._array(graph, [whole], (rows,))

    def _blocks(self, purpose: object) -> tuple[Graph, list[Key]]:
        graph = Graph([each.key for each in self._partitions], self.name, purpose)
        convert = partial(_as_numbers, name=self.name, dtype=self.dtype)
        return graph, [graph.add("numbers", convert, key) for key in graph.adopt(self._partitions)]

    def _array(self, graph: Graph, blocks: list[Key], heights: tuple[int, ...]) -> da.Array:
        return graph.array(blocks, (heights, *((size,) for size in self.shape[1:])), self.dtype)


class _Summary(NamedTuple):
    matrix: Array
    rows: int  # the rows of positive weight


def frame_of(value: Any, name: str) -> Frame | None:
    """The value as a `Frame`, or None if it is no frame or series of Dask's."""
    return Frame(value, name) if libraries.is_dask_frame(value) else None


def solve(
    a: Frame,
    others: dict[str, Frame | da.Array],
    cutoff_for: Callable[[int], Cutoff],
    alpha: Array,
    identity: object,
) -> da.Array:
    """The solution for each alpha, as (..., N, K). `others` holds b and any weights.

    `cutoff_for` takes the number of rows that count, and `identity` has what it depends on.
    """
    design = a.uncounted()
    arrays = [x.uncounted() if isinstance(x, Frame) else x.rechunk(-1) for x in others.values()]
    is_aligned = all(isinstance(x, Frame) and x.is_aligned_with(a) for x in others.values())
    graph = Graph(design.name, [x.name for x in arrays], is_aligned, alpha, identity)
    blocks, given = graph.share(design), [graph.share(x) for x in arrays]
    steps = [partial(_summarize, names=a.names, partition=i) for i in range(len(blocks))]

    summaries: list[Key]
    if is_aligned:
        summaries = [graph.add("summarize", *x) for x in zip(steps, blocks, *given, strict=True)]
    else:  # a first pass finds where to cut the others
        heights = graph.add("heights", _listed, *[graph.add("count", len, x) for x in blocks])
        pieces = [
            graph.add("cut", partial(_cut, name), heights, *keys)
            for name, keys in zip(others, given, strict=True)
        ]
        steps = [partial(_with_pieces, step, i) for i, step in enumerate(steps)]
        summaries = graph.read_again(
            "summarize", steps, design, graph.add("pieces", _listed, *pieces)
        )

    b = others["b"]
    dtype = result_dtype(a.dtype, b.dtype)
    finish = partial(_solve, cutoff_for=cutoff_for, alpha=alpha, dtype=dtype)
    x = graph.add("solve", finish, graph.reduce("merge", _merge, summaries))
    shape = *alpha.shape, a.shape[1], (*b.shape, 1)[1]
    return graph.array([x], tuple((size,) for size in shape), dtype)


def _as_numbers(partition: Any, name: str, dtype: DType) -> Array:
    return tables.as_numbers(partition, name).astype(dtype, casting="same_kind", copy=False)


def _height(block: Array) -> Array:
    return np.array([len(block)])


def _listed(*values: Any) -> list[Any]:
    return list(values)


def _joined(name: str, rows: int, *blocks: Array) -> Array:
    whole = np.concatenate(blocks)
    if len(whole) != rows:
        raise LinAlgError(f"Incompatible dimensions: a has {rows} rows and {name} has {len(whole)}")
    return whole


def _cut(name: str, heights: list[int], *blocks: Array) -> list[Array]:
    return np.split(_joined(name, sum(heights), *blocks), list(itertools.accumulate(heights[:-1])))


def _with_pieces(step: Callable[..., _Summary], i: int, a: Array, pieces: list[Any]) -> _Summary:
    return step(a, *(each[i] for each in pieces))


def _summarize(
    a: Array, b: Array, weights: Array | None = None, *, names: Names | None, partition: int
) -> _Summary:
    start = np.zeros(1, int)
    try:
        for name, rows in ("b", b), ("weights", weights):
            if rows is not None and len(rows) != len(a):
                raise LinAlgError(
                    f"Incompatible dimensions: a has {len(a)} rows and {name} has {len(rows)}; "
                    f"take both from one frame, or pass {name}.compute()"
                )
        b = b[:, None] if b.ndim == 1 else b
        if weights is not None:
            a, b = (tasks.weigh(rows, weights[:, None], start) for rows in (a, b))
        matrix = tasks.summarize(a, start, b, transposed=False)
    except (LinAlgError, ValueError) as error:
        if isinstance(error, LinAlgError):
            _gaps.explain(error, a, names)
        error.args = (f"In partition {partition}: {error}",)
        raise
    return _Summary(matrix, len(a) if weights is None else int(np.count_nonzero(weights)))


def _merge(*parts: _Summary) -> _Summary:
    matrices, rows = zip(*parts, strict=True)
    return _Summary(tasks.merge_summaries(*matrices), sum(rows))


def _solve(
    summary: _Summary, *, cutoff_for: Callable[[int], Cutoff], alpha: Array, dtype: DType
) -> Array:
    cutoff = cutoff_for(summary.rows)
    return tasks.solve_summary(summary.matrix, cutoff=cutoff, alpha=alpha, dtype=dtype)
