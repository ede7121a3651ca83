"""The work behind `geninv.scipy.lstsq`, which lays out its results as SciPy 1.18 does."""

import functools
import math
import sys
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _calls, _core
from geninv._arguments import arrays
from geninv._arguments.cutoffs import one_entry
from geninv._arguments.dtypes import Array, DType, in_double, readable
from geninv._core import Report, Settings
from geninv._inputs import Problem

EPS = sys.float_info.epsilon

# SciPy's default cutoff is under NumPy's, and rounding noise should not pass it either.
_WITH_SPECTRUM = Settings(noise_cutoff=EPS, report=Report.lstsq)
_WITHOUT = Settings(noise_cutoff=EPS, report=Report.outcome)
# One problem skips the vector kernels, which save a microsecond but leave the last digits.
_REFINED = Settings(
    routes=_core.methods["auto"] & ~_core.small_routes, noise_cutoff=EPS, report=Report.outcome
)
_int64 = functools.lru_cache(np.int64)
_EPS_OF = {np.dtype(code): float(np.finfo(code).eps) for code in "fdFD"}

Result = tuple[Array, Any, Any, Array | None]


def cutoff_of(cond: Any, driver: str, eps: float) -> float:
    """The relative cutoff for SciPy's `cond`. Drivers differ in which values mean eps."""
    if cond is None:
        return eps
    cutoff = float(one_entry(cond))
    if math.isnan(cutoff):
        raise ValueError("cond is NaN; pass a number that is zero or more")
    return eps / 2 if cutoff < 0 or (driver == "gelsd" and not 0 < cutoff < 1) else cutoff


def _of_matrix(a: Array, b: Array, cutoff: float, driver: str) -> Result | None:
    """lstsq of one matrix, with singular values in double. None if an argument needs converting."""
    found = _core.run(a, b, cutoff, _REFINED if driver == "gelsy" else _WITH_SPECTRUM, None, None)
    if found is None:
        return None
    x = found[0]
    if driver == "gelsy":
        return x, np.empty(0, x.dtype), _int64(found[1]), None
    _, residues, rank, s = found
    if rank < len(x) < len(b):
        residues = np.full(x.shape[1:] or 1, np.nan)
    if x.ndim == 1 and len(residues):
        residues = residues.reshape(())
    return x, residues.astype(x.dtype, copy=False), _int64(rank), s


def _in_single_precision(result: Result, dtype: DType) -> Result:
    x, residues, rank, s = result
    assert s is not None
    with np.errstate(all="ignore"):
        return x.astype(dtype), residues.astype(dtype), rank, s.astype(np.float32)


def of_ndarrays(a: object, b: object, cond: Any, driver: str) -> Result | None:
    """The short way, for one matrix and right-hand sides of one of LAPACK's dtypes. Else None."""
    if type(a) is not np.ndarray or type(b) is not np.ndarray or a.ndim != 2:
        return None
    eps = _EPS_OF.get(a.dtype)
    if eps is None or a.dtype != b.dtype or not (a.size and b.size):
        return None
    cutoff = cutoff_of(cond, driver, eps)
    if eps == EPS or driver == "gelsy":
        return _of_matrix(a, b, cutoff, driver)
    double = in_double(a.dtype)
    found = _of_matrix(a.astype(double), b.astype(double), cutoff, driver)
    return None if found is None else _in_single_precision(found, a.dtype)


def _axes_of_one_matrix(a: Array, stack: tuple[int, ...]) -> list[int]:
    strides = np.broadcast_to(a, stack + a.shape[-2:]).strides
    return [i for i, n in enumerate(stack) if n > 1 and not strides[i] and 0 not in stack]


def _with_columns_side_by_side(
    a: Array, b: Array, stack: tuple[int, ...], shared: list[int], dtype: DType, cutoff: float
) -> Result:
    """Along the `shared` axes, the right-hand sides become more columns for one factorization."""
    a, b = (np.broadcast_to(v, stack + v.shape[-2:]) for v in (a, b))
    a = a[tuple(0 if i in shared else slice(None) for i in range(len(stack)))]
    places = range(-1 - len(shared), -1)  # just before the columns
    b = np.moveaxis(b, shared, places)
    columns = b.shape[a.ndim - 1 :]
    side_by_side = b.reshape(*a.shape[:-1], math.prod(columns))
    x, residues, rank, s = _with_spectra(a, side_by_side, a.shape[:-2], dtype, cutoff)
    assert s is not None

    def apart(v: Array) -> Array:
        shape = v.shape[:-1] + (columns if v.shape[-1] else (*columns[:-1], 0))
        return np.moveaxis(v.reshape(shape), places, shared).copy()

    def repeated(v: Array) -> Array:
        return np.broadcast_to(np.expand_dims(v, shared), stack + v.shape[a.ndim - 2 :]).copy()

    return apart(x), apart(residues), repeated(rank), repeated(s)


