"""Patches this process once it imports NumPy, and has the program's first process report at exit.

Until then nothing of geninv's is imported, so a program can still set up its BLAS. The process may
belong to another environment, with no geninv in it. sitecustomize runs this file after
import_hooks.py, in one namespace.
"""

import atexit
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from geninv._patching.startup.import_hooks import AfterImport


def _patch() -> None:
    # geninv imports NumPy and may import SciPy, so none of the three may be half done.
    if _hook.running:
        return
    _hook.remove()
    import importlib.util

    # What bears the name may be a folder beside the program, or a checkout that is not built.
    spec = importlib.util.find_spec("geninv")
    folder = os.path.dirname(spec.origin) if spec and spec.origin else ""
    if os.path.isdir(os.path.join(folder or os.devnull, "_patching")):
        try:
            package = importlib.import_module("geninv")
        except ImportError:
            return
        package.patch()


def _report(owner: int, folder: str, start: str) -> None:
    if os.getpid() == owner:
        import runpy

        path = os.path.join(os.path.dirname(__file__), "tally.py")
        runpy.run_path(path)["report"](folder, int(start))


_hook = AfterImport(["numpy", "scipy", "geninv"], _patch)
_hook.install()
if _start := os.environ.pop("GENINV_REPORT_START", ""):
    atexit.register(_report, os.getpid(), os.environ["GENINV_REPORT"], _start)
if "numpy" in sys.modules:  # as a .pth file may have seen to
    _patch()
