"""Seeded families of matrices whose rank is known.

Each family takes a generator, a shape and whether to be complex, and returns a Case.
"""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Case:
    a: np.ndarray
    rank: int
    options: dict = field(default_factory=dict)


def gaussian(rng, *shape, is_complex=False):
    z = rng.standard_normal(shape)
    return z + 1j * rng.standard_normal(shape) if is_complex else z


def isometry(rng, rows, cols, is_complex=False):
    return np.linalg.qr(gaussian(rng, rows, cols, is_complex=is_complex))[0]


def from_spectrum(rng, m, n, s, is_complex=False):
    left, right = (isometry(rng, size, len(s), is_complex) for size in (m, n))
    return left @ np.diag(s) @ right.conj().T


def graded(rng, shape, cond, is_complex=False):
    """Of full rank, with a geometric spectrum."""
    return from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, min(shape)), is_complex)


def paper(rng, n):
    """As in Courrieu's Table 1: 2n x n, of rank 7n/8, with entries in [-1, 1]."""
    rank = n - n // 8
    product = rng.uniform(-1, 1, (2 * n, rank)) @ rng.uniform(-1, 1, (rank, n))
    return product / abs(product).max()


def spectrum(rng, rank, cond):
    """Geometric, arithmetic, or in two clusters."""
    if rank < 2:
        return np.ones(rank)
    large = rng.choice([1, rank - 1, rng.integers(1, rank)])
    shapes = [
        np.geomspace(1, 1 / cond, rank),
        np.linspace(1, 1 / cond, rank),
        np.where(np.arange(rank) < large, 1, 1 / cond),
    ]
    return shapes[rng.choice([0, 0, 1, 2, 2])]


def any_cond(rng, digits=12):
    return 10 ** rng.uniform(0, rng.choice([3, digits]))


def any_rank(rng, m, n):
    return int(rng.integers(1, min(m, n) + 1))


def full_rank(rng, m, n, z):
    rank = min(m, n)
    return Case(from_spectrum(rng, m, n, spectrum(rng, rank, any_cond(rng)), z), rank)


def deficient(rng, m, n, z):
    rank = any_rank(rng, m, n)
    return Case(from_spectrum(rng, m, n, spectrum(rng, rank, any_cond(rng)), z), rank)


def extreme_scale(rng, m, n, z):
    rank = any_rank(rng, m, n)
    a = from_spectrum(rng, m, n, spectrum(rng, rank, any_cond(rng, 6)), z)
    return Case(a * 10.0 ** rng.choice([-300, -160, -75, -31, -29, 29, 31, 75, 160, 300]), rank)


def mixed_units(rng, m, n, z):
    """Rows or columns of very different size."""
    rank = rng.choice([min(m, n), any_rank(rng, m, n)])
    a = from_spectrum(rng, m, n, spectrum(rng, rank, 10 ** rng.uniform(0, 3)), z)
    return Case(a * any_cond(rng, 8) ** rng.random((m, 1) if rng.random() < 0.4 else n), rank)


def offset(rng, m, n, z):
    """Nearly constant entries, whose sums round the same way again and again."""
    a = rng.random() + gaussian(rng, m, n, is_complex=z) / any_cond(rng, 6)
    a[:, 0] = rng.random()
    return Case(a, min(m, n))


def few_values(rng, m, n, z):
    """Sorted repeats of a few rows."""
    rank = any_rank(rng, m, n)
    rows = from_spectrum(rng, rank, n, spectrum(rng, rank, any_cond(rng, 6)), z)
    return Case(rows[np.sort(np.arange(m) % rank)], rank)


def repeated_columns(rng, m, n, z):
    rank = any_rank(rng, m, n)
    columns = from_spectrum(rng, m, rank, spectrum(rng, rank, any_cond(rng, 10)), z)
    weights = np.where(np.arange(n) < rank, 1, rng.choice([0, 1, -2, 0.5], n))
    return Case(rng.permutation(columns[:, np.arange(n) % rank] * weights, axis=1), rank)


def small_integers(rng, m, n, z):
    """Sparse, with exact dependences among columns of any size."""
    rank = any_rank(rng, m, n)
    left, right = (rng.integers(-2, 3, (k, rank)) * (rng.random((k, rank)) < 0.3) for k in (m, n))
    a = left @ right.T * (1j if z else 1.0)
    return Case(a * 2.0 ** rng.integers(0, rng.choice([1, 12]), n), np.linalg.matrix_rank(a))


def kahan(rng, m, n, z):
    """Pivoting does not show its smallest singular value."""
    k = min(m, n)
    c = min(0.7, rng.uniform(2, 18) / k)
    triangle = np.diag((1 - c * c) ** (np.arange(k) / 2)) @ (np.eye(k) - c * np.tri(k, k=-1).T)
    a = isometry(rng, max(m, n), k, z) @ (triangle * (1 - 1e-9) ** np.arange(k))
    return Case(a if m >= n else a.T, k)


def triangular(rng, m, n, z):
    """Without the grading that a pivoted factor has."""
    k = min(m, n)
    for spread in np.geomspace(4, 0.01, 20):
        t = np.eye(k) + spread * np.triu(gaussian(rng, k, k, is_complex=z), 1)
        if np.linalg.cond(t) < 1e11:
            break
    a = np.vstack([t if rng.random() < 0.5 else t.T, np.zeros((max(m, n) - k, k))])
    return Case(a if m >= n else a.T, k)


