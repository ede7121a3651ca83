import os
import subprocess
import sys
import zlib

# A BLAS reads these as it loads. Its threads would fight pytest's workers for the cores, and make
# the tests ten times slower. test_blas.py asks for threads where it needs them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MKL_NUM_THREADS", "1")
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")

import numpy as np
import pytest
from geninv import _core


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that each test is repeatable alone."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture
def forced(monkeypatch):
    """Names a method that allows only the given algorithms, and the SVD behind them."""

    def method(*routes):
        allowed = sum(1 << _core.algorithms.index(route) for route in routes)
        monkeypatch.setitem(_core.methods, "forced", allowed)
        return "forced"

    return method


@pytest.fixture
def python(tmp_path):
    """Runs a fresh interpreter outside the checkout, with more environment variables."""

    def run(*arguments, fails=False, **variables):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=os.environ | variables,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert (done.returncode != 0) == fails, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


PEAK = """
import re, numpy as np, geninv
peak = lambda: 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
rng = np.random.default_rng(0)
{setup}
before = peak()
{call}
print((peak() - before) / a.nbytes)
"""


@pytest.fixture
def peak_memory(python):
    """What `call` adds to a fresh interpreter's peak, in units of the `a` that `setup` makes."""
    if sys.platform != "linux":
        pytest.skip("reads /proc")

    def measure(setup, call):
        return float(python("-c", PEAK.format(setup=setup, call=call), OPENBLAS_NUM_THREADS="1"))

    return measure
