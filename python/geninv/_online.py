"""What the online fits share."""

import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from geninv._arguments.dtypes import Array
from geninv._info import Info

KINDS = "float32", "float64", "complex64", "complex128"  # as the core numbers them


def solve_for_alphas(solve: Callable[[float, bool], Any], alphas: Array, return_info: bool) -> Any:
    """The solutions for one alpha or an array of them, with any `Info`.

    ``solve(alpha, True)`` gives (x, rank, cond, route), and ``solve(alpha, False)`` gives x.
    """
    if not alphas.ndim:
        found = solve(float(alphas), return_info)
        return (found[0], Info(*found[1:])) if return_info else found
    if not alphas.size:
        raise ValueError("alpha is empty")
    path = zip(*(solve(float(each), True) for each in alphas.flat), strict=True)
    x, *fields = (np.reshape(each, alphas.shape + np.shape(each[0])) for each in path)
    return (x, Info(*fields)) if return_info else x


class Turns:
    """A lock that raises, rather than hangs, in a child that was forked while it was held."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process = os.getpid()  # of the last thread to hold it

    def __enter__(self) -> None:
        if self._process != os.getpid():
            # Another thread of the child may have come first, and then it has noted the process.
            if self._lock.locked() and self._process != os.getpid():
                raise RuntimeError(
                    "this process was forked while another thread was using the fit, which may be "
                    "half changed; make a copy before forking"
                )
            self._process = os.getpid()
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()
