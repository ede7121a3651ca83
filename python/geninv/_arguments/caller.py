"""Warnings that point to the line that called geninv."""

import sys
import warnings
from typing import Any

_OWN_PACKAGES = "geninv", __package__


def warn(message: str) -> None:
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__package__", "") in _OWN_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
