"""The names that NumPy, SciPy and statsmodels have bound inside themselves, as for `polyfit`.

Other modules' names are their own: an original that a program has saved stays the original.
"""

import inspect
import sys
from typing import Any

_PACKAGES = "numpy", "scipy", "statsmodels"

_searched: set[str] = set()
_bindings: dict[tuple[str, str], dict[str, Any]] = {}  # from a module and a name to its globals


def _search(functions: list[Any]) -> None:
    """Find the names that are bound to these functions.

    The module that defines an original is left out, for pickles look for it there.
    """
    homes = {id(f): inspect.unwrap(getattr(f, "_implementation", f)).__globals__ for f in functions}
    for module_name in sys.modules.copy().keys() - _searched:
        module = sys.modules.get(module_name)
        is_theirs = module_name.partition(".")[0] in _PACKAGES
        namespace = getattr(module, "__dict__", {}) if is_theirs else {}
        for name, value in namespace.copy().items():
            if homes.get(id(value), namespace) is not namespace:
                _bindings[module_name, name] = namespace
        if not getattr(namespace.get("__spec__"), "_initializing", False):
            _searched.add(module_name)


def swap(pairs: list[tuple[Any, Any]]) -> None:
    """Binds each name whose value is the first of a pair to the second."""
    if not _searched.issuperset(sys.modules):  # so that a later patch takes microseconds
        _search([function for pair in pairs for function in pair])
    changes = {id(old): new for old, new in pairs}
    for (_, name), namespace in _bindings.items():
        if id(namespace.get(name)) in changes:
            namespace[name] = changes[id(namespace[name])]
