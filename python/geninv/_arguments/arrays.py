"""What is accepted as an array, and how the rest is refused."""

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _core
from geninv._arguments import dimensions
from geninv._arguments.dtypes import Array
from geninv._arguments.units import require_no_unit, require_unmasked, unit_of

# The method by which numpy.linalg gives a result the kind of its argument.
_LINALG_WRAPPER = "__array_prepare__" if np.__version__.startswith("1.") else "__array_wrap__"


def as_array(value: object, name: str) -> Array:
    """The value as NumPy would convert it, or an error that says why it cannot be."""
    if hasattr(value, "toarray") and not hasattr(value, "__array__"):
        raise LinAlgError(f"{name} is a sparse matrix, and geninv is dense: call {name}.toarray()")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        require_no_unit(value, name)  # a likely cause, which NumPy's message does not name
        raise
    require_within_limit(array)
    return array


def require_within_limit(array: Array) -> None:
    if array.size > _core.entries_per_piece:
        _core.require_within_limit(*(*array.shape[-2:], 1)[:2])


def column_advice(value: object, name: str) -> str:
    """An expression that makes a matrix of this one column."""
    if dimensions.of(value):
        return f'{name}.expand_dims("column", axis=-1)'
    if hasattr(value, "to_frame"):
        return f"{name}.to_frame()"
    return f"{name if hasattr(value, 'reshape') else f'np.asarray({name})'}.reshape(-1, 1)"


def _transpose_advice(y: object, axis: int, axes: int) -> str:
    """An expression that moves this axis of y, one of so many, to the end."""
    if found := dimensions.of(y):
        is_dataset = dimensions.VARIABLES in found
        return "y.to_array()" if is_dataset else f"y.transpose(..., {found[axis]!r})"
    if axes > 2:
        return f"np.moveaxis(y, {axis}, -1)"
    return "y.T" if hasattr(y, "T") else "np.asarray(y).T"


def as_matrices(array: Array, given: object, name: str = "a") -> Array:
    """The array that was made from `given`, if it is a matrix or a stack."""
    if array.ndim < 2:
        raise LinAlgError(
            f"{name} is {array.ndim}-dimensional, but must be at least two-dimensional; "
            f"for a column, pass {column_advice(given, name)}"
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
            advice = _transpose_advice(given, y.index(a[-2]), len(y))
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
    if type(original) in (np.ndarray, np.memmap):  # NumPy 1 would give a memmap that maps no file
        return result
    wrap = getattr(original, "__array_wrap__" if same_unit else _LINALG_WRAPPER, None)
    if wrap is None:
        return result
    wrapped: Array = wrap(result)
    if unit_of(wrapped) != (unit_of(original) if same_unit else ""):
        require_no_unit(original, name)
    return wrapped


def without_unit(b: object) -> object:
    """b without any unit. Only an ndarray may have one, and x then gets it."""
    require_unmasked(b, "b")
    return np.asarray(b) if isinstance(b, np.ndarray) else b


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
    """The error for a NaN or infinity. Like the core's, it has the index as `entry`."""
    error = LinAlgError(_core.non_finite_message(str(index), name))
    vars(error)["entry"] = index
    return error


def require_room(size: int, what: str = "the results") -> None:
    """Raise MemoryError unless the machine has this many bytes.

    The allocator alone may say yes, and leave the process to be killed when it uses them.
    """
    try:
        _core.require_memory(size)
    except MemoryError:
        raise MemoryError(
            f"{what} would take {size / 2**30:.3g} GiB, which is more than this machine has; "
            "ask for less at a time"
        ) from None


def first_non_finite(array: Array) -> tuple[int, ...] | None:
    finite = np.isfinite(array)
    if np.count_nonzero(finite) == array.size:
        return None
    return tuple(map(int, np.unravel_index(finite.argmin(), array.shape)))
