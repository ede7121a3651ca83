"""Large least-squares problems whose right-hand sides are carried through the SVD's reduction."""

import geninv
import numpy as np
import pytest
from contract import Reference, algorithm_of
from matrices import GAPLESS, from_spectrum, gaussian, isometry
from numpy.linalg import norm
from numpy.testing import assert_allclose

N = 611  # from 600 on, the reduction has two stages


def geometric(least):
    return np.geomspace(1, least, N)


def around(values, cutoff):
    """A geometric spectrum, with these multiples of the cutoff in its middle."""
    half = (N - len(values)) // 2
    below = cutoff * np.geomspace(0.3, 1e-3, N - half - len(values))
    return np.r_[np.geomspace(1, 3 * cutoff, half), cutoff * np.asarray(values), below]


# Each with its cutoff. The shifts that are aimed at the cut are lost to rounding under 1e-8, and
# cannot split a close pair.
SPECTRA = {
    "none cut": (geometric(1e-9), 1e-10),
    "one cut": (geometric(1e-6), 1.01e-6),
    "one kept": (np.r_[1, np.linspace(0.4, 0.1, N - 1)], 0.5),
    "geometric": (geometric(1e-10), 1.01e-5),
    "cut near the noise": (geometric(1e-18), 1.01e-12),
    "even": (np.linspace(1, 0, N), 0.5001),
    "a close pair": (around([1 + 1e-7, 1 - 1e-7], 1e-3), 1e-3),
    "clusters": (around(np.repeat([1.001, 0.999], 100), 1e-4), 1e-4),
    "two values": (np.repeat([1, 1e-7], [400, N - 400]), 1e-6),
    "zeros": (np.r_[np.linspace(1, 0.1, 300), np.zeros(N - 300)], 1e-13),
}


def assert_lstsq(a, cutoff, rng):
    s = np.linalg.svd(a.astype(np.result_type(a, float)), compute_uv=False)
    reference = Reference(a, np.count_nonzero(s > cutoff * s[0]))
    b = reference.right_hand_sides(rng)
    x, _, rank, values = geninv.lstsq(a, b, cutoff)
    assert rank == reference.rank
    assert_allclose(values, s, atol=100 * np.finfo(a.dtype).eps * s[0], rtol=0)
    for solution in x, geninv.solve(a, b, cutoff):
        assert reference.solve_excess(b, solution) <= 1
        assert reference.fit_excess(b, solution, cutoff) <= 1


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra(name, rng):
    s, cutoff = SPECTRA[name]
    assert_lstsq(from_spectrum(rng, N, N, s), cutoff, rng)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tall", "complex", "hermitian", "single", "tiny", "bidiagonal"])
@pytest.mark.parametrize("name", SPECTRA)
def test_spectra_in_other_matrices(name, kind, rng):
    s, cutoff = SPECTRA[name]
    if kind == "hermitian":
        q = isometry(rng, N, N, False)
        a = q * s @ q.T
    elif kind == "bidiagonal":  # whose values lie in no order, and are hardly coupled
        a = np.diag(rng.permutation(s)) + 1e-3 * cutoff * np.eye(N, k=1)
    else:
        a = from_spectrum(rng, N + 200 * (kind == "tall"), N, s, kind == "complex")
    assert_lstsq(
        a.astype("f") if kind == "single" else a * (1e-200 if kind == "tiny" else 1), cutoff, rng
    )


@pytest.mark.parametrize("family", GAPLESS, ids=lambda f: f.__name__)
def test_a_reduction_in_one_stage(family, rng):
    assert_lstsq(family(rng, 230, 210), 1e-7, rng)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(230, 230), (300, 215), (N, N)], ids=str)
@pytest.mark.parametrize("rank", [1, 32, 65, 170])
def test_a_reduction_that_stops_at_the_rank(rank, shape, is_complex, rng):
    a = from_spectrum(rng, *shape, np.geomspace(1, 1e-3, rank), is_complex)
    assert_lstsq(a, 1e-13, rng)
    assert geninv.lstsq(a, a[:, 0])[3][-1] == 0


@pytest.mark.parametrize("n", [230, N])
@pytest.mark.parametrize("last", [1, 1e-12, 1e-13])
def test_a_value_that_the_first_columns_do_not_show_is_not_left_out(last, n, rng):
    """The reduction starts from the first columns, and runs dry long before it meets this value."""
    u, v = isometry(rng, n, 11, False), np.zeros((n, 11))
    v[:50, :10], v[-50:, 10:] = isometry(rng, 50, 10, False), isometry(rng, 50, 1, False)
    assert_lstsq(u * np.r_[np.ones(10), last] @ v.T, 8e-14, rng)


