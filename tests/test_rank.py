"""The cutoff, and the rule that rounding noise is not rank."""

import geninv
import geninv.scipy
import numpy as np
import pytest
from contract import assert_pinv
from matrices import from_spectrum, gaussian
from scipy.linalg import block_diag

METHODS = ["auto", "qr", "svd"]


def rank_of(a, **options):
    return geninv.pinv(a, return_info=True, **options)[1].rank


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(2, 2), (7, 5), (300, 300), (30000, 3), (40, 900)])
@pytest.mark.parametrize("value", [1, 0.1, 1e-7 + 3j])
def test_constant_matrix(shape, value, method):
    a = np.full(shape, value)
    np.testing.assert_allclose(geninv.pinv(a, method=method), 1 / (value * a.size), rtol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_dummy_variables(method, rng):
    groups = [np.eye(levels)[np.sort(rng.integers(levels, size=200_000))] for levels in (2, 5)]
    a = np.column_stack([np.ones(200_000), groups[0], rng.permutation(groups[1])])
    x, info = geninv.pinv(a, method=method, return_info=True)
    assert info.rank == 6
    assert_pinv(a, x, 6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [8, 2000])
def test_intercept_and_unix_time_keep_full_rank(rows, method):
    time = 1.7e9 + np.linspace(0, 6e5, rows)
    a = np.column_stack([np.ones(rows), time])
    assert rank_of(a, method=method) == rank_of(a.T, method=method) == 2
    slope = geninv.solve(a, 3 + 2e-6 * (time - 1.7e9), method=method)[1]
    assert slope == pytest.approx(2e-6, rel=1e-9)


@pytest.mark.parametrize("n", [3, 40])
@pytest.mark.parametrize("hermitian", [False, True])
def test_a_value_at_the_cutoff_is_dropped(n, hermitian):
    a = np.diag(np.r_[np.ones(n - 1), 0.25])
    assert rank_of(a, rcond=0.25, hermitian=hermitian) == n - 1
    assert rank_of(a, rcond=0.2499999, hermitian=hermitian) == n
    assert not geninv.pinv(a, rcond=1.0, hermitian=hermitian).any()


@pytest.mark.parametrize("n", [2, 40])
@pytest.mark.parametrize("hermitian", [False, True])
def test_tiny_values_that_scaling_lifts(n, hermitian):
    def diagonal(last):
        return np.diag(np.r_[np.ones(n - 1), last])

    assert geninv.pinv(diagonal(3e-15), hermitian=hermitian)[-1, -1] == pytest.approx(1 / 3e-15)
    assert geninv.pinv(diagonal(3e-16), hermitian=hermitian)[-1, -1] == 0
    for last in (1e-17, 1e-25):
        assert geninv.pinv(diagonal(last), 0, hermitian)[-1, -1] == pytest.approx(1 / last)


@pytest.mark.parametrize("shape", [(5, 4), (60, 60), (200, 30)])
def test_a_value_just_above_noise_is_kept(shape, rng):
    for _ in range(20):
        s = np.r_[np.ones(min(shape) - 1), 2e-13]
        assert rank_of(from_spectrum(rng, *shape, s)) == min(shape)


def test_rtol_none_follows_the_dtype(rng):
    a = (gaussian(rng, 50, 4) @ gaussian(rng, 4, 20)).astype(np.float32)
    assert rank_of(a, rtol=None) == 4
    assert rank_of(a) == 20


def test_each_matrix_has_its_own_cutoff():
    a = np.broadcast_to(np.diag([1, 1e-2, 1e-4]), (2, 3, 3, 3))
    np.testing.assert_array_equal(rank_of(a, rcond=[1e-1, 1e-3, 1e-5]), [[1, 2, 3]] * 2)
    np.testing.assert_array_equal(rank_of(a, rtol=[[1e-1], [1e-3]]), [[1] * 3, [2] * 3])


@pytest.mark.parametrize("shape", [(600, 150), (200, 200), (80, 300)])
@pytest.mark.parametrize("width", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("dimensions", [1, 2])
def test_rbf_fit_at_the_default_cutoff_is_as_good_as_numpys(shape, width, dimensions, rng):
    """Each misfit is mostly rounding noise, so they are compared over many draws."""
    misfits = []
    for _ in range(24):
        points, centres = (rng.uniform(-1, 1, (count, dimensions)) for count in shape)
        a = np.exp(-((points[:, None] - centres) ** 2).sum(-1) / (2 * width**2))
        y = np.sin(3 * points).prod(-1)
        misfits.append([np.linalg.norm(a @ (f(a) @ y) - y) for f in (geninv.pinv, np.linalg.pinv)])
    ours, numpys = np.exp(np.log(misfits).mean(axis=0))
    assert ours <= 2 * numpys + 1e-10 * np.linalg.norm(y)


CORNER = 1e-6 * np.array([[1, 1], [1, 1 + 1e-11]])  # equilibration raises its value of 5e-18


def ranks_by_every_way(a, hermitian=False):
    scipys = geninv.scipy.pinvh if hermitian else geninv.scipy.pinv
    return {
        *(rank_of(a, hermitian=hermitian, method=method) for method in METHODS),
        *(geninv.solve(a, a[:, 0], method=method, return_info=True)[1].rank for method in METHODS),
        scipys(a, rtol=1e-15, return_rank=True)[1],
        scipys(a, rtol=0, atol=1e-15 * np.linalg.norm(a, 2), return_rank=True)[1],
        geninv.lstsq(a, a[:, 0], 1e-15)[2],
        geninv.scipy.lstsq(a, a[:, 0])[2],
    }


@pytest.mark.parametrize(("corner", "rank"), [([[1e-20]], 0), (CORNER, 1)])
def test_a_value_under_the_cutoff_lends_its_place_to_no_noise(corner, rank):
    indefinite = block_diag(np.kron([[0, 1], [1, 0.0]], np.ones((100, 100))), corner)
    graded = block_diag(np.ones((60, 60)), np.diag(np.geomspace(60, 60e-9, 240)), corner)
    assert ranks_by_every_way(indefinite, hermitian=True) == {2 + rank}
    assert ranks_by_every_way(graded) == {241 + rank}


@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize(
    "shape", [(80, 80), (290, 290), (250, 50), (1080, 150), (50, 700)], ids=str
)
def test_nor_to_that_of_repeated_rows_and_columns(shape, rank, rng):
    for _ in range(3):
        rows, cols = np.sort(np.arange(shape[0]) % rank), np.arange(shape[1]) % rank
        block = from_spectrum(rng, rank, rank, rng.uniform(0.1, 1, rank))[rows][:, cols]
        assert ranks_by_every_way(block_diag(block, CORNER)) == {rank + 1}


def test_a_tiny_value_that_is_real_is_kept_beside_noise():
    a = block_diag(np.full((200, 200), 0.7 / 200), [[2e-14]], 1e-3 * CORNER)
    assert ranks_by_every_way(a) == {3}


def test_scipys_cutoff_keeps_no_noise_among_small_rows(rng):
    """As in the Hessenberg matrices of a Krylov method that has stagnated."""
    for _ in range(100):
        sizes = np.where(np.arange(34) % 2, 1, 10 ** -rng.uniform(3, 7, 34))
        a = from_spectrum(rng, 34, 34, np.ones(19)) * sizes[:, None]
        a += 3e-17 * gaussian(rng, 34, 34) * np.linalg.norm(a, 2) / 6
        b = gaussian(rng, 34)
        assert np.linalg.norm(a @ geninv.scipy.lstsq(a, b)[0] - b) < np.linalg.norm(b)
