"""Many right-hand sides for one matrix: as columns, as a stack, and as series with gaps."""

import _thread
import signal
import threading

import geninv
import geninv.scipy
import numpy as np
import pytest
from contract import Reference, cutoff_of
from geninv import _core
from matrices import FAMILIES, GAPLESS, draw, from_spectrum, gaussian, graded, isometry
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal


def hard_columns(reference, rng, count):
    """In the range, along each singular vector, nearly outside the range, and with equal terms."""
    u, m = reference.svd[0][:, : max(reference.rank, 1)], len(reference.a)
    noise = gaussian(rng, m, 4)
    inside = u @ (u.conj().T @ noise)
    halves = np.where(np.arange(m) < m / 2, 0.1, -0.1)[:, None] + 1e-3 * noise
    kinds = np.c_[reference.right_hand_sides(rng), u[:, :3], u[:, -3:], noise - 0.999 * inside]
    kinds = np.c_[kinds, halves, np.full(m, 0.1) + 1e-5 * noise[:, 0]]
    columns = kinds[:, np.arange(count) % kinds.shape[1]] * rng.uniform(1, 2, count)
    return columns.astype(reference.dtype)


def assert_many(case, rng):
    reference = Reference(case.a, case.rank)
    count = 3 * max(50, 2 * min(case.a.shape))
    b = hard_columns(reference, rng, count)
    options = {k: v for k, v in case.options.items() if k != "hermitian"}
    members = np.ascontiguousarray(b.reshape(len(b), -1, 3).swapaxes(0, 1))
    for x in (
        geninv.solve(case.a, b, **options),
        geninv.solve(case.a, np.asfortranarray(b), **options),
        geninv.solve(case.a, members, **options).swapaxes(0, 1).reshape(-1, count),
    ):
        assert reference.solve_excess(b, x) <= 1
        assert reference.fit_excess(b, x, cutoff_of(case)) <= 1


@pytest.mark.parametrize("family", FAMILIES, ids=lambda f: f.__name__)
def test_many_columns_meet_the_contract(family, rng):
    for shape in (3, 3), (6, 7), (30, 12), (20, 45), (600, 9):
        assert_many(draw(family, rng, shape), rng)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES, ids=lambda f: f.__name__)
def test_many_columns_meet_the_contract_at_length(family, rng):
    for _ in range(40):
        assert_many(draw(family, rng, tuple(rng.integers(1, rng.choice([12, 90]), 2))), rng)


@pytest.mark.parametrize("dtype", ["f8", "f4", "c16", "c8"])
@pytest.mark.parametrize("shape", [(300, 30), (40, 40), (30, 70), (3000, 4)], ids=str)
def test_conditions_on_both_sides_of_the_limit_for_a_product(shape, dtype, rng):
    for cond in 1, 5, 30, 200, 900, 5000, 1e6:
        a = graded(rng, shape, cond, is_complex="c" in dtype).astype(dtype)
        reference = Reference(a, min(shape))
        b = hard_columns(reference, rng, 200)
        x = geninv.solve(a, b)
        assert reference.solve_excess(b, x) <= 1
        assert reference.fit_excess(b, x) <= 1


@pytest.mark.parametrize(
    "shape", [(3, 3), (9, 4), (25, 25), (60, 60), (100, 30), (20, 45)], ids=str
)
@pytest.mark.parametrize("is_semidefinite", [False, True])
def test_a_large_residual_beside_a_dependence_that_is_not_exact(is_semidefinite, shape, rng):
    """Dropping a column turns the range by what is dropped, and lets that much residual in."""
    order = min(shape)
    for dropped in np.geomspace(3e-15, 3e-11, 9):
        s = np.r_[np.geomspace(1, 0.3, order - 1), dropped]
        a = from_spectrum(rng, *shape, s)
        if is_semidefinite:
            u = isometry(rng, order, order)
            a = u * s @ u.T
        reference = Reference(a, order - 1)
        u = reference.svd[0]
        b = u[:, -1:] + 1e-4 * u[:, :1] * gaussian(rng, 1, 200)
        for columns in b, b[:, :9]:
            assert reference.solve_excess(columns, geninv.solve(a, columns, 1e-8)) <= 1


@pytest.mark.parametrize("family", GAPLESS, ids=lambda f: f.__name__)
def test_many_columns_fit_well_without_a_gap(family, rng):
    a = family(rng, 80, 25)
    reference = Reference(a, 1)
    b = hard_columns(reference, rng, 150)
    assert reference.fit_excess(b, geninv.solve(a, b)) <= 1


