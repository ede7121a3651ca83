"""NumPy's conventions for arguments: what is accepted, as what, and how the rest is refused."""

import enum
import functools
import itertools
import math
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike, NDArray

from geninv import _core


class Unset(enum.Enum):
    UNSET = enum.auto()

    def __repr__(self) -> str:
        return "<unset>"


class UnitError(TypeError):
    """An argument has a unit that the result would lose, or get wrong."""


Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]
Method: TypeAlias = Literal["auto", "qr", "svd", "courrieu"]
Cutoff: TypeAlias = float | Array
Rtol: TypeAlias = ArrayLike | Unset | None

UNSET = Unset.UNSET
DEFAULT_CUTOFF = 1e-15
REAL_SCALARS = (float, int, np.floating, np.integer)
_PLAIN_TYPES = frozenset({bool, int, float, complex, np.float32, np.float64, np.ndarray})


def as_array(value: object, name: str) -> Array:
    if hasattr(value, "toarray") and not hasattr(value, "__array__"):
        raise LinAlgError(f"{name} is a sparse matrix, and geninv is dense: call {name}.toarray()")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        require_no_unit(value, name)  # a likely cause, which NumPy's message does not name
        raise
    _core.require_within_limit(*(*array.shape[-2:], 1, 1)[:2])
    return array


def as_matrices(value: object, name: str = "a") -> Array:
    array = as_array(value, name)
    require_matrices(array.shape, name)
    return array


def as_numbers(value: Any, name: str) -> Array:
    """pandas gives objects for a mixture of floats and dummies, and for its own missing value."""
    require_plain(value, name)
    array = as_array(value, name)
    if array.dtype == object and hasattr(value, "iloc"):
        try:
            return np.asarray(value.to_numpy(dtype=float, na_value=np.nan))
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} has a column that is not numeric: {error}") from None
    return array


def require_aligned(a: Any, value: Any, name: str, axis: int = 0) -> None:
    """Rows are paired by position, so pandas' labels along this axis must agree."""
    if hasattr(a, "iloc") and hasattr(value, "iloc") and not a.index.equals(value.axes[axis]):
        raise ValueError(
            f"a and {name} have different indexes; align them with reindex(a.index), "
            f"or pair rows by position with {name}.to_numpy()"
        )


def require_plain(value: object, name: str, *, allow_unit: bool = False) -> None:
    """Refuse what np.asarray would silently strip: a unit, or a mask that hides entries.

    It computes nothing of a Dask array, and so sees the unit of its chunks but not their masks.
    """
    for part in _parts(value):
        if not allow_unit:
            require_no_unit(part, name)
        require_unmasked(part, name)


def require_no_unit(value: object, name: str) -> None:
    for part in _parts(value):
        if unit := _unit_of(part):
            raise UnitError(
                f"{name} has the unit {unit}, which this call cannot carry to its result; strip "
                f"the units first, as with {name}.value or {name}.magnitude"
            )


def require_unmasked(value: object, name: str) -> None:
    if type(value) not in _PLAIN_TYPES and np.ma.is_masked(value):
        raise ValueError(
            f"{name} has masked entries, which would be read as data; "
            f"drop them, or replace them with {name}.filled(value)"
        )


def _unit_of(value: object) -> str:
    """The unit as astropy, unyt, pint and their like hold it. Empty for a pure number."""
    for name in ("unit", "units"):
        if (unit := _own_attribute(value, name)) is not None:
            return "" if str(unit) == "dimensionless" else str(unit)
    return ""


def _own_attribute(value: object, name: str) -> object:
    """An attribute or None, but not a column or label that pandas or xarray serves as one."""
    try:
        return object.__getattribute__(value, name)
    except AttributeError:
        return None


def _parts(value: object) -> list[object]:
    """The value, and whatever inside it may have a unit or a mask of its own."""
    if type(value) in _PLAIN_TYPES:
        return []
    if isinstance(value, np.ndarray):
        return [value]
    if isinstance(value, (list, tuple)):
        kinds = set(map(type, value))
        if kinds == {list}:  # a matrix as nested lists, checked without a loop in Python
            kinds = set(map(type, itertools.chain.from_iterable(value)))
        return [] if kinds <= _PLAIN_TYPES else [part for item in value for part in _parts(item)]
    # These are xarray's contents, and Dask's sample of a chunk.
    return [value, _own_attribute(value, "data"), _own_attribute(value, "_meta")]


