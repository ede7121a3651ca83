"""Spectra without a gap, and cutoffs among the singular values."""

import geninv
import numpy as np
import pytest
from contract import Reference, assert_contract
from matrices import GAPLESS, Case, from_spectrum, gaussian, graded


def assert_cut_without_svd(shape, cond, is_complex, rng):
    """A b with a large residual makes x large, so that the fit feels what the cut has dropped."""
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


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(300, 300), (250, 350), (1800, 300), (150, 150), (400, 100)])
def test_a_gapless_spectrum_takes_no_svd(shape, is_complex, rng):
    assert_cut_without_svd(shape, 1e18, is_complex, rng)


@pytest.mark.parametrize(
    ("shape", "cond", "is_complex"),
    [((1300, 1300), 1e16, False), ((700, 900), 1e30, True), ((4200, 600), 1e20, False)],
)
def test_nor_does_a_large_one(shape, cond, is_complex, rng):
    """These are pivoted in two stages, and the columns under the cut are too large to drop."""
    assert_cut_without_svd(shape, cond, is_complex, rng)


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
    """These take the Gram matrix's eigenvectors: as they are, corrected, and at 1e-9 not at all."""
    s = np.geomspace(1, rcond * 10 ** -rng.uniform(0.5, 2), min(shape))
    case = Case(from_spectrum(rng, *shape, s, is_complex), (s > rcond).sum(), {"rcond": rcond})
    assert assert_contract(case, rng) == "svd"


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
