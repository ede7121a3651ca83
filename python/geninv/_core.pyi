from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str
isa: str
entries_per_piece: int
small_routes: int
outcome_dtype: np.dtype[np.void]
route_names: list[str]
algorithms: list[str]
methods: dict[str, int]
addresses: dict[str, int]

def load_table(address_of: Callable[[str], int], ilp64: bool, threads: int, /) -> None: ...
def fits_lanes(rows: int, cols: int, /) -> bool: ...
def require_within_limit(rows: int, cols: int, /) -> None: ...
def run(
    a: object,
    b: object,
    cutoff: object,
    settings: tuple[object, ...],
    out: NDArray[Any] | None,
    terms: tuple[object, ...] | None,
    /,
) -> Any: ...
def full_rank_cholesky(
    a: NDArray[Any], l: NDArray[Any], rtol: float | None, pivot: bool, /
) -> int: ...
def summarize(halves: NDArray[Any], a: NDArray[Any], b: NDArray[Any], /) -> None: ...
def roll(
    a: NDArray[Any],
    b: NDArray[Any],
    x: NDArray[Any],
    wanted: NDArray[np.bool_],
    cutoffs: NDArray[Any],
    window: int,
    forget: float,
    alpha: float,
    /,
) -> None: ...

class Stream:
    def __init__(self, cols: int, outputs: int, is_vector: bool, /) -> None: ...
    @staticmethod
    def load(
        halves: NDArray[Any],
        exponents: list[int],
        weight: float,
        rows: int,
        a_kind: int,
        b_kind: int,
        is_vector: bool,
        /,
    ) -> Stream: ...
    def save(self) -> tuple[NDArray[Any], list[int], float, int, int, int, bool]: ...
    def widths(self) -> tuple[int, int]: ...
    def update(self, a: object, b: object, forget: object, /) -> bool: ...
    def merge(self, other: Stream, /) -> None: ...
    def solve(self, cutoff: object, alpha: object, reports: bool, /) -> Any: ...
