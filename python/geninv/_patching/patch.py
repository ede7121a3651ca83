"""Routes NumPy's and SciPy's functions to geninv."""

from __future__ import annotations

import copyreg
import pkgutil
import threading
from types import ModuleType
from typing import Any

import numpy as np

import geninv.scipy  # noqa: F401, for its entries in REPLACEMENTS
from geninv._patching.fallback import with_fallback
from geninv._patching.stand_in import REPLACEMENTS, Replacement

_NumPyFunction = type(np.linalg.svd)

_lock = threading.Lock()
_active: set[_Patch] = set()
_displaced: dict[Replacement, tuple[ModuleType, object]] = {}


def _install(replacement: Replacement, module: ModuleType) -> None:
    if not replacement.was_ever_installed:
        replacement.send_calls_to(with_fallback(replacement))
    _displaced.setdefault(replacement, (module, getattr(module, replacement.name)))
    replacement.is_installed = replacement.was_ever_installed = True
    if isinstance(replacement.original, _NumPyFunction):
        # Dask and pint find their own version of a function by its module and name.
        replacement.stand_in.__module__ = replacement.module_name
        copyreg.dispatch_table.setdefault(_NumPyFunction, _reduce_numpy_function)
    setattr(module, replacement.name, replacement.stand_in)


def _restore() -> None:
    while _displaced:
        replacement, (module, function) = _displaced.popitem()
        setattr(module, replacement.name, function)
        replacement.is_installed = False
        replacement.stand_in.__module__ = replacement.function.__module__
    if copyreg.dispatch_table.get(_NumPyFunction) is _reduce_numpy_function:
        del copyreg.dispatch_table[_NumPyFunction]


def _reduce_numpy_function(function: Any) -> Any:
    """Pickle a displaced function by the module that defines it, since its public name is taken.

    SciPy's functions are always pickled so. Loading needs no geninv.
    """
    if any(function is replacement.original for replacement in REPLACEMENTS):
        home = function._implementation.__globals__["__name__"]
        return pkgutil.resolve_name, (f"{home}:{function.__name__}",)
    return function.__reduce__()


class _Patch:
    """The functions stay replaced while any patch is active, in whatever order patches end."""

    def __init__(self) -> None:
        # This may import SciPy, which must not happen with the lock held.
        found = [(each, each.module()) for each in REPLACEMENTS if each.original is not None]
        with _lock:
            for replacement, module in found:
                if module is not None:
                    _install(replacement, module)
            _active.add(self)

    def undo(self) -> None:
        """End this patch. Doing so again has no effect."""
        with _lock:
            _active.discard(self)
            if not _active:
                _restore()

    def __enter__(self) -> _Patch:
        return self

    def __exit__(self, *exception: object) -> None:
        self.undo()


def patch() -> _Patch:
    """Route NumPy's `pinv`, `lstsq` and `matrix_rank`, and SciPy's `pinv`, `pinvh` and `lstsq`.

    It takes effect at once, in all threads. A name that was imported before, as by ``from
    numpy.linalg import pinv``, is not reached, so patch before importing the libraries that are to
    gain. Nor is code that runs its own SVD, such as statsmodels' OLS.

    Calls that the original takes and geninv does not, such as those with an older release's
    arguments, go to the original. Arrays with units and Dask keep their own versions, and so does
    numba, except for `pinv`.

    Returns
    -------
    patch
        Call its ``undo()``, or use it in a ``with`` statement. Patches nest.

    Examples
    --------
    >>> with patch():
    ...     np.linalg.pinv is pinv
    True
    """
    return _Patch()
