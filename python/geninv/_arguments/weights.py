"""Converts and checks `weights`, `alpha`, `atol` and `forget`."""

import numpy as np

from geninv._arguments.dtypes import Array, DType, is_added_real
from geninv._arguments.tables import as_numbers


def as_weights(value: object, name: str, *, skipna: bool | None = None) -> Array:
    """The value as real numbers that are finite and not negative.

    With `skipna`, NaN stands for zero. `skipna` is None in a function that has no such argument.
    """
    array = as_numbers(float(value) if type(value) is int else value, name)
    require_real(array.dtype, name)
    if is_added_real(array.dtype):
        array = array.astype(np.float64)
    if not _are_valid(array):
        array = np.where(np.isnan(array), 0, array) if skipna else array
        require_valid(array, name, has_skipna=skipna is not None)
    return array


def require_real(dtype: DType, name: str) -> None:
    if dtype.kind not in "biuf" and not is_added_real(dtype):
        raise TypeError(f"{name} must be real numbers, not {dtype}")


def _are_valid(array: Array) -> bool:
    """Whether all entries are finite and not negative. A broadcast entry is read only once."""
    if not array.ndim:
        return 0 <= float(array) < np.inf
    own = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    return not own.size or (own.min() >= 0 and float(own.max()) < np.inf)


def require_valid(array: Array, name: str, start: int = 0, *, has_skipna: bool = False) -> None:
    """Names the first entry that is negative or not finite. The first axis counts from `start`."""
    if _are_valid(array):
        return
    with np.errstate(over="ignore"):
        array = array.astype(np.float64)
    index = np.unravel_index(((array >= 0) & (array < np.inf)).argmin(), array.shape)
    place = f"[{', '.join(map(str, (index[0] + start, *index[1:])))}]" if index else ""
    advice = "; skipna=True leaves such rows out" if has_skipna and np.isnan(array[index]) else ""
    raise ValueError(
        f"{name}{place} is {array[index]}, but must be finite and not negative{advice}"
    )


def joint_stack(
    shapes: dict[str, tuple[int, ...]], rows: int, stack: tuple[int, ...]
) -> tuple[int, ...]:
    """The stack to which weights, alpha and atol of these shapes broadcast with the one given."""
    weights = shapes.get("weights")
    if weights is not None and weights[-1:] != (rows,):
        raise ValueError(
            f"weights has shape {weights}, but its last axis needs {rows} entries, one for each row"
        )
    for name, shape in shapes.items():
        own = shape[:-1] if name == "weights" else shape
        try:
            stack = np.broadcast_shapes(stack, own) if own else stack
        except ValueError:
            raise ValueError(
                f"{name} has shape {shape}, which does not broadcast with a stack of shape {stack}"
            ) from None
    return stack


def require_forgetting_factor(forget: float) -> None:
    try:
        is_valid = None if np.ndim(forget) else bool(0 < forget <= 1)
    except (TypeError, ValueError):
        is_valid = None
    if is_valid is None:
        raise TypeError(f"forget must be one real number, not {forget!r}")
    if not is_valid:
        raise ValueError(f"forget must be above 0 and at most 1, not {forget}")
    if float(forget) == 0:
        raise ValueError("forget is too small for double precision; make it at least 5e-324")
