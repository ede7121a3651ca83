"""Calls a function as soon as a module has been imported, before its importer goes on.

This is loaded before the program starts, so it imports nothing that Python has not loaded already.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any


class AfterImport:
    """A finder for `sys.meta_path`, which leaves the finding to the others there."""

    def __init__(self, names: "Iterable[str]", call: "Callable[[], None]") -> None:
        self.names = frozenset(names)
        self.call = call
        self.running: set[str] = set()  # the modules whose code has begun, and not yet ended

    def install(self) -> None:
        if self not in sys.meta_path:
            sys.meta_path = [self, *sys.meta_path]  # a new list, for imports may be walking the old

    def remove(self) -> None:
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]

    def find_spec(
        self, name: str, path: "Sequence[str] | None" = None, target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name not in self.names or self not in sys.meta_path:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = _Loader(spec.loader, self)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    """Stands for a module's own loader, until the module's code begins."""

    def __init__(self, loader: "Any", hook: AfterImport) -> None:
        self._loader, self._hook = loader, hook

    def __getattr__(self, name: str) -> "Any":
        if name == "_loader":  # a copy has none until its state is set
            raise AttributeError(name)
        return getattr(self._loader, name)

    def exec_module(self, module: "Any") -> None:
        name = module.__spec__.name
        module.__loader__ = module.__spec__.loader = self._loader
        self._hook.running.add(name)
        try:
            self._loader.exec_module(module)
        finally:
            self._hook.running.discard(name)
        self._hook.call()
