"""Task graphs that read a Dask array several times instead of holding it.

Dask computes each key once and keeps the result until its last use. To read an array again, its
tasks are copied under new keys, and the copies wait for the pass before.
`dask.graph_manipulation.bind` is meant for this, but it leaves the inputs of many kinds of task
shared, and does not take the arrays of Dask's query planner.
"""

import graphlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten, get_dependencies, istask
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from geninv._arguments.dtypes import DType

Key: TypeAlias = Any

_FAN_IN = 4


class _Step(NamedTuple):
    """A task of an array's graph."""

    key: Key
    task: Any
    inputs: list[Key]
    depth: int  # the length of the longest chain of steps before it
    first: int  # the first of the array's blocks that needs it
    last: int
    annotations: Mapping[str, Any] | None
    is_shared: bool  # by all reads, and not run again


def _layers_of(array: da.Array) -> HighLevelGraph:
    graph = array.__dask_graph__()
    if isinstance(graph, HighLevelGraph):
        return graph
    return HighLevelGraph({array.name: graph}, {array.name: set()})


def _block_keys(array: da.Array) -> list[Key]:
    return list(flatten(array.__dask_keys__()))


def _is_shuffle_barrier(key: Key) -> bool:
    return isinstance(key, str) and key.startswith("shuffle-barrier-")


def _steps(array: da.Array) -> Iterator[_Step]:
    """The tasks that compute the array, each after its inputs.

    Two things cannot be copied: stored values, such as NumPy arrays, open files and futures; and a
    peer-to-peer shuffle, which the scheduler knows by name, together with all that feeds it.
    """
    pending = _block_keys(array)
    layers = _layers_of(array).cull(set(pending)).layers.values()
    tasks: dict[Key, Any] = {key: task for layer in layers for key, task in layer.items()}
    annotations = {key: layer.annotations for layer in layers if layer.annotations for key in layer}

    inputs: dict[Key, list[Key]] = {}
    while pending:
        if (key := pending.pop()) not in inputs:
            found = (other for other in get_dependencies(tasks, key) - {key} if other in tasks)
            inputs[key] = sorted(found, key=str)  # the same order in every process
            pending += inputs[key]
    order = list(graphlib.TopologicalSorter(inputs).static_order())

    shuffled = set()
    first = {key: index for index, key in enumerate(_block_keys(array))}
    last = first.copy()
    for key in reversed(order):
        for other in inputs[key]:
            first[other] = min(first[key], first.get(other, first[key]))
            last[other] = max(last[key], last.get(other, 0))
        if key in shuffled or any(map(_is_shuffle_barrier, inputs[key])):
            shuffled.update([key, *inputs[key]])

    depths: dict[Key, int] = {}
    for key in order:
        depths[key] = max((depths[other] + 1 for other in inputs[key]), default=0)
        is_shared = key in shuffled or not (inputs[key] or istask(tasks[key]))
        yield _Step(
            key,
            tasks[key],
            inputs[key],
            depths[key],
            first[key],
            last[key],
            annotations.get(key),
            is_shared,
        )


def _wave_length(steps: list[_Step], blocks: int) -> int:
    """How many neighbouring blocks may be started together, in any order.

    After a wait Dask takes blocks in no particular order, which as a rule does no harm. But where
    source chunks straddle the blocks' borders, and so link them in a chain, each chunk is held from
    its first use to its last, and that comes to a large share of the array. Waves of the square
    root of the number of blocks keep this share small, and still leave much to do in parallel.
    """
    straddling = [step for step in steps if step.first < step.last and not step.is_shared]
    is_chain = {step.first for step in straddling} & {step.last for step in straddling}
    return math.isqrt(blocks) if is_chain else blocks


def _substituted(task: Any, new_keys: dict[Key, Key]) -> Any:
    """The task with other inputs. Dask writes tasks as objects, as tuples, or as a mixture."""
    if hasattr(type(task), "substitute") and hasattr(task, "key"):
        return task.substitute(new_keys)
    if type(task) is dict:
        return {name: _substituted(part, new_keys) for name, part in task.items()}
    if isinstance(task, str | int | float | tuple) and not istask(task):
        try:
            return new_keys[task]
        except (KeyError, TypeError):  # not a key, though a tuple may hold some
            pass
    if type(task) in (list, tuple):
        return type(task)(_substituted(part, new_keys) for part in task)
    return task


def _first(value: Any, *_: object) -> Any:
    return value


def _done(*_: object) -> bool:
    """Stands for results that a task has to wait for, but need not be held for it."""
    return True


