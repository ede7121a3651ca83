"""An argument's numbers, with what one array of floats forgets: each column's own precision."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from geninv._arguments.dtypes import DOUBLE, Array, DType, in_double

# Arrays of one shape whose exact sum is the data. The first is the data rounded to double
# precision, and each further one is what the earlier ones left over, rounded in its turn.
Parts: TypeAlias = tuple[Array, ...]

# All whole numbers up to these are exact in single and in double precision.
WHOLE_IN_SINGLE = 2**24
WHOLE_IN_DOUBLE = 2**53


@dataclasses.dataclass(slots=True)
class Numbers:
    """An array whose columns lie along its last axis, and the type that each column came in.

    `eps` and `parts` have to read the data, so they are computed only when they are called.
    """

    values: Array  # in one dtype, with NaN for what is missing
    type_eps: float | Array  # of the type that each column came in; 0 for integers and dates
    remainders: Parts = ()  # what rounding took from integers, if `values` holds floats

    @staticmethod
    def of(array: Array) -> "Numbers":
        return Numbers(array, type_eps(array.dtype))

    @staticmethod
    def of_integers(integers: Array, is_missing: Array) -> "Numbers":
        first, *remainders = split(np.where(is_missing, 0, integers))
        return Numbers(np.where(is_missing, np.nan, first), 0.0, tuple(remainders))

    @staticmethod
    def of_columns(columns: Sequence["Numbers"], dtype: DType) -> "Numbers":
        """The columns side by side, in this dtype."""
        values = np.array([column.values for column in columns], dtype)
        remainders: list[Array] = []
        for j, column in enumerate(columns):
            is_rounded = column.values.dtype.kind in "iu" and dtype.kind not in "iu"
            for k, part in enumerate(column.parts()[1:] if is_rounded else column.remainders):
                if k == len(remainders):
                    remainders.append(np.zeros(values.shape))
                remainders[k][j] = part
        order = (*range(1, values.ndim), 0)
        return Numbers(
            values.transpose(order),
            np.array([column.type_eps for column in columns]),
            tuple(part.transpose(order) for part in remainders),
        )

    def map(self, arrange: Callable[[Array], Array]) -> "Numbers":
        """With the entries rearranged by a function that leaves the last axis alone."""
        return Numbers(arrange(self.values), self.type_eps, tuple(map(arrange, self.remainders)))

    def as_column(self) -> "Numbers":
        """With a new last axis of length 1."""
        eps = self.type_eps if isinstance(self.type_eps, float) else self.type_eps.max(initial=0)
        remainders = tuple([part[..., None] for part in self.remainders])
        return Numbers(self.values[..., None], float(eps), remainders)

    def eps(self) -> Array:
        """The relative rounding error of each column of (..., M, N) values, as (..., N).

        It is the eps of the column's own type, or 0 for whole numbers that are small enough to be
        exact both in that type and in single precision.
        """
        values = self.values
        if not np.any(self.type_eps):
            return np.zeros(values.shape[:-2] + values.shape[-1:])
        limit = 2 / np.maximum(self.type_eps, 2 / WHOLE_IN_SINGLE)
        is_exact = ((values == np.rint(values)) & (abs(values) <= limit)) | np.isnan(values)
        return np.where(is_exact.all(axis=-2), 0.0, self.type_eps)

    def parts(self) -> Parts:
        """Arrays of doubles whose exact sum is the data.

        As a rule there is one. Large 64-bit integers need two, and 128-bit ones up to three.
        """
        if self.values.dtype.kind in "iu":
            return split(self.values)
        return np.asarray(self.values, in_double(self.values.dtype)), *self.remainders


@functools.lru_cache
def type_eps(dtype: DType) -> float:
    """The spacing of the type's numbers at 1. It is 0 for a type that does not round."""
    if dtype.kind in "biu" or not np.can_cast(dtype, np.complex128):
        return 0.0
    steps = 0.5 ** np.arange(53)  # tried in turn, since np.finfo does not know bfloat16
    return float(steps[(1 + steps).astype(dtype).astype(complex) == 1 + steps].min(initial=1))


def largest(array: Array) -> float:
    """The largest magnitude of a real part, ignoring NaN. It takes no memory."""
    real = array.real
    high, low = np.fmax.reduce(real, None, initial=0), np.fmin.reduce(real, None, initial=0)
    return max(float(high), -float(low))


def split(integers: Array) -> Parts:
    """NumPy's integers, or Python's in an array of objects, as parts."""
    first = integers.astype(DOUBLE)
    if largest(first) < WHOLE_IN_DOUBLE:
        return (first,)
    if integers.dtype.kind == "O":
        rest = np.asarray(integers - np.frompyfunc(int, 1, 1)(first), object)
    else:
        low = integers % integers.dtype.type(2**11)  # without these bits, 53 are left
        rest = np.asarray((integers - low).astype(DOUBLE) - first + low)
    return (first, *split(rest)) if rest.any() else (first,)
