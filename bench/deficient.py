"""Singular matrices as applications make them, which are the paper's own subject."""

from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np

from bench import mkl
from bench.inputs import Array, difference, graded, normal, rng
from bench.timing import Row, race
from tests import singular

_CUTOFF = 1e-13  # for the rivals, whose defaults may keep noise as rank


def _semidefinite() -> Iterator[tuple[str, Array]]:
    for n in (64, 700):
        yield f"covariance {n}, rank {n // 3}, mixed units", singular.short_covariance(rng, n)
    yield "compositional covariance 700", singular.compositional_covariance(rng, 700)
    yield "Laplacian 700", singular.network(rng, 700)
    yield "stiffness of a free rod, 700", singular.free_rod(rng, 700)
    yield "Gaussian kernel 1,000, no gap", singular.gaussian_kernel(rng, 1000)


def inverses() -> Iterator[Row]:
    """geninv is not told that these are Hermitian."""
    import scipy.linalg

    for name, a in _semidefinite():
        ours, numpys, pinvh, *mkls = race(
            partial(geninv.pinv, a),
            partial(np.linalg.pinv, a, _CUTOFF),
            partial(scipy.linalg.pinvh, a, rtol=_CUTOFF, check_finite=False),
            *([partial(mkl.pinv, a, _CUTOFF)] if mkl.is_installed() else []),
        )
        x, info = geninv.pinv(a, return_info=True)
        yield {
            "case": name,
            "geninv ms": ours,
            "over NumPy": numpys / ours,
            "over pinvh": pinvh / ours,
            "over MKL": mkls[0] / ours if mkls else "",
            "difference": difference(x, np.linalg.pinv(a, _CUTOFF)),
            "route": info.route,
        }


def square_solves() -> Iterator[Row]:
    import scipy.linalg

    regular = {
        "kernel 1,000, with jitter": singular.gaussian_kernel(rng, 1000) + 1e-6 * np.eye(1000),
        "general 1,000, cond 1e8": graded(1000, 1000, 1e8),
        "general 100, cond 1e8": graded(100, 100, 1e8),
    }
    low_rank = "general 700, rank 350", normal(700, 350) @ normal(350, 700)
    for name, a in (*_semidefinite(), *regular.items(), low_rank):
        b = a @ normal(len(a), 1)
        rivals = {
            "lstsq": partial(np.linalg.lstsq, a, b, _CUTOFF),
            "solve": partial(np.linalg.solve, a, b) if name in regular else None,
            "pinvh": None
            if name.startswith("general")
            else partial(scipy.linalg.pinvh, a, rtol=_CUTOFF, check_finite=False),
            "MKL": partial(mkl.solve, a, b, "gelsy", _CUTOFF) if mkl.is_installed() else None,
        }
        calls = {rival: call for rival, call in rivals.items() if call is not None}
        ours, *theirs = race(partial(geninv.solve, a, b), *calls.values())
        ratios = {rival: time / ours for rival, time in zip(calls, theirs, strict=True)}
        yield {
            "case": name,
            "geninv ms": ours,
            **{f"over {rival}": ratios.get(rival, "") for rival in rivals},
            "misfit": difference(a @ geninv.solve(a, b), b),
        }


def dependent_columns() -> Iterator[Row]:
    """Each matrix comes with the rows and columns that are left once its dependences are gone."""
    every = slice(None)
    for name, a, rows, cols in (
        ("shares 5,000 x 500", singular.shares(rng, 5000, 500), every, np.s_[1:]),
        ("shares 100,000 x 10", singular.shares(rng, 100_000, 10), every, np.s_[1:]),
        ("panel 5,000 x 500", singular.panel(rng, 5000, 500), every, np.s_[2:]),
        ("centred spectra 120 x 1,000", singular.centred_spectra(rng, 120, 1000), np.s_[1:], every),
    ):
        rest, b = a[rows, cols].copy(), a @ normal(a.shape[1], 1)
        pinvs: list[Callable[[], object]] = [partial(geninv.pinv, a), partial(geninv.pinv, rest)]
        pinvs.append(partial(np.linalg.pinv, a, _CUTOFF))
        solves: list[Callable[[], object]] = [
            partial(geninv.solve, a, b),
            partial(geninv.solve, rest, b[rows]),
        ]
        solves.append(partial(np.linalg.lstsq, a, b, _CUTOFF))
        for function, calls, by_mkl in (
            ("pinv", pinvs, partial(mkl.pinv, a, _CUTOFF)),
            ("solve", solves, partial(mkl.solve, a, b, "gelsd", _CUTOFF)),
        ):
            ours, without, numpys, *mkls = race(*calls, *([by_mkl] if mkl.is_installed() else []))
            yield {
                "case": f"{function}, {name}",
                "geninv ms": ours,
                "without them, ms": without,
                "over NumPy": numpys / ours,
                "over MKL": mkls[0] / ours if mkls else "",
            }
