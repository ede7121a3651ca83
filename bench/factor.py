"""A kept factorization: later solves against a stored QR factorization, and the null space."""

from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np
import scipy.linalg

from bench.fits import Call, compare
from bench.inputs import Array, graded, normal
from bench.timing import Row


def _later_solve(a: Array) -> tuple[Call, Call]:
    b, f, (q, r) = a @ normal(a.shape[1]), geninv.factor(a), np.linalg.qr(a)
    return lambda: scipy.linalg.solve_triangular(r, b @ q, check_finite=False), lambda: f.solve(b)


def _null_space(a: Array) -> tuple[Call, Call]:
    """A basis is not unique, so each gives one vector's projection."""

    def projection(find: Callable[[Array], Array]) -> Array:
        z = find(a)
        x: Array = z @ z.sum(axis=0)
        return x

    return (
        partial(projection, scipy.linalg.null_space),
        partial(projection, lambda a: geninv.factor(a).null_space()),
    )


def factor() -> Iterator[Row]:
    for name, a in {
        "20 x 6": normal(20, 6),
        "2,000 x 200": normal(2000, 200),
        "2,000 x 200, cond 100": graded(2000, 200, 100),
        "2,000 x 200, cond 1e9": graded(2000, 200, 1e9),
    }.items():
        yield compare(f"a later solve, {name}; a stored QR", *_later_solve(a))
    for name, a in {
        "6 x 7": normal(6, 7),
        "500 x 500, rank 490": normal(500, 490) @ normal(490, 500),
        "300 x 600": normal(300, 600),
        "2,000 x 500, rank 50": normal(2000, 50) @ normal(50, 500),
    }.items():
        yield compare(f"the null space, {name}; SciPy's", *_null_space(a))
