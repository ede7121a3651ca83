"""Times each threshold of csrc/base/tuning.hpp at other values.

They are constants, so this builds a copy of geninv in which they are variables, and runs itself
there. The work for each threshold is in bench/workloads.py.
"""

import ctypes
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from geninv import _core
from threadpoolctl import threadpool_limits

from bench.report import OUTPUT, ROOT
from bench.timing import Row, seconds
from bench.workloads import THREADED, WORKLOADS

_HEADER = "csrc/base/tuning.hpp"
_CONSTANT = re.compile(r"^constexpr (Size|double) (\w+) = (.*);$", re.MULTILINE)
_VARIABLE = r'extern "C" { [[gnu::used, gnu::visibility("default")]] inline \1 \2 = \3; }'
_FACTORS = {"1/4": 0.25, "1/2": 0.5, "2": 2, "4": 4}


def _types() -> dict[str, Any]:
    """The ctypes type of each threshold."""
    found = _CONSTANT.findall((ROOT / _HEADER).read_text())
    return {
        name: ctypes.c_ssize_t if kind == "Size" else ctypes.c_double for kind, name, _ in found
    }


def _build_tunable() -> str:
    """Returns the directory that holds the package."""
    source, target = OUTPUT / "tunable-source", OUTPUT / "tunable"
    for directory in (source, target):
        shutil.rmtree(directory, ignore_errors=True)
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.so"))
    (source / _HEADER).write_text(_CONSTANT.sub(_VARIABLE, (ROOT / _HEADER).read_text()))
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", str(target)]
    subprocess.run([*install, source], check=True)
    return str(target)


def _relative_times(call: Callable[[], object], assign: Callable[[float], None]) -> Any:
    """For each factor. Drift does little to the median of ratios between neighbouring runs."""
    call()
    repeats = max(1, int(0.002 / (first := seconds(call))))
    rounds = []
    for _ in range(int(np.clip(0.05 / (first * repeats), 5, 15))):
        times = {}
        for factor in (0.25, 0.5, 1, 2, 4):
            assign(factor)
            times[factor] = seconds(call, repeats)
        rounds.append([times[factor] / times[1] for factor in _FACTORS.values()])
    assign(1)
    return np.median(rounds, axis=0)


def _sweep(name: str, kind: Any) -> Row:
    variable = kind.in_dll(ctypes.CDLL(_core.__file__), name)
    value = variable.value

    def assign(factor: float) -> None:
        variable.value = type(value)(value * factor) or 1
        if hasattr(_core, name):  # Python has its own copy
            setattr(_core, name, variable.value)

    with threadpool_limits(2 if name in THREADED else 1):
        ratios = [_relative_times(call, assign) for call in WORKLOADS[name]()]
    means = np.exp(np.log(ratios).mean(axis=0))
    times = {f"at {label}": f"{mean:.2f}" for label, mean in zip(_FACTORS, means, strict=True)}
    return {"threshold": name, "value": f"{value:,.10g}", **times}


def thresholds() -> Iterator[Row]:
    environment = os.environ | {"PYTHONPATH": _build_tunable()}
    lines = subprocess.check_output([sys.executable, "-m", __name__], env=environment, cwd=ROOT)
    return map(json.loads, lines.splitlines())


if __name__ == "__main__":
    for threshold, c_type in _types().items():
        if threshold in (sys.argv[1:] or [threshold]):
            print(json.dumps(_sweep(threshold, c_type)), flush=True)
