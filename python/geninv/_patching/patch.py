"""Routes NumPy's and SciPy's functions to geninv."""

from __future__ import annotations

import copyreg
import importlib
import pkgutil
import sys
import threading
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

import geninv.scipy  # noqa: F401, for its entries in REPLACEMENTS
from geninv._patching import bindings, report, statsmodels
from geninv._patching.fallback import with_fallback
from geninv._patching.stand_in import REPLACEMENTS, Replacement
from geninv._patching.startup.import_hooks import AfterImport

_NumPyFunction = type(np.linalg.svd)


class _Swap(NamedTuple):
    """A public name that has been taken."""

    module: ModuleType
    displaced: object  # the original, unless the program had put something else there
    original: object
    stand_in: object


_lock = threading.RLock()
_active: set[_Patch] = set()
_swaps: dict[tuple[str, str], _Swap] = {}


def _take(module_name: str, name: str, original: object, stand_in: object) -> None:
    module = sys.modules[module_name]
    _swaps.setdefault((module_name, name), _Swap(module, getattr(module, name), original, stand_in))
    setattr(module, name, stand_in)


def _prepare(replacement: Replacement) -> None:
    if not replacement.was_ever_installed:
        name = f"{replacement.module_name}.{replacement.name}"
        rank_of = report.rank_finder(replacement.function)
        replacement.send_calls_to(report.recorded(name, with_fallback(replacement), rank_of))
    replacement.is_installed = replacement.was_ever_installed = True
    if isinstance(replacement.original, _NumPyFunction):
        # Dask and pint find their own version of a function by its module and name.
        replacement.stand_in.__module__ = replacement.module_name
        copyreg.dispatch_table.setdefault(_NumPyFunction, _reduce_numpy_function)


def _install() -> None:
    """Put geninv's functions into the modules that are imported so far, if a patch is active."""
    with _lock:
        if not _active:
            return
        for each in REPLACEMENTS:
            if hasattr(sys.modules.get(each.module_name), each.name):
                _prepare(each)
                _take(each.module_name, each.name, each.original, each.stand_in)
        theirs = getattr(sys.modules.get(statsmodels.MODULE), statsmodels.NAME, None)
        if callable(theirs) and (ours := statsmodels.stand_in_for(theirs)):
            _take(statsmodels.MODULE, statsmodels.NAME, theirs, ours)
        bindings.swap([(swap.original, swap.stand_in) for swap in _swaps.values()])


_hook = AfterImport([statsmodels.MODULE, *(each.module_name for each in REPLACEMENTS)], _install)


def _restore() -> None:
    _hook.remove()
    bindings.swap([(swap.stand_in, swap.original) for swap in _swaps.values()])
    while _swaps:
        (_, name), swap = _swaps.popitem()
        setattr(swap.module, name, swap.displaced)
    for replacement in REPLACEMENTS:
        replacement.is_installed = False
        replacement.stand_in.__module__ = replacement.function.__module__
    if copyreg.dispatch_table.get(_NumPyFunction) is _reduce_numpy_function:
        del copyreg.dispatch_table[_NumPyFunction]


def _reduce_numpy_function(function: Any) -> Any:
    """Pickle a displaced function by the module that defines it, since its public name is taken.

    SciPy's functions are always pickled so. Loading needs no geninv.
    """
    if any(function is swap.original for swap in _swaps.values()):
        home = function._implementation.__globals__["__name__"]
        return pkgutil.resolve_name, (f"{home}:{function.__name__}",)
    return function.__reduce__()


class _Patch:
    """The functions stay replaced while any patch is active, in whatever order patches end."""

    def __init__(self) -> None:
        with _lock:
            _active.add(self)
            _hook.install()
        for name in _hook.names:  # waits for any other thread that is importing one, so no lock
            if sys.modules.get(name) is not None:
                importlib.import_module(name)
        _install()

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

    It takes effect at once, in all threads, and also inside NumPy, SciPy and statsmodels, whenever
    they are imported. So `numpy.polyfit` and statsmodels' OLS gain too. A name that another module
    imported before, as by ``from numpy.linalg import pinv``, is not reached. Nor are processes that
    start afresh: for both, run the program by ``python -m geninv``.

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
