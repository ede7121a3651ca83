"""What the core is told beside its arrays. csrc/bindings/run.hpp reads these fields by position."""

import enum
import functools
from typing import NamedTuple

from geninv import _core
from geninv._inputs import DEFAULT_CUTOFF, Array


class Report(enum.IntEnum):
    """What comes back beside the result."""

    NOTHING = 0
    OUTCOME = 1
    LSTSQ = 2
    RANK = 3  # the outcome alone, whose rank counts all that is over the cutoff, noise included


class Settings(NamedTuple):
    routes: int = _core.methods["auto"]
    noise_cutoff: float = DEFAULT_CUTOFF  # a cutoff of this or more drops rounding noise too
    hermitian: bool = False
    is_summary: bool = False  # the matrix is the triangular factor of the data
    report: Report = Report.NOTHING


class Regression(NamedTuple):
    """Where the statistics go. Each has one axis beyond the stack's, and `cov` has two."""

    errors: Array
    rss: Array
    dof: Array
    leverage: Array | None
    cov: Array | None
    scales_cov: bool
    skipna: bool


class Terms(NamedTuple):
    """What a problem may have beyond its matrix, right-hand sides and relative cutoff."""

    weights: Array | None = None
    alpha: float | Array = 0.0
    atol: float | Array = 0.0
    regression: Regression | None = None


GENERAL = Settings()
HERMITIAN = Settings(hermitian=True)


def settings_of(method: str, hermitian: bool, reports: bool) -> Settings:
    if not isinstance(method, str) or method not in _core.methods:
        raise ValueError(f"method must be one of {list(_core.methods)}, not {method!r}")
    return with_routes(_core.methods[method], bool(hermitian), bool(reports))


@functools.lru_cache
def with_routes(routes: int, hermitian: bool, reports: bool) -> Settings:
    report = Report.OUTCOME if reports else Report.NOTHING
    return Settings(routes, hermitian=hermitian, report=report)
