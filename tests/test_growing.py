"""GrowingLstsq: any sequence of edits gives what solve would."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geninv
import numpy as np
import pandas as pd
import pytest
from contract import Reference, assert_solution
from matrices import GAPLESS, gaussian
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal

DATA = Path(__file__).parent / "data"


def check_edits(seed):
    """Whole numbers times powers of two, so that dependences are exact and the rank is known."""
    rng = np.random.default_rng(seed)
    rows, is_complex = rng.choice([5, 14, 60]), seed % 3 == 0
    orders = rng.choice([1, 12])
    b, wholes, units = gaussian(rng, rows, 2, is_complex=is_complex), [], []
    fit = geninv.GrowingLstsq(b)

    def draw():
        kind = rng.integers(6) if wholes else 0
        one, two = (wholes[k] for k in rng.integers(len(wholes), size=2)) if wholes else (0, 0)
        fresh = np.round(9 * gaussian(rng, rows, is_complex=is_complex))
        whole = [fresh, fresh, fresh * (rng.random(rows) < 0.2), one, one - two, 0 * fresh][kind]
        return (whole if abs(whole).max() < 100 else fresh), 2.0 ** rng.integers(-orders, orders)

    for step in range(120):
        place, edit = rng.integers(max(len(wholes), 1)), rng.random()
        if wholes and edit < len(wholes) / 50:
            fit.delete(place - len(wholes))
            del wholes[place], units[place]
        elif wholes and edit < 0.7:
            wholes[place], units[place] = draw()
            fit.replace(place, wholes[place] * units[place])
        else:
            count = rng.choice([1, 1, 6])
            for whole, unit in (draw() for _ in range(count)):
                wholes.append(whole)
                units.append(unit)
            fit.append(np.transpose(wholes[-count:]) * units[-count:])
        if not wholes or step % 4:
            continue
        a, rank = np.transpose(wholes) * units, np.linalg.matrix_rank(wholes)
        x, info = fit.solve(return_info=True)
        assert (fit.shape, info.rank) == (a.shape, rank), (seed, step)
        assert_solution(a, b, x, rank)
        alpha = abs(a).max() ** 2 * 1e-4
        expected = geninv.solve(a, b, alpha=alpha)
        assert_allclose(fit.solve(alpha=alpha), expected, atol=1e-9 * abs(expected).max())


@pytest.mark.parametrize("first", [0, 12])
def test_random_edits(first):
    for seed in range(first, first + 12):
        check_edits(seed)


@pytest.mark.slow
def test_random_edits_at_length():
    for seed in range(24, 300):
        check_edits(seed)


@pytest.mark.parametrize("family", GAPLESS, ids=lambda f: f.__name__)
@pytest.mark.parametrize("block", [1, 100])
def test_a_design_grows_and_shrinks_without_a_gap(block, family, rng):
    a = family(rng, 150, 100)
    b = Reference(a, 1).right_hand_sides(rng)
    fit = geninv.GrowingLstsq(b)
    for start in range(0, 100, block):
        fit.append(a[:, start : start + block])
    for first in 0, 30, 60:
        assert Reference(a[:, first:], 1).fit_excess(b, fit.solve()) <= 1
        for _ in range(30):
            fit.delete(0)


@pytest.mark.parametrize("scale", [1e-310, 1e-200, 1e14, 1e300])
def test_a_column_of_another_scale_leaves_no_trace(scale, rng):
    a, b = gaussian(rng, 40, 5), gaussian(rng, 40)
    odd = scale * (a[:, 0] + 1e-3 * gaussian(rng, 40))
    fit = geninv.GrowingLstsq(b).append(odd).append(a)
    expected = geninv.solve(np.c_[odd, a], b)
    assert_allclose(fit.solve(), expected, atol=1e-8 * abs(expected).max())
    assert_allclose(fit.delete(0).solve(), geninv.solve(a, b), atol=1e-13)
    assert_allclose(geninv.GrowingLstsq(scale * b).append(scale * a).solve(), fit.solve(), 1e-9)


def assert_no_drift(count, rng):
    a, b, new = gaussian(rng, 40, 12), gaussian(rng, 40), gaussian(rng, 997, 40)
    fit = geninv.GrowingLstsq(b).append(a)
    for step, j in enumerate(rng.integers(1, 12, count)):
        a[:, j] = new[step % 997] + step % 7
        fit.replace(j, a[:, j])
    x, info = fit.append(a[:, 0]).solve(return_info=True)
    assert info.rank == 12
    assert_allclose(x, geninv.solve(np.c_[a, a[:, 0]], b), atol=1e-12)


def test_rounding_does_not_add_up(rng):
    assert_no_drift(10_000, rng)


@pytest.mark.slow
def test_a_repeated_column_is_no_rank_after_a_million_replacements(rng):
    assert_no_drift(10**6, rng)


def test_cutoffs_and_a_path_of_alphas(rng):
    a, b = gaussian(rng, 30, 6) * np.geomspace(1, 1e-8, 6), gaussian(rng, 30)
    fit = geninv.GrowingLstsq(np.float32(b)).append(np.float32(a))
    for options in {"rcond": 1e-3}, {"rtol": None}, {"alpha": [[1e-3, 1]]}:
        x, info = fit.solve(return_info=True, **options)
        expected, known = geninv.solve(np.float32(a), np.float32(b), return_info=True, **options)
        assert_array_equal(info.rank, known.rank)
        assert_allclose(x, expected, atol=1e-4 * abs(expected).max())


def test_types_are_promoted():
    fit = geninv.GrowingLstsq(np.float32([1, 2]))
    assert fit.append(np.float32([1, 0])).solve().dtype == np.float32
    with pytest.raises(LinAlgError):
        fit.append([1j, np.nan])
    assert fit.solve().dtype == np.float32
    assert fit.append(np.complex64([0, 1j])).solve().dtype == np.complex64
    x = fit.replace(0, [2, 0]).solve()
    assert x.dtype == np.complex128
    assert_allclose(x, [0.5, -2j])


@pytest.mark.parametrize("shape", [(4,), (4, 2), (4, 0), (0,)], ids=str)
def test_empty_fits(shape):
    fit = geninv.GrowingLstsq(np.ones(shape))
    x, info = fit.solve(return_info=True)
    assert (x.shape, info.rank, fit.shape) == ((0, *shape[1:]), 0, (shape[0], 0))
    fit = pickle.loads(pickle.dumps(fit.append(np.zeros((shape[0], 2)))))
    assert_array_equal(fit.delete(0).solve(), np.zeros((1, *shape[1:])))


def test_a_refused_edit_loses_nothing(rng):
    fit = geninv.GrowingLstsq(gaussian(rng, 3)).append(gaussian(rng, 3, 2))
    before = fit.solve()
    table = pd.DataFrame({"age": [1.0, 2, 4], "size": [1, None, 2]})
    for edit, error, message in [
        (lambda: fit.append(np.ones(4)), LinAlgError, r"\(4,\), but b has 3 rows"),
        (lambda: fit.append(np.ones((2, 3))), LinAlgError, r"\(3, P\)"),
        (lambda: fit.append(table), LinAlgError, "'size' of a has a gap in row 1"),
        (lambda: fit.append(["a", "b", "c"]), TypeError, "unsupported"),
        (lambda: fit.append(np.broadcast_to(1.0, (3, 10**11))), MemoryError, "columns would take"),
        (lambda: fit.replace(0, np.ones((3, 2))), LinAlgError, r"must be \(3,\)$"),
        (lambda: fit.replace(0, [1, 2, np.inf]), LinAlgError, r"\(2, 0\).*infinite"),
        (lambda: fit.replace(-3, np.ones(3)), IndexError, "-3 is out of range for 2"),
        (lambda: fit.delete(2), IndexError, "2 is out of range"),
        (lambda: fit.delete(slice(1)), TypeError, "one integer"),
        (lambda: geninv.GrowingLstsq([1, np.nan]), LinAlgError, "of b is NaN"),
        (lambda: geninv.GrowingLstsq(np.ones((2, 2, 2))), LinAlgError, "vector or a matrix"),
    ]:
        with pytest.raises(error, match=message):
            edit()
        assert_array_equal(fit.solve(), before)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_goes_on_alone(duplicate, rng):
    a, b = gaussian(rng, 9, 4), gaussian(rng, 9)
    fit = geninv.GrowingLstsq(b).append(a).replace(0, a[:, 0])
    assert_allclose(duplicate(fit).delete(1).solve(), geninv.solve(a[:, [0, 2, 3]], b))
    assert_allclose(fit.solve(), geninv.solve(a, b))


def test_threads_take_turns(rng):
    a, b = gaussian(rng, 300, 80), gaussian(rng, 300)
    fit = geninv.GrowingLstsq(b)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda column: fit.append(column).solve(), a.T))
    assert_allclose(np.sort(fit.solve()), np.sort(geninv.solve(a, b)), atol=1e-12)


def test_the_saved_format():
    fit = pickle.loads((DATA / "growing_v1.pickle").read_bytes())
    assert repr(fit) == "GrowingLstsq of 3 rows and 2 columns, for 2 outputs"
    assert_allclose(fit.solve(), [[1, 1j], [2, 0]], atol=1e-15)
    saved = fit.__getstate__()
    with pytest.raises(ValueError, match="upgrade"):
        fit.__setstate__(saved | {"version": 99})
    for change in {"a": saved["a"][:-1]}, {"cols": -1}, {"b_dtype": "O"}, {"b": b"\xff" * 96}:
        with pytest.raises(ValueError, match="damaged"):
            fit.__setstate__(saved | change)


@pytest.mark.parametrize("steps", [4000, 9000, 50_000, 200_000])
def test_a_silent_feature_of_a_stream_is_dropped_and_comes_back(steps, rng):
    a, x = gaussian(rng, 20, 6), gaussian(rng, 6)
    fit = geninv.StreamingLstsq().update(a, a @ x)
    quiet = a * (np.arange(6) != 2)
    for start in range(0, steps, 50):
        rows = quiet[start // 50 % 4 :: 4]
        fit.update(rows, rows @ x, forget=0.98**50)
    assert_allclose(fit.solve(), x * (np.arange(6) != 2), atol=1e-9)
    assert_allclose(fit.update(a[0], a[0] @ x).solve(), x, atol=1e-9)
