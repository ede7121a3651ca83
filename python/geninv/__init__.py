"""A fast drop-in for ``numpy.linalg.pinv`` that checks its answers.

``geninv.scipy`` has SciPy's signatures, and ``geninv.dask`` works on Dask arrays.
"""

import importlib as _importlib
import typing as _typing

from geninv import _core
from geninv._blas import show_config
from geninv._cholesky import full_rank_cholesky
from geninv._factor import Factorization, factor
from geninv._fit import Fit
from geninv._growing import GrowingLstsq
from geninv._info import Info
from geninv._lstsq import lstsq
from geninv._patching.patch import patch
from geninv._pinv import pinv
from geninv._rank import matrix_rank
from geninv._regress import regress
from geninv._rolling import rolling_solve
from geninv._solve import solve
from geninv._streaming import StreamingLstsq

__all__ = [
    "Factorization",
    "Fit",
    "GrowingLstsq",
    "Info",
    "StreamingLstsq",
    "__version__",
    "factor",
    "full_rank_cholesky",
    "geninv",
    "lstsq",
    "matrix_rank",
    "patch",
    "pinv",
    "regress",
    "rolling_solve",
    "show_config",
    "solve",
]

__version__: str = _core.version

geninv = pinv

# Pickles record a class's module, and must outlive any rearrangement of the private ones.
Factorization.__module__ = Fit.__module__ = Info.__module__ = __name__
GrowingLstsq.__module__ = StreamingLstsq.__module__ = __name__


def __getattr__(name: str) -> _typing.Any:
    if name in ("dask", "scipy"):
        return _importlib.import_module(f"{__name__}.{name}")
    if name in ("load_ipython_extension", "unload_ipython_extension"):
        return getattr(_importlib.import_module(f"{__name__}._patching.programs"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
