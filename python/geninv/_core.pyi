from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str
isa: str
entries_per_piece: int
shared_entries: int
shared_work: int
outcome_dtype: np.dtype[np.void]
route_names: list[str]
methods: dict[str, int]

def load_table(address_of: Callable[[str], int], ilp64: bool, threads: int, /) -> None: ...
def fits_lanes(rows: int, cols: int, /) -> bool: ...
def run(
    a: object, b: object, cutoff: object, settings: tuple[object, ...], out: NDArray[Any] | None, terms: tuple[object, ...] | None, /
) -> Any: ...
def factorize(a: NDArray[Any], l: NDArray[Any], rtol: float | None, pivot: bool, /) -> int: ...
def update(
    halves: NDArray[Any],
    exponents: NDArray[np.int64] | None,
    a: NDArray[Any],
    b: NDArray[Any],
    row_exponents: NDArray[np.int64] | None,
    forget: float,
    /,
) -> None: ...