class Graph:
    """A graph under construction. Graphs made with equal arguments must get the same tasks."""

    def __init__(self, *identity: object) -> None:
        self._token = tokenize(*identity)
        self._layers: dict[str, Any] = {}
        self._needs: dict[str, set[str]] = {}  # the layers that each layer takes inputs from
        self._layer_of: dict[Key, str] = {}
        self._annotations: dict[str, Mapping[str, Any]] = {}
        self._steps: dict[str, list[_Step]] = {}

    def add(self, label: str, function: Callable[..., Any], *inputs: Key) -> Key:
        """Adds a task to the layer with this label. Its inputs must be in earlier layers."""
        return self._insert(self._layer(label), (function, *inputs), inputs)

    def reduce(self, label: str, merge: Callable[..., Any], keys: list[Key]) -> Key:
        """Adds a tree that merges neighbours, a few at a time."""
        while len(keys) > 1:
            groups = [keys[i : i + _FAN_IN] for i in range(0, len(keys), _FAN_IN)]
            keys = [self.add(f"{label}-{len(groups)}", merge, *group) for group in groups]
        return keys[0]

    def share(self, array: da.Array) -> list[Key]:
        """The array's own blocks, which are computed once for all who use them."""
        source, blocks = _layers_of(array), _block_keys(array)
        self._layers.update(source.layers)
        self._needs.update(source.dependencies)
        self._layer_of.update(dict.fromkeys(blocks, array.name))
        return blocks

    def adopt(self, delayed: Sequence[Any]) -> list[Key]:
        """The keys of delayed values that share one graph, as the partitions of a frame do."""
        keys = [each.key for each in delayed]
        name = f"geninv-source-{tokenize(keys)}"
        self._layers[name], self._needs[name] = dict(delayed[0].__dask_graph__()), set()
        self._layer_of.update(dict.fromkeys(keys, name))
        return keys

    def read_again(
        self, label: str, functions: Sequence[Callable[..., Any]], array: da.Array, after: Key
    ) -> list[Key]:
        """Adds a pass: function(block, after) for each block, read afresh once `after` is done."""
        if array.name not in self._steps:
            self._steps[array.name] = list(_steps(array))
        steps, blocks = self._steps[array.name], _block_keys(array)
        length = _wave_length(steps, len(blocks))
        waves: list[list[_Step]] = [[] for _ in blocks[::length]]
        for step in steps:
            waves[step.first // length].append(step)

        copies: dict[Key, Key] = {}
        results: list[Key] = []
        for number, wave in enumerate(waves):
            name, start, waits = f"{label}-{number}", number * length, [after]
            if number >= 2:  # two waves run at a time, so that the workers are never idle
                earlier = results[start - 2 * length : start - length]
                signals = [self.add(f"{name}-signal", _done, key) for key in earlier]
                waits = [self.add(f"{name}-start", _done, *signals)]
            own = {step.key for step in wave if not step.is_shared}
            for step in wave:
                is_root = own.isdisjoint(step.inputs)
                self._copy(f"{name}-read", step, copies, waits if is_root else ())
            for i, block in enumerate(blocks[start : start + length], start):
                results.append(self.add(name, functions[i], copies.get(block, block), after))
        return results

    def array(
        self, blocks: list[Key], chunks: tuple[tuple[int, ...], ...], dtype: DType
    ) -> da.Array:
        """The finished graph, as an array with these blocks in row-major order.

        The query planner's arrays have no constructor that takes a graph. But by Dask's collection
        protocol, any array can be rebuilt on another graph that has its keys.
        """
        empty = da.empty(tuple(map(sum, chunks)), chunks=chunks, dtype=dtype)
        meta = np.empty((0,) * len(chunks), dtype)
        template = empty.map_blocks(_first, self._token, name=f"geninv-{self._token}", meta=meta)
        self._layers[template.name], self._needs[template.name] = {}, set()
        for key, block in zip(_block_keys(template), blocks, strict=True):
            self._insert(template.name, (_first, block), [block], key)
        annotated = {
            name: MaterializedLayer(self._layers[name], annotations=annotations)
            for name, annotations in self._annotations.items()
        }
        rebuild, arguments = template.__dask_postpersist__()
        graph = HighLevelGraph(self._layers | annotated, self._needs)
        result: da.Array = rebuild(graph, *arguments)
        return result

    def _copy(self, label: str, step: _Step, copies: dict[Key, Key], waits: Sequence[Key]) -> None:
        """Adds the step, on the copies of its inputs, and enters its new key among them."""
        if step.is_shared:
            layer = self._layer(f"shared-{step.depth}", step.annotations)
            self._insert(layer, step.task, step.inputs, step.key)
            return
        # A layer for each depth lets the distributed scheduler see which tasks load the data, and
        # start only as many of those as it has threads for.
        layer = self._layer(f"{label}-{step.depth}", step.annotations)
        inputs = {key: copies.get(key, key) for key in step.inputs}
        copied = {key: new for key, new in inputs.items() if new != key}
        task = (_first, _substituted(step.task, copied), *waits)
        copies[step.key] = self._insert(layer, task, [*inputs.values(), *waits])

    def _layer(self, label: str, annotations: Mapping[str, Any] | None = None) -> str:
        token = tokenize(self._token, annotations) if annotations else self._token
        name = f"geninv-{label}-{token}"
        if name not in self._layers:
            self._layers[name], self._needs[name] = {}, set()
            if annotations:
                self._annotations[name] = annotations
        return name

    def _insert(self, layer: str, task: Any, inputs: Sequence[Key], key: Key = None) -> Key:
        key = (layer, len(self._layers[layer])) if key is None else key
        self._layers[layer][key] = task
        self._layer_of[key] = layer
        self._needs[layer].update(self._layer_of[other] for other in inputs)
        return key
