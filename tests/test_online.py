"""A solution at every step: from a stream, and for moving windows."""

import copy
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import geninv
import matrices
import numpy as np
import pytest
from contract import Reference
from geninv import StreamingLstsq, rolling_solve
from matrices import gaussian
from numpy.linalg import LinAlgError


def assert_row(a, b, t, x, window=None, forget=1.0, alpha=0.0, is_least=True):
    """The fit always, and the error wherever the rank is beyond doubt."""
    rows = np.arange(0 if window is None else max(0, t + 1 - window), t + 1)
    roots = np.sqrt(forget) ** (t - rows)[:, None]
    b = b.reshape(len(b), -1)
    g = np.vstack([a[rows] * roots, np.sqrt(alpha) * np.eye(a.shape[1])])
    z = np.vstack([b[rows] * roots, np.zeros((a.shape[1], b.shape[1]))])
    s = np.linalg.svd(g, compute_uv=False)
    rank = np.count_nonzero(s > 1e-11 * s[0])
    reference = Reference(g, rank)
    reference.floor = 1e-5 if np.finfo(x.dtype).bits == 32 else 1e-11
    unit = 2.0 ** -np.frexp(abs(z).max(axis=0))[1]  # the reference's norms must not overflow
    x, z = (x.reshape(a.shape[1], -1) * unit * reference.scale).astype(x.dtype), z * unit
    reference.scale = 1
    assert reference.fit_excess(z, x) <= 1, t
    if is_least and (s[rank:] < 4e-16 * s[0]).all() and z.any(axis=0).all():
        assert reference.solve_excess(z, x) <= 1, t


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("forget", "alpha"), [(1, 0), (0.98, 0), (1, 0.5), (0.995, 1e-3)])
@pytest.mark.parametrize("window", [1, 2, 7, 60, 255, 256, 300, 511, 800, 1300, 2999, None])
def test_windows_of_every_length(window, forget, alpha, is_complex, rng):
    a, b = gaussian(rng, 3000, 6, is_complex=is_complex), gaussian(rng, 3000, 2)
    x = rolling_solve(a, b, window, forget=forget, alpha=alpha, min_rows=1)
    for t in [*range(9), *rng.integers(3000, size=25), 255, 256, 257, 1023, 1024, 2999]:
        assert_row(a, b, t, x[t], window, forget, alpha)


@pytest.mark.parametrize("rows", [*range(1, 20), 33, 70])
def test_short_series(rows, rng):
    a, b = gaussian(rng, rows, 3), gaussian(rng, rows)
    for window in None, 4, rows, 10**30:
        for t, x in enumerate(rolling_solve(a, b, window, min_rows=1)):
            assert_row(a, b, t, x, window)


@pytest.mark.parametrize("cols", [4, 30])
@pytest.mark.parametrize("family", matrices.FAMILIES + matrices.GAPLESS, ids=lambda f: f.__name__)
def test_every_family(family, cols, rng):
    is_gapless = family in matrices.GAPLESS
    a = family(rng, 300, cols) if is_gapless else matrices.draw(family, rng, (300, cols)).a
    b = np.transpose([a @ gaussian(rng, a.shape[1]), gaussian(rng, len(a))]).astype(a.dtype)
    fit = StreamingLstsq()
    steps = [fit.update(row, y, 0.99).solve() for row, y in zip(a, b, strict=True)]
    windows, in_any_units = (rolling_solve(a, b, 80, rcond, min_rows=1) for rcond in (1e-15, None))
    for t in range(0, len(a), 13):
        assert_row(a, b, t, steps[t], forget=0.99)
        assert_row(a, b, t, windows[t], 80)
        sizes = abs(a[max(t - 79, 0) : t + 1]).max(axis=0)
        if (sizes[sizes > 0] > 1e-13 * sizes.max()).all():  # then both rules give one rank
            assert_row(a, b, t, in_any_units[t], 80)
        elif t >= 80:
            units = np.ldexp(1.0, np.frexp(sizes)[1])
            assert_row(a / units, b, t, in_any_units[t] * units[:, None], 80, is_least=False)


