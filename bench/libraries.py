"""Whole fits in other libraries, with and without patch(), on generated data."""

from collections.abc import Callable, Iterator

import geninv
import numpy as np

from bench.inputs import Array, covariance, difference, normal
from bench.timing import Row, race


def _tensor_fit() -> Callable[[], Array]:
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    directions = normal(65, 3)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    strengths = np.r_[0, np.full(64, 1000.0)]
    tensors = 1e-4 * covariance(50_000, 3, 8)
    signal = 100 * np.exp(-strengths * np.einsum("gi,vij,gj->vg", directions, tensors, directions))
    signal = abs(signal + 2 * normal(*signal.shape))
    model = TensorModel(gradient_table(strengths, bvecs=directions), fit_method="WLS")
    return lambda: np.asarray(model.fit(signal).quadratic_form)


def _robust_covariance() -> Callable[[], Array]:
    from sklearn.covariance import MinCovDet

    data = normal(2000, 40) @ normal(40, 40)
    data[:100] += 30
    return lambda: np.asarray(MinCovDet(random_state=0).fit(data).precision_)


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
    yield _compare("dipy weighted tensor fit, 50,000 voxels x 65 gradients", _tensor_fit())
    yield _compare("scikit-learn MinCovDet, 2,000 x 40", _robust_covariance())
