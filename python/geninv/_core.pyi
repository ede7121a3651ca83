from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str
isa: str
entries_per_piece: int
outcome_dtype: np.dtype[np.void]
route_names: list[str]
methods: dict[str, int]

def load_table(address_of: Callable[[str], int], ilp64: bool, /) -> None: ...
def fits_lanes(rows: int, cols: int, /) -> bool: ...
def direct(a: object, b: object, rtol: float, hermitian: bool, /) -> NDArray[Any] | None: ...
def direct_with_info(
    a: object, b: object, rtol: float, hermitian: bool, s: NDArray[np.float64] | None, /
) -> tuple[NDArray[Any], int, float, str] | None: ...
def run(
    a: NDArray[Any],
    b: NDArray[Any] | None,
    x: NDArray[Any],
    rtol: NDArray[np.float64],
    atol: float,
    hermitian: bool,
    routes: int,
    is_factor: bool,
    /,
) -> NDArray[np.void] | None: ...
def factorize(a: NDArray[Any], l: NDArray[Any], rtol: float | None, pivot: bool, /) -> int: ...
def update(
    high: NDArray[Any], low: NDArray[Any], a: NDArray[Any], b: NDArray[Any], forget: float, /
) -> None: ...