def require_matrices(shape: tuple[int, ...], name: str = "a") -> None:
    if len(shape) < 2:
        raise LinAlgError(
            f"{name} is {len(shape)}-dimensional, but must be at least two-dimensional; "
            f"for a column, pass {name}.reshape(-1, 1)"
        )


def require_square(a: Array, error: type[Exception] = LinAlgError) -> None:
    if a.shape[-1] != a.shape[-2]:
        raise error(f"a Hermitian matrix must be square, but a has shape {a.shape}")


def solution_shape(
    a: tuple[int, ...], b: tuple[int, ...], fault: str = "Incompatible dimensions"
) -> tuple[int, ...]:
    """The shape of pinv(a) @ b. As in numpy.linalg.solve, b is a vector only if it has one axis."""
    problem = fault + ": a has shape {} and b has shape {}; {}"
    if not b or b[0 if len(b) == 1 else -2] != a[-2]:
        raise LinAlgError(problem.format(a, b, f"b needs {a[-2]} rows"))
    try:
        stack = a[:-2] if len(b) <= 2 else np.broadcast_shapes(a[:-2], b[:-2])
    except ValueError:
        raise LinAlgError(problem.format(a, b, "their stacks do not broadcast")) from None
    return (*stack, a[-1]) if len(b) == 1 else (*stack, a[-1], b[-1])


@functools.lru_cache
def result_dtype(*dtypes: DType) -> DType:
    """As in numpy.linalg: single precision only if all is, and integers count as double."""
    for dtype in dtypes:
        if dtype.kind not in "biu" and dtype.char not in "fdFD":
            raise TypeError(
                f"array type {dtype.name} is unsupported in linalg; "
                "convert it with .astype(float) or .astype(complex)"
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
    with np.errstate(all="ignore"):
        return array.astype(dtype, copy=False)


def cutoff_of(rcond: ArrayLike | None, rtol: Rtol, shape: tuple[int, ...], dtype: DType) -> Cutoff:
    """The relative cutoff for a stack of this shape: a float, or an array that broadcasts to it."""
    if rcond is not None and rtol is not UNSET:
        raise ValueError("`rtol` and `rcond` can't be both set; pass only one")
    chosen = rtol if rcond is None else rcond
    if chosen is None:
        return max(shape[-2:]) * eps_of(dtype)
    if chosen is UNSET:
        return DEFAULT_CUTOFF
    if isinstance(chosen, REAL_SCALARS) and chosen >= 0:
        return float(chosen)
    given = np.asarray(chosen)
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


def wrap_like(
    original: object, result: Array, name: str = "a", *, same_unit: bool = False
) -> Array:
    """The result as the kind of array that was given, such as numpy.matrix.

    Wrapping may copy the original's unit. If `same_unit`, it has to; otherwise it must not.
    """
    if type(original) is np.ndarray or not hasattr(original, "__array_wrap__"):
        return result
    wrapped: Array = original.__array_wrap__(result)
    if _unit_of(wrapped) != (_unit_of(original) if same_unit else ""):
        require_no_unit(original, name)
    return wrapped


def overrides_numpy(value: object) -> bool:
    """Whether the value's type has its own version of NumPy's functions, say to carry units."""
    if type(value) is np.ndarray:
        return False
    default = np.ndarray.__array_function__
    return getattr(type(value), "__array_function__", default) is not default


def given(**arguments: tuple[object, object]) -> dict[str, object]:
    """Of pairs (value, default), the values that are not the default."""
    return {name: value for name, (value, default) in arguments.items() if value is not default}


def non_finite_error(index: tuple[int, ...], name: str = "the matrix") -> LinAlgError:
    return LinAlgError(f"entry {index} of {name} is NaN or infinite; remove or replace it")


def first_non_finite(array: Array, *, lower_only: bool = False) -> tuple[int, ...] | None:
    finite = np.isfinite(array)
    if np.count_nonzero(finite) == array.size:
        return None
    bad = np.tril(~finite) if lower_only else ~finite
    if not np.count_nonzero(bad):
        return None
    return tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