def pivot_growth(rng, m, n, z):
    """Partial pivoting doubles the last column at each step."""
    a = np.eye(m, n) - np.tri(m, n, -1) * (1 + 0j if z else 1)
    a[:, -1] = rng.uniform(0.5, 1, m)
    return Case(a if rng.random() < 0.5 or m != n else a.T, min(m, n))


def smooth_kernel(rng, m, n, z):
    """Polynomials or Gaussians: a spectrum that decays fast, with a cutoff inside it."""
    x, centres = rng.uniform(-1, 1, (m, 1)), rng.uniform(-1, 1, n)
    a = (
        x ** np.arange(n)
        if rng.random() < 0.4
        else np.exp(-rng.uniform(1, 300) * (x - centres) ** 2)
    )
    a = a * np.exp(1j * x) if z else a
    s = np.linalg.svd(a, compute_uv=False)
    rcond = 10 ** rng.uniform(-12, -2)
    return Case(a, int((s > rcond * s[0]).sum()), {"rcond": rcond})


def signal_and_noise(rng, m, n, z):
    rank, cond = any_rank(rng, m, n), any_cond(rng, 8)
    rcond = 1 / cond / 10 ** rng.uniform(0.01, 4)
    noise = rcond / 10 ** rng.uniform(0.01, 6) * rng.uniform(0.3, 1, min(m, n) - rank)
    s = np.concatenate([spectrum(rng, rank, cond), noise])
    return Case(from_spectrum(rng, m, n, s, z), rank, {"rcond": rcond})


def single_precision(rng, m, n, z):
    dtype = np.complex64 if z else np.float32
    if rng.random() < 0.5:
        s, options = spectrum(rng, min(m, n), any_cond(rng, 6) ** rng.random()), {}
    else:
        s, options = spectrum(rng, any_rank(rng, m, n), 10 ** rng.uniform(0, 2)), {"rtol": None}
    a = from_spectrum(rng, m, n, s, z) * 10.0 ** rng.choice([0, 0, 0, -25, -5, 5, 25])
    return Case(a.astype(dtype), len(s), options)


def hermitian(rng, m, n, z):
    n = min(m, n)
    rank = rng.choice([n, any_rank(rng, n, n)])
    signs = rng.choice([1, -1], rank) if rng.random() < 0.4 else 1
    vectors = isometry(rng, n, rank, z) * 10 ** rng.uniform(0, rng.choice([0, 1]), (n, 1))
    a = vectors @ np.diag(signs * spectrum(rng, rank, any_cond(rng, 10))) @ vectors.conj().T
    return Case((a + a.conj().T) / 2, rank, {"hermitian": True})


FAMILIES = [
    full_rank,
    deficient,
    extreme_scale,
    mixed_units,
    offset,
    few_values,
    repeated_columns,
    small_integers,
    kahan,
    triangular,
    pivot_growth,
    smooth_kernel,
    signal_and_noise,
    single_precision,
    hermitian,
]


def sinc(rng, m, n):
    return np.sinc(np.arange(m)[:, None] - rng.uniform(0.1, 0.9) * np.arange(n))


def vandermonde(rng, m, n):
    return np.vander(np.linspace(rng.choice([-1, 0, 0.5]), rng.choice([1, 2]), m), n)


def hilbert(rng, m, n):
    return 1 / (np.arange(m)[:, None] + np.arange(n) + rng.uniform(0.5, 3))


def decays(rng, m, n):
    return np.exp(-np.linspace(0, 1, m)[:, None] * np.geomspace(0.1, 10 ** rng.uniform(1, 3), n))


def blur(rng, m, n):
    distances = np.linspace(0, n, m)[:, None] - np.arange(n)
    return np.exp(-((distances / rng.uniform(1, 6)) ** 2))


def rbf(rng, m, n):
    dimensions = rng.integers(1, 4)
    distances = rng.random((m, 1, dimensions)) - rng.random((n, dimensions))
    return np.exp(-(distances**2).sum(-1) / 10 ** rng.uniform(-3.5, 0.5))


def sinusoids(rng, m, n):
    """Frequencies closer together than the record can resolve."""
    frequencies = rng.uniform(0.3, 3) * np.arange(n)
    return np.cos(np.sort(rng.random((m, 1)), axis=0) * frequencies + rng.uniform(0, 6, n))


# These take a generator and a shape, and return a real matrix. Their singular vectors are smooth,
# and their spectra may fall to the rounding noise without a gap, so that they have no clear rank.
GAPLESS = [sinc, vandermonde, hilbert, decays, blur, rbf, sinusoids]

SMALL_SHAPES = [(1, 1), (5, 1), (1, 4), (2, 2), (3, 3), (6, 7), (9, 4), (12, 12), (65, 7), (10, 30)]
LARGE_SHAPES = [(49, 49), (130, 70), (60, 100), (1300, 9), (140, 140)]


def draw(family, rng, shape):
    """A case of the family, real or complex, in C or Fortran order."""
    case = family(rng, *shape, rng.random() < 0.3)
    case.a = np.asarray(case.a, order=rng.choice(["C", "F"]))
    return case
