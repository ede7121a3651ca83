"""Passes a checked problem to the core, as one matrix or as a stack."""

import math
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _core, _gaps, _stacks
from geninv._arguments.arrays import require_room
from geninv._info import Info, info_of
from geninv._inputs import Problem


def run(problem: Problem, settings: _core.Settings, workers: int = 1) -> Any:
    """x, or if the settings ask for a report, (x, Info)."""
    try:
        return _run(problem, settings, workers)
    except LinAlgError as error:
        _gaps.explain(error, problem.a, problem.names(), problem.skipna is not None)
        raise


def _run(problem: Problem, settings: _core.Settings, workers: int) -> Any:
    a, b, dtype = problem.a, problem.b, problem.dtype
    reports = settings.reports
    outputs = a.shape[-2:-1] if b is None else b.shape[-1:] * (b.ndim > 1)
    shape = (*problem.stack, a.shape[-1] + settings.intercept, *outputs)
    require_room(math.prod(shape) * dtype.itemsize)
    x = np.empty(shape, dtype)
    if problem.stack:
        outcomes = _stacks.run(problem, x if outputs else x[..., None], settings, workers)
        return (x, info_of(outcomes)) if reports else x

    found = _stacks.run_columns(problem, x, settings, workers)
    return (x, Info(*found[1:])) if reports else x
