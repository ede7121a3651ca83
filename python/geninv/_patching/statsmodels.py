"""Stands in for statsmodels' `pinv_extended`, which its OLS, WLS and GLM fit by."""

import functools
import inspect
from typing import Any

import numpy as np

from geninv import _core
from geninv._arguments.dtypes import REAL_SCALARS, in_double, readable, rounded
from geninv._patching import report
from geninv._patching.stand_in import Function

MODULE, NAME = "statsmodels.tools.tools", "pinv_extended"

_SETTINGS = _core.Settings(report=_core.Report.lstsq)


def _invert(x: Any, rcond: Any) -> Any:
    """The pseudoinverse and the singular values, from one factorization."""
    inverse, _, rank, s = _core.run(
        readable(x, in_double(x.dtype)), None, float(rcond), _SETTINGS, None, None
    )
    # statsmodels counts its rank from these, so a value that has gone as noise must not count.
    s[rank:][s[rank:] > rcond * s[0]] = 0
    return (
        (inverse, s)
        if x.dtype.char in "dD"
        else (rounded(inverse, x.dtype), rounded(s, x.real.dtype))
    )


def _is_as_expected(function: Any) -> bool:
    """Whether it is statsmodels' own, and takes and gives what it did in release 0.15."""
    if not inspect.isfunction(function) or function.__globals__.get("__name__") != MODULE:
        return False
    if str(inspect.signature(function)) != "(x, rcond=1e-15)":
        return False
    probe = np.array([[3j, 0], [1, 0], [0, 1]])  # whose smaller singular value the cutoff drops
    try:
        pairs = zip(function(probe, 0.5), _invert(probe, 0.5), strict=True)
        return all(x.shape == y.shape and np.allclose(x, y) for x, y in pairs)
    except Exception:
        return False


@functools.cache
def stand_in_for(original: Any) -> Function | None:
    """geninv's version of `pinv_extended`, or None if the original is to be left alone."""
    if not _is_as_expected(original):
        return None

    @functools.wraps(original)
    def pinv_extended(x: Any, rcond: Any = 1e-15) -> Any:
        a = np.asarray(x)
        if a.dtype.kind in "iu":
            a = a.astype(float)
        is_usual = a.ndim == 2 and a.size and a.dtype.char in "fdFD"
        if is_usual and isinstance(rcond, REAL_SCALARS) and rcond >= 0:
            return _invert(a, rcond)
        report.pass_on("it has no matrix of floats, or no number for a cutoff")
        return original(x, rcond)

    def rank_of(result: Any, x: Any, rcond: float = 1e-15) -> int:
        return int(np.count_nonzero(result[1] > rcond * result[1][0]))

    return report.recorded(f"statsmodels.{NAME}", pinv_extended, rank_of)