@pytest.mark.parametrize("options", [{}, {"alpha": 0.5}, {"weights": np.arange(12.0)}], ids=list)
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
@pytest.mark.parametrize("cond", [3, 1e5])
def test_an_unusual_column_affects_no_other(cond, dtype, options, rng):
    a = graded(rng, (12, 4), cond, is_complex="c" in dtype).astype(dtype)
    b = gaussian(rng, 12, 5000).astype(dtype)
    tiny = np.finfo(dtype).tiny * 2**30
    b[3, 10], b[5, 20], b[0, 25], b[:, 30] = np.nan, np.inf, np.nan, 0
    b[:, 40] *= tiny
    b[:, 4000] /= tiny * 2**30
    x = geninv.solve(a, b, **options)
    for j in 9, 10, 11, 20, 25, 30, 35, 40, 4000, 4999:
        alone = geninv.solve(a, b[:, j], **options)
        assert_allclose(x[:, j], alone, atol=1e-5 * np.nan_to_num(abs(alone)).max(), rtol=0)
    assert np.isnan(x).any(axis=0).sum() == (2 if "weights" in options else 3)


@pytest.mark.parametrize("cols", [5, 40])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 0.3])
def test_many_columns_with_weights_and_a_ridge(alpha, is_complex, cols, rng):
    a, b = (gaussian(rng, 20, k, is_complex=is_complex) for k in (cols, 300))
    weights = rng.uniform(0.1, 3, 20) * (np.arange(20) != 4)
    roots = np.sqrt(weights)[:, None]
    augmented = np.r_[a * roots, np.sqrt(alpha) * np.eye(cols)]
    expected = np.linalg.pinv(augmented, 1e-12)[:, :20] @ (b * roots)
    assert_allclose(geninv.solve(a, b, weights=weights, alpha=alpha), expected, atol=1e-11)
    assert_allclose(geninv.factor(a, weights=weights, alpha=alpha).solve(b), expected, atol=1e-11)


@pytest.fixture
def calls(monkeypatch):
    """The matrices of each call that the core answers, and its thread."""
    seen, run = [], _core.run

    def spy(a, *rest):
        found = run(a, *rest)
        seen.extend([(a, threading.get_ident())] * (found is not None))
        return found

    monkeypatch.setattr(_core, "run", spy)
    return seen


@pytest.mark.parametrize(
    ("matrices", "members"),
    [((), (7, 5)), ((3, 1), (9,)), ((3,), (9, 1)), ((1, 3, 1), (4, 1, 5)), ((2, 1, 1), (2, 4, 5))],
    ids=str,
)
@pytest.mark.parametrize("columns", [1, 3, 20])
@pytest.mark.parametrize("options", [{}, {"weights": np.arange(90.0), "alpha": 0.1}], ids=list)
def test_each_matrix_is_factored_once(options, columns, matrices, members, calls, rng):
    a, b = gaussian(rng, *matrices, 90, 40), gaussian(rng, *members, 90, columns)
    x = geninv.solve(a, b, **options)
    assert len(calls) == np.prod(matrices)
    assert all(given.strides[0] == 0 for given, _ in calls)
    assert_allclose(x, geninv.pinv(a, **options) @ b, atol=1e-12)


def test_a_stack_that_shares_a_small_matrix_leaves_the_lanes(rng):
    a, b = gaussian(rng, 6, 7), gaussian(rng, 700, 6, 1)
    x, info = geninv.solve(a, b, return_info=True)
    assert set(info.route) == {"cholesky"}
    assert_allclose(x, np.linalg.pinv(a) @ b, atol=1e-11)


@pytest.mark.parametrize("alpha_first", [False, True])
def test_a_path_for_several_series_is_one_piece(alpha_first, calls, rng):
    a, b, alphas = gaussian(rng, 90, 40), gaussian(rng, 4, 90, 2), np.r_[1, 0, 2:8.0]
    given = (b, alphas[:, None]) if alpha_first else (b[:, None], alphas)
    x = geninv.solve(a, given[0], alpha=given[1])
    assert len(calls) == 1
    expected = np.linalg.solve(a.T @ a + alphas[:, None, None, None] * np.eye(40), a.T @ b)
    assert_allclose(x if alpha_first else x.swapaxes(0, 1), expected, atol=1e-12)


def test_a_bad_entry_is_named_whichever_axis_is_shared(rng):
    a = gaussian(rng, 3, 90, 40)
    a[2, 5, 6] = np.nan
    with pytest.raises(LinAlgError, match=r"\(0, 2, 5, 6\)"):
        geninv.solve(a, gaussian(rng, 9, 1, 90, 1))


@pytest.mark.parametrize("shape", [(20, 3), (150, 20), (300, 140)], ids=str)
@pytest.mark.parametrize("options", [{}, {"intercept": True, "alpha": 2.0, "rtol": None}], ids=list)
def test_series_with_the_same_gaps_in_any_order(shape, options, rng):
    a, y = gaussian(rng, *shape), gaussian(rng, 3, 30, shape[0])
    patterns = rng.choice(9, (3, 30), p=[0.4, 0.4, 0.08] + [0.02] * 6)
    y[np.arange(shape[0]) == patterns[..., None] - 1] = np.nan
    given = options | {"skipna": True, "loo": True, "cov": True}
    fit = geninv.regress(a, y, **given)
    for index in list(np.ndindex(3, 30))[::7]:
        alone = geninv.regress(a, y[index], **given)
        for field in "coef", "stderr", "dof", "r2", "rank", "loo", "cov", "determined":
            assert_allclose(getattr(fit, field)[index], getattr(alone, field), atol=1e-10)


