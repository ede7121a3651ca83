"""geninv beside NumPy, case by case."""

import collections
from collections.abc import Iterator
from functools import partial
from typing import Any

import geninv
import numpy as np

from bench import mkl
from bench.inputs import (
    Array,
    covariance,
    difference,
    gaussians,
    graded,
    hermitian,
    laplacian,
    normal,
    paper,
    rbf,
    rng,
    sinc,
)
from bench.timing import Row, race


def _pinv(name: str, a: Array, with_mkl: bool = False, **options: Any) -> Row:
    """The difference is from NumPy at the rank that geninv found, as NumPy may keep noise."""
    x, info = geninv.pinv(a, return_info=True, **options)
    s = np.linalg.svd(a, compute_uv=False)
    least = np.take_along_axis(s, np.asarray(info.rank - 1)[..., None], -1)[..., 0]
    expected = np.linalg.pinv(a, 0.999 * least / s[..., 0], "hermitian" in options)
    calls = [partial(geninv.pinv, a, **options), partial(np.linalg.pinv, a, **options)]
    is_general = a.ndim == 2 and a.dtype == np.float64 and "hermitian" not in options
    if with_mkl and is_general and a.size > 1000 and mkl.is_installed():  # ctypes is slow to call
        calls.append(partial(mkl.pinv, a, **options))
    ours, numpys, *mkls = race(*calls)
    return {
        "case": name,
        "NumPy ms": numpys,
        "geninv ms": ours,
        "speed-up": numpys / ours,
        **({"over MKL": mkls[0] / ours if mkls else ""} if with_mkl else {}),
        "difference": difference(x, expected),
        "route": str(collections.Counter(np.ravel(info.route)).most_common(1)[0][0]),
    }


def typical() -> Iterator[Row]:
    row = partial(_pinv, with_mkl=True)
    for n in (32, 1024):
        yield row(f"paper's {2 * n} x {n}, rank {7 * n // 8}", paper(n))
    for m, n in ((20_000, 200), (200, 20_000), (100_000, 20), (1000, 1000)):
        yield row(f"{m:,} x {n:,}", normal(m, n))
    yield row("1,000 x 1,000, rank 900", normal(1000, 900) @ normal(900, 1000))
    yield row("float32 2,000 x 500", normal(2000, 500).astype(np.float32))
    yield row("complex 1,000 x 300", normal(1000, 300) + 1j * normal(1000, 300))
    yield row("2,000 x 1,000, rank 50", normal(2000, 50) @ normal(50, 1000))
    yield row("covariance 1,000, hermitian", covariance(1000, 2000), hermitian=True)
    yield row("Laplacian 1,000, hermitian", laplacian(1000), hermitian=True)
    yield row("one 6 x 7", normal(6, 7))
    for count, m, n in (
        (20_000, 3, 3),
        (20_000, 6, 7),
        (10_000, 65, 7),
        (2000, 24, 24),
        (2000, 300, 10),
    ):
        yield row(f"{count:,} of {m} x {n}", normal(count, m, n))
    yield row("20,000 of 6 x 7, rank 5", normal(20_000, 6, 5) @ normal(20_000, 5, 7))
    yield row("10,000 covariances 15, hermitian", covariance(10_000, 15, 40), hermitian=True)
    for digits in (6, 12):
        yield row(f"2,000 x 500, cond 1e{digits}", graded(2000, 500, 10.0**digits))
    yield row("RBF 2,000 x 500, rcond 1e-8", rbf(2000, 500, 0.2), rcond=1e-8)
    yield row("2,000 x 500, cut mid-spectrum", graded(2000, 500, 1e6), rcond=1e-5)


def _lstsq(name: str, a: Array, rcond: float | None = None) -> Row:
    b = normal(len(a))
    calls = partial(geninv.lstsq, a, b, rcond), partial(np.linalg.lstsq, a, b, rcond)
    ours, numpys = race(*calls)
    return {
        "case": f"lstsq {name}",
        "NumPy ms": numpys,
        "geninv ms": ours,
        "speed-up": numpys / ours,
        "difference": difference(calls[0]()[0], calls[1]()[0]),
        "route": "not reported",
    }


