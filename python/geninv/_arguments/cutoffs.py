"""Turns `rcond` or `rtol` into the relative cutoff, by NumPy's conventions."""

import enum
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv._arguments.dtypes import REAL_SCALARS, Array, DType, eps_of


class Unset(enum.Enum):
    UNSET = enum.auto()

    def __repr__(self) -> str:
        return "<unset>"


Cutoff: TypeAlias = float | Array
Rtol: TypeAlias = ArrayLike | Unset | None

UNSET = Unset.UNSET
DEFAULT_CUTOFF = 1e-15

# A wrapper of NumPy's pinv may pass its default on.
_NUMPYS_UNSET = getattr(np, "_NoValue", UNSET)


def one_entry(value: Any) -> Any:
    """An array of one entry as that entry, as NumPy and SciPy take it. Anything else as it is."""
    is_sequence = isinstance(value, (np.ndarray, list, tuple))
    return np.reshape(value, ())[()] if is_sequence and np.size(value) == 1 else value


def cutoff_of(
    rcond: ArrayLike | None,
    rtol: Rtol,
    shape: tuple[int, ...],
    dtype: DType,
    count_rows: Callable[[], ArrayLike] | None = None,
) -> Cutoff:
    """The relative cutoff for a stack of this shape: a float, or an array that broadcasts to it.

    If some rows do not count, `count_rows` tells how many do. Only ``rtol=None`` calls it.
    """
    rtol = UNSET if rtol is _NUMPYS_UNSET else rtol
    if rcond is not None and rtol is not UNSET:
        raise ValueError("`rtol` and `rcond` can't be both set; pass only one")
    chosen = rtol if rcond is None else rcond
    if chosen is None:
        size = max(shape[-2:]) if count_rows is None else np.maximum(count_rows(), shape[-1])
        return size * eps_of(dtype)
    if chosen is UNSET:
        return DEFAULT_CUTOFF
    if isinstance(chosen, REAL_SCALARS) and chosen >= 0:
        return float(chosen)
    given = np.asarray(one_entry(chosen))
    if given.dtype.kind not in "biufO":
        raise TypeError(f"the cutoff must be a real number or an array of them, not {given.dtype}")
    cutoff = np.asarray(np.maximum(given.astype(np.float64), 0))
    if np.isnan(cutoff).any():
        raise LinAlgError("the cutoff is NaN; pass a number that is zero or more")
    try:
        np.broadcast_to(cutoff, shape[:-2])
    except ValueError:
        raise ValueError(
            f"a cutoff of shape {cutoff.shape} does not broadcast to a stack of shape {shape[:-2]}"
        ) from None
    return cutoff
