"""The summary of many rows that Dask's tasks pass on.

For rows [A B] with A = Q R, it is the n x (n + k) matrix [R Z], where Z = Q' B. It has A's singular
values and least-squares solutions. A summary is a block of rows too, so summaries merge.
"""

import numpy as np

from geninv import _calls, _core
from geninv._arguments.cutoffs import Cutoff
from geninv._arguments.dtypes import Array, DType, in_double, readable, result_dtype, rounded
from geninv._info import Info
from geninv._inputs import Problem

_SETTINGS = _core.Settings(is_summary=True, report=_core.Report.outcome)


def of_rows(a: Array, b: Array) -> Array:
    dtype = in_double(result_dtype(a.dtype, b.dtype))
    halves = np.zeros((2, a.shape[1], a.shape[1] + b.shape[1]), dtype)
    _core.summarize(halves, readable(a, dtype), readable(b, dtype))
    summary: Array = halves[0]
    return summary


def solve(
    summary: Array, cutoff: Cutoff, dtype: DType, alpha: Array | float = 0.0
) -> tuple[Array, Info]:
    """The least-squares solution, n x k for each alpha, and what was found."""
    r, z = np.hsplit(summary, [len(summary)])
    terms = {"alpha": np.asarray(alpha)} if np.ndim(alpha) or alpha else {}
    x, info = _calls.run(Problem(r, z, np.shape(alpha), summary.dtype, cutoff, terms), _SETTINGS)
    return rounded(x, dtype), info
