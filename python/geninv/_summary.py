"""The summary of many rows that streaming and Dask share.

For rows [A B] with A = Q R, it is the n x (n + k) matrix [R Z], where Z = Q' B. It has A's singular
values and least-squares solutions. A summary is a block of rows too, so summaries merge.
"""

import numpy as np

from geninv import _calls, _core, _inputs
from geninv._info import Info
from geninv._inputs import Array, Cutoff, DType
from geninv._settings import Report, Settings

_SETTINGS = Settings(is_factor=True, report=Report.OUTCOME)


def empty(cols: int, outputs: int, dtype: DType) -> Array:
    """The state of no rows: a summary, and beneath it the rounding errors of its entries."""
    return np.zeros((2, cols, cols + outputs), _inputs.in_double(dtype))


def updated(state: Array, a: Array, b: Array, forget: float = 1.0) -> Array:
    """A new state that holds the rows [a b] too."""
    dtype = _inputs.result_dtype(state.dtype, a.dtype, b.dtype)
    new = np.array(state, dtype, order="C")
    _core.update(new[0], new[1], _inputs.readable(a, dtype), _inputs.readable(b, dtype), forget)
    return new


def of_rows(a: Array, b: Array) -> Array:
    summary: Array = updated(empty(a.shape[1], b.shape[1], a.dtype), a, b)[0]
    return summary


def solve(summary: Array, cutoff: Cutoff, dtype: DType) -> tuple[Array, Info]:
    """The least-squares solution, n x k, and what was found."""
    cols = len(summary)
    x, info = _calls.run(summary[:, :cols], summary[:, cols:], (), summary.dtype, cutoff, _SETTINGS)
    return _inputs.rounded(x, dtype), info
