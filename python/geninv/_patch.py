"""Routes NumPy's and SciPy's functions to geninv."""

from __future__ import annotations

import importlib
import threading
from types import ModuleType

import numpy as np

from geninv import scipy as for_scipy
from geninv._lstsq import lstsq
from geninv._pinv import pinv

_lock = threading.Lock()
_active: set[_Patch] = set()
_originals: dict[tuple[ModuleType, str], object] = {}


def _replacements() -> dict[tuple[ModuleType, str], object]:
    found: dict[tuple[ModuleType, str], object] = {
        (np.linalg, "pinv"): pinv,
        (np.linalg, "lstsq"): lstsq,
    }
    try:
        linalg = importlib.import_module("scipy.linalg")
    except ImportError:
        return found
    return found | {(linalg, "pinv"): for_scipy.pinv, (linalg, "pinvh"): for_scipy.pinvh}


class _Patch:
    """The functions stay replaced while any patch is active, in whatever order patches end."""

    def __init__(self) -> None:
        replacements = _replacements()
        with _lock:
            for (module, name), function in replacements.items():
                _originals.setdefault((module, name), getattr(module, name))
                setattr(module, name, function)
            _active.add(self)

    def undo(self) -> None:
        """End this patch. Doing so again has no effect."""
        with _lock:
            _active.discard(self)
            while _originals and not _active:
                (module, name), function = _originals.popitem()
                setattr(module, name, function)

    def __enter__(self) -> _Patch:
        return self

    def __exit__(self, *exception: object) -> None:
        self.undo()


def patch() -> _Patch:
    """Route NumPy's `pinv` and `lstsq`, and SciPy's `pinv` and `pinvh`, to geninv.

    It takes effect at once, in all threads. A name that was imported before, as by ``from
    numpy.linalg import pinv``, is not reached, so patch before importing the libraries that are to
    gain. Nor is code that runs its own SVD, such as statsmodels' OLS.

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
