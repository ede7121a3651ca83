"""Other libraries' pinv. Each has a process to itself, so that no thread pool disturbs another."""

import importlib
import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

from bench.inputs import Array, normal, paper
from bench.timing import Row, in_new_process, race

CASES: dict[str, Callable[[], Array]] = {
    "paper's 2048 x 1024": partial(paper, 1024),
    "20,000 x 200": partial(normal, 20_000, 200),
    "20,000 of 6 x 7": partial(normal, 20_000, 6, 7),
    "one 6 x 7": partial(normal, 6, 7),
}
MODULES = {
    "NumPy": "numpy.linalg",
    "SciPy": "scipy.linalg",
    "PyTorch": "torch.linalg",
    "JAX": "jax.numpy.linalg",
    "geninv": "geninv",
}


def _prepared(peer: str, a: Array, threads: int) -> Callable[[], object]:
    """Conversion and compilation are not timed."""
    pinv = importlib.import_module(MODULES[peer]).pinv
    if peer == "PyTorch":
        return partial(pinv, importlib.import_module("torch").from_numpy(a))
    if peer == "JAX":
        jax = importlib.import_module("jax")
        jax.config.update("jax_enable_x64", True)
        compiled, array = jax.jit(pinv), jax.numpy.asarray(a)
        compiled(array).block_until_ready()
        return lambda: compiled(array).block_until_ready()
    return partial(pinv, a, workers=threads) if peer == "geninv" else partial(pinv, a)


def _times(peer: str, threads: int) -> list[float]:
    if hasattr(os, "sched_setaffinity"):  # JAX sizes its own pool by the cores that it may use
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    return [
        race(_prepared(peer, make(), threads), budget=1, rounds=2)[0] for make in CASES.values()
    ]


def peers() -> Iterator[Row]:
    installed = [peer for peer, module in MODULES.items() if find_spec(module.split(".")[0])]
    for threads in sorted({1, os.cpu_count() or 1}):
        rounds = [
            {p: in_new_process(_times, p, threads, BENCH_THREADS=str(threads)) for p in installed}
            for _ in range(2)
        ]
        for i, case in enumerate(CASES):
            best = {f"{peer} ms": min(times[peer][i] for times in rounds) for peer in installed}
            yield {"case": case, "threads": threads, **best}
