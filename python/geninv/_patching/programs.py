"""Patches whole programs, with their worker processes: from the command line, or in a notebook."""

import os
import signal
import subprocess
import sys
import time
from typing import NoReturn

from geninv._arguments.caller import warn
from geninv._patching import startup
from geninv._patching.patch import _Patch, patch
from geninv._patching.startup import tally

_FOLDER = os.path.dirname(startup.__file__)

_notebook: list[_Patch] = []


def _path_without_folder() -> list[str]:
    path = os.environ.get("PYTHONPATH")
    return [entry for entry in path.split(os.pathsep) if entry != _FOLDER] if path else []


def _patch_new_processes() -> None:
    os.environ["PYTHONPATH"] = os.pathsep.join([_FOLDER, *_path_without_folder()])


def run(command: list[str], reports: bool) -> NoReturn:
    """Runs Python with these arguments in the place of this process, so all is as under Python."""
    _patch_new_processes()
    if reports:
        import tempfile  # not sooner, for it loads `random`, which a program may have too

        os.environ[tally.VARIABLE] = tempfile.mkdtemp(prefix="geninv-")
        os.environ[tally.START_VARIABLE] = str(time.time_ns())
    command = [sys.executable, *command]
    if sys.platform != "win32":
        os.execv(sys.executable, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the console tells the program itself
    sys.exit(subprocess.call(command))


def load_ipython_extension(_shell: object) -> None:
    forkserver = getattr(sys.modules.get("multiprocessing.forkserver"), "_forkserver", None)
    if getattr(forkserver, "_forkserver_pid", None) and not _notebook:
        warn(
            "multiprocessing's forkserver is running already, so its workers will not be patched; "
            "restart the kernel, and load geninv first"
        )
    _notebook.append(patch())
    _patch_new_processes()


def unload_ipython_extension(_shell: object) -> None:
    while _notebook:
        _notebook.pop().undo()
    if path := _path_without_folder():
        os.environ["PYTHONPATH"] = os.pathsep.join(path)
    else:
        os.environ.pop("PYTHONPATH", None)
