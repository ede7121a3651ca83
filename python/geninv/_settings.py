"""What the core is told beside its arrays."""

import functools
from typing import Literal, TypeAlias

from geninv import _core
from geninv._core import Report, Settings

Method: TypeAlias = Literal["auto", "qr", "svd", "courrieu"]

GENERAL = Settings()
HERMITIAN = Settings(hermitian=True)


def settings_of(method: str, hermitian: bool, reports: bool) -> Settings:
    if not isinstance(method, str) or method not in _core.methods:
        raise ValueError(f"method must be one of {list(_core.methods)}, not {method!r}")
    return _with_routes(_core.methods[method], bool(hermitian), bool(reports))


@functools.lru_cache
def _with_routes(routes: int, hermitian: bool, reports: bool) -> Settings:
    report = Report.outcome if reports else Report.nothing
    return Settings(routes=routes, hermitian=hermitian, report=report)
