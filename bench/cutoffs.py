"""Calls that need singular values: a cutoff among them, and lstsq, which reports them all."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import geninv
import numpy as np

from bench import mkl
from bench.inputs import Array, difference, gaussians, graded, normal, rng
from bench.timing import Row, race


def _race(a: Array, cutoff: float, function: str) -> Row:
    b = normal(len(a), 1)
    calls: list[Callable[[], Any]]
    if function == "pinv":
        inverters: list[Any] = [geninv.pinv, np.linalg.pinv, mkl.pinv]
        calls = [partial(f, a, cutoff) for f in inverters]
    else:
        calls = [partial(f, a, b, cutoff) for f in (getattr(geninv, function), np.linalg.lstsq)]
        calls.append(partial(mkl.solve, a, b, "gelsd", cutoff))
    ours, numpys, *mkls = race(*calls[: 2 + mkl.is_installed()], budget=1, rounds=3)
    found, expected = (x[0] if isinstance(x := call(), tuple) else x for call in calls[:2])
    return {
        "kept": geninv.solve(a, b, cutoff, return_info=True)[1].rank,
        "geninv ms": ours,
        "over NumPy": numpys / ours,
        "over MKL": mkls[0] / ours if mkls else "",
        "difference": difference(found, expected),
    }


def cases() -> Iterator[Row]:
    points, t = rng.random((1000, 2)), np.arange(1800)
    distances = 5 * np.linalg.norm(points[:, None] - points, axis=-1)
    matern = (1 + distances + distances**2 / 3) * np.exp(-distances)
    signal = np.sin(np.outer(t, rng.random(10))).sum(axis=1) + 1e-3 * rng.standard_normal(len(t))
    for function, name, a, cutoff in [
        ("pinv", "Matern kernel 1,000, 1e-6", matern, 1e-6),
        ("solve", "Matern kernel 1,000, 1e-6", matern, 1e-6),
        ("pinv", "Gaussian kernel 1,000, 1e-6", gaussians(points, points, 0.3), 1e-6),
        ("pinv", "Hankel 1,000 x 800, 1e-3", signal[t[:1000, None] + t[:800]], 1e-3),
        ("solve", "mixed units 1,000, 1e-3", normal(1000, 1000) * np.geomspace(1, 1e8, 1000), 1e-3),
        ("solve", "1,500 x 1,500, mid-spectrum", graded(1500, 1500, 1e10), 1e-5),
        ("lstsq", "1,000 x 1,000", normal(1000, 1000), 1e-13),
        ("lstsq", "2,000 x 2,000", normal(2000, 2000), 1e-13),
    ]:
        yield {"case": f"{function}, {name}", **_race(a, cutoff, function)}


def shares() -> Iterator[Row]:
    for share in 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.8:
        a = graded(1000, 1000, 10 ** (6 / share))
        gains = {f"{f} speed-up": _race(a, 1e-6, f)["over NumPy"] for f in ("pinv", "solve")}
        yield {"share": share, **gains}
