"""patch() beside libraries that know NumPy's functions by identity or by name.

Their tables are filled once in a process, so each order of events needs an interpreter of its own.
"""

import operator
import pickle

import cloudpickle
import dask.array as da
import geninv
import numpy as np
import pytest
import scipy.linalg

UNITS = """
import warnings, numpy as np, geninv
def load():
    global astropy, unyt
    import astropy.units, unyt
    np.linalg.inv(np.eye(2) * unyt.m)  # unyt fills its table at the first call
def check(pinv=None, lstsq=None):
    pinv, lstsq = pinv or np.linalg.pinv, lstsq or np.linalg.lstsq
    warnings.simplefilter("error")
    for units, name in ((astropy.units, "unit"), (unyt, "units")):
        a, b = np.array([[2.0, 0], [0, 4], [0, 0]]) * units.m, np.ones(3) * units.s
        x, y = pinv(a, rcond=1e-9), lstsq(a, b, rcond=None)[0]
        assert getattr(x, name) == units.m**-1 and getattr(y, name) == units.s / units.m
        assert np.allclose([x.value[0, 0], y.value[1]], [0.5, 0.25])
"""
NUMBA = """
import numpy as np, geninv
def load():
    import numba
    numba.njit(lambda x: x + 1)(1.0)  # numba fills its table at the first compilation
def check(pinv=None, lstsq=None):
    import numba
    a = 2 * np.eye(2)
    if pinv is None:
        f = lambda a: np.linalg.pinv(a) @ np.linalg.lstsq(a, a[0])[0]
    else:
        f = lambda a: pinv(a) @ lstsq(a, a[0])[0]
    assert numba.njit(f)(a)[0] == 0.5
"""
CHECKS = """
originals = np.linalg.pinv, np.linalg.lstsq
{before}
with geninv.patch():
    {during}
    check()
    check(*originals)
check()
check(geninv.pinv, geninv.lstsq)
print("passed")
"""


@pytest.mark.slow
@pytest.mark.parametrize("library", [UNITS, NUMBA], ids=["units", "numba"])
@pytest.mark.parametrize(
    ("before", "during"), [("load()", ""), ("", "load()")], ids=["loaded before", "loaded during"]
)
def test_in_any_order(library, before, during, python):
    assert "passed" in python("-c", library + CHECKS.format(before=before, during=during))


def test_a_numba_overload_of_scipys_function_is_found(python):
    script = """
import geninv, numba.extending, scipy.linalg
numba.extending.overload(scipy.linalg.pinv)(lambda a: lambda a: 1 / a)
geninv.patch()
print(numba.njit(lambda a: scipy.linalg.pinv(a))(4.0))
"""
    assert python("-c", script) == "0.25\n"


def test_dask_keeps_its_own_lazy_lstsq(rng):
    a, b = rng.standard_normal((20, 3)), rng.standard_normal(20)
    lazy_a, lazy_b = da.from_array(a, (10, 3)), da.from_array(b, 10)
    original = np.linalg.lstsq
    with geninv.patch():
        found = [np.linalg.lstsq(lazy_a, lazy_b), np.linalg.lstsq(a=lazy_a, b=lazy_b)]
        found.append(original(lazy_a, lazy_b))
    for x, *_ in [*found, geninv.lstsq(lazy_a, lazy_b)]:
        np.testing.assert_allclose(x.compute(), geninv.solve(a, b))


def test_dask_computes_for_pinv_as_it_does_without_the_patch():
    with geninv.patch(), pytest.warns(FutureWarning, match="numpy.linalg.pinv"):
        x = np.linalg.pinv(2 * da.eye(2))
    np.testing.assert_allclose(x, np.eye(2) / 2)


def test_dask_graphs_tell_ours_from_the_original(rng):
    stack = da.from_array(rng.standard_normal((4, 3, 3)), (2, 3, 3))
    original = np.linalg.pinv
    with geninv.patch():
        theirs, ours = (stack.map_blocks(f, dtype=float) for f in (original, np.linalg.pinv))
        assert theirs.name != ours.name
        results = da.compute(theirs, ours, scheduler="processes", num_workers=1)
    np.testing.assert_allclose(*results)


def test_cloudpickle():
    functions = [np.linalg.pinv, np.linalg.lstsq, scipy.linalg.pinv, geninv.pinv, geninv.scipy.pinv]
    with geninv.patch():
        saved = cloudpickle.dumps(functions)
        assert all(map(operator.is_, pickle.loads(saved), functions))
    assert all(map(operator.is_, pickle.loads(saved), functions))