@pytest.mark.parametrize("n", [230, N])
@pytest.mark.parametrize("cutoff", [1e-20, 1e-40])
def test_tiny_values_stay_under_a_tiny_cutoff(cutoff, n, rng):
    a = np.triu(np.ones((n, n))) * np.repeat([1, 1e-16], [40, n - 40])[:, None]
    assert geninv.lstsq(a, a[:, 0], cutoff)[2] == n


@pytest.mark.slow
@pytest.mark.parametrize(("n", "cutoff"), [(230, 1e-13), (N, 1e-13), (1500, 1e-15)])
def test_a_singular_solve(n, cutoff, rng):
    for a in gaussian(rng, n, 90) @ gaussian(rng, 90, n), gaussian(rng, 90, n)[np.arange(n) % 90]:
        reference = Reference(a, 90)
        b = reference.right_hand_sides(rng)
        x, info = geninv.solve(a, b, cutoff, return_info=True)
        assert (info.rank, algorithm_of(a, b, cutoff)) == (90, "carried_svd")
        assert reference.solve_excess(b, x) <= 1
        assert reference.fit_excess(b, x, cutoff) <= 1


def test_separate_blocks_stay_separate(rng):
    a, b = np.zeros((420, 420)), np.r_[1e12 * gaussian(rng, 210), gaussian(rng, 210)]
    a[:210, :210], a[210:, 210:] = gaussian(rng, 2, 210, 210)
    expected = np.linalg.solve(a[210:, 210:], b[210:])
    assert norm(geninv.lstsq(a, b)[0][210:] - expected) <= 1e-10 * norm(expected)


def test_a_cutoff_in_mid_spectrum_comes_this_way(rng):
    a, b = from_spectrum(rng, N, N, geometric(1e-10)), gaussian(rng, N)
    for matrix in a, a @ a.T, np.r_[a, a[:99]]:
        assert algorithm_of(matrix, np.resize(b, len(matrix)), 1e-5) == "carried_svd"
    assert algorithm_of(gaussian(rng, N, N), b, 0.3) == "carried_svd"
    assert algorithm_of(a, b, 1e-13) == "lu"


def test_values_that_equal_the_cutoff_give_a_solution_of_the_rank_reported(rng):
    u, v = isometry(rng, N, N, False), isometry(rng, N, N, False)
    s = np.repeat([1, 0.5, 0.1], [200, 11, N - 211])
    x, _, rank, _ = geninv.lstsq(u * s @ v.T, u[:, 200:211], 0.5)
    assert_allclose(norm(0.5 * x) ** 2, rank - 200, atol=1e-9)


def test_columns_of_b_do_not_disturb_each_other(rng):
    a, b = from_spectrum(rng, N + 30, N, geometric(1e-4)), gaussian(rng, N + 30, 1)
    expected = np.linalg.lstsq(a, b, rcond=1.01e-2)[0]
    x = geninv.lstsq(a, b * [1, np.nan, 0, np.inf], 1.01e-2)[0]
    assert_allclose(x[:, [0, 2]], expected * [1, 0], atol=1e-9)
    assert np.isnan(x[:, [1, 3]]).all()
    sizes = np.array([1e-310, 1, 1e305])
    assert_allclose(geninv.lstsq(a, b * sizes, 1.01e-2)[0] / sizes, expected * [1, 1, 1], atol=1e-8)


def test_residuals_and_weights(rng):
    a = gaussian(rng, N + 50, N)
    b = np.c_[gaussian(rng, N + 50), a @ gaussian(rng, N)]
    for given in b, np.repeat(b, 2, axis=1)[:, ::2], b.astype("f"):
        x, residuals = geninv.lstsq(a, given)[:2]
        assert_allclose(residuals, norm(a @ x - given, axis=0) ** 2, rtol=1e-6, atol=1e-18)
    a, roots = from_spectrum(rng, N, N, geometric(1e-6)), rng.uniform(1, 2, (N, 1))
    expected = np.linalg.lstsq(a * roots, b[:N] * roots, rcond=1e-3)[0]
    assert_allclose(geninv.solve(a, b[:N], 1e-3, weights=roots[:, 0] ** 2), expected, atol=1e-6)


def test_a_large_lstsq_in_mixed_units_keeps_each_coefficients_digits(rng):
    a, x, units = gaussian(rng, N, N), gaussian(rng, N), 10 ** rng.uniform(-4, 4, N)
    assert_allclose(geninv.lstsq(a * units, a @ x, 1e-15)[0] * units, x, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "cutoff"), [(2500, 1e-5), (2500, 1e-12), (400, 1e-13)])
@pytest.mark.parametrize("function", ["solve", "lstsq"])
def test_the_matrix_is_copied_only_once(function, rank, cutoff, rng, tmp_path, peak_memory):
    np.save(tmp_path / "a.npy", from_spectrum(rng, 2500, 2500, np.geomspace(1, 1e-10, rank)))
    assert peak_memory("a = np.load('a.npy')", f"geninv.{function}(a, a[0], {cutoff})") < 1.25
