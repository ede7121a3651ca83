"""Singular matrices as applications make them, with unlike scales and a few exact dependences.

Each takes a generator and a shape or an order, and returns a real matrix.
"""

import numpy as np


def short_covariance(rng, n, decades=4):
    """Of n variables in unlike units, from n // 3 + 1 observations. Its rank is n // 3."""
    data = rng.standard_normal((n // 3 + 1, n)) * 10 ** (decades * rng.random(n))
    data -= data.mean(axis=0)
    return data.T @ data / (n // 3 or 1)


def compositional_covariance(rng, n):
    """Of correlated log-ratios, which sum to zero. Its rank is n - 1."""
    logs = rng.standard_normal((4 * n, n)).cumsum(axis=1)
    logs -= logs.mean(axis=1, keepdims=True)
    logs -= logs.mean(axis=0)
    return logs.T @ logs / (4 * n - 1)


def network(rng, n):
    """The Laplacian of a ring with chords, with conductances over four decades. Rank n - 1."""
    starts = np.r_[np.arange(n), rng.integers(n, size=n // 2)]
    ends = np.r_[np.roll(np.arange(n), 1), rng.integers(n, size=n // 2)]
    incidence = np.eye(n)[starts] - np.eye(n)[ends]
    return incidence.T @ (incidence * 10 ** rng.uniform(0, 4, (len(starts), 1)))


def free_rod(rng, n):
    """The bending stiffness of a rod with no support, on an uneven grid. Its rank is n - 2."""
    slopes = np.diff(np.eye(n), axis=0) / rng.uniform(0.5, 2, (n - 1, 1))
    bends = np.diff(slopes, axis=0)
    return bends.T @ bends


def gaussian_kernel(rng, n, width=0.2):
    """Of random points in the unit square. Its spectrum runs into the noise without a gap."""
    points = rng.random((n, 2))
    return np.exp(-((points[:, None] - points) ** 2).sum(axis=-1) / width**2)


def shares(rng, m, n):
    """A constant, and shares of very unlike size that sum to it. Its rank is n - 1."""
    amounts = rng.lognormal(rng.uniform(-4, 4, n - 1), 1.5, (m, n - 1))
    return np.column_stack([np.ones(m), amounts / amounts.sum(axis=1, keepdims=True)])


def panel(rng, m, n):
    """A constant, dummies for every firm and every year, and three amounts. Its rank is n - 2."""
    years = n // 5
    firms = n - 4 - years
    dummies = [np.eye(count)[rng.permutation(np.arange(m) % count)] for count in (firms, years)]
    return np.column_stack([np.ones(m), *dummies, rng.lognormal([-3, 4, 11], 1, (m, 3))])


def centred_spectra(rng, m, n):
    """m < n smooth samples, less their mean. Its rank is m - 1."""
    samples = rng.standard_normal((m, n)).cumsum(axis=1)
    return samples - samples.mean(axis=0)
