"""Times and counts the calls that a patch takes, if ``--report`` has asked for that."""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from geninv._patching.stand_in import Function
from geninv._patching.startup.tally import VARIABLE, Counts, Kind, Tally

_call = threading.local()


def pass_on(reason: str) -> None:
    """Notes that the call in hand goes to the original."""
    _call.reason = reason


@functools.cache
def _tally(folder: str) -> Tally:
    return Tally(folder)


def _caller() -> str:
    frame: Any = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "geninv":
        frame = frame.f_back
    return f"{frame.f_globals.get('__name__')}.{frame.f_code.co_name}:{frame.f_lineno}"


def recorded(name: str, function: Function, rank_of: Callable[..., Any]) -> Function:
    """The function itself, unless there is to be a report.

    ``rank_of(result, *args, **kwargs)`` is not timed, and may factor the matrix again.
    """
    if not (folder := os.environ.get(VARIABLE)):
        return function
    tally = _tally(folder)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if getattr(_call, "is_running", False):  # an array type's own version has come back here
            return function(*args, **kwargs)
        _call.is_running, _call.reason = True, ""
        start = time.perf_counter_ns()
        try:
            result = function(*args, **kwargs)
            nanoseconds, reason = time.perf_counter_ns() - start, _call.reason
            a = args[0] if args else next(v for k, v in kwargs.items() if k in ("a", "A", "x"))
            shape = getattr(a, "shape", ()) if reason else np.shape(a)
            deficient = not reason and np.any(
                rank_of(result, *args, **kwargs) < min(shape[-2:] or [0])
            )
        finally:
            _call.is_running = False
        kind = Kind(name, _caller(), " x ".join(map(str, shape)), reason)
        tally.add(kind, Counts(1, nanoseconds, int(deficient)))
        return result

    return call


def rank_finder(function: Function) -> Callable[..., Any]:
    """`rank_of` for one of the functions that stand in for NumPy's and SciPy's."""

    def rank_of(result: Any, *args: Any, **kwargs: Any) -> Any:
        if function.__name__ in ("lstsq", "matrix_rank"):
            return result[2] if isinstance(result, tuple) else result
        if function.__module__ == "geninv.scipy":
            return function(*args[:4], **kwargs | {"return_rank": True})[1]
        return function(*args, **kwargs | {"return_info": True})[1].rank

    return rank_of
