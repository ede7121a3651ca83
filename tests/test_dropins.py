"""matrix_rank and SciPy's lstsq, against the functions that they stand in for."""

import geninv
import matrices
import numpy as np
import pytest
import scipy.linalg
from contract import Reference
from geninv.scipy import lstsq
from matrices import from_spectrum, gaussian

SHAPES = [(1, 1), (6, 7), (20, 5), (12, 12), (10, 30), (130, 70), (60, 100), (1300, 9)]


def draw(family, rng, shape):
    is_gapless = family in matrices.GAPLESS
    return family(rng, *shape) if is_gapless else matrices.draw(family, rng, shape).a


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("family", matrices.FAMILIES + matrices.GAPLESS, ids=lambda f: f.__name__)
def test_every_family(family, shape, rng):
    """A singular value within rounding of the tolerance may count or not."""
    a = draw(family, rng, shape)
    reference = Reference(a, 0)
    s = reference.svd[1]
    for rtol in None, 1e-13, 1e-9, 1e-3:
        level = s[0] * (rtol or max(a.shape) * float(np.finfo(a.dtype).eps))
        least, most = (np.count_nonzero(s > level + e * s[0]) for e in (1e-15, -1e-15))
        ranks = [geninv.matrix_rank(a, rtol=rtol), geninv.matrix_rank(a, level * reference.scale)]
        ranks += geninv.matrix_rank([a] * 5, rtol=rtol).tolist()
        assert least <= min(ranks) <= max(ranks) <= most
    b = reference.right_hand_sides(rng)
    for driver in None, "gelsy":
        x = lstsq(a, b, lapack_driver=driver)[0]
        assert reference.fit_excess(b, x, np.finfo(a.dtype).eps) <= 1


@pytest.mark.parametrize("tol", [None, 0.5, -1, np.nan, np.inf, [[0.05], [5]], np.array(0.5)])
def test_tolerances_broadcast_as_in_numpy(tol, rng):
    a = np.array([from_spectrum(rng, 4, 3, [1, 0.1, 0.01]) * size for size in (0, 1, 10.5)])
    for given in a, a[1], a[1, 0], a.astype(np.float32):
        found, expected = geninv.matrix_rank(given, tol), np.linalg.matrix_rank(given, tol)
        assert type(found) is type(expected)
        assert np.array_equal(found, expected)


def test_rank_of_hermitian_empty_and_bad_input(rng):
    v = gaussian(rng, 30, 4, is_complex=True)
    assert geninv.matrix_rank(np.tril(v * [1, -1, 1, 2] @ v.conj().T), hermitian=True) == 4
    assert geninv.matrix_rank(np.ones((2, 0, 3))).tolist() == [0, 0]
    with pytest.raises(np.linalg.LinAlgError, match=r"\(0, 1\)"):
        geninv.matrix_rank([[1, np.nan]])
    with pytest.raises(ValueError, match="both"):
        geninv.matrix_rank(v, 1, rtol=1)


@pytest.mark.parametrize("driver", [None, "gelss", "gelsy"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.complex128, np.int16])
@pytest.mark.parametrize("outputs", [(), (2,)])
@pytest.mark.parametrize(
    ("m", "n", "rank"), [(9, 3, 3), (9, 3, 2), (3, 9, 3), (4, 4, 4), (3, 0, 0)]
)
def test_a_patch_gives_the_installed_scipys_results(m, n, rank, outputs, dtype, driver, rng):
    a = (rng.integers(-9, 9, (m, n)) + 30 * np.eye(m, n)).astype(dtype)
    a[:, rank:m] *= m <= n
    b = rng.integers(-9, 9, (m, *outputs)).astype(dtype)
    expected = scipy.linalg.lstsq(a, b, 1e-5, lapack_driver=driver)
    with geninv.patch():
        assert scipy.linalg.lstsq is lstsq
        found = scipy.linalg.lstsq(a, b, 1e-5, lapack_driver=driver)
    for ours, theirs in zip(found, expected, strict=True):
        assert (type(ours), np.shape(ours)) == (type(theirs), np.shape(theirs))
        if theirs is not None:
            assert np.asarray(ours).dtype == np.asarray(theirs).dtype
            np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5)


