"""What the core is told beside its arrays."""

import functools
from typing import Any, Literal, TypeAlias

from geninv import _core
from geninv._core import Report, Settings

Method: TypeAlias = Literal["auto", "qr", "svd", "courrieu"]

GENERAL = Settings()
HERMITIAN = Settings(hermitian=True)


def routes_of(method: str) -> int:
    if not isinstance(method, str) or method not in _core.methods:
        raise ValueError(f"method must be one of {list(_core.methods)}, not {method!r}")
    return _core.methods[method]


def settings_of(method: str, hermitian: bool, reports: bool) -> Settings:
    return settings_with(bool(reports), routes=routes_of(method), hermitian=bool(hermitian))


@functools.lru_cache
def settings_with(reports: bool, **fields: Any) -> Settings:
    """The core's settings for these options. They are cached, to save a small call the time."""
    return Settings(report=Report.outcome if reports else Report.nothing, **fields)