def test_shuffled_gaps_reach_the_core_in_runs(monkeypatch, rng):
    a, y = gaussian(rng, 200, 30), gaussian(rng, 100, 200)
    y[::2, 0] = np.nan
    gaps, run = [], _core.run
    monkeypatch.setattr(
        _core, "run", lambda a, b, *rest: gaps.extend(np.isnan(b[:, 0, 0])) or run(a, b, *rest)
    )
    geninv.regress(a, y, skipna=True)
    assert np.count_nonzero(np.diff(gaps)) == 1


@pytest.mark.parametrize("shape", [(30, 8), (8, 30), (9, 9)], ids=str)
def test_lstsq_with_many_columns(shape, rng):
    a, b = gaussian(rng, *shape), gaussian(rng, shape[0], 3000)
    b[:, 1500] *= 1e-120
    for ours, theirs in zip(geninv.lstsq(a, b), np.linalg.lstsq(a, b, None), strict=True):
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-300)


@pytest.mark.parametrize("shape", [(12, 4), (4, 12)], ids=str)
@pytest.mark.parametrize(("matrices", "members"), [((), (5,)), ((1, 3, 1), (4, 1, 2))], ids=str)
def test_scipys_lstsq_factors_a_shared_matrix_once(matrices, members, shape, calls, rng):
    a, b = gaussian(rng, *matrices, *shape), gaussian(rng, *members, shape[0], 2)
    found = geninv.scipy.lstsq(a, b)
    assert sum(len(given) for given, _ in calls) == np.prod(matrices)
    stack = np.broadcast_shapes(matrices, members)
    copies = np.broadcast_to(a, stack + shape).copy()
    for ours, expected in zip(found, geninv.scipy.lstsq(copies, b), strict=True):
        assert ours.shape == expected.shape
        assert_allclose(ours, expected, atol=1e-12)


def test_workers_share_columns_and_gaps_and_change_nothing(calls, rng):
    a, b = gaussian(rng, 10, 4), rng.integers(-99, 99, (10, 500_000), np.int16)
    x = geninv.solve(a, b, workers=2)
    assert len({thread for _, thread in calls} - {threading.get_ident()}) > 0
    assert_array_equal(x, geninv.solve(a, b))
    assert_allclose(x, np.linalg.pinv(a) @ b, atol=1e-10)
    a, y = gaussian(rng, 1000, 140), gaussian(rng, 130, 1000)
    y[np.arange(130), np.arange(130) % 120] = np.nan
    calls.clear()
    coef = geninv.regress(a, y, skipna=True, workers=2).coef
    assert len(calls) > 1
    assert_array_equal(coef, geninv.regress(a, y, skipna=True).coef)


@pytest.fixture
def on_sigint():
    before = signal.getsignal(signal.SIGINT)
    yield lambda handler: signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGINT, before)


def long_path(rng):
    """One call to the core, with enough alphas for it to take seconds."""
    a, alphas = gaussian(rng, 500, 400), np.geomspace(1e-9, 1e-8, 200_000)
    settings, x = _core.Settings(), np.zeros((len(alphas), 400, 1))
    operands = (np.broadcast_to(v, (len(alphas), *v.shape)) for v in (a, a[:, :1]))
    return (*operands, 0.5, settings, x), {"alpha": alphas}


def test_ctrl_c_reaches_the_core(on_sigint, rng):
    arguments, terms = long_path(rng)
    a = gaussian(rng, 200, 100)
    nested = []

    def handler(*_):
        nested.append(geninv.pinv(a))
        if len(nested) == 2:
            raise KeyboardInterrupt
        _thread.interrupt_main()

    on_sigint(handler)
    threading.Timer(0.05, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        _core.run(*arguments, terms)
    x = arguments[-1]
    assert not x[-1].any()
    assert_allclose(nested[-1], np.linalg.pinv(a), atol=1e-12)


def test_a_workers_checkpoint_stops_the_core(rng):
    arguments, terms = long_path(rng)
    with pytest.raises(ZeroDivisionError):
        _core.run(*arguments, terms | {"checkpoint": lambda: 1 / 0})
    assert not arguments[-1][-1].any()


def test_results_that_memory_cannot_hold_are_refused():
    a, y = np.ones((3, 2000)), np.broadcast_to(1.0, (10**6, 3))
    for call in (
        lambda: geninv.regress(a, y, cov=True),
        lambda: geninv.regress(a, y, cov=True, groups=[1, 2, 3]),
        lambda: geninv.solve(a, np.broadcast_to(1.0, (3, 10**10))),
    ):
        with pytest.raises(MemoryError, match="results would take"):
            call()
