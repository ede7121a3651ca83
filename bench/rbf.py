"""The paper's own application: tall, ill-conditioned fits, often of low numerical rank."""

from collections.abc import Iterator
from functools import partial

import geninv
import numpy as np

from bench import mkl
from bench.inputs import Array, difference, gaussians, graded, normal, rng
from bench.timing import Row, race

_CUTOFF = 1e-13


def _fit(name: str, a: Array, b: Array) -> Row:
    import scipy.linalg

    drivers = ("gelsd", "gelsy") if mkl.is_installed() else ()
    ours, numpys, gelsys, *mkls = race(
        partial(geninv.solve, a, b),
        partial(np.linalg.lstsq, a, b, _CUTOFF),
        partial(scipy.linalg.lstsq, a, b, _CUTOFF, lapack_driver="gelsy", check_finite=False),
        *(partial(mkl.solve, a, b, driver, _CUTOFF) for driver in drivers),
    )
    x, info = geninv.solve(a, b, return_info=True)
    return {
        "case": name,
        "rank": info.rank,
        "geninv ms": ours,
        "over NumPy": numpys / ours,
        "over gelsy": gelsys / ours,
        "over MKL": min(mkls) / ours if mkls else "",
        "misfit": difference(a @ x, b),
        "NumPy's misfit": difference(a @ np.linalg.lstsq(a, b, _CUTOFF)[0], b),
    }


def fits() -> Iterator[Row]:
    for m, n, width in (
        (30_000, 600, 0.3),
        (30_000, 600, 0.1),
        (100_000, 100, 0.3),
        (10_000, 300, 0.2),
        (4000, 1000, 0.3),
    ):
        points = rng.random((m, 2))
        a = gaussians(points, rng.random((n, 2)), width)
        target = np.sin(5 * points[:, :1]) * np.exp(points[:, 1:])
        yield _fit(f"RBF {m:,} x {n:,}, width {width}", a, target)
    for digits in (12, 20):
        a = graded(20_000, 200, 10.0**digits)
        yield _fit(f"20,000 x 200, cond 1e{digits}", a, a @ normal(200, 1))
