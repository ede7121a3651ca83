"""A solution for every row: streams and moving windows."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np

from bench.inputs import Array, difference, normal
from bench.timing import Row, race

FORGET = 0.999


def _stream(a: Array, y: Array, alpha: float) -> Array:
    fit = geninv.StreamingLstsq().update(a, y)
    return [fit.update(row, v, FORGET).solve(alpha=alpha) for row, v in zip(a, y, strict=True)][-1]


def _seeded_stream(a: Array, y: Array, alpha: float) -> Array:
    """The ridge as rows of its own, with no forgetting."""
    cols = a.shape[1]
    fit = geninv.StreamingLstsq().update(np.sqrt(alpha) * np.eye(cols), np.zeros(cols))
    return [fit.update(row, v).solve() for row, v in zip(a, y, strict=True)][-1]


def _recursive_least_squares(a: Array, y: Array) -> Array:
    covariance, x = 1e9 * np.eye(a.shape[1]), np.zeros(a.shape[1])
    for row, value in zip(a, y, strict=True):
        direction = covariance @ row
        gain = direction / (FORGET + row @ direction)
        x += gain * (value - row @ x)
        covariance -= np.outer(gain, direction)
        covariance /= FORGET
    return x


def steps() -> Iterator[Row]:
    for cols in 5, 20, 100, 300:
        a, y = normal(1000, cols), normal(1000)
        repeated = np.c_[a[:, 1:], a[:, 1]]
        calls = {
            "textbook us": partial(_recursive_least_squares, a, y),
            "geninv us": partial(_stream, a, y, 0.0),
            "a column repeated": partial(_stream, repeated, y, 0.0),
            "with alpha": partial(_stream, a, y, 1e-3),
            "seeded with alpha": partial(_seeded_stream, a, y, 1e-3),
        }
        times = race(*calls.values(), budget=1, rounds=2)  # ms for 1,000 steps
        yield {
            "columns": cols,
            **dict(zip(calls, times, strict=True)),
            "speed-up": times[0] / times[1],
        }


def _rivals(a: Array, y: Array, window: int) -> dict[str, Callable[[], Array]]:
    """Building the data frame is not timed."""
    import polars as pl
    import polars_ols
    from statsmodels.regression.rolling import RollingOLS

    names = [f"x{j}" for j in range(a.shape[1])]
    frame = pl.DataFrame({"y": y, **dict(zip(names, a.T, strict=True))})
    options = polars_ols.RollingKwargs(window_size=window, min_periods=window)
    expression = polars_ols.compute_rolling_least_squares(
        pl.col("y"), *map(pl.col, names), mode="coefficients", rolling_kwargs=options
    )
    return {
        "statsmodels": lambda: RollingOLS(y, a, window).fit(params_only=True).params,
        "polars-ols": lambda: frame.select(expression).to_series().struct.unnest().to_numpy(),
        "geninv": partial(geninv.rolling_solve, a, y, window),
    }


def _windows(data: str, rows: int, cols: int, window: int) -> Row:
    both = normal(rows, cols + 1)
    a, y = both[:, 1:].copy(), both.sum(axis=1)
    if data == "outlier":
        a[window] *= 1e8
    elif data == "prices":
        a = 1e4 + a.cumsum(axis=0)
    last = np.linalg.lstsq(a[-window:], y[-window:], None)[0]
    calls = _rivals(a, y, window)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        times = race(*calls.values(), budget=1, rounds=2)
        cells = {
            f"{name} us (error)": (1e3 * time / rows, difference(call()[-1], last))
            for (name, call), time in zip(calls.items(), times, strict=True)
        }
    return {
        "data": data,
        "columns": cols,
        "window": window,
        **cells,
        "speed-up": times[1] / times[2],
    }


def rolling() -> Iterator[Row]:
    for size in (20_000, 5, 250), (200_000, 5, 25_000), (10_000, 20, 250), (3000, 100, 500):
        yield _windows("normal", *size)
    for data in "outlier", "prices":
        yield _windows(data, 10_000, 20, 250)


def long_stream() -> Iterator[Row]:
    """Prices far from zero and a dummy trap. The rows repeat, so each lap has the same answer."""
    lap = 100_000
    a = np.c_[np.ones(lap), np.eye(2)[np.arange(lap) % 2], 100 + normal(lap, 2)]
    y = a.sum(axis=1) + normal(lap)
    roots = np.sqrt(FORGET) ** np.arange(lap)[::-1]
    expected = np.linalg.lstsq(a * roots[:, None], y * roots, 1e-12)[0]
    fit = geninv.StreamingLstsq()
    for laps in range(1, 101):
        for row, value in zip(a, y, strict=True):
            fit.update(row, value, FORGET)
        if laps in (1, 10, 100):
            x, info = fit.solve(return_info=True)
            yield {"rows": f"{laps * lap:,}", "rank": info.rank, "error": difference(x, expected)}
