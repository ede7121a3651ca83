"""`pinv` and `solve` inside numba's compiled functions, on geninv's own core.

numba imports this module through the entry point `numba_extensions`, before it first compiles.
"""

from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import overload, register_jitable, typeof_impl
from numba.np.numpy_support import as_dtype
from numpy.linalg import LinAlgError

import geninv
from geninv import _core
from geninv._arguments.cutoffs import DEFAULT_CUTOFF
from geninv._arguments.dtypes import DType, eps_of, result_dtype

# The values of geninv_status.
_ARGUMENT_ERROR = 1
_MEMORY_ERROR = 5

# Faults that are found before the core is called.
_BOTH_CUTOFFS, _NAN_CUTOFF, _NOT_SQUARE = -1, -2, -3

_NO_WEIGHTS = np.empty(0)


# The core is linked by name, so that numba may cache what calls it. A cache outlives an upgrade, so
# a name keeps its signature for good: a new signature takes a new version, beside the old ones.
_SYMBOL = "geninv_compiled_v2_{}"
_V1_SYMBOLS = (
    "geninv_compiled_v1_{}",
    "geninv_compiled_{}",
)  # with no atol; the second is 0.2's name
_last_error = types.ExternalFunction(_V1_SYMBOLS[0].format("error"), types.CPointer(types.uint8)())


@register_jitable
def _raise(status: int) -> None:
    """Raise the error for a status.

    This is called apart from the work, since numba frees no array that is in use during a raise.
    """
    if status == _BOTH_CUTOFFS:
        raise ValueError("`rtol` and `rcond` can't be both set; pass only one")
    if status == _NAN_CUTOFF:
        raise LinAlgError("the cutoff is NaN; pass a number that is zero or more")
    if status == _NOT_SQUARE:
        raise LinAlgError("a Hermitian matrix must be square")
    text, message = _last_error(), ""
    while text[len(message)]:
        message += chr(text[len(message)])
    if status == _ARGUMENT_ERROR:
        raise ValueError(message)
    if status == _MEMORY_ERROR:
        raise MemoryError(message)
    raise LinAlgError(message)


def _is_none(kind: Any) -> bool:
    return kind is None or kind == types.none or kind == types.Omitted(None)


def _require_array(kind: Any, name: str, axes: tuple[int, ...]) -> None:
    if not isinstance(kind, types.Array) or kind.ndim not in axes:
        raise TypingError(
            f"in compiled code, geninv needs {name} to be an array of "
            f"{' or '.join(map(str, axes))} axes, not {kind}; loop over a stack"
        )


def _reader(kind: Any, dtype: DType, layouts: str = "C") -> Any:
    """A compiled function that returns its array as the core reads it."""
    if as_dtype(kind.dtype) == dtype and kind.layout in layouts and kind.aligned:
        return register_jitable(lambda array: array)
    scalar = dtype.type
    return register_jitable(lambda array: np.ascontiguousarray(array.astype(scalar)))


def _weights_reader(kind: Any) -> Any:
    """A compiled function from the weights or None to an array, and its length or -1."""
    present = kind.type if isinstance(kind, types.Optional) else kind
    if _is_none(kind):
        return register_jitable(lambda _: (_NO_WEIGHTS, -1))
    _require_array(present, "weights", (1,))
    if isinstance(present.dtype, types.Complex):
        raise TypingError("weights must be real numbers")
    read = _reader(present, np.dtype(np.float64))
    if present is kind:
        return register_jitable(lambda weights: (read(weights), len(weights)))
    return register_jitable(
        lambda w: (np.empty(0), -1) if w is None else (read(w[:]).copy(), len(w))
    )


def _caller(a: Any, dtype: DType, rtol: Any, weights: Any) -> Any:
    """A compiled function that calls the core; for pinv if k is -1. See bindings/compiled.hpp."""
    entry, size, real = types.voidptr, types.intp, types.float64
    signature = types.intc(
        entry, size, size, size, entry, size, entry, real, size, entry, size, real, real
    )
    core = types.ExternalFunction(_SYMBOL.format(dtype.name), signature)
    read, read_weights = _reader(a, dtype, "CF"), _weights_reader(weights)
    eps = eps_of(as_dtype(a.dtype))
    has_rtol = not (rtol is False or rtol == types.Omitted(False))

    def call(
        a: Any,
        b: Any,
        k: int,
        x: Any,
        rcond: Any,
        rtol: Any,
        hermitian: Any,
        w: Any,
        alpha: Any,
        atol: Any,
    ) -> Any:
        m, n = a.shape
        each_row, count = read_weights(w)
        cutoff = DEFAULT_CUTOFF
        if has_rtol:
            counted = m if count < 0 else np.count_nonzero(each_row)
            cutoff = max(counted, n) * eps if rtol is None else rtol * 1.0
        if rcond is not None:
            if has_rtol:
                return _BOTH_CUTOFFS
            cutoff = rcond * 1.0
        if np.isnan(cutoff):
            return _NAN_CUTOFF
        if hermitian and m != n and m * n:
            return _NOT_SQUARE
        matrix = read(a)
        status = core(
            matrix.ctypes, m, n, not matrix.flags.c_contiguous, b.ctypes, k, x.ctypes,
            max(cutoff, 0.0), bool(hermitian) and m == n, each_row.ctypes, count, alpha, atol,
        )  # fmt: skip
        _keep(matrix, each_row, b)
        return status

    return register_jitable(call)


