"""Cutoffs among the singular values: atol, the Krylov iteration, and the band reduction."""

import pickle
from pathlib import Path

import geninv
import geninv.scipy
import numpy as np
import pytest
from contract import Reference, algorithm_of
from matrices import from_spectrum, gaussian, isometry
from numpy.linalg import norm
from numpy.testing import assert_allclose

DATA = Path(__file__).parent / "data"


def assert_cut(a, cutoff, rng, **options):
    """Holds pinv, solve and factor to the contract, and returns the algorithm."""
    s = np.linalg.svd(a.astype(np.result_type(a, float)), compute_uv=False)
    rank = np.count_nonzero(s > cutoff * s[0])
    reference = Reference(a, rank)
    b = reference.right_hand_sides(rng)
    x, info = geninv.pinv(a, cutoff, return_info=True, **options)
    assert info.rank == rank
    assert reference.pinv_excess(x) <= 1
    for solution in geninv.solve(a, b, cutoff), geninv.factor(a, 0, atol=cutoff * s[0]).solve(b):
        assert reference.solve_excess(b, solution) <= 1
        assert reference.fit_excess(b, solution, cutoff) <= 1
    return algorithm_of(a, rcond=cutoff, **options)


def hard_spectrum(rng, n, cutoff):
    """Few values over the cutoff, and ways for an iteration to miss one."""
    kept = np.geomspace(1, cutoff * rng.choice([1.01, 3, 1e3]), rng.integers(1, n // 8))
    rest = cutoff * np.geomspace(rng.choice([0.99, 0.3, 0.01]), rng.choice([1e-2, 1e-9]), n)
    kind = rng.integers(6)
    if kind == 0:  # more copies than a block is wide
        kept = np.r_[kept, np.full(rng.integers(17, 40), rng.choice(kept))]
    elif kind == 1:  # a cluster
        kept = np.r_[kept, rng.choice(kept) * (1 + 1e-9 * np.arange(20))]
    elif kind == 2:  # a floor under the cutoff
        rest = cutoff * rng.choice([0.99, 0.6, 0.1]) * rng.uniform(rng.choice([0, 1]), 1, n)
    elif kind == 3:  # one value just over the cutoff, and a floor
        kept, rest = np.r_[1, 0.5, 1.02 * cutoff], np.full(n, cutoff * rng.choice([0.9, 0.3, 0.02]))
    elif kind == 4:  # a floor over it
        rest[: n // 2] = 1.1 * cutoff
    return np.sort(np.r_[kept, rest][:n])[::-1]


def hard_matrix(rng, cutoff):
    n = rng.integers(200, 280)
    m, is_complex = rng.choice([n, n + 7, 2 * n]), rng.random() < 0.25
    s, kind = hard_spectrum(rng, n, cutoff), rng.integers(6)
    if kind == 0:
        q = isometry(rng, n, n, is_complex)
        return q * (s * rng.choice([-1, 1], n)) @ q.conj().T
    if kind == 1:  # sparse, and no block is apart
        return np.diag(rng.permutation(s))[:, rng.permutation(n)] + 1e-4 * cutoff * np.eye(n, k=1)
    a = from_spectrum(rng, m, n, s, is_complex)
    if kind == 2:  # a value that lies in one entry
        a[3], a[:, 5] = 1e-9 * a[3], 1e-9 * a[:, 5]
        a[3, 5] = 1.5 * cutoff
    return a.T if rng.random() < 0.3 else a


def check_hard_cuts(count, rng):
    cutoffs = rng.choice([1e-4, 1e-6, 1e-9], count)
    found = [assert_cut(hard_matrix(rng, cutoff), cutoff, rng) for cutoff in cutoffs]
    assert "krylov" in found


@pytest.mark.parametrize("part", range(2))
def test_no_value_is_missed(part, rng):
    check_hard_cuts(12, rng)


@pytest.mark.slow
def test_no_value_is_missed_at_length(rng):
    check_hard_cuts(100, rng)


def kernel(rng, n):
    points = rng.random((n, 2))
    r = 4 * norm(points[:, None] - points, axis=-1)
    return (1 + r + r**2 / 3) * np.exp(-r)


@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
def test_a_kernel_stops_at_the_cutoff(dtype, rng):
    a = kernel(rng, 300).astype(dtype)
    assert assert_cut(a, 1e-3, rng) == "krylov"
    assert assert_cut(a, 1e-3, rng, hermitian=True) == "krylov"
    assert assert_cut(1e-30 * a[:220], 1e-3, rng) == "krylov"


def test_a_cluster_wider_than_a_block_stops_at_the_cutoff(rng):
    t = np.arange(1100)
    signal = np.sin(np.outer(t, np.linspace(0.1, 0.9, 10))).sum(axis=1) + 1e-3 * gaussian(rng, 1100)
    assert assert_cut(signal[t[:600, None] + t[:500]], 1e-3, rng) == "krylov"


def test_separate_blocks_stay_separate_under_a_cutoff(rng):
    a = np.zeros((500, 500))
    a[:250, :250], a[250:, 250:] = kernel(rng, 250), 0.1 * kernel(rng, 250)
    assert_cut(a, 1e-3, rng)
    assert not geninv.pinv(a, 1e-3)[:250, 250:].any()


def test_statistics_and_a_null_space_from_the_iteration(rng):
    a, y = kernel(rng, 400)[:, :250], gaussian(rng, 400)
    x = np.linalg.pinv(a, 1e-3)
    fit = geninv.regress(a, y, 1e-3, leverage=True)
    assert_allclose(fit.leverage, np.diag(a @ x), atol=1e-11)
    assert_allclose(fit.stderr, norm(x, axis=1) * np.sqrt(fit.rss / fit.dof), rtol=1e-9)
    z = geninv.factor(a, 1e-3).null_space()
    assert_allclose(z @ z.T, np.eye(250) - x @ a, atol=1e-10)
    assert not geninv.pinv(a, atol=1e9).any()


@pytest.mark.parametrize(
    ("shape", "is_complex"), [((601, 601), False), ((700, 640), False), ((610, 673), True)], ids=str
)
def test_the_reduction_in_two_stages(shape, is_complex, rng):
    s = np.geomspace(1, 1e-10, min(shape))
    u, v = (isometry(rng, size, len(s), is_complex) for size in shape)
    a, b = u * s @ v.conj().T, gaussian(rng, shape[0], 11, is_complex=is_complex)
    x, _, rank, values = geninv.lstsq(a, b, 1.01e-5)
    assert rank == np.count_nonzero(s > 1.01e-5) == geninv.matrix_rank(a, 1.01e-5)
    assert_allclose(values, s, atol=1e-15, rtol=1e-13)  # the QR iteration's errors add up
    expected = v[:, :rank] / s[:rank] @ (u[:, :rank].conj().T @ b)
    assert norm(x - expected) <= 2.2e-14 / (s[rank - 1] - s[rank]) * norm(expected)


@pytest.mark.parametrize("a", [np.eye(640), np.eye(640, k=40), np.ones((640, 640))], ids=range(3))
def test_two_stages_with_nothing_to_reflect(a, rng):
    b = gaussian(rng, 640)
    expected = a.T @ b / norm(a, 2) ** 2
    assert_allclose(geninv.solve(a, b, 1e-9, method="svd"), expected, atol=1e-12)


SPOILED = """
import ctypes, numpy as np, geninv
from geninv import _blas, _core

PLACES = {"dbdsdc": (2, 5, 6), "dstedc": (1, 4, 5)}  # of the order, the vectors and their stride
ilp64, spoiled, kept = _blas.library.integer_bits() == 64, [], []
integer = ctypes.c_int64 if ilp64 else ctypes.c_int32

def address_of(name):
    if name not in PLACES:
        return _blas.library.address_of(name)
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 16)
    routine = kind(_blas.library.address_of(name))
    def stand_in(*arguments):
        routine(*arguments)
        n, data, stride = (arguments[k] for k in PLACES[name])
        n, stride = (integer.from_address(p).value for p in (n, stride))
        vectors = np.ctypeslib.as_array((ctypes.c_double * (n * stride)).from_address(data))
        first, second = vectors[3 * stride :][:n], vectors[200 * stride :][:n]
        SPOIL
        spoiled.append(name)
    kept.append(kind(stand_in))
    return ctypes.cast(kept[-1], ctypes.c_void_p).value

_core.load_table(address_of, ilp64, 0)
q = np.linalg.qr(np.random.default_rng(0).standard_normal((250, 250)))[0]
values = np.linspace(1, 2, 250) * (-1) ** np.arange(250)
_core.methods["eigh"] = 1 << _core.algorithms.index("eigh")
for method in "svd", "eigh":
    x = geninv.pinv(q * values @ q.T, hermitian=True, method=method)
    assert abs(x - q / values @ q.T).max() < 1e-13
print(*sorted(set(spoiled)))
"""


@pytest.mark.parametrize(
    "spoil", ["first += 1e-9 * second", "first += 1e-9 * second; second -= 1e-9 * first"]
)
def test_divide_and_conquer_is_not_taken_on_trust(spoil, python):
    """The second leaves the vectors orthogonal, but wrong."""
    assert python("-c", SPOILED.replace("SPOIL", spoil)).split() == ["dbdsdc", "dstedc"]


@pytest.mark.parametrize("shape", [(6, 7), (30, 6, 7), (60, 40), (3, 90, 90)], ids=str)
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_an_absolute_cutoff(scale, shape, rng):
    a, b = scale * gaussian(rng, *shape), gaussian(rng, shape[-2], 2)
    u, s, vh = np.linalg.svd(a, full_matrices=False)
    inverted = np.where(s > 1.5 * scale + 0.1 * s[..., :1], 1 / s, 0)
    expected = (u * inverted[..., None, :] @ vh).swapaxes(-1, -2)
    given, close = {"rtol": 0.1, "atol": 1.5 * scale}, {"rtol": 0, "atol": 1e-11 / scale}
    assert_allclose(geninv.pinv(a, **given), expected, **close)
    assert_allclose(geninv.solve(a, b, **given), expected @ b, **close)
    if a.ndim == 2:
        assert_allclose(geninv.factor(a, **given).pinv(), expected, **close)


def test_atol_broadcasts_and_applies_after_weights_and_a_ridge():
    a, atol = np.diag([4.0, 2, 0.5]), np.array([0.1, 1, 3, 9])
    assert list(geninv.pinv(a, atol=atol, return_info=True)[1].rank) == [3, 2, 1, 0]
    x = geninv.solve(a, np.ones(3), weights=[1, 0.25, 1], alpha=1.0, atol=1.2)
    assert_allclose(x, [4 / 17, 0.25, 0], atol=1e-15)
    assert_allclose(geninv.solve(a, np.ones(3), alpha=1e60, atol=1e25), np.diag(a) / 1e60)
    assert_allclose(geninv.pinv(a, atol=None), np.linalg.inv(a))


@pytest.mark.parametrize("function", [geninv.pinv, geninv.factor])
def test_a_bad_atol(function):
    for atol in -1.0, np.nan, np.inf:
        with pytest.raises(ValueError, match="atol"):
            function(np.eye(2), atol=atol)
    with pytest.raises(TypeError, match="atol"):
        function(np.eye(2), atol=1j)
    with pytest.raises(ValueError, match="atol"):
        function(np.ones((3, 2, 2)), atol=[1, 2])


def test_only_a_factorization_with_atol_needs_the_second_format():
    a = np.diag([4.0, 2, 0.5])
    assert geninv.factor(a).__getstate__()["version"] == 1
    f = geninv.factor(a, atol=1)
    saved = f.__getstate__()
    assert saved["version"] == 2
    stored = pickle.loads((DATA / "factorization_v2.pickle").read_bytes())
    for each in stored, pickle.loads(pickle.dumps(f)):
        assert_allclose(each.solve([4, 4, 4]), [1, 2, 0])
    del saved["atol"]
    with pytest.raises(ValueError, match=r"damaged.*atol"):
        f.__setstate__(saved)


@pytest.mark.slow
def test_an_inverse_cut_mid_spectrum_needs_no_more_memory_than_numpys(rng, tmp_path, peak_memory):
    np.save(tmp_path / "a.npy", from_spectrum(rng, 2200, 2200, np.geomspace(1, 1e-14, 2200)))
    ours, numpys = (
        peak_memory("a = np.load('a.npy')", f"{module}.pinv(a, 1e-7)")
        for module in ("geninv", "np.linalg")
    )
    assert ours <= numpys
