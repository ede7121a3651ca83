"""Weighted, damped and many-series fits, against the libraries that users fit with today."""

from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np

from bench.inputs import Array, difference, normal, rbf
from bench.large import peak_bytes
from bench.libraries import tensor_problem
from bench.timing import Row, in_new_process, race, seconds

Call = Callable[[], Array]


def compare(name: str, theirs: Call, ours: Call) -> Row:
    rival, mine = race(theirs, ours, budget=2, rounds=2)
    times = {"rival ms": rival, "geninv ms": mine, "speed-up": rival / mine}
    return {"fit and rival": name, **times, "difference": difference(ours(), theirs())}


def _weights(count: int, rows: int) -> Array:
    return np.random.default_rng(0).uniform(0.1, 1, (count, rows))


def _weightings(a: Array, count: int) -> tuple[Call, Call]:
    y, weights = normal(count, len(a)), _weights(count, len(a))
    pairs = list(zip(y, np.sqrt(weights), strict=True))
    return (
        lambda: np.array([np.linalg.lstsq(a * r[:, None], v * r, None)[0] for v, r in pairs]),
        lambda: geninv.solve(a, y[..., None], weights=weights)[..., 0],
    )


def _tensors() -> tuple[Call, Call]:
    from dipy.reconst.dti import design_matrix, wls_fit_tensor

    gradients, signal = tensor_problem()
    a = design_matrix(gradients)

    def ours() -> Array:
        y = np.log(signal)
        weights = np.exp(2 * (a @ geninv.solve(a, y.T)).T)  # the squares of the unweighted fit
        return geninv.solve(a, y[..., None], weights=weights)[..., 0]

    return lambda: wls_fit_tensor(a, signal, return_lower_triangular=True)[0], ours


def _standard_errors(a: Array) -> tuple[Call, Call]:
    from statsmodels.regression.linear_model import OLS

    y = normal(len(a))
    return lambda: OLS(y, a).fit().bse, lambda: geninv.regress(a, y).stderr


def _robust_errors(a: Array) -> tuple[Call, Call]:
    from statsmodels.regression.linear_model import OLS

    y = normal(len(a)) * np.exp(a[:, 0])
    return (
        lambda: OLS(y, a).fit(cov_type="HC3").bse,
        lambda: geninv.regress(a, y, robust="HC3").stderr,
    )


def _leave_one_out(a: Array) -> tuple[Call, Call]:
    from sklearn.linear_model import RidgeCV

    y, alphas = np.sin(a.sum(axis=1)), np.geomspace(1e-3, 1e3, 20)
    return (
        lambda: RidgeCV(alphas, store_cv_results=True).fit(a, y).cv_results_.T,
        lambda: np.asarray(geninv.regress(a, y, alpha=alphas, intercept=True, loo=True).loo) ** 2,
    )


def _intercept(a: Array, y: Array, weights: Array | None = None) -> tuple[Call, Call]:
    with_ones = np.insert(a, 0, 1, axis=-1)
    return (
        lambda: geninv.regress(with_ones, y, weights=weights).coef,
        lambda: geninv.regress(a, y, weights=weights, intercept=True).coef,
    )


def _ridge(a: Array, alphas: Array) -> tuple[Call, Call]:
    from sklearn.linear_model import Ridge

    y = np.sin(a.sum(axis=1))
    return (
        lambda: np.array([Ridge(alpha, fit_intercept=False).fit(a, y).coef_ for alpha in alphas]),
        lambda: geninv.solve(a, y, alpha=alphas),
    )


def fits() -> Iterator[Row]:
    for count, rows, cols in (10_000, 65, 7), (2000, 200, 22), (200, 475, 97):
        name = f"{count:,} weightings of {rows} x {cols}; a loop of lstsq"
        yield compare(name, *_weightings(normal(rows, cols), count))
    powers = np.vander(np.linspace(0, 1, 200), 10)
    yield compare("2,000 weightings of Vandermonde 200 x 10; the same", *_weightings(powers, 2000))
    dummies = np.c_[np.ones(200), np.eye(9)[np.arange(200) % 9]]
    yield compare(
        "2,000 weightings of a dummy trap, 200 x 10; the same", *_weightings(dummies, 2000)
    )
    yield compare("50,000 tensors, 65 gradients; dipy's weighted fit", *_tensors())
    yield compare(
        "standard errors, 100,000 x 50; statsmodels' OLS", *_standard_errors(normal(100_000, 50))
    )
    yield compare("HC3 errors, 100,000 x 50; the same", *_robust_errors(normal(100_000, 50)))
    yield compare(
        "one alpha, 20,000 x 200; scikit-learn's Ridge", *_ridge(normal(20_000, 200), np.ones(1))
    )
    yield compare(
        "20 alphas, RBF 5,000 x 200; the same",
        *_ridge(rbf(5000, 200, 0.2), np.geomspace(1e-6, 1, 20)),
    )
    for name, a in ("RBF 5,000 x 200", rbf(5000, 200, 0.2)), ("200 x 2,000", normal(200, 2000)):
        yield compare(f"leave-one-out, 20 alphas, {name}; RidgeCV", *_leave_one_out(a))
    for order in "CF":
        a = np.asarray(normal(100_000, 50), order=order)  # type: ignore[call-overload]
        name = f"an intercept, 100,000 x 50 in {order} order; a column of ones"
        yield compare(name, *_intercept(a, a[:, 0] ** 2))
    many = normal(65, 7), normal(10_000, 65), _weights(10_000, 65)
    yield compare("an intercept, 10,000 weightings of 65 x 7; the same", *_intercept(*many))


def _many_fits(count: int) -> Row:
    a, y, weights = normal(65, 7), np.empty((count, 65, 1)), np.empty((count, 65))
    y.reshape(-1, 1000, 65)[:] = normal(1000, 65)  # in place, so that making them sets no peak
    weights.reshape(-1, 1000, 65)[:] = _weights(1000, 65)
    before = peak_bytes()
    time = min(seconds(partial(geninv.solve, a, y, weights=weights)) for _ in range(5))
    extra = (peak_bytes() - before - count * a.shape[1] * a.itemsize) / 1e6
    return {
        "fits": f"{count:,}",
        "ns a fit": 1e9 * time / count,
        "MB beyond input and output": extra,
    }


def scaling() -> Iterator[Row]:
    return (in_new_process(_many_fits, count) for count in (100_000, 300_000, 1_000_000))
