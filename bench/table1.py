"""Table 1 of the paper. The methods that it compares with are written here in NumPy."""

from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np
from numpy.linalg import norm

from bench.inputs import Array, paper
from bench.timing import Row, race

_DEPENDENT = 1e-9  # a column this near the span of the earlier ones, relatively, adds no rank


def greville(g: Array) -> Array:
    """The pseudoinverse of the first k columns, updated one column at a time."""
    columns = np.ascontiguousarray(g.T)
    x = np.zeros_like(columns)
    for k, column in enumerate(columns):
        d = x[:k] @ column
        c = column - d @ columns[:k]
        x[k] = c / (c @ c) if norm(c) > _DEPENDENT**0.5 * norm(column) else d @ x[:k] / (1 + d @ d)
        x[:k] -= d[:, None] * x[k]
    return x


def gram_schmidt(g: Array) -> Array:
    """G = Q R with R of full row rank, by Gram-Schmidt done twice; G+ = R' (R R')^-1 Q'."""
    basis, rank = np.empty(g.T.shape), 0
    for column in np.ascontiguousarray(g.T):
        q = basis[:rank]
        v = column - (q @ column) @ q
        v -= (q @ v) @ q
        if norm(v) > _DEPENDENT * norm(column):
            basis[rank] = v / norm(v)
            rank += 1
    r = basis[:rank] @ g
    return np.asarray(np.linalg.solve(r @ r.T, r).T @ basis[:rank])


def hyperpower(g: Array) -> Array:
    """X becomes (I + R + ... + R^511) X, with R = I - X G, as nine factors I + R^2^j."""
    x, identity = g.T / norm(g) ** 2, np.eye(g.shape[1])
    for _ in range(8):
        r = identity - x @ g
        if norm(g @ r) < 1e-10 * norm(g):
            break
        total = identity + r
        for _ in range(8):
            r = r @ r
            total += total @ r
        x = total @ x
    return np.asarray(x)


METHODS: dict[str, Callable[[Array], Array]] = {
    "Greville": greville,
    "SVD": partial(np.linalg.pinv, rcond=1e-13),
    "Gram-Schmidt QR": gram_schmidt,
    "order 512": hyperpower,
    "courrieu": partial(geninv.pinv, method="courrieu"),
    "default": geninv.pinv,
}


def largest_penrose_entry(g: Array, x: Array) -> float:
    left, right = x @ g, g @ x
    return max(
        float(abs(e).max()) for e in (g @ left - g, left @ x - x, left - left.T, right - right.T)
    )


def table() -> Iterator[Row]:
    for n in (32, 64, 128, 256, 512, 1024):
        g = paper(n)
        times = race(*(partial(method, g) for method in METHODS.values()), rounds=3)
        row: Row = {"n": n}
        for (name, method), time in zip(METHODS.items(), times, strict=True):
            row[f"{name} ms (error)"] = time, largest_penrose_entry(g, method(g))
        yield row | {"speed-up": times[1] / times[-1]}
