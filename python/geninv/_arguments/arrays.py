"""What is accepted as an array, and how the rest is refused."""

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _core
from geninv._arguments import tables
from geninv._arguments.dtypes import Array
from geninv._arguments.units import require_no_unit, require_plain, require_unmasked, unit_of


def as_array(value: object, name: str) -> Array:
    """As NumPy takes it."""
    if hasattr(value, "toarray") and not hasattr(value, "__array__"):
        raise LinAlgError(f"{name} is a sparse matrix, and geninv is dense: call {name}.toarray()")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        require_no_unit(value, name)  # a likely cause, which NumPy's message does not name
        raise
    if array.size > _core.entries_per_piece:
        _core.require_within_limit(*(*array.shape[-2:], 1)[:2])
    return array


def as_numbers(value: object, name: str, ticks: tables.Ticks | None = None) -> Array:
    """As the functions with no twin in NumPy take it: tables too, but no unit or mask."""
    if type(value) is not np.ndarray:
        require_plain(value, name)
        value = tables.as_numbers(value, name, None, ticks) if tables.library_of(value) else value
    return as_array(value, name)


def as_matrices(array: Array, given: object, name: str = "a") -> Array:
    """The array that was made from `given`, if it is a matrix or a stack."""
    if array.ndim < 2:
        raise LinAlgError(
            f"{name} is {array.ndim}-dimensional, but must be at least two-dimensional; "
            f"for a column, pass {tables.column_advice(given, name)}"
        )
    return array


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


def series_stack(a: tuple[int, ...], y: tuple[int, ...], given: object) -> tuple[int, ...]:
    """The stack that a design makes with series along the last axis of y, which was `given`."""
    if len(a) == 2 and y[-1:] == a[:1]:
        return y[:-1]
    problem = f"Incompatible dimensions: a has shape {a} and y has shape {y}; "
    if y[-1:] != a[-2:-1]:
        problem += f"each series lies along y's last axis, which needs {a[-2]} entries"
        if a[-2] in y:
            advice = tables.transpose_advice(given, "y", y.index(a[-2]), len(y))
            problem += f". Its axes are the wrong way round: transpose it, as with {advice}"
        raise LinAlgError(problem)
    try:
        return np.broadcast_shapes(a[:-2], y[:-1])
    except ValueError:
        raise LinAlgError(problem + "their stacks do not broadcast") from None


def wrap_like(
    original: object, result: Array, name: str = "a", *, same_unit: bool = False
) -> Array:
    """The result as the kind of array that was given, such as numpy.matrix.

    Wrapping may copy the original's unit. If `same_unit`, it has to; otherwise it must not.
    """
    if type(original) is np.ndarray or not hasattr(original, "__array_wrap__"):
        return result
    wrapped: Array = original.__array_wrap__(result)
    if unit_of(wrapped) != (unit_of(original) if same_unit else ""):
        require_no_unit(original, name)
    return wrapped


def without_unit(b: object) -> object:
    """A right-hand side that is an ndarray may have a unit, which `with_unit_of` gives to x."""
    require_unmasked(b, "b")
    return np.asarray(b) if isinstance(b, np.ndarray) else b


def with_unit_of(b: object, x: Array) -> Array:
    return x if tables.library_of(b) else wrap_like(b, x, "b", same_unit=True)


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
    return LinAlgError(_core.non_finite_message(str(index), name))


def first_non_finite(array: Array) -> tuple[int, ...] | None:
    finite = np.isfinite(array)
    if np.count_nonzero(finite) == array.size:
        return None
    return tuple(map(int, np.unravel_index(finite.argmin(), array.shape)))
