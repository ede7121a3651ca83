"""The matrices to time, from the families of the tests."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tests import matrices

Array: TypeAlias = NDArray[Any]

rng = np.random.default_rng(2005)


def normal(*shape: int) -> Array:
    return rng.standard_normal(shape)


def paper(n: int) -> Array:
    return np.asarray(matrices.paper(rng, n))


def graded(m: int, n: int, cond: float) -> Array:
    return np.asarray(matrices.graded(rng, (m, n), cond))


def hermitian(values: Array) -> Array:
    vectors = np.linalg.qr(normal(len(values), len(values)))[0]
    return np.asarray(vectors * values @ vectors.T)


def covariance(*shape: int) -> Array:
    samples = normal(*shape)
    return samples @ samples.swapaxes(-1, -2)


def laplacian(n: int) -> Array:
    edges = np.triu(rng.random((n, n)) < 0.1, 1) * 1.0
    return np.asarray(np.diag((edges + edges.T).sum(0)) - edges - edges.T)


def gaussians(points: Array, centres: Array, width: float) -> Array:
    return np.asarray(np.exp(-((points[:, None] - centres) ** 2).sum(-1) / (2 * width**2)))


def rbf(m: int, n: int, width: float) -> Array:
    """Gaussians at random centres, sampled at random points of the unit square."""
    return gaussians(rng.random((m, 2)), rng.random((n, 2)), width)


def sinc(n: int) -> Array:
    """Resampling. Its spectrum falls steeply into the noise, and its last rows are small."""
    return np.sinc(np.arange(n)[:, None] - 0.77 * np.arange(n))


def difference(x: Array, expected: Array) -> float:
    return float(np.linalg.norm(x - expected) / np.linalg.norm(expected))
