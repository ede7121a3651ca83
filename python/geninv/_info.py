"""What a call reports about itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geninv import _core


@dataclass(frozen=True)
class Info:
    """What ``return_info=True`` adds to a result. For a stack, each field is an array.

    Attributes
    ----------
    rank : int
        The number of singular values kept.
    cond : float
        An estimate of the largest singular value over the smallest kept. It is 0 at rank 0.
    route : str
        The algorithm that gave the answer. Its values may change between releases.
    """

    rank: Any
    cond: Any
    route: Any


def info_of(outcomes: NDArray[np.void]) -> Info:
    """The `Info` of a stack, from the core's array of outcomes."""
    routes = np.array(_core.route_names)[outcomes["route"]]
    routes[outcomes["took_svd"]] = "svd"
    return Info(outcomes["rank"].copy(), outcomes["cond"].copy(), routes)
