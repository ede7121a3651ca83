"""A call leaves the caller's floating-point flags and mode as it found them."""

import platform

import geninv
import geninv.scipy
import numpy as np
import pytest

SINGULAR = np.array([[0.0, 1], [0, 2], [0, 2]])
CALLS = {
    "pinv": geninv.pinv,
    "a stack": lambda a: geninv.pinv(np.array([a] * 9)),
    "solve": lambda a: geninv.solve(a, a),
    "lstsq": lambda a: geninv.lstsq(a, a)[0],
    "matrix_rank": geninv.matrix_rank,
    "regress": lambda a: geninv.regress(np.array([a] * 9), np.ones(3)).coef,
    "scipy.pinvh": lambda a: geninv.scipy.pinvh(a[:2]),
    "stream": lambda a: geninv.StreamingLstsq().update(a, a, 1e-300).update(a, a, 1e-300).solve(),
    "rolling_solve": lambda a: geninv.rolling_solve(a, a),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_ufunc_around_a_call_sees_no_flag(name):
    def first_entry(scale):
        return np.ravel(CALLS[name](scale * SINGULAR))[-1]

    with np.errstate(all="raise"):
        assert np.vectorize(first_entry)([1.0, 3.0])[1] == first_entry(3.0)


@pytest.mark.skipif(
    (platform.libc_ver()[0], platform.machine()) != ("glibc", "x86_64"), reason="glibc's constants"
)
def test_a_program_that_traps_survives(python):
    script = f"""
import ctypes, sys
sys.path.insert(0, {__file__.rpartition("/")[0]!r})
from test_environment import CALLS, SINGULAR
libm = ctypes.CDLL("libm.so.6")
libm.feenableexcept(29)  # all but inexact
libm.fesetround(0x800)
for call in CALLS.values():
    call(SINGULAR)
print(libm.fegetexcept(), hex(libm.fegetround()))
"""
    assert python("-c", script) == "29 0x800\n"
