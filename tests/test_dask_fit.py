"""The contract's clause on the fit, on smooth matrices whose spectra have no gap."""

import dask
import dask.array as da
import geninv.dask
import numpy as np
import pytest
from contract import assert_solution
from matrices import GAPLESS, from_spectrum, gaussian
from numpy.linalg import norm

DESIGNS = {
    "sinc": lambda i, j: np.sinc(i - 0.3 * j),
    "vandermonde": lambda i, j: (i / i.max()) ** j,
    "hilbert": lambda i, j: 1 / (i + j + 1),
    "blur": lambda i, j: np.exp(-(((i / i.size - j / j.size) * min(i.size, j.size) / 4) ** 2)),
    "rbf": lambda i, j: np.exp(-(((np.cos(i) - np.sin(j)) / 0.3) ** 2)),
    "fourier": lambda i, j: np.exp(20j * (i / i.size) * (j / j.size)),
}


@pytest.fixture(autouse=True)
def synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_fits(a, rng, chunks, cutoff=1e-15):
    """Each column fits as well as the vector that made it does, and as two truncated SVDs do."""
    truth = np.column_stack([np.ones(a.shape[1]), gaussian(rng, a.shape[1], 2)])
    b = (a @ truth + gaussian(rng, len(a), 3) * [0, 0, 1e-6]).astype(a.dtype)
    x = geninv.dask.solve(da.from_array(a, chunks), b, cutoff).compute()
    eps = float(np.finfo(a.dtype).eps)
    floor = 1e-5 if eps > 1e-10 else 1e-11
    a, b, x = (v.astype(np.result_type(v, float)) for v in (a, b, x))
    size = norm(a, 2)
    for z in (truth, *(np.linalg.lstsq(a, b, rcond=c)[0] for c in (1e-4, 1e-9))):
        room = max(floor, cutoff) * (size * norm(z, axis=0) + norm(b, axis=0))
        room += 100 * eps * size * norm(x, axis=0)
        assert np.all(norm(a @ x - b, axis=0) <= norm(a @ z - b, axis=0) + room)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("form", ["wide", "tall"])
def test_the_fit(design, form, rng):
    for short, long in ((8, 12), (16, 30), (60, 400)):
        m, n = (short, long) if form == "wide" else (long, short)
        a = DESIGNS[design](np.arange(m)[:, None], np.arange(n))
        for cutoff in (0.0, 1e-15, 1e-8):
            assert_fits(a, rng, 70, cutoff)
        assert_fits(a.astype("F" if np.iscomplexobj(a) else "f"), rng, 70)


@pytest.mark.parametrize("rank", [1, 2, 5])
def test_a_wide_fit_survives_noise_that_is_kept_as_rank(rank, rng):
    for _ in range(5):
        a = gaussian(rng, 20, rank)[:, np.sort(np.arange(300) % rank)]
        assert_fits(a, rng, 100, cutoff=0.0)


@pytest.mark.parametrize("cond", [1e3, 1e8, 1e12])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_wide_solution_both_fits_and_is_the_least(cond, is_complex, rng):
    a = from_spectrum(rng, 20, 300, np.r_[np.ones(15), 3 / cond, 1 / cond], is_complex)
    assert_fits(a, rng, 64)
    b = a @ gaussian(rng, 300)
    assert_solution(a, b, geninv.dask.solve(da.from_array(a, 64), b).compute(), 17)


def test_a_bad_column_of_b_spoils_no_other(rng):
    a, b = gaussian(rng, 5, 40), gaussian(rng, 5, 2)
    b[3, 1] = np.inf
    x = geninv.dask.solve(da.from_array(a, 10), b).compute()
    assert_solution(a, b[:, 0], x[:, 0], 5)
    assert np.isnan(x[:, 1]).all()


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_wide_ridge_brings_no_noise_back(is_complex, rng):
    a, b = np.round(1e6 * gaussian(rng, 40, 3000, is_complex=is_complex)), gaussian(rng, 40, 2)
    a[5], a[30:] = a[0] + a[1], a[20:30]
    alphas = np.array([0, 1e-8, 1, 1e12, 1e18])
    u, s, vh = np.linalg.svd(a, full_matrices=False)
    found = geninv.dask.solve(da.from_array(a, (40, 700)), b, alpha=alphas).compute()
    for x, alpha in zip(found, alphas, strict=True):
        expected = (vh[:29].conj().T * (s / (s**2 + alpha))[:29]) @ u[:, :29].conj().T @ b
        assert norm(x - expected) <= 1e-11 * norm(expected)


@pytest.mark.parametrize("family", GAPLESS, ids=lambda f: f.__name__)
def test_a_wide_ridge_on_a_spectrum_without_a_gap(family, rng):
    a = family(rng, 50, 400)
    u, s, vh = np.linalg.svd(a, full_matrices=False)
    s[s < 2.2e-16 * s[0]] = 0  # the SVD's own noise, which the ridge would bring back
    conds = np.array([1e2, 1e6, 1e9])
    found = geninv.dask.solve(da.from_array(a, (50, 90)), np.eye(50), alpha=(s[0] / conds) ** 2)
    for x, cond in zip(found.compute(), conds, strict=True):
        expected = (vh.conj().T * (s / (s**2 + (s[0] / cond) ** 2))) @ u.conj().T
        assert norm(x - expected) <= 100 * cond * 2.2e-16 * norm(expected)


def test_a_wide_ridge_on_zeros():
    assert not geninv.dask.solve(da.zeros((3, 20), chunks=7), np.ones(3), alpha=1.0).compute().any()
