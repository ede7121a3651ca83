"""The summary of many rows that streaming and Dask share.

For rows [A B] with A = Q R, it is the n x (n + k) matrix [R Z], where Z = Q' B. It has A's singular
values and least-squares solutions. A summary is a block of rows too, so summaries merge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geninv import _calls, _core, _inputs, _weights
from geninv._info import Info
from geninv._inputs import Array, Cutoff, DType
from geninv._settings import Report, Settings

_SETTINGS = Settings(is_factor=True, report=Report.OUTCOME)


class State(NamedTuple):
    """A summary that can take any number of updates. csrc/factorizations/summary.hpp tells how."""

    halves: Array  # the summary, and beneath it the rounding errors of its entries
    exponents: NDArray[np.int64]  # column j is stored divided by 2 ** exponents[j]

    @classmethod
    def empty(cls, cols: int, outputs: int, dtype: DType) -> "State":
        halves = np.zeros((2, cols, cols + outputs), _inputs.in_double(dtype))
        return cls(halves, np.zeros(cols + outputs, np.int64))

    def updated(self, a: Array, b: Array, forget: float, exponents: Array | None = None) -> "State":
        """A new state that holds the rows [a b] too, which may have exponents of their own."""
        dtype = _inputs.result_dtype(self.halves.dtype, a.dtype, b.dtype)
        new = State(np.array(self.halves, dtype, order="C"), self.exponents.copy())
        a, b = _inputs.readable(a, dtype), _inputs.readable(b, dtype)
        _core.update(*new, a, b, exponents, forget)
        return new

    def solve(self, cutoff: Cutoff, dtype: DType) -> tuple[Array, Info]:
        """The least-squares solution, n x k, and what was found."""
        summary, cols = self.halves[0], self.halves.shape[1]
        if not np.count_nonzero(self.exponents):
            return solve(summary, cutoff, dtype)
        # The rank depends on the relative sizes of R's columns, so they get a common scale.
        in_use = self.exponents[:cols][summary[:, :cols].any(axis=0)]
        common = in_use.max() if len(in_use) else 0
        r = _shifted(summary[:, :cols], self.exponents[:cols] - common)
        x, info = solve(np.hstack([r, summary[:, cols:]]), cutoff, summary.dtype)
        return _inputs.rounded(_shifted(x, self.exponents[cols:] - common), dtype), info


def _shifted(a: Array, exponents: NDArray[np.int64]) -> Array:
    """Column j times 2 ** exponents[j]."""
    parts = np.ascontiguousarray(a).view(np.float64)
    shifts = np.clip(exponents, -4096, 4096).astype(np.intc).repeat(a.itemsize // 8)
    with np.errstate(all="ignore"):
        shifted: Array = np.ldexp(parts, shifts).view(a.dtype)
    return shifted


def of_rows(a: Array, b: Array) -> Array:
    dtype = _inputs.in_double(_inputs.result_dtype(a.dtype, b.dtype))
    halves = State.empty(a.shape[1], b.shape[1], dtype).halves
    _core.update(halves, None, _inputs.readable(a, dtype), _inputs.readable(b, dtype), None, 1.0)
    summary: Array = halves[0]
    return summary


def solve(summary: Array, cutoff: Cutoff, dtype: DType, alpha: ArrayLike = 0.0) -> tuple[Array, Info]:
    """The least-squares solution, n x k for each alpha, and what was found."""
    r, z = np.hsplit(summary, [len(summary)])
    terms, stack = _weights.terms_of(None, alpha, len(r), ())
    x, info = _calls.run(r, z, stack, summary.dtype, cutoff, _SETTINGS, terms=terms)
    return _inputs.rounded(x, dtype), info