@numba.extending.intrinsic
def _keep(_context: Any, *arrays: Any) -> Any:
    """Keeps arrays alive up to here. numba frees one after its last use, which a pointer is not."""
    signature = types.none(types.StarArgTuple.from_types(arrays))
    return signature, lambda context, *_: context.get_dummy_value()


# In the two overloads, False stands for an rtol that is left out.


def _pinv_overload(in_order: Any) -> Any:
    """numba's overload of pinv, whose result x is laid out by ``in_order(x)``."""

    def choose(
        a: Any,
        rcond: Any = None,
        hermitian: Any = False,
        rtol: Any = False,
        weights: Any = None,
        alpha: Any = 0.0,
        atol: Any = 0.0,
    ) -> Any:
        return _pinv(a, rtol, weights, in_order)

    return choose


def _pinv(a: Any, rtol: Any, weights: Any, in_order: Any) -> Any:
    _require_array(a, "a", (2,))
    dtype = result_dtype(as_dtype(a.dtype))
    call, scalar = _caller(a, dtype, rtol, weights), dtype.type

    def pinv(
        a: Any,
        rcond: Any = None,
        hermitian: Any = False,
        rtol: Any = False,
        weights: Any = None,
        alpha: Any = 0.0,
        atol: Any = 0.0,
    ) -> Any:
        x = np.empty((a.shape[1], a.shape[0]), scalar)
        status = call(a, x, -1, x, rcond, rtol, hermitian, weights, alpha, atol)
        if not status:
            return in_order(x)
        _raise(status)
        return in_order(np.empty((0, 0), scalar))  # never reached, but numba needs a type

    return pinv


def _solve(
    a: Any,
    b: Any,
    rcond: Any = None,
    rtol: Any = False,
    weights: Any = None,
    alpha: Any = 0.0,
    atol: Any = 0.0,
) -> Any:
    _require_array(a, "a", (2,))
    _require_array(b, "b", (1, 2))
    dtype = result_dtype(as_dtype(a.dtype), as_dtype(b.dtype))
    call, read, scalar = _caller(a, dtype, rtol, weights), _reader(b, dtype), dtype.type
    no_shape = (0,) * b.ndim

    def solve(
        a: Any,
        b: Any,
        rcond: Any = None,
        rtol: Any = False,
        weights: Any = None,
        alpha: Any = 0.0,
        atol: Any = 0.0,
    ) -> Any:
        if len(b) != len(a):
            raise LinAlgError("Incompatible dimensions: b needs as many rows as a")
        x = np.empty((a.shape[1],) + b.shape[1:], scalar)  # noqa: RUF005, which numba cannot type
        k = b.shape[-1] if b.ndim == 2 else 1
        status = call(a, read(b), k, x, rcond, rtol, False, weights, alpha, atol)
        if not status:
            return x
        _raise(status)
        return np.empty(no_shape, scalar)  # never reached, but numba needs a type

    return solve


def _numpys_pinv() -> None:
    """Stands for ``np.linalg.pinv`` during a patch. As numba's own, that gives Fortran order."""


def _type_of(function: Any) -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(function)


class _LinalgAttributes(AttributeTemplate):  # type: ignore[misc]
    """Tells ``np.linalg.pinv`` from ``geninv.pinv``, which during a patch are one object."""

    key = types.Module(np.linalg)

    def resolve_pinv(self, _module: Any) -> Any:
        return _type_of(_numpys_pinv) if np.linalg.pinv is geninv.pinv else None


def register() -> None:
    for name, address in _core.addresses.items():
        for symbol in _V1_SYMBOLS:
            llvmlite.binding.add_symbol(symbol.format(name), address)
    for name, address in _core.addresses_v2.items():
        llvmlite.binding.add_symbol(_SYMBOL.format(name), address)
    # `geninv.pinv` compares equal to NumPy's once it has been patched in, so it is known by type.
    function = geninv.pinv.__wrapped__  # type: ignore[attr-defined]
    overload(function)(_pinv_overload(np.ascontiguousarray))
    overload(geninv.solve)(_solve)
    overload(_numpys_pinv)(_pinv_overload(np.asfortranarray))
    typeof_impl.register(type(geninv.pinv))(lambda *_: _type_of(function))
    infer_getattr(_LinalgAttributes)
