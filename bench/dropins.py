"""matrix_rank, SciPy's lstsq, and pinv under numba, each against the function that it replaces."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import geninv
import numpy as np

from bench.fits import compare
from bench.inputs import Array, graded, normal, rbf
from bench.timing import Row


def _compiled_loop(pinv: Any) -> Any:
    import numba

    def loop(a: Array) -> Array:
        x = np.empty((len(a), a.shape[2], a.shape[1]))
        for i in range(len(a)):
            x[i] = pinv(a[i])
        return x

    compiled = numba.njit(loop)
    compiled(normal(1, 6, 7))
    return compiled


def _solution(lstsq: Any, a: Array, driver: str) -> Array:
    return np.asarray(lstsq(a, a[..., :1], 1e-12, lapack_driver=driver)[0])


def dropins() -> Iterator[Row]:
    import scipy.linalg

    for name, a in {
        "20 x 5": normal(20, 5),
        "2,000 x 200, rank 199": normal(2000, 199) @ normal(199, 200),
        "500 x 500": normal(500, 500),
        "500 x 500, cond 1e16": graded(500, 500, 1e16),
        "RBF 2,000 x 500": rbf(2000, 500, 0.2),
        "10,000 of 6 x 7": normal(10_000, 6, 7),
    }.items():
        calls = (partial(rank, a) for rank in (np.linalg.matrix_rank, geninv.matrix_rank))
        yield compare(f"matrix_rank, {name}; NumPy", *calls)
    for name, a, driver in (
        ("20 x 3", normal(20, 3), "gelsd"),
        ("20,000 x 200", normal(20_000, 200), "gelsd"),
        ("500 x 500, cond 1e10", graded(500, 500, 1e10), "gelsd"),
        ("2,000 x 1,000", normal(2000, 1000), "gelsy"),
        ("500 x 500, cond 1e10", graded(500, 500, 1e10), "gelsy"),
    ):
        calls = (partial(_solution, f, a, driver) for f in (scipy.linalg.lstsq, geninv.scipy.lstsq))
        yield compare(f"lstsq, {name}; SciPy's {driver}", *calls)
    jacobians = normal(5000, 6, 7)
    calls = (partial(_compiled_loop(f), jacobians) for f in (np.linalg.pinv, geninv.pinv))
    yield compare("pinv, a compiled loop over 5,000 of 6 x 7; numba's own", *calls)
