"""Weights and alpha, held to the contract of the augmented problem [sqrt(w) a; sqrt(alpha) I]."""

import tracemalloc

import geninv
import matrices
import numpy as np
import pytest
from contract import EPS, Reference
from matrices import gaussian, graded
from numpy.linalg import LinAlgError, norm

SHAPES = [(1, 1), (5, 1), (2, 5), (6, 7), (9, 4), (65, 7), (10, 30), (130, 40), (50, 90)]


def plain_problem(a, b, weights, alpha):
    root = np.sqrt(weights)[:, None]
    damping = np.sqrt(alpha) * np.eye(a.shape[1])
    zeros = np.zeros((len(damping), b.shape[1]))
    return np.vstack([a * root, damping]), np.vstack([b * root, zeros])


def assert_meets_contract(a, b, weights, alpha, x, inverse=None, rcond=1e-15):
    """The fit always, and the error wherever the rank is beyond doubt."""
    g, z = plain_problem(a, b, weights, alpha)
    s = np.linalg.svd(g, compute_uv=False)
    rank = np.count_nonzero(s > 1e-12 * s[0])
    reference = Reference(g, rank)
    reference.floor = 1e-5 if np.finfo(x.dtype).bits == 32 else 1e-11
    assert reference.fit_excess(z, x, rcond) <= 1
    if not 0 < rank == len(s) or s[-1] < 2 * rcond * s[0] or not norm(z, axis=0).all():
        return
    assert reference.solve_excess(z, x) <= 1
    if inverse is not None:
        whole = reference.inverse / reference.scale
        counts = weights > 0
        error = inverse[:, counts] / np.sqrt(weights[counts]) - whole[:, : len(a)][:, counts]
        assert norm(error) <= max(reference.floor, 100 * reference.cond * EPS) * norm(whole)
        assert not inverse[:, ~counts].any()


def weightings(rng, count, rows):
    """From nearly equal to 28 orders of magnitude apart, and some with zeros."""
    weights = 10 ** (rng.uniform(-1, 1, (count, rows)) * np.linspace(0.1, 14, count)[:, None])
    weights[1::3] *= rng.random(weights[1::3].shape) < 0.8
    return weights


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("family", matrices.FAMILIES + matrices.GAPLESS, ids=lambda f: f.__name__)
def test_every_family(family, shape, rng):
    is_gapless = family in matrices.GAPLESS
    a = family(rng, *shape) if is_gapless else matrices.draw(family, rng, shape).a
    a = a / 2.0 ** int(np.frexp(abs(a).max())[1])
    count, (rows, cols) = 10, a.shape
    weights = weightings(rng, count, rows)
    b = np.transpose([a @ gaussian(rng, cols), gaussian(rng, rows)]).astype(a.dtype)
    sizes = np.array([norm(a * np.sqrt(w)[:, None]) for w in weights])
    for alphas in np.zeros(count), (sizes * 10 ** rng.uniform(-12, 1, count)) ** 2:
        terms = {"weights": weights, "alpha": alphas}
        shared, inverses = geninv.solve(a, b, **terms), geninv.pinv(a, **terms)
        copies = geninv.solve(np.stack([a] * count), b, **terms)
        for i, (w, alpha) in enumerate(zip(weights, alphas, strict=True)):
            one = {"weights": w, "alpha": alpha}
            assert_meets_contract(a, b, w, alpha, shared[i], inverses[i])
            assert_meets_contract(a, b, w, alpha, copies[i])
            assert_meets_contract(a, b, w, alpha, geninv.solve(a, b, **one), geninv.pinv(a, **one))


@pytest.mark.parametrize("method", ["auto", "qr", "svd"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(6, 7), (300, 60), (70, 70), (40, 200)], ids=str)
def test_a_path_of_alphas(shape, is_complex, method, rng):
    a, alphas = graded(rng, shape, 1e10, is_complex), np.array([0, *np.geomspace(1e-24, 1e4, 15)])
    b, weights = a @ gaussian(rng, shape[1], 2), rng.uniform(0.5, 2, shape[0])
    x, info = geninv.solve(a, b, weights=weights, alpha=alphas, method=method, return_info=True)
    inverses = geninv.pinv(a, weights=weights, alpha=alphas, method=method)
    assert (info.rank == min(shape)).all()
    for i, alpha in enumerate(alphas):
        assert_meets_contract(a, b, weights, alpha, x[i], inverses[i])


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("shape", [(9, 4), (4, 9), (200, 60)], ids=str)
def test_a_row_of_weight_zero_takes_no_part(shape, count, rng):
    a, b = gaussian(rng, *shape), gaussian(rng, shape[0])
    weights = rng.uniform(1, 2, (count, shape[0]))
    expected = geninv.solve(a[2:], b[2:], weights=weights[:, 2:])
    a[0], a[1], b[:2], weights[:, :2] = np.nan, 1e300, np.inf, 0
    assert np.allclose(geninv.solve(a, b, weights=weights), expected, rtol=1e-10, atol=1e-12)
    weights[-1, 0] = 1
    with pytest.raises(LinAlgError, match=r"entry \(0, 0\) of the matrix"):
        geninv.solve(a, b, weights=weights)


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize(("size", "weight"), [(1e200, 1e300), (1e-200, 1e-300), (1, 1e-320)])
def test_products_beyond_the_range_of_a_double(size, weight, count, rng):
    a, b = gaussian(rng, 12, 3), gaussian(rng, 12)
    x = geninv.solve(size * a, size * b, weights=np.full((count, 12), weight))
    assert np.allclose(x, geninv.solve(a, b), rtol=1e-11, atol=0)


