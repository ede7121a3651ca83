"""Intel's MKL through ctypes, as the fastest peer. It comes with `pip install mkl`."""

import ctypes
import functools
from importlib import metadata
from typing import Any

import numpy as np

from bench.inputs import Array

_COLUMN_MAJOR, _AS_IS, _ADJOINT = 102, 111, 113


@functools.cache
def _library() -> ctypes.CDLL:
    """Raises ModuleNotFoundError if MKL is not installed."""
    path = next(f for f in metadata.files("mkl") or () if "mkl_rt" in f.name)
    library = ctypes.CDLL(str(path.locate()))
    library.MKL_Set_Threading_Layer(1)  # sequential
    return library


def is_installed() -> bool:
    try:
        _library()
    except ModuleNotFoundError:
        return False
    return True


def _call(name: str, *arguments: Any) -> int:
    def converted(value: Any) -> Any:
        return ctypes.c_void_p(value.ctypes.data) if isinstance(value, np.ndarray) else value

    return int(getattr(_library(), name)(_COLUMN_MAJOR, *map(converted, arguments)))


def _lapack(name: str, *arguments: Any) -> None:
    if info := _call(f"LAPACKE_{name}", *arguments):
        raise np.linalg.LinAlgError(f"MKL's {name} returned {info}")


def pinv(a: Array, rcond: float = 1e-15) -> Array:
    """NumPy's algorithm for a real matrix, with gesdd and one gemm over the values kept."""
    (m, n), k = a.shape, min(a.shape)
    if m < n:  # gesdd is faster on a tall matrix
        return pinv(a.T, rcond).T
    work, s = np.array(a, order="F"), np.empty(k)
    u, vt, x = (np.empty(shape, order="F") for shape in ((m, k), (k, n), (n, m)))
    _lapack("dgesdd", ctypes.c_char(b"S"), m, n, work, m, s, u, m, vt, k)
    rank = int((s > rcond * s[0]).sum())
    vt[:rank] /= s[:rank, None]
    one, zero = ctypes.c_double(1), ctypes.c_double(0)
    _call("cblas_dgemm", _ADJOINT, _ADJOINT, n, m, rank, one, vt, k, u, m, zero, x, n)
    return x


def solve(a: Array, b: Array, driver: str, rcond: float = 1e-13) -> Array:
    """By gelsd or gelsy, for a real matrix and a b with two axes."""
    (m, n), rows = a.shape, max(a.shape)
    work, x = np.array(a, order="F"), np.zeros((rows, b.shape[1]), order="F")
    x[:m] = b
    extra = np.empty(min(m, n)) if driver == "gelsd" else np.zeros(n, np.int32)  # s, or the pivots
    rank = np.zeros(1, np.int32)
    _lapack(f"d{driver}", m, n, b.shape[1], work, m, x, rows, extra, ctypes.c_double(rcond), rank)
    return x[:n]
