"""For each threshold of csrc/base/tuning.hpp, calls whose sizes lie on both sides of it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

import geninv
import numpy as np

from bench.inputs import Array, covariance, graded, normal, paper, rbf

Calls: TypeAlias = list[Callable[[], object]]


def _pinv(matrices: Iterable[Array], rcond: float | None = None, hermitian: bool = False) -> Calls:
    return [partial(geninv.pinv, a, rcond, hermitian) for a in matrices]


def _solve(matrices: Iterable[Array], outputs: int = 1) -> Calls:
    return [partial(geninv.solve, a, normal(len(a), outputs).astype(a.dtype)) for a in matrices]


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


def _stacks() -> Calls:
    shapes = (24, 16), (24, 24), (36, 36), (64, 32), (56, 56), (300, 10), (700, 8), (2000, 6)
    return _pinv(normal(48, *shape) for shape in shapes)


def _large() -> Calls:
    return _pinv([paper(256), paper(512), np.asfortranarray(paper(512))])


def _long() -> Calls:
    tall = [normal(100_000, 10), normal(50, 20_000).T, normal(20_000, 50)]
    return _solve(tall) + _pinv(tall) + _lstsq(_normals((200, 10)), 5000)


def _by_panels() -> Calls:
    shapes = (200_000, 8), (200_000, 16), (20_000, 60), (8000, 300), (20_000, 250)
    return _solve(_graded(1e10, *shapes))


def _ill_conditioned() -> Calls:
    shapes = (200, 100), (600, 120), (1000, 20), (1000, 50), (1000, 100), (900, 400)
    return _pinv(_graded(1e6, *shapes)) + _pinv(_graded(1e12, *shapes))


def _many_passes() -> Calls:
    shapes = (600, 200), (1200, 200), (1500, 120), (3000, 150)
    return _pinv(a for cond in (1e10, 1e18, 1e30) for a in _graded(cond, *shapes))


def _reflected(*orders: int) -> Calls:
    squares = (graded(n, n, 1e10) for n in orders)
    return _lstsq(squares) + _pinv(graded(n * 5 // 4, n, 1e18) for n in orders)


def _forecasts() -> Calls:
    kernels = [rbf(500, 250, width) for width in (0.05, 0.1, 0.2, 0.4, 0.8)]
    return _pinv(kernels, 1e-4) + _pinv(kernels, 1e-10)


def _decaying() -> Calls:
    spectra = [graded(2000, 300, cond) for cond in (1e10, 1e20, 1e60, 1e150, 1e300)]
    return _solve([*spectra, graded(2000, 150, 1e4) @ normal(150, 300)])


def _singular() -> Calls:
    return _pinv([*_of_rank(300, 300, 299, 280, 250, 200, 120), graded(300, 300, 1e10)])


def _threaded() -> Calls:
    return _pinv(_normals((400, 200), (800, 400), (1200, 600), (100_000, 24), (40_000, 60)))


def _weightings(*sizes: tuple[int, int, int]) -> Calls:
    return [
        partial(geninv.solve, normal(m, n), normal(count, m, 1), weights=abs(normal(count, m)))
        for count, m, n in sizes
    ]


def _many_weightings() -> Calls:
    return _weightings((20_000, 65, 7), (2000, 200, 22), (400, 475, 97), (400, 3000, 10))


def _with_gaps(rows: int, cols: int, period: int) -> Callable[[], object]:
    y = normal(1000, rows)
    y[::period, 0] = np.nan
    return partial(geninv.regress, normal(rows, cols), y, skipna=True)


def _windows() -> Calls:
    sizes = (20_000, 5, 2000), (10_000, 20, 2000), (4000, 100, 1000)
    return [partial(geninv.rolling_solve, normal(m, n), normal(m), w) for m, n, w in sizes]


# These are timed with two BLAS threads.
THREADED = {"product_work", "thin_product", "threaded_reflector_bytes", "sampled_entries"}

WORKLOADS: dict[str, Callable[[], Calls]] = {
    "single_work": lambda: _pinv(_normals((14, 7), (18, 9), (65, 7), (24, 12), (30, 15), (36, 20))),
    "stack_work": _stacks,
    "stack_entries": _stacks,
    "gram_schmidt_order": lambda: _pinv(
        np.stack([a] * 16) for a in _graded(1e9, (16, 16), (60, 20), (28, 28), (40, 40))
    ),
    "square_work": lambda: _pinv(normal(n, n) for n in (17, 20, 22, 26, 32)),
    "single_svd_order": lambda: _cut((4, 3), (7, 6), (9, 9), (12, 12)),
    "regression_rows": lambda: _solve(_normals((4, 3), (7, 6), (12, 6), (30, 4))),
    "batch": lambda: _pinv(_normals((5000, 3, 3), (2000, 6, 6), (1000, 12, 12))),
    "narrow_tile_cols": lambda: _pinv(normal(256, 2 * n, n) for n in (6, 9, 14, 24)),
    "lane_panel": lambda: _pinv(normal(256, 2 * n, n) for n in (6, 12, 30)) + _many_weightings(),
    "least_weightings": lambda: [
        c for k in (3, 6, 12, 24) for c in _weightings((k, 65, 7), (k, 300, 50))
    ],
    "shared_design_cols": lambda: _weightings(*((100, 4 * n, n) for n in (48, 100, 160, 280))),
    "weightings": _many_weightings,
    "weighting_entries": _many_weightings,
    "spectral_alphas": lambda: [
        partial(geninv.regress, normal(m, n), normal(m), alpha=np.arange(1.0, k + 1))
        for m, n in ((500, 50), (1000, 200))
        for k in (2, 4, 8, 16)
    ],
    "equal_series": lambda: [
        _with_gaps(m, n, k) for m, n in ((120, 6), (500, 60)) for k in (8, 16, 32, 64)
    ],
    "shortest_run": _windows,
    "run_aspect": _windows,
    "loop_work": lambda: _lstsq(_normals((10, 2), (20, 3), (30, 8), (40, 20))),
    "product_work": _threaded,
    "thin_product": _threaded,
    "blas_order": lambda: _pinv(_tall(300, 500, 800, 1024)),
    "product_bands": _large,
    "product_depth": _large,
    "unpacked_panels": lambda: _pinv(map(np.asfortranarray, _tall(12, 24, 48, 100))),
    "streamed_panels": lambda: _solve(_normals((200, 6), (200, 12), (200, 28)), 5000),
    "narrow_cols": lambda: _pinv(map(paper, (48, 96, 160, 256, 400))),
    "product_cols": lambda: _pinv([normal(4000, 300), normal(300, 4000), paper(700)]),
    "far_stride": lambda: _pinv(map(paper, (48, 64, 128, 200, 256))),
    "page_entries": _long,
    "prefetched_cols": _long,
    "cached_entries": lambda: _solve(_normals((100, 10), (200, 20), (300, 100), (1000, 300))),
    "cached_bytes": _long,
    "gemm_order": lambda: _pinv(_normals((20_000, 24), (10_000, 48), (5000, 100), (3000, 200))),
    "copied_lines": lambda: _pinv(_graded(1e6, (5000, 50), (2000, 300))),
    "three_products_order": lambda: _pinv(normal(1000, n) * (1 + 1j) for n in (32, 64, 128, 300)),
    "extended_work": lambda: _lstsq(_normals((300, 5), (600, 5), (600, 10), (600, 20))),
    "cholesky_scale": lambda: _pinv((covariance(n, 2 * n) for n in (40, 150, 700)), None, True),
    "reflector_scale": lambda: _pinv(_graded(1e16, (40, 40), (150, 150), (400, 400))),
    "threaded_reflector_bytes": lambda: _reflected(450, 650, 850),
    "reflector_kernel_bytes": lambda: _reflected(700, 1000, 1400),
    "direct_svd_bytes": lambda: _cut((800, 40), (1000, 80), (1200, 120), (2000, 150)),
    "square_excess": lambda: _pinv((graded(m, 400, 1e12) for m in (460, 540, 700, 1000)), 1e-11),
    "pivoted_aspect": _ill_conditioned,
    "pivoted_entries": _ill_conditioned,
    "four_pass_share": _many_passes,
    "four_pass_aspect": _many_passes,
    "reflector_order": lambda: _lstsq(
        _graded(1e12, (3000, 40), (2000, 80), (2000, 160), (2000, 300))
    ),
    "one_stage_entries": lambda: _solve(
        _graded(1e18, (600, 150), (900, 220), (1400, 280), (2400, 320))
    ),
    "rotated_cols": lambda: _pinv(_graded(1e12, (100, 100), (250, 250), (400, 400)), 1e-11),
    "bisection_order": lambda: _lstsq(_tall(3, 6, 10, 20)),
    "eigenvalue_order": lambda: _lstsq(_tall(100, 200, 400, 700)),
    "eigenvector_order": lambda: _cut((70, 70), (140, 140), (250, 250), (450, 450)),
    "cols_per_vector": lambda: [
        call
        for outputs in (10, 20, 40, 80)
        for call in _solve([normal(2000, 100).astype(np.float32), graded(2000, 100, 1e3)], outputs)
    ],
    "small_nullity": lambda: _pinv(_of_rank(600, 400, 392, 380, 360, 320)),
    "null_pivot": _singular,
    "deflated_nullity": _singular,
    "low_rank": _forecasts,
    "noisy_pivot": _forecasts,
    "very_low_rank": _decaying,
    "sampled_entries": lambda: _pinv([rbf(2000, 300, 0.003, 1), normal(64, 32)]),
    "panel_entries": _by_panels,
    "panel_aspect": _by_panels,
    "copied_bytes": _by_panels,
    "least_panels": _by_panels,
    "retained_bytes": lambda: _pinv(_graded(1e6, (4000, 400), (800, 700), (40_000, 200))),
    "entries_under_gil": lambda: _pinv(_normals((30, 6), (50, 8), (100, 8), (150, 10))),
    "entries_per_piece": lambda: _pinv(_normals((200_000, 3, 3), (40_000, 6, 7))),
    "shared_entries": _many_weightings,
    "shared_work": _many_weightings,
}