def test_a_stack_of_mixed_ranks(rng):
    a, b = gaussian(rng, 2, 3, 8, 4), gaussian(rng, 3, 8, 2)
    a[1, 2, :, 0] = a[1, 2, :, 1]
    x, residues, rank, s = lstsq(a, b)
    assert rank.tolist() == [[4, 4, 4], [4, 4, 3]]
    np.testing.assert_allclose(x, np.linalg.pinv(a, 1e-13) @ b, atol=1e-13)
    np.testing.assert_allclose(s, np.linalg.svd(a, compute_uv=False), atol=1e-13)
    squares = ((a @ x - b) ** 2).sum(axis=-2)
    squares[1, 2] = np.nan
    np.testing.assert_allclose(residues, squares)
    assert np.isnan(lstsq(0 * a, b)[1]).all()
    assert np.isnan(lstsq(a[1, 2], b[0, :, 0])[1])
    assert lstsq(a, b[0, :, 0])[1].shape == (2, 3)
    assert np.array_equal(lstsq(a, b, lapack_driver="gelsy")[2], rank)


@pytest.mark.parametrize("b", [np.array([1, np.inf]), [[1, 1], [1, np.nan]]])
def test_check_finite(b):
    with pytest.raises(ValueError, match="of b"):
        lstsq(np.eye(2), b)
    assert np.isnan(lstsq(np.eye(2), b, check_finite=False)[0]).any()


def hermitian_with(rng, values, is_complex):
    q = np.linalg.qr(gaussian(rng, len(values), len(values), is_complex=is_complex))[0]
    return q * values @ q.conj().T


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("signs", [[1], [-1], [1, -1]], ids=str)
@pytest.mark.parametrize("n", [5, 12, 40, 150])
def test_the_rank_of_hermitian_matrices(n, signs, is_complex, rng):
    """Each tolerance lies halfway between two values, in the logarithm."""
    gapless = np.geomspace(1, 1e-12, n)
    deficient = np.where(np.arange(n) < n // 2, gapless**0.25, 0)
    for s in gapless, deficient, np.ones(n):
        a = hermitian_with(rng, s * np.resize(signs, n), is_complex)
        nonzero = np.count_nonzero(s)
        levels = {nonzero: 1e-13, 0: 1.5}
        levels |= {k: np.sqrt(s[k - 1] * s[k]) for k in (1, nonzero - 1) if s[k - 1] > s[k]}
        for rank, level in levels.items():
            for hermitian, given in (True, np.tril(a)), (False, a):
                assert geninv.matrix_rank(given, hermitian=hermitian, rtol=level) == rank
                assert geninv.matrix_rank(1e200 * given, 1e200 * level, hermitian) == rank
                stack = np.array([given, 0 * given] * 4)
                assert geninv.matrix_rank(stack, level, hermitian).tolist() == [rank, 0] * 4


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("n", [3, 10, 50])
def test_a_value_at_the_tolerance_does_not_count(n, hermitian):
    a = np.diag(np.resize([4.0, -1, 0], n))
    for options in {"tol": 4}, {"tol": 1}, {"tol": 0}, {"tol": np.inf}, {"rtol": 1}, {"rtol": 0.25}:
        ((name, level),) = options.items()
        expected = np.count_nonzero(abs(np.diag(a)) > level * (4 if name == "rtol" else 1))
        assert geninv.matrix_rank(a, hermitian=hermitian, **options) == expected
        stack = np.array([a] * 8)
        assert (geninv.matrix_rank(stack, hermitian=hermitian, **options) == expected).all()
