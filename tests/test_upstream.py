"""NumPy's and SciPy's own tests, with geninv in the place of their functions."""

import re
from importlib.util import find_spec

import pytest

RUN = """
import sys, pytest, geninv
geninv.patch()
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "--pyargs", *sys.argv[1:]]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "selection"),
    [
        # test_rcond asserts that rounding noise counts as rank at rcond=-1.
        ("numpy.linalg.tests.test_linalg", "(pinv or lstsq or rank) and not rcond"),
        ("numpy.polynomial.tests", "fit"),
        ("numpy.lib.tests.test_polynomial", "poly"),
        ("statsmodels.regression.tests.test_regression", "OLS or WLS"),
        ("scipy.linalg.tests.test_basic", "pinv"),
        # test_overwrite asserts that the input is destroyed where that is allowed.
        ("scipy.linalg.tests.test_basic", "lstsq and not overwrite"),
        ("scipy.linalg.tests.test_batch", "lstsq or pinv"),
        ("sklearn.linear_model.tests.test_base", "linear_regression"),
    ],
)
def test_upstream(module, selection, python):
    if find_spec(module) is None:
        pytest.skip("this release has no such tests")
    passed = re.search(r"(\d+) passed", python("-c", RUN, module, "-k", selection))
    assert int(passed[1]) >= 10
