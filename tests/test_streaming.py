import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from contract import Reference, assert_solution
from geninv import StreamingLstsq
from matrices import FAMILIES, draw, from_spectrum, gaussian
from numpy.linalg import LinAlgError

SAMPLES = Path(__file__).parent / "data"


def streamed(a, b, height):
    fit = StreamingLstsq()
    for start in range(0, len(a), height):
        fit.update(a[start : start + height], b[start : start + height])
    return fit


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [(5, 12), (300, 12), (400, 70)])
def test_contract_by_rows_blocks_and_merges(family, shape, rng):
    case = draw(family, rng, shape)
    case.options.pop("hermitian", None)
    reference = Reference(case.a, case.rank)
    a, b = case.a, reference.right_hand_sides(rng)
    merged = streamed(a[::2], b[::2], 80).merge(streamed(a[1::2], b[1::2], 3))
    for fit in (merged, *(streamed(a, b, height) for height in (1, 7, 100, 400))):
        x, info = fit.solve(return_info=True, **case.options)
        assert (info.rank, x.dtype) == (case.rank, a.dtype)
        assert reference.solve_excess(b, x) <= 1


@pytest.mark.parametrize("cond", np.geomspace(1, 1e12, 25))
def test_contract_across_condition_numbers(cond, rng):
    a = from_spectrum(rng, 3000, 20, np.geomspace(1, 1 / cond, 20))
    b = Reference(a, 20).right_hand_sides(rng)
    assert_solution(a, b, streamed(a, b, 500).solve(), 20)


