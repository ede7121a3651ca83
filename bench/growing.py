"""Columns that come and go, against the known updates and a new fit at each step."""

from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np

from bench.inputs import Array, normal, rbf
from bench.timing import Row, race

# Each takes a, b and the number of first columns to delete at the end, and gives the last solution.
Method = Callable[[Array, Array, int], Array]


def _ours(a: Array, b: Array, deleted: int) -> Array:
    fit = geninv.GrowingLstsq(b)
    solutions = [fit.append(column).solve() for column in a.T]
    return [*solutions, *(fit.delete(0).solve() for _ in range(deleted))][-1]


def _by_scipy(a: Array, b: Array, deleted: int) -> Array:
    from scipy.linalg import qr, qr_delete, qr_insert, solve_triangular

    q, r = qr(a[:, :1], mode="economic")
    for k in range(1, a.shape[1] + deleted):
        if k < a.shape[1]:
            q, r = qr_insert(q, r, a[:, k], k, "col", check_finite=False)
        else:
            q, r = qr_delete(q, r, 0, which="col", overwrite_qr=True, check_finite=False)
        x: Array = solve_triangular(r, b @ q, check_finite=False)
    return x


def _by_greville(a: Array, b: Array, deleted: int) -> Array:
    """Greville's recursion (1960) adds a row to the pseudoinverse for each column."""
    if deleted:
        raise NotImplementedError
    inverse = np.empty(a.shape[::-1])
    for k, column in enumerate(a.T):
        d = inverse[:k] @ column
        rest = column - a[:, :k] @ d
        is_new = rest @ rest > 1e-24 * (column @ column)
        inverse[k] = rest / (rest @ rest) if is_new else d @ inverse[:k] / (1 + d @ d)
        inverse[:k] -= np.outer(d, inverse[k])
        x: Array = inverse[: k + 1] @ b
    return x


def _afresh(a: Array, b: Array, deleted: int) -> Array:
    steps = [a[:, : k + 1] for k in range(a.shape[1])] + [a[:, k + 1 :] for k in range(deleted)]
    return [np.linalg.lstsq(columns, b, None)[0] for columns in steps][-1]


def _row(name: str, a: Array, deleted: int = 0) -> Row:
    a = np.asfortranarray(a)
    b = a[:, deleted:] @ normal(a.shape[1] - deleted)
    methods: dict[str, Method] = {
        "geninv": _ours,
        "SciPy's QR": _by_scipy,
        "Greville": _by_greville,
        "a new lstsq": _afresh,
    }
    row: Row = {"case": name, **dict.fromkeys(methods, "")}
    misfits = {}
    for label, method in methods.items():
        try:
            with np.errstate(all="ignore"):
                misfits[label] = np.linalg.norm(a[:, deleted:] @ method(a, b, deleted) - b)
        except np.linalg.LinAlgError:
            row[label] = "refuses"
        except NotImplementedError:
            pass
    with np.errstate(all="ignore"):
        times = race(*(partial(methods[x], a, b, deleted) for x in misfits), budget=1, rounds=2)
    for (label, misfit), time in zip(misfits.items(), times, strict=True):
        row[label] = f"{time:,.0f} ms, {misfit / np.linalg.norm(b):.0e}"
    return row


def races() -> Iterator[Row]:
    layer = np.tanh(normal(2000, 64) @ normal(64, 300) / 8)
    yield _row("hidden layer, 2,000 x 300", layer)
    yield _row("RBF 5,000 x 200, deficient", rbf(5000, 200, 0.5))
    yield _row("the hidden layer, less 150", layer, 150)
    yield _row("the RBF design, less 100", rbf(5000, 200, 0.5), 100)
