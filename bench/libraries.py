"""Whole fits in other libraries, with and without patch(), on generated data."""

from collections.abc import Callable, Iterator
from typing import Any

import geninv
import numpy as np

from bench.inputs import Array, covariance, difference, normal
from bench.timing import Row, race


def tensor_problem() -> tuple[Any, Array]:
    """dipy's table of gradients, and each voxel's signal."""
    from dipy.core.gradients import gradient_table

    directions = normal(65, 3)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    strengths = np.r_[0, np.full(64, 1000.0)]
    tensors = 1e-4 * covariance(50_000, 3, 8)
    signal = 100 * np.exp(-strengths * np.einsum("gi,vij,gj->vg", directions, tensors, directions))
    return gradient_table(strengths, bvecs=directions), abs(signal + 2 * normal(*signal.shape))


def _tensor_fit() -> Callable[[], Array]:
    from dipy.reconst.dti import TensorModel

    gradients, signal = tensor_problem()
    model = TensorModel(gradients, fit_method="WLS")
    return lambda: np.asarray(model.fit(signal).quadratic_form)


def _robust_covariance() -> Callable[[], Array]:
    from sklearn.covariance import MinCovDet

    data = normal(2000, 40) @ normal(40, 40)
    data[:100] += 30
    return lambda: np.asarray(MinCovDet(random_state=0).fit(data).precision_)


def _linear_regression(a: Array) -> Callable[[], Array]:
    from sklearn.linear_model import LinearRegression

    y = np.sin(a.sum(axis=1))
    return lambda: np.asarray(LinearRegression().fit(a, y).coef_)


def _statsmodels_fit(rows: int, is_logistic: bool = False) -> Callable[[], Array]:
    from statsmodels.api import GLM, OLS, families

    a = np.c_[np.ones(rows), normal(rows, 49)]
    y = 1.0 * (a[:, 1] + np.sin(9 * a[:, 2:].sum(axis=1)) > 0)
    if is_logistic:
        return lambda: np.asarray(GLM(y, a, family=families.Binomial()).fit().bse)
    return lambda: np.asarray(OLS(y, a).fit().bse)


def _polynomial_fit() -> Callable[[], Array]:
    x = np.linspace(0, 1, 100)
    return lambda: np.array([np.polyfit(x, np.exp(k * x), 3) for k in np.linspace(0, 1, 1000)])


def _compare(name: str, fit: Callable[[], Array]) -> Row:
    def under_patch() -> Array:
        with geninv.patch():
            return fit()

    plain, ours = race(fit, under_patch)
    return {
        "fit": name,
        "plain ms": plain,
        "patched ms": ours,
        "speed-up": plain / ours,
        "difference": difference(under_patch(), fit()),
    }


def patched() -> Iterator[Row]:
    for rows in 5000, 100_000:
        yield _compare(f"statsmodels OLS, {rows:,} x 50", _statsmodels_fit(rows))
    yield _compare("statsmodels logistic GLM, 100,000 x 50", _statsmodels_fit(100_000, True))
    yield _compare("1,000 of NumPy's polyfit, 100 points", _polynomial_fit())
    yield _compare("dipy weighted tensor fit, 50,000 voxels x 65 gradients", _tensor_fit())
    yield _compare("scikit-learn MinCovDet, 2,000 x 40", _robust_covariance())
    yield _compare(
        "scikit-learn LinearRegression, 20,000 x 200", _linear_regression(normal(20_000, 200))
    )
    levels = np.eye(50)[np.arange(20_000) % 50]
    yield _compare(
        "the same, with 50 dummies and 50 numbers",
        _linear_regression(np.c_[levels, normal(20_000, 50)]),
    )
