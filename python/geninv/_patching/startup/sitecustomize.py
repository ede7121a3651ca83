"""Starts the patch in a process whose PYTHONPATH begins with this folder.

Any Python may be started from here, so this file is valid in Python 2 as well. It imports nothing
that Python has not loaded already, since the program may have a module of the same name.
"""

import os
import sys

_HERE = os.path.dirname(__file__)

sys.path[:] = [entry for entry in sys.path if entry != _HERE]
if sys.version_info >= (3, 10):  # noqa: UP036
    _names = {"__name__": "geninv_startup", "__file__": __file__}
    for _name in "import_hooks.py", "start.py":
        with open(os.path.join(_HERE, _name), "rb") as _file:
            exec(compile(_file.read(), _file.name, "exec"), _names)

# Goes on to any module of this name that this one hides.
_this = sys.modules.pop(__name__)
try:
    __import__(__name__)
except ImportError as _error:
    sys.modules[__name__] = _this
    if __name__ not in str(_error):
        raise
