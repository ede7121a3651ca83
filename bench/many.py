"""Many fits at once: many outputs for one matrix, and a fit for each group of a long table."""

from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np

from bench.inputs import Array, difference, graded, normal, rbf
from bench.timing import Row, race


def _outputs(name: str, a: Array, *shape: int, rcond: float = 1e-15) -> Row:
    b = normal(*shape).astype(a.dtype)
    calls = (lambda: np.linalg.pinv(a, rcond) @ b), partial(geninv.solve, a, b, rcond)
    rival, ours = race(*calls, budget=2, rounds=3)
    times = {"NumPy ms": rival, "geninv ms": ours, "speed-up": rival / ours}
    return {"case": name, **times, "difference": difference(calls[1](), calls[0]())}


def outputs() -> Iterator[Row]:
    dummies = np.c_[np.ones(100), np.eye(20)[np.arange(100) % 20]]
    single = normal(300, 30).astype(np.float32)
    yield _outputs("50 x 100, 40,000 columns", normal(50, 100), 50, 40_000)
    yield _outputs("50 x 100, 400,000 columns", normal(50, 100), 50, 400_000)
    yield _outputs("3 x 3, a million columns", graded(3, 3, 10), 3, 10**6)
    yield _outputs("dummy trap 100 x 21, 40,000 columns", dummies, 100, 40_000, rcond=1e-12)
    yield _outputs("100 x 50, cond 1e6, 40,000 columns", graded(100, 50, 1e6), 100, 40_000)
    yield _outputs("3 x 3, cond 1e6, a million columns", graded(3, 3, 1e6), 3, 10**6)
    yield _outputs("RBF 500 x 100, 10,000 columns", rbf(500, 100, 0.2), 500, 10_000)
    yield _outputs("float32 300 x 30, 10,000 columns", single, 300, 10_000)
    yield _outputs("1,000 x 200, a stack of 1,000", normal(1000, 200), 1000, 1000, 1)
    yield _outputs("300 x 40, a stack of 2,000 x 3 columns", normal(300, 40), 2000, 300, 3)


def _by_polars(a: Array, y: Array, labels: Array) -> Callable[[], object] | None:
    """Building the data frame is not timed."""
    try:
        import polars as pl
        import polars_ols
    except ModuleNotFoundError:
        return None
    names = [f"x{j}" for j in range(a.shape[1])]
    frame = pl.DataFrame({"label": labels, "y": y, **dict(zip(names, a.T, strict=True))})
    expression = polars_ols.compute_least_squares(
        pl.col("y"), *map(pl.col, names), add_intercept=True, mode="coefficients"
    )
    return lambda: frame.group_by("label").agg(expression)


def _groups(count: int, cols: int, most: int, *, has_constant: bool = False) -> Row:
    rng = np.random.default_rng(0)
    sizes = rng.integers(cols + 2, most, count)
    labels = rng.permutation(np.repeat(np.arange(count), sizes))
    a, y = normal(len(labels), cols), rng.standard_normal(len(labels))
    if has_constant:
        a[:, 0] = labels % 2
    parts = np.split(np.c_[np.ones(len(y)), a, y][np.argsort(labels)], np.cumsum(sizes)[:-1])

    def by_loop() -> Array:
        return np.array([np.linalg.lstsq(part[:, :-1], part[:, -1], None)[0] for part in parts])

    def ours() -> Array:
        return geninv.regress(a, y, groups=labels, intercept=True).coef

    polars = _by_polars(a, y, labels)
    mine, loop, *other = race(ours, by_loop, *filter(None, [polars]), budget=2, rounds=2)
    name = f"{count:,} of up to {most:,} rows, {cols} columns" + ", one constant" * has_constant
    return {
        "groups": name,
        "geninv ms": mine,
        "over lstsq": loop / mine,
        "over polars-ols": other[0] / mine if other else "",
        "difference": difference(ours()[:, 2:], by_loop()[:, 2:]),
    }


def groups() -> Iterator[Row]:
    yield _groups(20_000, 3, 80)
    yield _groups(200_000, 3, 80)
    yield _groups(20_000, 3, 80, has_constant=True)
    yield _groups(200, 20, 5000)
