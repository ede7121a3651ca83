"""geninv flushes subnormal numbers, which neither the contract nor the caller can see."""

import sys

import geninv
import numpy as np
import pytest
from contract import assert_contract
from matrices import Case, gaussian


def narrow_rbf(m, n):
    a = np.exp(-(((np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)) * n) ** 2))
    assert ((a > 0) & (a < 1e-308)).any()
    return a


def keeps_subnormals():
    return np.float64(1e-310) / 2 > 0 and np.float64(1e-300) * 1e-10 > 0


@pytest.mark.parametrize("scale", [1, 1e-20, 1e-150, 1e-300, 1e300])
@pytest.mark.parametrize("shape", [(60, 30), (61, 60), (900, 120)])
def test_the_contract_holds_at_any_scale(shape, scale, rng):
    assert_contract(Case(scale * narrow_rbf(*shape), shape[1]), rng, copies=5 * (shape[1] == 30))


@pytest.mark.parametrize("shape", [(5, 3), (90, 40)])
def test_subnormal_operands_and_results_keep_their_values(shape, rng):
    a = np.round(8 * gaussian(rng, *shape))
    tiny = 2.0**-1050
    np.testing.assert_allclose(geninv.solve(tiny * a, tiny * a.sum(1)), 1, rtol=1e-10)
    np.testing.assert_allclose(geninv.solve(a, tiny * a.sum(1)), tiny, rtol=1e-6)
    x = geninv.pinv(2.0**1015 * a) * 2.0**1015
    np.testing.assert_allclose(x, np.linalg.pinv(a), atol=1e-12)


def test_the_callers_mode_is_restored_on_every_exit():
    a = narrow_rbf(200, 60)
    for call in (geninv.pinv, lambda a: geninv.lstsq(a, a), lambda a: geninv.solve([a, a], a)):
        call(a)
        assert keeps_subnormals()
        with pytest.raises(np.linalg.LinAlgError):
            call(a * np.nan)
        assert keeps_subnormals()
    geninv.StreamingLstsq().update(a, a).solve()
    geninv.full_rank_cholesky(a.T @ a)
    assert keeps_subnormals()


THREADED = """
import os, numpy as np, geninv
a = np.exp(-((np.linspace(0, 1, 3000)[:, None] - np.linspace(0, 1, 500)) * 500) ** 2)
if os.fork() == 0:  # the BLAS starts its threads anew, during geninv's call
    x = geninv.pinv(a)
    tiny = np.full((600, 600), 1e-160)
    os._exit(not ((tiny @ tiny.copy() > 0).all() and np.allclose(x @ a, np.eye(500))))
print(os.wait()[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_the_threads_of_the_blas_keep_their_mode(python):
    assert python("-W", "ignore", "-c", THREADED, OPENBLAS_NUM_THREADS="2").strip() == "0"
