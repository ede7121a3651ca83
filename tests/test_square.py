"""Square matrices: Hermitian ones with or without the flag, and solves that form no inverse."""

import geninv
import geninv.scipy
import numpy as np
import pytest
import singular
from contract import Reference, algorithm_of, assert_contract
from matrices import Case, gaussian, graded, isometry, pivot_growth
from numpy.testing import assert_allclose, assert_array_equal
from test_factor import assert_contract as assert_kept_contract

RANKS = {
    singular.short_covariance: lambda n: n // 3,
    singular.compositional_covariance: lambda n: n - 1,
    singular.network: lambda n: n - 1,
    singular.free_rod: lambda n: n - 2,
}


def with_phases(rng, a):
    """A complex Hermitian matrix with the same eigenvalues, to rounding."""
    phases = np.exp(2j * np.pi * rng.random(len(a)))
    return phases[:, None] * a * phases.conj()


def with_eigenvalues(rng, values, is_complex=False):
    vectors = isometry(rng, len(values), len(values), is_complex)
    a = vectors * values @ vectors.conj().T
    return (a + a.conj().T) / 2


def assert_all(case, rng):
    assert_contract(case, rng)
    assert_kept_contract(case, rng, "auto")


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("n", [30, 130])
@pytest.mark.parametrize("family", RANKS)
def test_a_semidefinite_matrix_is_factored_once(family, n, is_complex, rng):
    a = with_phases(rng, family(rng, n)) if is_complex else family(rng, n)
    rank, b = RANKS[family](n), gaussian(rng, n, 1)
    assert_all(Case(np.asarray(a, order=rng.choice(["C", "F"])), rank), rng)
    assert algorithm_of(a) == algorithm_of(a, b) == "hermitian_cholesky"
    assert "hermitian_cholesky" in repr(geninv.factor(a))
    _, _, found, s = geninv.lstsq(a, b)
    assert found == rank
    assert_allclose(s, np.linalg.svd(a, compute_uv=False), rtol=1e-11, atol=1e-14 * s[0])


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision(dtype, rng):
    edges = np.triu(rng.integers(0, 9, (60, 60)), 1)
    edges = edges + edges.T
    phases = 1j ** np.arange(60) if dtype == np.complex64 else np.ones(60)
    a = (phases[:, None] * (np.diag(edges.sum(1)) - edges) * phases.conj()).astype(dtype)
    assert_all(Case(a, 59), rng)
    assert algorithm_of(a) == "hermitian_cholesky"
    assert_all(Case(singular.short_covariance(rng, 60, 1).astype(dtype), 20, {"rtol": None}), rng)


@pytest.mark.parametrize("decades", [2, 5, 8])
def test_small_variables_are_not_left_basic(decades, rng):
    """Pivots on the equilibrated matrix take them, and the minimum norm would lose its digits."""
    for _ in range(5):
        a = singular.short_covariance(rng, 75, decades)
        assert_contract(Case(a, 25), rng)
        assert algorithm_of(a) == "hermitian_cholesky"


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("n", "width"), [(60, 1), (250, 0.4), (400, 0.25)])
def test_a_spectrum_that_runs_into_the_noise(n, width, is_complex, rng):
    a = singular.gaussian_kernel(rng, n, width)
    a = with_phases(rng, a) if is_complex else a
    reference = Reference(a, 0)
    s, b = reference.svd[1], reference.right_hand_sides(rng)
    x, info = geninv.solve(a, b, return_info=True)
    assert (s > 1e-13 * s[0]).sum() <= info.rank <= (s > 1e-15 * s[0]).sum()
    assert max(reference.fit_excess(b, each) for each in (x, geninv.factor(a).solve(b))) <= 1
    inverse = geninv.pinv(a)
    rounding = 100 * np.finfo(float).eps * np.linalg.norm(inverse) * np.linalg.norm(a)
    assert np.linalg.norm(a @ inverse @ a - a) <= rounding
    assert algorithm_of(a) == algorithm_of(a, b) == "hermitian_cholesky"


def test_a_cutoff_among_the_values_takes_an_svd_of_the_factor(rng):
    a = singular.gaussian_kernel(rng, 190, 0.8)
    s = np.linalg.svd(a, compute_uv=False)
    assert_all(Case(a, (s > 1e-7 * s[0]).sum(), {"rcond": 1e-7}), rng)
    assert algorithm_of(a, rcond=1e-7) == "hermitian_cholesky+svd"


