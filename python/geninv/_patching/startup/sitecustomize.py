"""Patches a process whose PYTHONPATH starts with this folder, once that process imports NumPy.

Until then nothing of geninv's is imported, so a program can still set up its BLAS. The process may
belong to another environment, with no geninv in it.
"""

import importlib
import importlib.util
import os
import sys
from typing import Any

_HERE = os.path.dirname(__file__)


def _load(name: str) -> Any:
    """A neighbouring file, without the package around it."""
    spec: Any = importlib.util.spec_from_file_location(name, os.path.join(_HERE, f"{name}.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _patch() -> None:
    # geninv imports NumPy and may import SciPy, so none of the three may be half done.
    if _hook.running:
        return
    _hook.remove()
    if importlib.util.find_spec("geninv") is not None:
        importlib.import_module("geninv").patch()


def _run_the_one_that_this_hides() -> None:
    this = sys.modules.pop(__name__)
    if importlib.util.find_spec(__name__) is None:
        sys.modules[__name__] = this
    else:
        importlib.import_module(__name__)


sys.path[:] = [entry for entry in sys.path if entry != _HERE]
if sys.version_info >= (3, 10):  # noqa: UP036, for any Python may be started from here
    _hook = _load("import_hooks").AfterImport(["numpy", "scipy", "geninv"], _patch)
    _hook.install()
    if os.environ.get("GENINV_REPORT") == "":
        _load("tally").report_at_exit()
    if "numpy" in sys.modules:  # as a .pth file may have seen to
        _patch()
_run_the_one_that_this_hides()