def worst() -> Iterator[Row]:
    """Input on which the fast routes are tried and fail."""
    yield _pinv("500 x 500, cut mid-spectrum", graded(500, 500, 1e6), rcond=1e-5)
    yield _pinv("500 x 500, cut at 1e-11", graded(500, 500, 1e12), rcond=1e-11)
    yield _pinv("1,000 x 1,000, cond 1e16", graded(1000, 1000, 1e16))
    yield _pinv("sinc 400 x 400", sinc(400))
    yield _pinv("RBF 500 x 500, width 0.015", rbf(500, 500, 0.015))
    points = rng.random((250, 1))
    kernel = gaussians(points, points, 0.03)
    yield _pinv("Gaussian kernel 250, width 0.03, hermitian", kernel, hermitian=True)
    units = 10 ** rng.uniform(0, 3, 250)
    yield _pinv("250 x 250, cond 1e15, mixed units", graded(250, 250, 1e15) * units)
    values = np.geomspace(1, 1e-6, 500)
    yield _pinv("500, hermitian, cut mid-spectrum", hermitian(values), rcond=1e-5, hermitian=True)
    signs = np.resize([1.0, -1.0, 0.0], 500)
    yield _pinv("500, hermitian, indefinite, singular", hermitian(signs), hermitian=True)
    yield _pinv("500, hermitian, cond 1e16", hermitian(values**2.7), hermitian=True)
    stack = np.stack([graded(32, 16, 1e3) for _ in range(2000)])
    yield _pinv("2,000 of 32 x 16, cut mid-spectrum", stack, rcond=2e-3)
    yield _pinv(
        "2,000 of 16 x 16, cond 1e20", np.stack([graded(16, 16, 1e20) for _ in range(2000)])
    )
    for m, n in ((500, 500), (2000, 500)):
        yield _lstsq(f"{m:,} x {n}, cut mid-spectrum", graded(m, n, 1e6), 1e-5)
    yield _lstsq("500 x 500, cond 1e10", graded(500, 500, 1e10))
    yield _lstsq("RBF 2,000 x 500", rbf(2000, 500, 0.07))


def _solve(name: str, a: Array, outputs: int = 1) -> Row:
    import scipy.linalg

    b = normal(*a.shape[:-1], outputs)
    systems = list(zip(a, b, strict=True)) if a.ndim > 2 else [(a, b)]
    gelsy = partial(scipy.linalg.lstsq, cond=1e-13, lapack_driver="gelsy", check_finite=False)
    numpys, scipys, lstsq, ours = race(
        lambda: [np.linalg.lstsq(left, right, rcond=None) for left, right in systems],
        lambda: [gelsy(*system) for system in systems],
        lambda: [geninv.lstsq(*system) for system in systems],
        partial(geninv.solve, a, b),
    )
    return {
        "case": name,
        "NumPy lstsq ms": numpys,
        "SciPy gelsy ms": scipys,
        "geninv.lstsq ms": lstsq,
        "geninv.solve ms": ours,
        "solve speed-up": numpys / ours,
        "difference": difference(geninv.solve(a, b), np.linalg.pinv(a, 1e-13) @ b),
    }


def solve() -> Iterator[Row]:
    for m, n in ((20_000, 200), (2000, 1000), (500, 5000)):
        yield _solve(f"{m:,} x {n:,}", normal(m, n))
    yield _solve("paper's 2048 x 1024, 10 outputs", paper(1024), 10)
    yield _solve("2,000 x 500, cond 1e5", graded(2000, 500, 1e5))
    yield _solve("1,000 x 1,000, cond 1e18", graded(1000, 1000, 1e18))
    yield _solve("12,000 x 200, cond 1e30", graded(12_000, 200, 1e30))
    yield _solve("sinc 400 x 400", sinc(400))
    yield _solve("Vandermonde 5,000 x 400 on [0, 2]", np.vander(np.linspace(0, 2, 5000), 400))
    yield _solve("20,000 of 6 x 7, the others in a loop", normal(20_000, 6, 7))


def accuracy() -> Iterator[Row]:
    """Errors from the pseudoinverse of the matrix's own construction, 600 x 200."""
    for cond in np.geomspace(1, 1e12, 25):
        u, v = (np.linalg.qr(normal(size, 200))[0] for size in (600, 200))
        s = np.geomspace(1, 1 / cond, 200)
        a, exact = u * s @ v.T, v / s @ u.T
        calls = {
            "NumPy": partial(np.linalg.pinv, a),
            "paper's method": partial(geninv.pinv, a, method="courrieu"),
            "geninv": partial(geninv.pinv, a),
        }
        times = dict(zip(calls, race(*calls.values(), budget=1), strict=True))
        row = {f"{name} error": difference(call(), exact) for name, call in calls.items()}
        yield {
            "cond": cond,
            **row,
            **{f"{k} speed-up": times["NumPy"] / t for k, t in times.items()},
        }