@pytest.mark.parametrize("shape", [(100, 5), (1000, 20), (5000, 40), (3000, 150)])
def test_the_noise_of_repeated_rows_is_not_rank(shape, rng):
    for rank in [1, 2, 4] * 5:
        a = gaussian(rng, rank, shape[1])[np.sort(np.arange(shape[0]) % rank)]
        for height in (len(a), len(a) // 3):
            assert streamed(a, a[:, 0], height).solve(return_info=True)[1].rank == rank


def test_the_rank_may_change_at_any_row(rng):
    a, b = gaussian(rng, 6, 6).repeat(3, axis=0) * gaussian(rng, 18, 1), gaussian(rng, 18)
    fit = StreamingLstsq()
    for i in range(18):
        x, info = fit.update(a[i], b[i]).solve(return_info=True)
        assert info.rank == i // 3 + 1
        assert_solution(a[: i + 1], b[: i + 1], x, info.rank)


@pytest.mark.parametrize("forget", [1, 0.9999])
def test_an_exact_dependence_survives_100_000_updates(forget, rng):
    count = 100_000
    a = np.column_stack([np.ones(count), np.eye(3)[rng.integers(3, size=count)], rng.random(count)])
    b = a @ gaussian(rng, 5) + 0.1 * gaussian(rng, count)
    fit = StreamingLstsq().update(a[0], b[0])
    size = len(pickle.dumps(fit))
    for row, value in zip(a[1:], b[1:], strict=True):
        fit.update(row, value, forget)
    x, info = fit.solve(return_info=True)
    weights = forget ** (np.arange(count)[::-1] / 2)
    assert info.rank == 4
    assert_solution(a * weights[:, None], b * weights, x, 4)
    assert len(pickle.dumps(fit)) < size + 8


@pytest.mark.parametrize("forget", [0.7, 0.01])
def test_forget_applies_once_a_call(forget, rng):
    a, b = gaussian(rng, 3, 10, 4), gaussian(rng, 3, 10, 2)
    fit = StreamingLstsq()
    for i in range(3):
        fit.update(a[i], b[i], forget)
    weights = np.sqrt([forget**2, forget, 1])[:, None, None]
    assert_solution(np.vstack(a * weights), np.vstack(b * weights), fit.solve(), 4)


@pytest.mark.parametrize(
    ("a", "b", "forget", "error", "message"),
    [
        ([1, np.nan], 1, 0.5, LinAlgError, "NaN"),
        ([[1, 2], [3, 4], [np.inf, 0]], [1, 2, 3], 0.5, LinAlgError, r"\(2, 0\)"),
        ([1, 2], np.nan, 0.5, LinAlgError, "of b"),
        ([1, 2, 3], 1, 0.5, LinAlgError, "2 columns"),
        ([1, 2], [1, 2], 0.5, LinAlgError, "1 in b"),
        ([[1, 2]], [1, 2], 0.5, LinAlgError, "equally many"),
        ([[1.5e308, 0]] * 2, [1, 2], 0.5, LinAlgError, "overflows"),
        (["a", "b"], 1, 0.5, TypeError, "unsupported"),
        ([1, 2], 1, 0, ValueError, "forget"),
        ([1, 2], 1, 1.1, ValueError, "forget"),
        ([1, 2], 1, np.nan, ValueError, "forget"),
    ],
)
def test_a_refused_update_changes_nothing(a, b, forget, error, message):
    fit = StreamingLstsq().update([1, 2], 3)
    before = pickle.dumps(fit)
    with pytest.raises(error, match=message):
        fit.update(a, b, forget)
    assert pickle.dumps(fit) == before


def test_merging_and_copying_share_no_state():
    first = StreamingLstsq().update([1, 0], 1)
    for second in (StreamingLstsq().merge(first), copy.copy(first)):
        np.testing.assert_allclose(second.update([0, 1j], 1).merge(second).solve(), [1, -1j])
    np.testing.assert_allclose(first.merge(StreamingLstsq()).solve(), [1, 0])
    with pytest.raises(LinAlgError, match="columns"):
        first.merge(StreamingLstsq().update([1], 1))


def test_solving_needs_rows():
    with pytest.raises(LinAlgError, match="no rows"):
        pickle.loads(pickle.dumps(StreamingLstsq())).solve()


def test_a_pickle_goes_on_as_the_original_does(rng):
    a, b = gaussian(rng, 40, 5, is_complex=True), gaussian(rng, 40, 2)
    fit = streamed(a[:30], b[:30], 4)
    loaded = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(*(f.update(a[30:], b[30:]).solve() for f in (loaded, fit)))


def test_format_version_1_loads():
    """The sample holds the rows [1 1 0 | 2] and [2 2 0 | 4]. Never regenerate it."""
    fit = pickle.loads((SAMPLES / "streaming_v1.pickle").read_bytes())
    np.testing.assert_allclose(fit.solve(), [1, 1, 0], atol=1e-15)
    np.testing.assert_allclose(fit.update([[1, 1, 0], [0, 0, 2]], [8, 6]).solve(), [1.5, 1.5, 3])


def test_format_version_1_keeps_its_count_of_rows():
    fit = pickle.loads((SAMPLES / "streaming_v1.pickle").read_bytes())
    assert pickle.loads(pickle.dumps(fit)).__getstate__()["weight"] == 2


def test_format_version_2_loads():
    """The sample holds the rows of version 1's, times 2^-1500. Never regenerate it."""
    fit = pickle.loads((SAMPLES / "streaming_v2.pickle").read_bytes())
    np.testing.assert_allclose(fit.solve(), [1, 1, 0], atol=1e-15)
    np.testing.assert_allclose(fit.update([0, 0, 2], 6).solve(), [0, 0, 3], atol=1e-15)


def test_format_version_3_loads():
    """The sample holds the row [1 1 0 | 2] twice, the first forgotten. Never regenerate it."""
    fit = pickle.loads((SAMPLES / "streaming_v3.pickle").read_bytes())
    np.testing.assert_allclose(fit.solve(), [1, 1, 0], atol=1e-15)
    assert fit.solve(alpha=1.0, return_info=True)[1].rank == 2


def as_version_2(fit):
    state = fit.__getstate__() | {"version": 2}
    del state["rows"]
    older = StreamingLstsq()
    older.__setstate__(state)
    return older


@pytest.mark.parametrize("forget", [1, 0.01])
@pytest.mark.parametrize(
    "clone",
    [
        copy.copy,
        lambda fit: pickle.loads(pickle.dumps(fit)),
        lambda fit: StreamingLstsq().merge(fit),
        lambda fit: fit.update(np.ones((0, 6), complex), []),
        as_version_2,
    ],
    ids=["copied", "pickled", "merged", "made complex", "migrated"],
)
def test_a_ridge_adds_no_rank_to_a_copy(clone, forget, rng):
    a = gaussian(rng, 5, 6)
    fit = StreamingLstsq().update(a[:3], np.ones(3)).update(a[3], 1, forget)
    other = clone(fit)
    assert other.solve(alpha=1.0, return_info=True)[1].rank == 4
    assert other.update(a[4], 1).solve(alpha=1.0, return_info=True)[1].rank == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "upgrade"),
        ({"state": b""}, "damaged"),
        ({"exponents": b""}, "damaged"),
        ({"weight": 10**400}, "damaged"),
        ({"rows": 3}, "damaged"),
        ({"rows": 10**400}, "damaged"),
    ],
)
def test_a_state_that_cannot_be_read_is_refused(change, message):
    state = StreamingLstsq().update([1, 2], 3).__getstate__()
    with pytest.raises(ValueError, match=message):
        StreamingLstsq().__setstate__(state | change)