def _with_spectra(
    a: Array, b: Array, stack: tuple[int, ...], dtype: DType, cutoff: float
) -> Result:
    if shared := _axes_of_one_matrix(a, stack):
        return _with_columns_side_by_side(a, b, stack, shared, dtype, cutoff)
    (rows, cols), outputs = a.shape[-2:], b.shape[-1]
    count = math.prod(stack)
    a, b = (np.broadcast_to(v, stack + v.shape[-2:]).reshape(count, *v.shape[-2:]) for v in (a, b))
    x = np.empty((count, cols, outputs), dtype)
    length = max(1, _core.entries_per_piece // ((rows + outputs) * (cols + outputs)))
    pieces = []
    for start in range(0, max(count, 1), length):
        part = slice(start, start + length)
        left, right = (readable(v[part], dtype) for v in (a, b))
        pieces.append(_core.run(left, right, cutoff, _WITH_SPECTRUM, x[part], None))
    whole = [x, *map(np.concatenate, zip(*pieces, strict=True))]
    x, residues, rank, s = (v.reshape(stack + v.shape[1:]) for v in whole)
    return x, residues, rank, s


def of_any(a: Array, b: Array, dtype: DType, cutoff: float, driver: str) -> Result:
    """lstsq for matrices and stacks of any dtype, with results of this `dtype`."""
    if a.ndim < 2:
        raise LinAlgError(f"Input array a has shape {a.shape}; for a column, pass a.reshape(-1, 1)")
    shape = arrays.solution_shape(a.shape, b.shape, "Shape mismatch")
    stack = shape[: -1 if b.ndim == 1 else -2]
    columns = b[:, None] if b.ndim == 1 else b
    double = in_double(dtype)
    if 0 in a.shape[-2:]:
        squares = np.linalg.norm(b, axis=-min(b.ndim, 2)) ** 2
        each = np.zeros(stack + b.shape[-1:] * (b.ndim > 1), squares.dtype)
        residues = np.empty((*stack, 0)) if a.shape[-1] else each + squares
        ranks = np.zeros(stack, np.int64) if stack else 0
        return np.zeros(shape, np.common_type(a, b)), residues, ranks, np.empty((*stack, 0))
    if driver == "gelsy":
        x, info = _calls.run(
            Problem(a, columns, stack, dtype, cutoff), _WITHOUT if stack else _REFINED
        )
        return x.reshape(shape), np.empty((*stack, 0), dtype), np.int64(info.rank), None
    if stack and (bad := arrays.first_non_finite(a)) is not None:
        raise arrays.non_finite_error(bad, "a")
    if stack:
        x, residues, rank, s = _with_spectra(a, columns, stack, double, cutoff)
        residues = residues[..., 0] if b.ndim == 1 and residues.shape[-1] else residues
    else:
        found = _of_matrix(readable(a, double), readable(b, double), cutoff, driver)
        assert found is not None
        x, residues, rank, s = found
    result = x.reshape(shape), residues.astype(double, copy=False), rank, s
    return result if dtype == double else _in_single_precision(result, dtype)


@functools.cache
def scipy_predates_1_18() -> bool:
    return tuple(map(int, sys.modules["scipy"].__version__.split(".")[:2])) < (1, 18)


def as_before_1_18(result: Result, cols: int) -> Result:
    """The result as SciPy laid it out before 1.18.

    Residues were real, and empty for a deficient rank. A stack of mixed ranks was an error.
    """
    x, residues, rank, s = result
    if residues.size and (rank < cols if isinstance(rank, np.integer) else np.all(rank < cols)):
        residues = np.empty((*np.shape(rank), 0), x.dtype)
    elif residues.size:
        residues = residues.real[()]
    return x, residues, rank if isinstance(rank, np.ndarray) else int(rank), s
