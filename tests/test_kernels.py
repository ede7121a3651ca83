"""The vector kernels: every small shape, every instruction set, and lanes that mind their own."""

from pathlib import Path

import geninv
import numpy as np
import pytest
from contract import Reference, assert_contract, assert_pinv
from geninv import _core
from matrices import Case, from_spectrum, gaussian

INSTRUCTION_SETS = ["baseline", "avx2", "avx512"]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_every_small_shape(dtype, rng):
    for m, n in np.ndindex(12, 12):
        a = gaussian(rng, 11, m + 1, n + 1, is_complex=np.dtype(dtype).kind == "c").astype(dtype)
        x, info = geninv.pinv(a, return_info=True)
        assert set(info.route) <= {"small_cholesky", "small_qr"}
        for i in (0, 7, 10):
            assert_pinv(a[i], x[i], min(m, n) + 1)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_orders_that_have_code_of_their_own(order, rng):
    spectra = [np.geomspace(1, 10 ** -rng.uniform(0, 5), order - i % 2) for i in range(100)]
    a = np.stack([from_spectrum(rng, order, order, s) for s in spectra])
    for stack in (a, a[::-3], a.swapaxes(1, 2)):
        x, info = geninv.pinv(stack, return_info=True)
        for matrix, inverse, rank in zip(stack, x, info.rank, strict=True):
            assert rank == np.linalg.matrix_rank(matrix, 1e-10)
            assert_pinv(matrix, inverse, rank)


@pytest.mark.parametrize("shape", [(5, 5), (6, 7), (24, 24), (300, 10), (2000, 4)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_second_pass_in_the_lanes(shape, is_complex, rng):
    for cond in np.geomspace(1e2, 1e8, 13):
        a = from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, min(shape)), is_complex)
        for case in (Case(a, min(shape)), Case(a * 30 ** rng.random(shape[1]), min(shape))):
            assert assert_contract(case, rng, copies=5).startswith("small")


@pytest.mark.parametrize(
    ("rows", "counts"),
    [([[9.9, 1.6], [9.9, 1.601]], [512, 1536]), ([[9.2, 9.8], [9.2, 9.804]], 1024)],
)
def test_the_second_pass_on_long_sums_of_equal_terms(rows, counts):
    a = np.repeat(rows, counts, axis=0)
    assert_pinv(a, geninv.pinv([a] * 8)[0], 2)


@pytest.mark.parametrize("is_complex", [False, True])
def test_neighbours_change_nothing(is_complex, rng):
    ranks = rng.integers(0, 7, 300)
    spectra = [np.geomspace(1, 10 ** -rng.uniform(0, 11), rank) for rank in ranks]
    a = np.stack([from_spectrum(rng, 6, 7, s, is_complex) for s in spectra])
    a *= 10.0 ** rng.choice([0, 0, 0, -290, -40, 40, 300], (300, 1, 1))
    x, info = geninv.pinv(a, return_info=True)
    np.testing.assert_array_equal(info.rank, ranks)
    assert max(Reference(a[i], ranks[i]).pinv_excess(x[i]) for i in range(300)) <= 1
    order = rng.permutation(300)
    np.testing.assert_array_equal(geninv.pinv(a[order]), x[order])


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("cond", [10, 1e5])
@pytest.mark.parametrize("rank", [3, 6])
def test_common_difficulties_stay_in_the_lanes(rank, cond, hermitian, rng):
    s = np.geomspace(1, cond ** (-0.5 if hermitian else -1), rank)
    a = np.stack([from_spectrum(rng, 6, 7, s) for _ in range(200)])
    info = geninv.pinv(a @ a.swapaxes(1, 2) if hermitian else a, None, hermitian, return_info=True)[
        1
    ]
    assert np.all(info.rank == rank)
    assert np.mean(np.char.startswith(info.route, "small")) > 0.95


def test_a_sweep_through_a_singularity_stays_in_the_lanes(rng):
    values = np.geomspace(1, 1e-18, 500)
    a = np.stack([from_spectrum(rng, 6, 7, [1, 1, 1, 1, 1, last]) for last in values])
    info = geninv.pinv(a, return_info=True)[1]
    assert np.all(info.rank[values > 1e-13] == 6)
    assert np.all(info.rank[values < 5e-16] == 5)
    assert np.mean(np.char.startswith(info.route, "small")) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("isa", INSTRUCTION_SETS[: INSTRUCTION_SETS.index(_core.isa)])
def test_lesser_instruction_set(isa, python):
    assert isa in python("-c", "import geninv; geninv.show_config()", GENINV_MAX_ISA=isa)
    files = __file__, *map(Path(__file__).with_name, ["test_contract.py", "test_products.py"])
    selection = "(test_kernels and not lesser) or test_products or test_default or test_stacked"
    arguments = *files, "-k", selection, "-m", ""
    assert " passed" in python("-m", "pytest", "-q", *arguments, GENINV_MAX_ISA=isa)
