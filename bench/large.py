"""Memory, and problems that outgrow it. Peak memory is read as Linux gives it."""

import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import geninv
import numpy as np

from bench.inputs import Array, difference, graded, normal
from bench.timing import Row, in_new_process, seconds


def peak_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _extra_memory(function: Any, order: Any, cond: float, solving: bool) -> float:
    a, mixer = np.empty((100_000, 200), order=order), graded(200, 200, cond)
    for start in range(0, len(a), 1000):  # in pieces, so that making it sets no peak
        a[start : start + 1000] = normal(1000, 200) @ mixer
    operands = (a, normal(len(a))) if solving else (a,)
    before = peak_bytes()
    function(*operands)
    return (peak_bytes() - before) / a.nbytes


def memory() -> Iterator[Row]:
    """The peak beyond the input, in units of the matrix, and so of its inverse."""
    for order, cond in (("C", 2.0), ("F", 2.0), ("C", 1e7), ("C", 1e12)):
        yield {
            "order": order,
            "cond": cond,
            "NumPy pinv": in_new_process(_extra_memory, np.linalg.pinv, order, cond, False),
            "geninv.pinv": in_new_process(_extra_memory, geninv.pinv, order, cond, False),
            "geninv.solve": in_new_process(_extra_memory, geninv.solve, order, cond, True),
        }


def _square_memory(function: Any, file: Path, solving: bool, cutoff: float) -> float:
    a: Array = np.load(file)  # making it in this process would set a peak
    operands = (a, normal(len(a))) if solving else (a,)
    before = peak_bytes()
    function(*operands, cutoff)
    return (peak_bytes() - before) / a.nbytes


def square_memory() -> Iterator[Row]:
    """The same for a square matrix and a cutoff."""
    calls = {
        "NumPy pinv": (np.linalg.pinv, False),
        "geninv.pinv": (geninv.pinv, False),
        "NumPy lstsq": (np.linalg.lstsq, True),
        "geninv.solve": (geninv.solve, True),
        "geninv.lstsq": (geninv.lstsq, True),
    }

    def singular() -> Array:
        return normal(4000, 2000) @ normal(2000, 4000)

    cases: list[tuple[str, Callable[[], Array], float]] = [
        ("5% kept", lambda: graded(4000, 4000, 1e100), 1e-5),
        ("half kept", lambda: graded(4000, 4000, 1e10), 1e-5),
        ("all kept", lambda: graded(4000, 4000, 1e2), 1e-5),
        ("rank 2,000", singular, 1e-5),
        ("covariance of rank 1,599", lambda: np.cov(normal(4000, 1600)), 1e-5),
        ("rank 2,000, mixed units", lambda: singular() * np.geomspace(1, 1e8, 4000), 1e-15),
    ]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "a.npy"
        for case, make, cutoff in cases:
            np.save(file, make())
            yield {"matrix": case, "cutoff": cutoff} | {
                name: in_new_process(_square_memory, function, file, solving, cutoff)
                for name, (function, solving) in calls.items()
            }


def _on_a_cluster(solver: str, rows: int, limit: str) -> Row:
    """The time includes generating the data, as the workers need it."""
    import dask.array as da
    import geninv.dask
    from distributed import Client

    weights = normal(200)
    a = da.random.default_rng(0).random((rows, 200), chunks=(25_000, 200))
    if solver == "geninv's pinv of a slice":
        a, weights = a[:, 1:], weights[1:]
    b = a.map_blocks(np.dot, weights, drop_axis=1, dtype=float)
    if solver == "geninv":
        x = geninv.dask.solve(a, b)
    elif solver == "dask.array.linalg.lstsq":
        x = da.linalg.lstsq(a, b)[0]
    else:
        x = geninv.dask.pinv(a) @ b  # the inverse is as large as a, so it is used and let go
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": limit}
    with Client(n_workers=2, threads_per_worker=1, **options) as client:
        client.run(peak_bytes)  # the workers import geninv before the clock starts
        found = []
        time = min(seconds(lambda: found.append(x.compute())) for _ in range(2))
        peak = max(client.run(peak_bytes).values())
    return {
        "solver": solver,
        "data GB": a.nbytes / 1e9,
        "limit": limit,
        "seconds": time,
        "seconds a GB": time / a.nbytes * 1e9,
        "worker's peak MB": peak / 1e6,
        "error": difference(found[0], weights),
    }


def dask() -> Iterator[Row]:
    for rows in (500_000, 1_500_000, 5_000_000):
        yield _on_a_cluster("geninv", rows, "1GB")
    for rows in (500_000, 1_500_000):
        yield _on_a_cluster("geninv's pinv of a slice", rows, "1GB")
    yield _on_a_cluster("dask.array.linalg.lstsq", 500_000, "4GB")
