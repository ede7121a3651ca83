"""How times are taken."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeAlias, TypeVar
from unittest import mock

Row: TypeAlias = dict[str, Any]
Suite: TypeAlias = Callable[[], Iterator[Row]]
T = TypeVar("T")


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def race(*calls: Callable[[], object], budget: float = 3.0, rounds: int = 5) -> list[float]:
    """Each call's best time in milliseconds. They take turns, so that drift hits all alike."""
    deadline = time.perf_counter() + budget
    best = [seconds(call) for call in calls]
    repeats = [max(1, int(budget / 300 / first)) for first in best]
    while (rounds := rounds - 1) > 0 or time.perf_counter() < deadline:
        best = [min(b, seconds(c, k)) for b, c, k in zip(best, calls, repeats, strict=True)]
    return [1e3 * b for b in best]


def in_new_process(function: Callable[..., T], *arguments: object, **variables: str) -> T:
    """For what a process fixes when it starts: thread pools, the instruction set, peak memory."""
    context = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, variables), ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()
