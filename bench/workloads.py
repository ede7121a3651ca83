"""For each threshold of csrc/base/tuning.hpp, calls whose sizes lie on both sides of it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

import geninv
import numpy as np

from bench.inputs import Array, graded, normal, rbf

Calls: TypeAlias = list[Callable[[], object]]


def _pinv(matrices: Iterable[Array], rcond: float | None = None, hermitian: bool = False) -> Calls:
    return [partial(geninv.pinv, a, rcond, hermitian) for a in matrices]


def _solve(matrices: Iterable[Array], outputs: int = 1) -> Calls:
    return [partial(geninv.solve, a, normal(len(a), outputs).astype(a.dtype)) for a in matrices]


def _outputs(shape: tuple[int, int], *counts: int) -> Calls:
    return [call for count in counts for call in _solve([normal(*shape)], count)]


def _lstsq(matrices: Iterable[Array], outputs: int = 1) -> Calls:
    return [partial(geninv.lstsq, a, normal(len(a), outputs)) for a in matrices]


def _normals(*shapes: tuple[int, ...]) -> Iterable[Array]:
    return (normal(*shape) for shape in shapes)


def _tall(*orders: int) -> Iterable[Array]:
    return (normal(2 * n, n) for n in orders)


def _graded(cond: float, *shapes: tuple[int, int]) -> Iterable[Array]:
    return (graded(m, n, cond) for m, n in shapes)


def _of_rank(m: int, n: int, *ranks: int) -> Iterable[Array]:
    return (normal(m, rank) @ normal(rank, n) for rank in ranks)


def _cut(*shapes: tuple[int, int]) -> Calls:
    return _pinv(_graded(1e6, *shapes), 1e-3)


def _shares_kept() -> Calls:
    return _pinv((graded(600, 600, 10 ** (6 / share)) for share in (0.05, 0.1, 0.2, 0.3)), 1e-6)


def _unlike_units() -> Calls:
    a = normal(600, 600) * np.geomspace(1, 1e-8, 600)
    matrices = a, np.cov(a[:240], rowvar=False)
    return [call for cutoff in (0.3, 3e-2, 1e-3, 1e-6) for call in _pinv(matrices, cutoff)]


def _appended() -> Calls:
    a = normal(2000, 300)
    return [lambda: geninv.GrowingLstsq(a[:, 0]).append(a)]


def _replacements() -> Calls:
    a = normal(200, 300)
    fit = geninv.GrowingLstsq(a[:, 0]).append(a[:, :10])
    return [lambda: [fit.replace(j % 10, column) for j, column in enumerate(a.T)]]


def _stacks() -> Calls:
    shapes = (24, 16), (24, 24), (36, 36), (64, 32), (56, 56), (300, 10), (700, 8), (2000, 6)
    return _pinv(normal(48, *shape) for shape in shapes)


def _by_panels() -> Calls:
    shapes = (200_000, 8), (200_000, 16), (20_000, 60), (8000, 300), (20_000, 250)
    return _solve(_graded(1e10, *shapes))


def _reflected(*orders: int) -> Calls:
    squares = (graded(n, n, 1e10) for n in orders)
    return _lstsq(squares) + _pinv(graded(n * 5 // 4, n, 1e18) for n in orders)


def _forecasts() -> Calls:
    kernels = [rbf(500, 250, width) for width in (0.05, 0.1, 0.2, 0.4, 0.8)]
    return _pinv(kernels, 1e-4) + _pinv(kernels, 1e-10)


def _singular() -> Calls:
    return _pinv([*_of_rank(300, 300, 299, 280, 250, 200, 120), graded(300, 300, 1e10)])


def _dependent(*sizes: tuple[int, int]) -> Calls:
    """Each size is the number of columns, and how many of them are sums of two others."""
    designs = []
    for n, sums in sizes:
        g = normal(10 * n, n - sums) * np.geomspace(1, 1e4, n - sums)
        designs.append(np.column_stack([g, g[:, :sums] + g[:, -sums:]]))
    return _pinv(designs) + _solve(designs)


def _weightings(*sizes: tuple[int, int, int]) -> Calls:
    return [
        partial(geninv.solve, normal(m, n), normal(count, m, 1), weights=abs(normal(count, m)))
        for count, m, n in sizes
    ]


def _with_gaps(rows: int, cols: int, period: int) -> Callable[[], object]:
    y = normal(1000, rows)
    y[::period, 0] = np.nan
    return partial(geninv.regress, normal(rows, cols), y, skipna=True)


# These are timed with two BLAS threads.
THREADED = {"threaded_reflector_bytes"}

WORKLOADS: dict[str, Callable[[], Calls]] = {
    "single_work": lambda: _pinv(_normals((14, 7), (18, 9), (65, 7), (24, 12), (30, 15), (36, 20))),
    "stack_work": _stacks,
    "gram_schmidt_order": lambda: _pinv(
        np.stack([a] * 16) for a in _graded(1e9, (16, 16), (60, 20), (28, 28), (40, 40))
    ),
    "square_work": lambda: _pinv(normal(n, n) for n in (17, 20, 22, 26, 32)),
    "single_svd_order": lambda: _cut((4, 3), (7, 6), (9, 9), (12, 12)),
    "regression_rows": lambda: _solve(_normals((4, 3), (7, 6), (12, 6), (30, 4))),
    "extended_work": lambda: _lstsq(_normals((300, 5), (600, 5), (600, 10), (600, 20))),
    "least_weightings": lambda: [
        c for k in (3, 6, 12, 24) for c in _weightings((k, 65, 7), (k, 300, 50))
    ],
    "shared_design_cols": lambda: _weightings(*((100, 4 * n, n) for n in (48, 100, 160, 280))),
    "spectral_alphas": lambda: [
        partial(geninv.regress, normal(m, n), normal(m), alpha=np.arange(1.0, k + 1))
        for m, n in ((500, 50), (1000, 200))
        for k in (2, 4, 8, 16)
    ],
    "shared_work": lambda: [
        partial(geninv.solve, normal(m, n), normal(k, m, 1))
        for m, n in ((3, 3), (6, 7), (30, 10))
        for k in (4, 16, 64, 256)
    ],
    "lane_overhead": lambda: [
        partial(geninv.solve, normal(3, 3), normal(k, 3, 1)) for k in (32, 64, 128, 256)
    ],
    "lane_vectors": lambda: _outputs((3, 3), 48, 96, 192, 384) + _outputs((6, 7), 48, 96, 192, 384),
    "many_vectors": lambda: _outputs((40, 4), 24, 48, 96, 192),
    "vectors_per_col": lambda: _outputs((200, 100), 150, 300, 600, 1200),
    "cols_per_redone": lambda: _solve([normal(200, 10).astype(np.float32)], 10_000),
    "own_block_cols": lambda: [
        partial(geninv.solve, normal(300, 40), normal(200, 300, k)) for k in (6, 12, 24, 48)
    ],
    "equal_series": lambda: [
        _with_gaps(m, n, k) for m, n in ((120, 6), (500, 60)) for k in (8, 16, 32, 64)
    ],
    "sketch_aspect": lambda: _pinv(_graded(1e12, (500, 300), (800, 300), (1300, 300), (2500, 300))),
    "full_rank_aspect": lambda: _solve(
        _graded(1e10, (500, 100), (700, 100), (1200, 100), (2400, 100))
    ),
    "sketch_overhead": lambda: _pinv(_graded(1e12, (80, 12), (110, 12), (180, 12), (350, 12))),
    "square_excess": lambda: _pinv((graded(m, 400, 1e12) for m in (460, 540, 700, 1000)), 1e-11),
    "direct_svd_bytes": lambda: _cut((800, 40), (1000, 80), (1200, 120), (2000, 150)),
    **dict.fromkeys(["low_rank", "last_pivot_margin"], _forecasts),
    "eigenvector_order": lambda: _cut((70, 70), (140, 140), (250, 250), (450, 450)),
    "krylov_order": lambda: _pinv((rbf(n, n, 0.3) for n in (80, 150, 300, 600)), 1e-4),
    **dict.fromkeys(["sample_share", "sample_rank", "krylov_share"], _shares_kept),
    **dict.fromkeys(["rank_growth", "krylov_rank"], _unlike_units),
    "noise_rank": lambda: [c for t in (1e-4, 1e-7, 1e-10) for c in _pinv([rbf(2000, 600, 0.3)], t)],
    "floor_ratio": lambda: _pinv(
        (normal(600, 10) @ normal(10, 600) / 600 + t * normal(600, 600) for t in (1e-8, 2e-8)), 1e-6
    ),
    "band_order": lambda: _lstsq(_normals(*((n, n) for n in (200, 400, 800, 1500)))),
    "carried_order": lambda: _lstsq(_normals(*((n, n) for n in (70, 140, 280, 560)))),
    "appended_cols": _appended,
    "fewest_removals": _replacements,
    "lu_solve_order": lambda: _solve(_normals(*((n, n) for n in (60, 120, 250, 500)))),
    "few_dependent": lambda: _dependent((20, 1), (20, 2), (20, 4), (20, 8)),
    "cols_per_dependent": lambda: _dependent((200, 8), (200, 15), (200, 25), (200, 50)),
    "deflated_nullity": _singular,
    "cols_per_vector": lambda: [
        call
        for outputs in (10, 20, 40, 80)
        for call in _solve([normal(2000, 100).astype(np.float32), graded(2000, 100, 1e3)], outputs)
    ],
    "unblocked_bytes": lambda: _solve(_graded(1e18, (800, 500), (1400, 700), (2000, 1000))),
    "threaded_reflector_bytes": lambda: _reflected(450, 650, 850),
    "reflector_kernel_bytes": lambda: _reflected(700, 1000, 1400),
    "rotated_cols": lambda: _pinv(_graded(1e12, (100, 100), (250, 250), (400, 400)), 1e-11),
    "bisection_order": lambda: _lstsq(_tall(3, 6, 10, 20)),
    "copied_bytes": _by_panels,
    "retained_bytes": lambda: _pinv(_graded(1e6, (4000, 400), (800, 700), (40_000, 200))),
}
