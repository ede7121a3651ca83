"""NumPy's conventions for dtypes, and the layouts that the core can read."""

import functools
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]

DOUBLE = np.dtype(np.float64)
REAL_SCALARS = (float, int, np.floating, np.integer)


def is_added_real(dtype: DType) -> bool:
    """Whether it is a real type that another library has added to NumPy, such as bfloat16."""
    return dtype.isbuiltin == 2 and np.can_cast(dtype, DOUBLE)


@functools.lru_cache
def result_dtype(*dtypes: DType) -> DType:
    """The result's dtype, as in numpy.linalg: single precision only if every argument has it."""
    for dtype in dtypes:
        if dtype.kind not in "biu" and dtype.char not in "fdFD" and not is_added_real(dtype):
            raise TypeError(
                f"array type {dtype.name} is unsupported in linalg; "
                "convert the array with .astype(float) or .astype(complex)"
            )
    single = all(dtype.char in "fF" for dtype in dtypes)
    if any(dtype.kind == "c" for dtype in dtypes):
        return np.dtype(np.complex64 if single else np.complex128)
    return np.dtype(np.float32 if single else np.float64)


@functools.lru_cache
def in_double(dtype: DType) -> DType:
    return np.promote_types(dtype, np.float64)


@functools.lru_cache
def eps_of(dtype: DType) -> float:
    return float(np.finfo(result_dtype(dtype)).eps)


def readable(array: Array, dtype: DType) -> Array:
    """The array itself if the core can read it as `dtype`, and otherwise a copy."""
    if array.dtype != dtype:
        if array.dtype.kind in "biu":  # these cannot overflow, so there is no warning to hold back
            return array.astype(dtype)
    elif array.flags.aligned and not math.gcd(*array.strides) % dtype.itemsize:
        return array
    with np.errstate(all="ignore"):
        return np.array(array, dtype, order="K" if array.size > 1 else "C")


def rounded(array: Array, dtype: DType) -> Array:
    """A result in its final dtype. One too large for that becomes infinite, without a warning."""
    if array.dtype == dtype:
        return array
    with np.errstate(all="ignore"):
        return array.astype(dtype)
