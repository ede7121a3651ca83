import geninv
import numpy as np
import pytest
import scipy.linalg


def current():
    return [np.linalg.pinv, np.linalg.lstsq, scipy.linalg.pinv, scipy.linalg.pinvh]


ORIGINAL = current()
OURS = [geninv.pinv, geninv.lstsq, geninv.scipy.pinv, geninv.scipy.pinvh]


def test_importing_patches_nothing():
    assert not any(function.__module__.startswith("geninv") for function in current())


def test_patches_nest():
    with geninv.patch():
        with geninv.patch():
            assert current() == OURS
        assert current() == OURS
    assert current() == ORIGINAL


def test_patches_end_in_any_order():
    first, second = geninv.patch(), geninv.patch()
    first.undo()
    first.undo()
    assert current() == OURS
    second.undo()
    assert current() == ORIGINAL


def test_an_exception_restores():
    with pytest.raises(np.linalg.LinAlgError, match="NaN"), geninv.patch():
        np.linalg.pinv([[np.nan]])
    assert current() == ORIGINAL


def test_without_scipy(python):
    script = """
import sys; sys.modules["scipy"] = None
import geninv, numpy
geninv.patch()
print(numpy.linalg.pinv is geninv.pinv)
"""
    assert python("-c", script, GENINV_BLAS="") == "True\n"
