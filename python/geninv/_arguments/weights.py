"""The checks on `weights`, `alpha` and `forget`."""

import numpy as np
from numpy.typing import ArrayLike

from geninv import _inputs
from geninv._inputs import Array, Cutoff, DType, Rtol
from geninv._settings import Terms


def terms_of(
    weights: ArrayLike | None, alpha: ArrayLike, rows: int, stack: tuple[int, ...]
) -> tuple[Terms | None, tuple[int, ...]]:
    """The arguments as the core takes them, and the stack that they make with this one.

    Their entries are left to the core, which reads them anyway.
    """
    if weights is None and type(alpha) is float and not alpha:
        return None, stack
    each_row = None if weights is None else as_real(weights, "weights")
    alphas = as_real(alpha, "alpha")
    stack = joint_stack(None if each_row is None else each_row.shape, alphas.shape, rows, stack)
    return Terms(each_row, alphas if alphas.ndim else float(alphas)), stack


def cutoff_of(
    rcond: ArrayLike | None, rtol: Rtol, shape: tuple[int, ...], dtype: DType, weights: Array | None
) -> Cutoff:
    """For ``rtol=None``, the rows of weight zero do not count."""
    if weights is None or rcond is not None or rtol is not None:
        return _inputs.cutoff_of(rcond, rtol, shape, dtype)
    return np.maximum(np.count_nonzero(weights, axis=-1), shape[-1]) * _inputs.eps_of(dtype)  # type: ignore[no-any-return]


def as_real(value: object, name: str) -> Array:
    _inputs.require_plain(value, name)
    array = _inputs.as_array(float(value) if type(value) is int else value, name)
    require_real(array.dtype, name)
    return array


def require_real(dtype: DType, name: str) -> None:
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real numbers, not {dtype}")


def joint_stack(
    weights: tuple[int, ...] | None, alpha: tuple[int, ...], rows: int, stack: tuple[int, ...]
) -> tuple[int, ...]:
    """The stack to which weights and alpha of these shapes broadcast with the one given."""
    if weights is not None and weights[-1:] != (rows,):
        raise ValueError(
            f"weights has shape {weights}, but its last axis needs {rows} entries, one for each row"
        )
    for name, shape, own in ("weights", weights, (weights or ())[:-1]), ("alpha", alpha, alpha):
        try:
            stack = np.broadcast_shapes(stack, own) if own else stack
        except ValueError:
            raise ValueError(
                f"{name} has shape {shape}, which does not broadcast with a stack of shape {stack}"
            ) from None
    return stack


def require_valid(value: ArrayLike | None, name: str, start: int = 0) -> None:
    """Names the first entry that is negative or not finite. The first axis counts from `start`."""
    if value is None:
        return
    with np.errstate(over="ignore"):
        array = np.asarray(value, np.float64)
    valid = (array >= 0) & (array < np.inf)
    if not valid.all():
        index = np.unravel_index(valid.argmin(), array.shape)
        place = f"[{', '.join(map(str, (index[0] + start, *index[1:])))}]" if index else ""
        raise ValueError(f"{name}{place} is {array[index]}, but must be finite and not negative")


def require_forgetting_factor(forget: float) -> None:
    try:
        is_valid = bool(0 < forget <= 1)
    except (TypeError, ValueError):
        raise TypeError(f"forget must be one real number, not {forget!r}") from None
    if not is_valid:
        raise ValueError(f"forget must be above 0 and at most 1, not {forget}")


def require_valid_terms(terms: Terms) -> None:
    require_valid(terms.weights, "weights")
    require_valid(terms.alpha, "alpha")