@pytest.mark.slow
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(3, 4), (4, 50), (30, 200)], ids=str)
def test_a_tiny_alpha_on_wide_dependent_rows_keeps_the_fit(shape, is_complex, rng):
    rows = shape[0]
    b, alphas = np.arange(rows)[:, None] * 1.0, np.geomspace(1e-32, 1e-10, 45)
    for a in np.ones(shape), gaussian(rng, 2, shape[1], is_complex=is_complex)[np.arange(rows) % 2]:
        path = (
            geninv.solve(a, b, alpha=alphas),
            geninv.regress(a, b[:, 0], alpha=alphas).coef[..., None],
        )
        for alpha, *found in zip(alphas, *path, strict=True):
            for x in *found, geninv.solve(a, b, alpha=alpha):
                g, z = plain_problem(a, b, np.ones(rows), alpha)
                assert Reference(g, 0).fit_excess(z, x) <= 1


def test_a_design_far_under_its_ridge_still_counts(rng):
    a, b = gaussian(rng, 3, 2), gaussian(rng, 3)
    for given in 1e-80 * a, np.stack([1e-80 * a] * 9):
        assert np.allclose(1e80 * geninv.solve(given, b, alpha=1.0), a.T @ b, rtol=1e-11, atol=0)


def test_rows_of_weight_zero_do_not_raise_the_cutoff():
    a = np.zeros((100_000, 2), np.float32)
    a[:50] = np.c_[np.ones(50), np.linspace(20, 30, 50)]
    y, weights = a @ np.float32([5, 2]), 1.0 * (a[:, 0] > 0)
    assert np.allclose(geninv.solve(a, y, rtol=None, weights=weights), [5, 2], rtol=1e-4)
    y[50:] = np.nan
    assert np.allclose(geninv.regress(a, y, rtol=None, skipna=True).coef, [5, 2], rtol=1e-4)


@pytest.mark.parametrize("shape", [(9, 4), (4, 9), (300, 60)], ids=str)
def test_series_with_the_same_weights(shape, rng):
    a, y, weights = gaussian(rng, *shape), gaussian(rng, 70, 1, shape[0], 1), rng.random(shape[0])
    x = geninv.solve(a, y, weights=weights, alpha=[0, 1])
    assert np.allclose(x, geninv.pinv(a, weights=weights, alpha=[0, 1]) @ y, rtol=1e-10, atol=1e-12)


def test_rank_deficiency_gives_the_least_norm(rng):
    a, weights = np.repeat(gaussian(rng, 40, 3), 2, axis=1), rng.uniform(0.1, 1, (30, 40))
    x, info = geninv.solve(a, a @ np.arange(6.0), weights=weights, return_info=True)
    assert (info.rank == 3).all()
    assert np.allclose(x, [0.5, 0.5, 2.5, 2.5, 4.5, 4.5], rtol=1e-11)


def test_a_tall_design_is_weighted_by_panels(rng):
    a, b, weights = gaussian(rng, 120_000, 20), gaussian(rng, 120_000, 1), rng.random(120_000)
    a[:, 0] = a[:, 1] + 1e-7 * a[:, 0]
    assert_meets_contract(a, b, weights, 1e-12, geninv.solve(a, b, weights=weights, alpha=1e-12))


def test_broadcasting_dtypes_and_workers(rng):
    a, b = gaussian(rng, 2, 1, 1, 8, 3).astype(np.float32), gaussian(rng, 8).astype(np.float32)
    weights, alphas = rng.random((9000, 1, 8)) < 0.9, [0.1, 1, 10]
    x = geninv.solve(a, b, weights=weights, alpha=alphas)
    assert (x.shape, x.dtype) == ((2, 9000, 3, 3), np.float32)
    assert np.allclose(x[1, 77, 2], geninv.solve(a[1, 0, 0], b, weights=weights[77, 0], alpha=10))
    assert np.array_equal(x, geninv.solve(a, b, weights=weights, alpha=alphas, workers=2))


def test_hermitian_input_is_read_from_its_lower_triangle(rng):
    a, weights = gaussian(rng, 5, 5, is_complex=True), rng.uniform(1, 2, 5)
    a += a.conj().T
    x = geninv.pinv(np.tril(a), hermitian=True, weights=weights, alpha=0.5)
    assert np.allclose(x, geninv.pinv(a, weights=weights, alpha=0.5), rtol=1e-11)


def test_one_design_is_not_copied_for_each_weighting(rng):
    a, weights = rng.integers(0, 9, (65, 7)), rng.random((100_000, 65), np.float32)
    tracemalloc.start()
    x = geninv.solve(a, np.ones(65), weights=weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes + 20e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, -2, 1]}, r"weights\[1\] is -2"),
        ({"weights": [[1, 1, 1], [1, 1, np.nan]]}, r"weights\[1, 2\] is nan"),
        ({"weights": np.array([np.inf, 1, 1])}, r"weights\[0\] is inf"),
        ({"weights": [1, 1]}, r"weights has shape \(2,\)"),
        ({"weights": 2.0}, r"weights has shape \(\)"),
        ({"alpha": -1}, "alpha is -1"),
        ({"alpha": np.inf}, "alpha is inf"),
        ({"alpha": [1, np.nan]}, r"alpha\[1\] is nan"),
        ({"weights": np.ones((4, 3)), "alpha": [1, 2]}, r"alpha has shape \(2,\)"),
    ],
)
def test_refusals_name_the_argument_and_the_entry(options, message):
    for a in np.eye(3), np.empty((3, 0)):
        for call in geninv.solve, geninv.regress:
            with pytest.raises(ValueError, match=message):
                call(a, np.ones(3), **options)
        with geninv.patch(), pytest.raises(ValueError, match=message):
            geninv.pinv(a, **options)
