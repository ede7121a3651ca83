"""Functions that other libraries take for NumPy's or SciPy's own.

astropy, unyt and numba keep tables keyed by NumPy's function objects, filled whenever they happen
to be imported. A table that is filled before a patch is read during it, and the other way round.
So what `patch` installs must hash and compare as the original does, which a plain function cannot.
"""

import functools
import importlib
import pkgutil
import sys
import types
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias, TypeVar, cast

Function: TypeAlias = Callable[..., Any]
_F = TypeVar("_F", bound=Function)


class Replacement:
    """A function of geninv's, the original that it replaces, and the object that stands in."""

    def __init__(self, function: Function, module_name: str) -> None:
        self.function = function
        self.module_name = module_name
        self.name = function.__name__
        self.is_installed = False
        self.was_ever_installed = False
        self._original = getattr(sys.modules.get(module_name), self.name, None)

        # Each stand-in has a class of its own, so that a call goes straight to the function.
        # numba keys its table by a weak reference if the object allows one, so the stand-in must
        # allow one just if the original does. NumPy's functions do not, and SciPy's do.
        allows_weak_references = self._original is None or type(self._original).__weakrefoffset__
        members = {
            "__slots__": ("__weakref__",) if allows_weak_references else (),
            "__call__": staticmethod(function),
            "_replacement": self,
        }
        self.stand_in: Function = type("function", (_StandIn,), members)()
        functools.update_wrapper(self.stand_in, function)

    def module(self) -> types.ModuleType | None:
        """The original's module, which this imports, or None if it is not installed."""
        try:
            return importlib.import_module(self.module_name)
        except ImportError:
            return None

    @property
    def original(self) -> Any:
        """NumPy's or SciPy's function, or None. SciPy is imported only when this is asked for."""
        if self._original is None:
            found = getattr(self.module(), self.name, None)
            if found is not self.stand_in:  # as it is if another thread has just patched
                self._original = found
        return self._original

    def send_calls_to(self, function: Function) -> None:
        type(self.stand_in).__call__ = staticmethod(function)  # type: ignore[method-assign]


class _StandIn:
    """Behaves as the function that it wraps, and from the first patch on equals the original."""

    __slots__ = ("__dict__",)
    _replacement: ClassVar[Replacement]

    def __eq__(self, other: object) -> bool:
        replacement = self._replacement
        if other is self or (replacement.was_ever_installed and other is replacement.original):
            return True
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self._replacement.original or self._replacement.function)

    def __getattr__(self, name: str) -> Any:
        """The function's attributes, and then the original's, such as NumPy's `_implementation`."""
        replacement = self._replacement
        if replacement.was_ever_installed and not hasattr(replacement.function, name):
            return getattr(replacement.original, name)
        return getattr(replacement.function, name)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        """Binds as a method, as functions do. `help` and `inspect` know a routine by this."""
        return self if instance is None else types.MethodType(cast(Function, self), instance)

    def __reduce__(self) -> tuple[Function, tuple[str]]:
        function = self._replacement.function
        public_module = function.__module__.partition("._")[0]
        return pkgutil.resolve_name, (f"{public_module}:{function.__name__}",)

    def __repr__(self) -> str:
        return repr(self._replacement.function)


REPLACEMENTS: list[Replacement] = []


def stands_in_for(module_name: str) -> Callable[[_F], _F]:
    """A decorator: `patch` is to put this function in the place of its namesake in that module."""

    def decorate(function: _F) -> _F:
        replacement = Replacement(function, module_name)
        REPLACEMENTS.append(replacement)
        return cast(_F, replacement.stand_in)

    return decorate
