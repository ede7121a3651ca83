"""Streams stay right however long they run, and whatever they have forgotten."""

import pickle

import numpy as np
import pytest
from contract import assert_solution
from geninv import StreamingLstsq
from matrices import gaussian

X = np.array([1.0, -2.0, 3.0])


def after_silence(rng, forget, steps, is_complex=False):
    a = gaussian(rng, 50, 3, is_complex=is_complex)
    fit = StreamingLstsq().update(a, a @ X)
    for _ in range(steps):
        fit.update(np.zeros(3), 0.0, forget)
    return fit


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("forget", "steps"), [(0.9, 15_000), (0.1, 2000), (5e-324, 50)])
def test_silence_leaves_the_solution_as_it_was(forget, steps, is_complex, rng):
    fit = after_silence(rng, forget, steps, is_complex)
    for each in (fit, pickle.loads(pickle.dumps(fit)), StreamingLstsq().merge(fit).merge(fit)):
        np.testing.assert_allclose(each.solve(), X, rtol=1e-12)


def test_noise_in_b_during_silence_changes_nothing(rng):
    fit = after_silence(rng, 1, 0)
    for value in gaussian(rng, 3000):
        fit.update(np.zeros(3), value, 0.3)
    np.testing.assert_allclose(fit.solve(), X, rtol=1e-12)


@pytest.mark.parametrize("size", [1e-300, 1, 1e300])
def test_new_rows_outweigh_those_before_a_long_silence(size, rng):
    a, b = gaussian(rng, 10, 3), gaussian(rng, 10)
    silent = after_silence(rng, 0.01, 1000)
    merged = StreamingLstsq().update(size * a, size * b).merge(silent)
    for fit in (merged, silent.update(size * a, size * b)):
        assert_solution(a, b, fit.solve(), 3)


def test_a_direction_that_is_no_longer_excited_falls_under_the_cutoff(rng):
    fit = after_silence(rng, 1, 0)
    for row in gaussian(rng, 4000, 3) * [1, 1, 0]:
        fit.update(row, row @ X, 0.5)
    x, info = fit.solve(return_info=True)
    assert info.rank == 2
    np.testing.assert_allclose(x, [1, -2, 0], atol=1e-12)


def test_rtol_none_counts_rows_by_their_weights(rng):
    """Counted one each, these rows would raise the cutoff to 0.06."""
    forgetful, whole = StreamingLstsq(), StreamingLstsq()
    a = (gaussian(rng, 5000, 3) * [1, 0.1, 0.01]).astype(np.float32)
    for _ in range(100):
        forgetful.update(a, a @ np.float32(X), forget=0.5)
        whole.update(a, a @ np.float32(X))
    np.testing.assert_allclose(forgetful.solve(rtol=None), X, rtol=1e-3)
    assert whole.solve(rtol=None, return_info=True)[1].rank == 2
