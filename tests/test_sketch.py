"""Tall matrices that one Gram matrix cannot resolve, and rows that are hard for a sketch."""

import geninv
import numpy as np
import pytest
from contract import Reference, algorithm_of, assert_contract, assert_solution
from matrices import Case, from_spectrum, gaussian, graded


def placed(core, m, rows):
    a = np.zeros((m, core.shape[1]), core.dtype)
    a[rows] = core
    return a


# Each makes m rows of the few rows of a core, and keeps its rank.
LAYOUTS = {
    "first rows": lambda core, m, rng: placed(core, m, slice(len(core))),
    "scattered rows": lambda core, m, rng: placed(core, m, rng.permutation(m)[: len(core)]),
    "a power of two apart": lambda core, m, rng: placed(core, m, 16 * np.arange(len(core))),
    "sorted repeats": lambda core, m, rng: core[np.sort(np.arange(m) % len(core))],
    "opposite pairs": lambda core, m, rng: np.kron(
        core[np.arange(m // 2) % len(core)], [[1], [-1]]
    ),
    "dense": lambda core, m, rng: gaussian(rng, m, len(core)) @ core,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(400, 5), (1500, 40)], ids=str)
def test_rows_that_matter_unequally(layout, shape, rng):
    m, n = shape
    algorithms = []
    for rank, is_complex, order in [(n, False, "C"), (n, True, "F"), (n - 2, False, "F")] * 2:
        core = from_spectrum(rng, rank, n, np.geomspace(1, 1e-10, rank), is_complex)
        a = np.asarray(LAYOUTS[layout](core, m, rng), order=order)
        assert_contract(Case(a, rank), rng)
        algorithms.append(algorithm_of(a))
    assert algorithms.count("sketch") >= 4


def test_a_sketch_that_misleads_is_caught(rng, forced):
    """Among enough pairs of rows, two fall in the same places with the same signs."""
    caught = 0
    for i, j in zip(*np.triu_indices(260, 1), strict=True):
        a = placed(np.array([[1.0, 1], [1, 1 + 1e-9]]), 260, [i, j])
        if algorithm_of(a, method=forced("sketch")) != "sketch":
            caught += 1
            assert_contract(Case(a, 2), rng, forced("sketch", "qr"))
    assert 0 < caught < 300


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_every_caller_and_type(dtype, rng):
    """The rows are graded, so that rounding to single precision leaves the small values."""
    core = np.geomspace(1, 1e-10, 40)[:, None] * graded(
        rng, (40, 40), 2, np.dtype(dtype).kind == "c"
    )
    a = (gaussian(rng, 3000, 1) * core[np.arange(3000) % 40]).astype(dtype)
    b = Reference(a, 40).right_hand_sides(rng)
    assert algorithm_of(a) == algorithm_of(a, b) == algorithm_of(a.T) == "sketch"
    assert_contract(Case(a, 40), rng)
    assert_solution(a, b, geninv.lstsq(a, b, 1e-15)[0], 40)
    assert_solution(a, b, geninv.StreamingLstsq().update(a, b).solve(), 40)
    weights = 4.0 ** rng.integers(-1, 2, 3000)
    roots = np.sqrt(weights, dtype=np.finfo(dtype).dtype, casting="unsafe")[:, None]
    assert_solution(a * roots, b * roots, geninv.solve(a, b, weights=weights), 40)
    s = np.linalg.svd(a.astype(np.complex128), compute_uv=False)
    assert geninv.matrix_rank(a, np.sqrt(s[29] * s[30])) == 30


def test_what_equilibration_would_raise_is_not_left_out(rng):
    """Rows far from all centres are tiny, so the sketch has to go on to the last column."""
    points, centres = 2 * gaussian(rng, 3000, 1), np.linspace(-1, 1, 60)
    a = np.exp(-((points - centres) ** 2))
    s = np.linalg.svd(a, compute_uv=False)
    x, info = geninv.solve(a, a.sum(1), return_info=True)
    assert (s > 1.5e-15 * s[0]).sum() <= info.rank <= (s > 0.5e-15 * s[0]).sum()
    assert Reference(a, 0).fit_excess(a.sum(1), x) <= 1


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_an_entry_that_the_forecast_misses_is_named(fault, rng):
    a = graded(rng, (6000, 30), 1e12)
    a[4321, 29] = fault
    with pytest.raises(np.linalg.LinAlgError, match=r"\(4321, 29\)"):
        geninv.solve(a, np.ones(6000))


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
def test_a_scale_that_the_forecast_misses(scale, rng):
    assert_contract(Case(graded(rng, (6000, 30), 1e7) * scale, 30), rng)


def test_a_stream_keeps_a_column_that_is_invisible_beside_the_others(rng):
    a = np.column_stack([graded(rng, (2000, 10), 1e9), 1e-200 * gaussian(rng, 2000)])
    summary = geninv.StreamingLstsq().update(a, a[:, :0]).__getstate__()
    corner = np.frombuffer(summary["state"]).reshape(2, 11, 11)[0, 10, 10]
    exponent = np.frombuffer(summary["exponents"], "<i8")[10]
    expected = abs(np.linalg.qr(a * np.r_[np.ones(10), 1e200], "r")[10, 10])
    assert np.ldexp(corner, exponent) * 1e200 == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("cond", "algorithm"), [(1e11, "qr"), (1e22, "pivoted_qr")])
def test_a_large_matrix_with_too_few_rows_gets_pivots_only_if_it_needs_them(cond, algorithm, rng):
    a = graded(rng, (500, 200), cond)
    assert algorithm_of(a) == algorithm_of(a, a[:, :1]) == algorithm
