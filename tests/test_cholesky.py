import numpy as np
import pytest
from geninv import full_rank_cholesky
from matrices import gaussian
from numpy.linalg import LinAlgError


@pytest.mark.parametrize("pivot", [True, False])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize(
    ("n", "rank"), [(0, 0), (1, 1), (3, 0), (5, 2), (49, 48), (150, 97), (130, 130)]
)
def test_factor(n, rank, dtype, pivot, rng):
    z = gaussian(rng, n, 2 * n if rank == n else rank, is_complex=np.dtype(dtype).kind == "c")
    z[:rank, :rank] += 3 * np.sqrt(n) * np.eye(rank)
    a = (z @ z.conj().T).astype(dtype)
    l = full_rank_cholesky(np.where(np.tri(n, dtype=bool), a, np.nan), pivot=pivot)
    assert (l.shape, l.dtype) == ((n, rank), dtype)
    assert np.linalg.norm(l @ l.conj().T - a) <= 100 * np.finfo(dtype).eps * np.linalg.norm(a)
    assert pivot or not np.triu(l, 1).any()


def test_natural_order_is_choleskys_and_skips_dependent_columns():
    l = np.array([[2.0, 0, 0], [4, 0, 0], [1, 3, 0], [0, 0, 0], [1, 1, 5]])
    np.testing.assert_allclose(full_rank_cholesky(l @ l.T, pivot=False), l, atol=1e-14)


@pytest.mark.parametrize("pivot", [True, False])
@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_rtol_is_relative_to_the_largest_diagonal_entry(scale, pivot):
    a = scale * np.diag([1e-3, 1, 1e-6])
    ranks = [full_rank_cholesky(a, rtol=t, pivot=pivot).shape[1] for t in (None, 1e-5, 1e-2)]
    assert ranks == [3, 2, 1]


@pytest.mark.parametrize(
    ("a", "message"),
    [
        ([[1, 2], [2, 1]], "semidefinite"),
        ([[0, 1], [1, 0]], "semidefinite"),
        ([[-1]], "semidefinite"),
        ([[1, 0], [np.inf, 1]], r"\(1, 0\)"),
        (np.ones((2, 3)), "square"),
        (np.ones((2, 2, 2)), "stack"),
    ],
)
def test_refusals(a, message):
    with pytest.raises(LinAlgError, match=message):
        full_rank_cholesky(a)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_natural_order_keeps_what_is_small_in_a_row(dtype):
    x = np.linspace(0, 1, 50)
    factors = np.vander(x, 5), np.array([[1, 0], [1, 5e-8], [0, 1]])
    for a in (np.exp(-9 * (x[:, None] - x) ** 2), *(z @ z.T for z in factors)):
        l = full_rank_cholesky(a.astype(dtype), pivot=False)
        assert not np.triu(l, 1).any()
        assert abs(l @ l.T - a).max() <= 3 * 8 * len(a) * np.finfo(dtype).eps * a.max()
