import enum
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str
isa: str
entries_per_piece: int
entries_per_shared_piece: int
small_routes: int
outcome_dtype: np.dtype[np.void]
route_names: list[str]
algorithms: list[str]
methods: dict[str, int]
addresses: dict[str, int]
addresses_v2: dict[str, int]

class Report(enum.Enum):
    nothing = 0
    outcome = 1
    lstsq = 2
    rank = 3

class Settings:
    def __init__(
        self,
        *,
        routes: int = ...,
        noise_cutoff: float = ...,
        report: Report = ...,
        hermitian: bool = ...,
        is_summary: bool = ...,
        intercept: bool = ...,
        free_of_units: bool = ...,
        skipna: bool = ...,
        scales_cov: bool = ...,
        robust: int = ...,
    ) -> None: ...
    @property
    def intercept(self) -> bool: ...
    @property
    def reports(self) -> bool: ...

def non_finite_message(entry: str, name: str, /) -> str: ...
def load_table(address_of: Callable[[str], int], ilp64: bool, threads: int, /) -> None: ...
def fits_lanes(rows: int, cols: int, /) -> bool: ...
def cgroup_limit(root: str, swap: float, /) -> float: ...
def require_memory(size: float, /) -> None: ...
def require_within_limit(rows: int, cols: int, /) -> None: ...
def run(
    a: object,
    b: object,
    cutoff: object,
    settings: Settings,
    out: NDArray[Any] | None,
    terms: Mapping[str, object] | None,
    /,
) -> Any: ...
def full_rank_cholesky(
    a: NDArray[Any], l: NDArray[Any], rtol: float | None, pivot: bool, /
) -> int: ...
def summarize(halves: NDArray[Any], a: NDArray[Any], b: NDArray[Any], /) -> None: ...
def roll(
    x: NDArray[Any],
    outcomes: NDArray[np.void],
    wanted: NDArray[np.bool_],
    settings: Settings,
    a: NDArray[Any],
    b: NDArray[Any],
    weights: NDArray[Any],
    precision: NDArray[Any],
    span: int,
    forget: float,
    alpha: float,
    cutoffs: NDArray[Any],
) -> None: ...

class RealGrowing:
    def __init__(self, b: NDArray[Any], /) -> None: ...
    def copy(self) -> RealGrowing: ...
    def cols(self) -> int: ...
    def arrays(self) -> tuple[NDArray[Any], NDArray[Any]]: ...
    def append(self, columns: NDArray[Any], /) -> None: ...
    def replace(self, index: int, column: NDArray[Any], /) -> None: ...
    def remove(self, index: int, /) -> None: ...
    def solve(
        self, rtol: float, alpha: float, estimates_cond: bool, /
    ) -> tuple[NDArray[Any], int, float, str]: ...

class ComplexGrowing(RealGrowing): ...

class RealKept:
    def __init__(
        self,
        a: NDArray[Any],
        weights: NDArray[Any],
        alpha: float,
        rtol: float,
        atol: float,
        routes: int,
        /,
    ) -> None: ...
    def info(self) -> tuple[int, float, str]: ...
    def solve(self, b: object, /) -> Any: ...
    def pinv(self) -> NDArray[Any]: ...
    def null_space(self) -> NDArray[Any]: ...

class ComplexKept(RealKept): ...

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
    def merge(self, other: Stream, order: list[int], /) -> None: ...
    def solve(self, cutoff: object, alpha: object, reports: bool, /) -> Any: ...