@pytest.mark.parametrize(("variance", "rank"), [(2e-14, 40), (1e-17, 39)])
def test_a_small_variable_is_judged_by_the_cutoff_in_its_own_units(variance, rank, rng):
    units = np.r_[np.ones(39), np.sqrt(variance)]
    a = units[:, None] * with_eigenvalues(rng, np.linspace(0.5, 1, 40)) * units
    a = a[np.ix_(*[np.r_[np.arange(40), 0, 1]] * 2)]  # and two repeated variables
    assert geninv.pinv(a, return_info=True)[1].rank == rank
    assert geninv.solve(a, np.ones(42), return_info=True)[1].rank == rank


@pytest.mark.parametrize("last", [-1e-5, -1e-10, -5e-13, 5e-13])
@pytest.mark.parametrize("nullity", [0, 2, 50])
def test_a_small_eigenvalue_of_either_sign_is_kept(nullity, last, rng):
    values = np.r_[np.geomspace(1, 0.01, 40), last, np.zeros(nullity)]
    assert_all(Case(with_eigenvalues(rng, values, nullity == 2), 41), rng)


@pytest.mark.parametrize("size", np.geomspace(1e-17, 1e-9, 9))
@pytest.mark.parametrize("kind", ["last entry", "one sign", "imaginary diagonal"])
def test_an_asymmetry_counts_wherever_it_matters(kind, size, rng):
    n = 150
    a = with_eigenvalues(rng, np.geomspace(1, 1e-4, n))
    change = {
        "last entry": np.eye(n)[:, [n - 2]] * np.eye(n)[n - 1],
        "one sign": np.triu(np.ones((n, n)), 1),
        "imaginary diagonal": 1j * np.eye(n),
    }[kind]
    assert_contract(Case(a + size * change, n), rng)


def test_rounding_is_found_in_a_large_matrix_with_a_flat_spectrum(rng):
    design = gaussian(rng, 600, 300)
    hat = design @ np.linalg.solve(design.T @ design, design.T)
    assert np.linalg.norm(hat - hat.T) > 50 * np.finfo(float).eps
    assert_contract(Case(hat, 300), rng)
    assert algorithm_of(hat) == "hermitian_cholesky"


def test_a_product_that_is_symmetric_only_to_rounding_is_found(rng):
    vectors = isometry(rng, 120, 100)
    a = vectors * np.geomspace(1, 1e-6, 100) @ vectors.T
    assert (a != a.T).any()
    assert_contract(Case(a, 100), rng)
    assert algorithm_of(a) == "hermitian_cholesky"


@pytest.mark.parametrize("n", [60, 200])
@pytest.mark.parametrize("cond", [1e8, 2e12])
def test_an_ill_conditioned_solve_goes_by_lu(n, cond, rng):
    a = graded(rng, (n, n), cond, n == 60)
    assert_all(Case(a, n), rng)
    info = geninv.solve(a, a[:, 0], return_info=True)[1]
    assert info.route == "lu" or cond > 1e12
    assert cond / 4 < info.cond < 4 * cond


@pytest.mark.parametrize("n", [20, 26, 32, 200])
def test_pivot_growth_spoils_neither_a_solve_nor_a_later_inverse(n, rng):
    for _ in range(4):
        assert_all(pivot_growth(rng, n, n, False), rng)


@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize("n", [3, 8, 15, 24, 70])
@pytest.mark.parametrize("kind", ["definite", "deficient", "indefinite", "cut", "damped"])
def test_a_hermitian_inverse_is_exactly_hermitian(kind, n, dtype, rng):
    single = dtype in "fF"
    values = np.geomspace(1, 1e-3 if single else 1e-9, n)
    values *= {"deficient": np.arange(n) < n - 1, "indefinite": (-1) ** np.arange(n)}.get(kind, 1)
    a = with_eigenvalues(rng, values, dtype in "FD").astype(dtype)
    rcond = 0.02 if kind == "cut" else 1e-5 if single else 1e-15
    options = {"rcond": rcond, "hermitian": True, "alpha": 0.1 * (kind == "damped")}
    inverses = [geninv.pinv(a, method=method, **options) for method in ("auto", "qr", "svd")]
    inverses += [geninv.pinv(np.stack([a] * 9), **options)[8]]
    if kind != "damped":
        inverses += [geninv.scipy.pinvh(a, rtol=rcond, lower=lower) for lower in (True, False)]
        reference = Reference(a, (abs(values) > rcond).sum())
        assert max(map(reference.pinv_excess, inverses)) <= 1
    for x in inverses:
        assert_array_equal(x, x.conj().T)
        if kind == "definite":
            np.linalg.cholesky(x)