@pytest.mark.parametrize("window", [40, 700])
@pytest.mark.parametrize("size", [1e12, 1e300])
def test_an_outlier_leaves_no_trace(size, window, rng):
    a, b = gaussian(rng, 2000, 4), gaussian(rng, 2000)
    clean = rolling_solve(a, b, window)
    a[300], b[300] = size, -size
    x = rolling_solve(a, b, window)
    assert np.array_equal(x[300 + window :], clean[300 + window :])
    assert np.isclose(x[299 + window].sum(), -1)


@pytest.mark.parametrize("window", [50, 20_000, None])
def test_a_dummy_trap_is_never_taken_for_rank(window, rng):
    a = np.c_[np.ones(200_000), np.eye(3)[np.arange(200_000) % 3], rng.random(200_000)]
    x = rolling_solve(a, a @ [3, 1, 1, 1, 2], window, min_rows=9)
    assert abs(x[9:] - [3, 1, 1, 1, 2]).max() < 1e-11


def test_rank_comes_and_goes(rng):
    a, b = gaussian(rng, 600, 8), gaussian(rng, 600)
    a[100:250, 2], a[200:400, 5], a[450:520] = 0, a[200:400, 0] - a[200:400, 7], 0
    for t, x in enumerate(rolling_solve(a, b, 30, min_rows=1)):
        assert_row(a, b, t, x, 30)


