"""Spectra without a gap, and cutoffs among the singular values."""

import geninv
import geninv.scipy
import numpy as np
import pytest
from contract import Reference, algorithm_of, assert_contract
from matrices import (
    GAPLESS,
    Case,
    blur,
    deficient,
    few_values,
    from_spectrum,
    gaussian,
    graded,
    kahan,
    rbf,
    repeated_columns,
    sinusoids,
    small_integers,
)


def assert_cut_without_svd(shape, cond, is_complex, rng):
    a = graded(rng, shape, cond, is_complex)
    s = np.geomspace(1, 1 / cond, min(shape))
    b = np.column_stack([a.sum(1), gaussian(rng, len(a), 1)])
    x, info = geninv.solve(a, b, return_info=True)
    inverse, inverse_info = geninv.pinv(a, return_info=True)
    for each in (info, inverse_info):
        assert each.route in ("qr", "second_pass")
        assert (s > 1e-13).sum() <= each.rank <= (s > 1e-15).sum()
    assert Reference(a, 0).fit_excess(b, x) <= 1
    rounding = 100 * np.finfo(float).eps * np.linalg.norm(inverse)
    assert np.linalg.norm(a @ inverse @ a - a) <= rounding * np.linalg.norm(a)
    return a, inverse


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(300, 300), (250, 350), (1800, 300), (150, 150), (400, 100)])
def test_a_gapless_spectrum_takes_no_svd(shape, is_complex, rng):
    assert_cut_without_svd(shape, 1e18, is_complex, rng)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "is_complex", "algorithm"),
    [((4200, 650), False, "sketch"), ((700, 1300), True, "pivoted_qr")],
)
def test_nor_does_one_that_is_pivoted_by_blocks(shape, is_complex, algorithm, rng):
    a, _ = assert_cut_without_svd(shape, 1e20, is_complex, rng)
    assert algorithm_of(a) == algorithm


@pytest.mark.slow
@pytest.mark.parametrize("family", [deficient, few_values, repeated_columns, small_integers, kahan])
def test_pivoting_by_blocks_meets_the_contract(family, rng, forced):
    case = family(rng, 1300, 800, False)
    assert_contract(case, rng, forced("pivoted_qr"))
    assert algorithm_of(case.a, method=forced("pivoted_qr")).startswith("pivoted_qr")


@pytest.mark.slow
@pytest.mark.parametrize(("order", "is_complex"), [(1400, False), (1000, True)])
def test_cut_columns_that_are_too_large_to_drop_are_folded(order, is_complex, rng):
    """Rounding leaves a projector 1 or 2 from Hermitian, in NumPy too. Dropping would leave 4."""
    a, x = assert_cut_without_svd((order, order), 1e17, is_complex, rng)
    assert max(np.linalg.norm(p - p.conj().T) for p in (a @ x, x @ a)) < 3


@pytest.mark.parametrize("family", [sinusoids, blur, rbf])
@pytest.mark.parametrize("shape", [(1500, 100), (3000, 250)], ids=str)
def test_the_fit_of_a_tall_gapless_matrix(family, shape, rng):
    a = family(rng, *shape)
    reference = Reference(a, 0)
    b = reference.right_hand_sides(rng)
    assert reference.fit_excess(b, geninv.solve(a, b)) <= 1
    assert reference.fit_excess(b[:, 0], geninv.solve(a, np.tile(b, shape[1]))[:, 0]) <= 1


@pytest.mark.parametrize("spread", [1, 1e4])
@pytest.mark.parametrize("shape", [(1000, 60), (4000, 60), (2500, 160), (420, 400)], ids=str)
def test_repeated_rows_do_not_turn_a_dependence_into_rank(shape, spread, rng):
    m, n = shape
    rank = n // 2
    distinct = graded(rng, (rank, rank), 1e8) * spread ** rng.random(rank)
    a = distinct[np.sort(np.arange(m) % rank)][:, rng.permutation(n) % rank]
    assert_contract(Case(a * rng.choice([1, -3, 0.7], n), rank), rng)


@pytest.mark.parametrize("method", ["auto", "qr", "svd"])
@pytest.mark.parametrize("cond", [2e13, 1e14])
@pytest.mark.parametrize("shape", [(2000, 24), (4000, 64), (2100, 128), (17_000, 128)], ids=str)
def test_nor_where_the_spectrum_ends_just_above_their_noise(shape, cond, method, rng):
    """Sums of equal terms would err by enough to close the gap."""
    m, n = shape
    rank = n // 3
    a = graded(rng, (rank, n), cond)[np.sort(np.arange(m) % rank)]
    b = gaussian(rng, m, 1)
    assert rank - 3 <= geninv.solve(a, b, method=method, return_info=True)[1].rank <= rank
    assert rank - 3 <= geninv.lstsq(a, b, 1e-15)[2] <= rank


@pytest.mark.parametrize("shape", [(256, 128), (3000, 130), (40, 20)], ids=str)
def test_a_cutoff_far_above_the_whole_spectrum(shape, rng):
    a = gaussian(rng, *shape)
    assert not geninv.pinv(a, 1e20).any()
    assert not geninv.solve(a, a[:, 0], np.inf).any()
    assert not geninv.scipy.pinv(a * 1e-25, atol=1e-3).any()


@pytest.mark.parametrize("family", GAPLESS)
def test_a_cut_in_the_noise_keeps_every_value_that_counts(family, rng):
    for shape in [(40, 40), (120, 90), (2000, 60)]:
        a = family(rng, *shape)
        s = np.linalg.svd(a, compute_uv=False)
        rank = geninv.pinv(a, return_info=True)[1].rank
        assert (s > 1.05e-13 * s[0]).sum() <= rank <= (s > 0.5e-15 * s[0]).sum()


@pytest.mark.parametrize(
    ("shape", "is_complex"), [((210, 210), False), ((205, 330), True), ((5000, 40), False)]
)
@pytest.mark.parametrize("rcond", [1e-1, 1e-3, 1e-4, 1e-5, 2e-6, 1e-9])
def test_a_cutoff_among_the_values_of_a_large_matrix(shape, is_complex, rcond, rng):
    s = np.geomspace(1, rcond * 10 ** -rng.uniform(0.5, 2), min(shape))
    case = Case(from_spectrum(rng, *shape, s, is_complex), (s > rcond).sum(), {"rcond": rcond})
    assert assert_contract(case, rng) == "svd"
    if rcond != 1e-3:  # where the eigenvectors' check may go either way
        assert (algorithm_of(case.a, rcond=rcond) == "eigenvectors") == (rcond > 1e-3)


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("rcond", [1e-3, 1e-5])
def test_a_cutoff_inside_a_cluster(rcond, gap, rng):
    cluster = rcond * (1 + gap * np.arange(19.5, -20, -1))
    s = np.concatenate([np.geomspace(1, 2 * rcond, 170), cluster])
    assert_contract(Case(from_spectrum(rng, 260, 210, s), 190, {"rcond": rcond}), rng)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(2, 2), (17, 9), (70, 70), (340, 330), (9000, 50), (700, 650)])
def test_the_svd_at_every_size_of_its_parts(shape, is_complex, rng):
    rank = max(1, min(shape) - 2)
    a = from_spectrum(rng, *shape, np.geomspace(1, 1e-9, rank), is_complex)
    assert assert_contract(Case(a, rank), rng, "svd") == "svd"
