"""The paper's matrices, and its algorithm as printed."""

import geninv
import numpy as np
import pytest
from matrices import from_spectrum, gaussian, paper


def largest_penrose_entry(a, x):
    errors = a @ x @ a - a, x @ a @ x - x, (a @ x).T - a @ x, (x @ a).T - x @ a
    return max(abs(error).max() for error in errors)


def as_printed(g):
    a = g.conj().T @ g
    diagonal = a.diagonal().real
    l = np.zeros((len(a), 0), g.dtype)
    for k in range(len(a)):
        candidate = np.r_[np.zeros(k), a[k:, k] - l[k:] @ l[k].conj()]
        if candidate[k].real > 1e-9 * diagonal[diagonal > 0].min():
            l = np.c_[l, candidate / np.sqrt(candidate[k].real)]
    m = np.linalg.inv(l.conj().T @ l)
    return l @ m @ m @ l.conj().T @ g.conj().T, l.shape[1]


@pytest.mark.parametrize("n", [32, 64, 128, 256, 512])
def test_the_default_meets_the_papers_bound(n, rng):
    a = paper(rng, n)
    assert largest_penrose_entry(a, geninv.pinv(a)) < 2e-10


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("n", [4, 30, 110])
def test_courrieu_is_the_printed_algorithm(n, is_complex, rng):
    a = gaussian(rng, 2 * n, n, is_complex=is_complex)
    a[:, 1], a[:, -2] = 2 * a[:, 0], 0
    expected, rank = as_printed(a)
    x, info = geninv.pinv(a, method="courrieu", return_info=True)
    assert (info.rank, info.route) == (rank, "courrieu")
    np.testing.assert_allclose(x, expected, atol=1e-11)
    np.testing.assert_allclose(geninv.pinv(a.T, method="courrieu"), expected.T, atol=1e-11)


def test_courrieu_loses_the_small_singular_value_that_the_default_keeps(rng):
    a = from_spectrum(rng, 20, 3, [1, 1, 1e-6])
    assert geninv.pinv(a, method="courrieu", return_info=True)[1].rank == 2
    assert geninv.geninv(a, return_info=True)[1].rank == 3