@pytest.mark.parametrize(("a_size", "b_size"), [(1e-200, 1e-200), (1e200, 1), (1, 1e-300)])
@pytest.mark.parametrize("window", [20, None])
def test_extreme_scales(a_size, b_size, window, rng):
    a, b = gaussian(rng, 200, 3), gaussian(rng, 200)
    x = rolling_solve(a_size * a, b_size * b, window, forget=0.9)[19:] * (a_size / b_size)
    assert np.allclose(x, rolling_solve(a, b, window, forget=0.9)[19:], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("forget", [0.5, 1e-3])
def test_silence_leaves_the_solution_as_it_was(forget, rng):
    a = np.r_[gaussian(rng, 20, 2), np.zeros((5000, 2))]
    assert np.allclose(rolling_solve(a, a @ [1, -2], forget=forget)[1:], [1, -2], rtol=1e-10)


def test_missing_rows(rng):
    a, b = gaussian(rng, 40, 2), gaussian(rng, 40, 2)
    b[10, 1] = np.nan
    spoilt = np.isnan(rolling_solve(a, b, 5)).all(axis=1)
    assert np.flatnonzero(spoilt[:, 0]).tolist() == [0, 1, 2, 3]
    assert np.flatnonzero(spoilt[:, 1]).tolist() == [0, 1, 2, 3, 10, 11, 12, 13, 14]
    a[12, 0] = np.nan
    with pytest.raises(LinAlgError, match=r"\(12, 0\)"):
        rolling_solve(a, b, 5)
    x = rolling_solve(a, b, 5, skipna=True, min_rows=4)
    assert np.flatnonzero(np.isnan(x).any(axis=(1, 2))).tolist() == [0, 1, 2, 12, 13, 14]
    assert np.allclose(x[15], geninv.solve(a[[11, 13, 14, 15]], b[[11, 13, 14, 15]]))


def test_cutoffs_dtypes_and_empty_input(rng):
    a = (gaussian(rng, 500, 2) * [1, 1e-5]).astype(np.float32)
    b = a @ np.float32([1, 1e5])
    x = rolling_solve(a, b, rtol=None)
    assert x.dtype == np.float32
    assert np.allclose(x[20], [1, 1e5], rtol=1e-4)
    assert np.allclose(x[-1], geninv.solve(a, b, rtol=None), atol=1e-6)
    assert np.allclose(rolling_solve(a, b, 50, 1e-3)[-1], geninv.solve(a[-50:], b[-50:], 1e-3))
    for rows, cols, outputs in (0, 2, 1), (3, 0, 1), (3, 2, 0):
        x = rolling_solve(np.ones((rows, cols)), np.ones((rows, outputs)), 2)
        assert x.shape == (rows, cols, outputs)


@pytest.mark.parametrize(
    "options",
    [{"window": 0}, {"window": 2.5}, {"forget": 0}, {"forget": np.nan}, {"forget": None},
     {"alpha": -1}, {"alpha": [1, 2]}, {"min_rows": 3, "window": 2}, {"min_rows": -1}],
)  # fmt: skip
def test_refusals_name_the_argument(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        rolling_solve(np.eye(3), np.ones(3), **options)


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_a_signal_stops_the_windows(rng):
    """The handler runs, and may call geninv, while the core is still at work."""
    calls = []

    def handler(*_):
        calls.append(geninv.pinv(np.eye(40)))
        if len(calls) == 3:
            raise KeyboardInterrupt

    a = gaussian(rng, 40_000, 3) @ gaussian(rng, 3, 300)
    before = signal.signal(signal.SIGVTALRM, handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.3, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            rolling_solve(a, a[:, 0], 400)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert "roll(" in str(caught.traceback[1].statement)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_stream_with_dependent_columns_and_alphas(is_complex, rng):
    a, b = gaussian(rng, 150, 12, is_complex=is_complex), gaussian(rng, 150, 2)
    a[:100, 3], a[:70, 9], a[:40, 0] = a[:100, 1] - 2 * a[:100, 7], a[:70, 2], 0
    fit = StreamingLstsq()
    for t in range(150):
        x, info = fit.update(a[t], b[t], 0.97).solve(return_info=True)
        assert info.rank == min(t + 1, 12 - (t < 100) - (t < 70) - (t < 40))
        assert_row(a, b, t, x, forget=0.97)
        for alpha, x in zip([1e-9, 2], fit.solve(alpha=[1e-9, 2]), strict=True):
            assert_row(a, b, t, x, forget=0.97, alpha=alpha)
    with pytest.raises(ValueError, match="alpha"):
        fit.solve(alpha=-1)


def test_a_ridge_adds_no_rank():
    fit = StreamingLstsq().update([1, 2, 3], 1)
    for each in fit, copy.copy(fit):
        assert each.solve(alpha=1, return_info=True)[1].rank == 1


def test_alpha_outlasts_forgetting():
    fit = StreamingLstsq().update(np.eye(2), [1, 2])
    for _ in range(400):
        fit.update([0.0, 0.0], 0.0, 0.2)
    assert np.allclose(fit.solve(alpha=1e-100), 0.2**400 * 1e100 * np.array([1, 2]), atol=0)


@pytest.mark.parametrize("how", ["rows", "blocks", "merges"])
def test_threads_may_share_a_new_stream(how, rng):
    a, b = gaussian(rng, 4, 100, 40), gaussian(rng, 4, 100)
    parts = [StreamingLstsq().update(a[i], b[i]) for i in range(4)]
    start = threading.Barrier(4)

    def feed(fit, i):
        start.wait()
        if how == "rows":
            for row, y in zip(a[i], b[i], strict=True):
                fit.update(row, y).solve()
        else:
            fit.update(a[i], b[i]) if how == "blocks" else fit.merge(parts[i])

    with ThreadPoolExecutor(4) as pool:
        for _ in range(2 if how == "rows" else 50):
            fit = StreamingLstsq()
            list(pool.map(feed, [fit] * 4, range(4)))
            assert np.allclose(fit.solve(), geninv.solve(np.vstack(a), b.ravel()), rtol=1e-10)


def test_a_first_update_that_is_overtaken_loses_no_row(monkeypatch):
    """As when another thread's runs while this one's makes its state."""
    fit, make = StreamingLstsq(), geninv._core.Stream

    def overtake(*arguments):
        monkeypatch.undo()
        fit.update([1, 0], 1)
        return make(*arguments)

    monkeypatch.setattr(geninv._core, "Stream", overtake)
    np.testing.assert_allclose(fit.update([0, 1], 2).solve(), [1, 2])
