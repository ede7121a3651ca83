"""Fills the core's table of BLAS and LAPACK routines from a library that is already there.

NumPy's own comes first, because a second library would bring a second pool of threads.
"""

import ctypes
import importlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geninv import _core

# Decorated names come first: a library may export undecorated ones too, for an older interface.
_NAME_PATTERNS = (
    "scipy_{}_64_",
    "{}_64_",
    "scipy_{}_",
    "{}$NEWLAPACK$ILP64",
    "{}$NEWLAPACK",
    "{}_",
)
_THREAD_COUNTERS = (
    "scipy_openblas_get_num_threads64_",
    "scipy_openblas_get_num_threads",
    "openblas_get_num_threads64_",
    "openblas_get_num_threads",
    "MKL_Get_Max_Threads",
    "flexiblas_get_num_threads",
    "bli_thread_get_num_threads",
)


@dataclass(frozen=True)
class Library:
    source: str
    symbols: str
    handle: ctypes.CDLL
    address_of: Callable[[str], int]

    def integer_bits(self) -> int:
        """32 or 64. `ilaver` writes over some -1s, and with 32 bits over only half of each."""
        version = [ctypes.c_int64(-1) for _ in range(3)]
        ilaver = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(self.address_of("ilaver"))
        ilaver(*map(ctypes.byref, version))
        return 64 if 0 <= version[0].value < 2**31 else 32

    def thread_counter(self) -> Any:
        """The library's function for `threads`, or None if it has none."""
        names = (name for name in _THREAD_COUNTERS if hasattr(self.handle, name))
        return next((getattr(self.handle, name) for name in names), None)

    def threads(self) -> int | None:
        """How many threads a call may use now, if the library tells."""
        counter = self.thread_counter()
        return None if counter is None else max(int(counter()), 1)  # BLIS has -1 for its default


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _open(module: str) -> ctypes.CDLL:
    """An extension module as a library, through which the libraries that it links are reached."""
    path = importlib.import_module(module).__file__
    return ctypes.CDLL(path, getattr(os, "RTLD_NOLOAD", 0) | getattr(os, "RTLD_LAZY", 0))


def _numpys_libraries() -> Iterator[ctypes.CDLL]:
    yield _open("numpy.linalg._umath_linalg")
    # On Windows a module gives only its own symbols. NumPy's wheels have their BLAS in this folder.
    for path in Path(np.__file__).parent.with_name("numpy.libs").glob("*openblas*.dll"):
        yield ctypes.CDLL(str(path))


def _spelled(handle: ctypes.CDLL, pattern: str) -> Library:
    def address_of(name: str) -> int:
        return _address(getattr(handle, pattern.format(name)))

    return Library("numpy", pattern.format("*"), handle, address_of)


def _from_numpy() -> Library:
    """NumPy's own library, under each spelling of the symbols that it may use.

    A library may have its BLAS under one spelling, and all that is needed only under another.
    """
    failure: Exception = LookupError("it exposes no BLAS")
    for handle in _numpys_libraries():
        for pattern in _NAME_PATTERNS:
            try:
                if hasattr(handle, pattern.format("dsyrk")):
                    return _filled(_spelled(handle, pattern))
            except AttributeError as error:
                failure = error
    raise failure


def _filled(library: Library) -> Library:
    """Fills the core's table, or raises and leaves it as it was."""
    ilp64 = library.integer_bits() == 64
    _core.load_table(library.address_of, ilp64, _address(library.thread_counter()))
    return library


def _from_scipy() -> Library:
    modules = ("scipy.linalg.cython_blas", "scipy.linalg.cython_lapack")
    blas, lapack = (importlib.import_module(module).__pyx_capi__ for module in modules)
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )

    def address_of(name: str) -> int:
        capsule = blas.get(name) or lapack[name]
        return int(pointer_of(capsule, name_of(capsule)))

    return _filled(Library("scipy", "Cython capsules", _open(modules[0]), address_of))


def _load() -> Library:
    sources = {"numpy": _from_numpy, "scipy": _from_scipy}
    forced = os.environ.get("GENINV_BLAS", "")
    if forced and forced not in sources:
        raise ImportError(f"GENINV_BLAS is {forced!r}; set it to numpy or scipy, or unset it")
    failures = []
    for name in [forced] if forced else sources:
        try:
            return sources[name]()
        except (ImportError, OSError, AttributeError, LookupError) as error:
            failures.append(f"{name}: {error}")
    raise ImportError(
        f"geninv found no BLAS and LAPACK ({'; '.join(failures)}). "
        "Install SciPy (pip install scipy), or NumPy's own wheel from PyPI."
    )


library = _load()


def show_config() -> None:
    """Print geninv's version, the BLAS in use and the instruction set of the vector kernels."""
    print(f"geninv {_core.version}, NumPy {np.__version__}")
    print(f"BLAS: {library.source} ({library.symbols}, {library.integer_bits()}-bit integers)")
    print(f"BLAS threads: {library.threads() or 'unknown'}")
    print(f"instruction set: {_core.isa}")
