"""The summary of many rows that Dask's tasks pass on.

For rows [A B] with A = Q R, it is the n x (n + k) matrix [R Z], where Z = Q' B. It has A's singular
values and least-squares solutions. A summary is a block of rows too, so summaries merge.
"""

import numpy as np
from numpy.typing import ArrayLike

from geninv import _calls, _core, _inputs, _weights
from geninv._info import Info
from geninv._inputs import Array, Cutoff, DType
from geninv._settings import Report, Settings

_SETTINGS = Settings(is_summary=True, report=Report.OUTCOME)


def of_rows(a: Array, b: Array) -> Array:
    dtype = _inputs.in_double(_inputs.result_dtype(a.dtype, b.dtype))
    halves = np.zeros((2, a.shape[1], a.shape[1] + b.shape[1]), dtype)
    _core.summarize(halves, _inputs.readable(a, dtype), _inputs.readable(b, dtype))
    summary: Array = halves[0]
    return summary


def solve(
    summary: Array, cutoff: Cutoff, dtype: DType, alpha: ArrayLike = 0.0
) -> tuple[Array, Info]:
    """The least-squares solution, n x k for each alpha, and what was found."""
    r, z = np.hsplit(summary, [len(summary)])
    terms, stack = _weights.terms_of(None, alpha, len(r), ())
    x, info = _calls.run(r, z, stack, summary.dtype, cutoff, _SETTINGS, terms=terms)
    return _inputs.rounded(x, dtype), info
