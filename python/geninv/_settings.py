"""What the core is told beside its arrays. csrc/bindings/run.hpp reads these fields by position."""

import enum
import functools
from typing import NamedTuple

from geninv import _core


class Report(enum.IntEnum):
    """What comes back beside the result."""

    NOTHING = 0
    OUTCOME = 1
    LSTSQ = 2


class Settings(NamedTuple):
    routes: int = _core.methods["auto"]
    atol: float = 0.0
    hermitian: bool = False
    is_factor: bool = False  # the matrix is the triangular factor of the data
    report: Report = Report.NOTHING


GENERAL = Settings()
HERMITIAN = Settings(hermitian=True)


def settings_of(method: str, hermitian: bool, reports: bool) -> Settings:
    if not isinstance(method, str) or method not in _core.methods:
        raise ValueError(f"method must be one of {list(_core.methods)}, not {method!r}")
    return with_routes(_core.methods[method], bool(hermitian), bool(reports))


@functools.lru_cache
def with_routes(routes: int, hermitian: bool, reports: bool) -> Settings:
    return Settings(routes, 0.0, hermitian, False, Report.OUTCOME if reports else Report.NOTHING)
