"""Where the BLAS comes from."""

import platform
from pathlib import Path

import numpy as np
import pytest
from geninv import _core

TESTS = Path(__file__).parent
SHOW = "import geninv; geninv.show_config()"
HIDE_NUMPYS = (
    "import numpy.linalg._umath_linalg as u, numpy.random._sfc64 as o; u.__file__ = o.__file__;"
    "import numpy; numpy.__file__ = o.__file__;"  # so that its folder of DLLs is not found either
)


def test_numpys_is_the_default_and_scipy_is_not_imported(python):
    script = f"{SHOW}; import sys, geninv.scipy; assert 'scipy' not in sys.modules"
    assert "BLAS: numpy" in python("-c", script, GENINV_BLAS="")


@pytest.mark.slow
def test_scipys_can_be_forced_and_meets_the_contract(python):
    assert "BLAS: scipy" in python("-c", SHOW, GENINV_BLAS="scipy")
    tests = TESTS / "test_routes.py", f"{TESTS / 'test_contract.py'}::test_default"
    assert " passed" in python("-m", "pytest", "-q", *tests, GENINV_BLAS="scipy")


def has_avx2():
    return _core.isa != "baseline" and platform.machine() in ("x86_64", "AMD64")


@pytest.mark.slow
@pytest.mark.skipif(not has_avx2(), reason="needs a CPU that runs OpenBLAS's Haswell kernels")
@pytest.mark.parametrize(
    "tests",
    [
        "test_contract.py::test_default test_rank.py test_routes.py",
        "test_fit.py::test_every_entry test_spectra.py",
        "test_streaming.py test_dask_fit.py",
    ],
)
def test_accuracy_with_the_kernels_of_other_cpus(tests, python):
    """Their sums round differently, and so make other noise. Most laptops run these."""
    paths = [TESTS / name for name in tests.split()]
    variables = {"OPENBLAS_CORETYPE": "Haswell", "GENINV_MAX_ISA": "avx2"}
    selection = "-k", "not 100_000", "-m", ""
    assert " passed" in python("-m", "pytest", "-q", *selection, *paths, **variables)


@pytest.mark.slow
def test_large_products_on_a_threaded_blas(python):
    tests = TESTS / "test_routes.py", TESTS / "test_subnormals.py"
    tests += (f"{TESTS / 'test_spectra.py'}::test_a_gapless_spectrum_takes_no_svd",)
    assert " passed" in python("-m", "pytest", "-q", *tests, OPENBLAS_NUM_THREADS="2")


def test_scipys_is_the_fallback(python):
    assert "BLAS: scipy" in python("-c", HIDE_NUMPYS + SHOW, GENINV_BLAS="")


def test_without_either_the_error_says_what_to_install(python):
    script = f"import sys; sys.modules['scipy'] = None; {HIDE_NUMPYS}{SHOW}"
    assert "pip install scipy" in python("-c", script, fails=True, GENINV_BLAS="")


@pytest.mark.parametrize("variable", ["GENINV_BLAS", "GENINV_MAX_ISA"])
def test_a_misspelt_setting_is_refused(variable, python):
    assert f"{variable} is 'best'" in python("-c", SHOW, fails=True, **{variable: "best"})


def test_numpys_dll_is_found_as_on_windows(python, tmp_path):
    """There the extension module gives no symbols but its own."""
    found = list(Path(np.__file__).parent.with_name("numpy.libs").glob("*openblas*.so"))
    if not found:
        pytest.skip("needs NumPy's wheel for Linux")
    (tmp_path / "numpy.libs").mkdir()
    (tmp_path / "numpy.libs" / "libopenblas.dll").symlink_to(found[0])
    move = f"import numpy; numpy.__file__ = {str(tmp_path / 'numpy' / '__init__.py')!r};"
    assert "BLAS: numpy" in python("-c", HIDE_NUMPYS + move + SHOW, GENINV_BLAS="")
