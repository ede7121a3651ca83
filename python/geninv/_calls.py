"""Has the core answer a problem, for one matrix or a stack."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from geninv import _core, _gaps, _stacks
from geninv._arguments.dtypes import DOUBLE, readable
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
    x = np.empty((*problem.stack, a.shape[-1] + settings.intercept, *outputs), dtype)
    if problem.stack:
        outcomes = _stacks.run(problem, x if outputs else x[..., None], settings, workers)
        return (x, info_of(outcomes)) if reports else x

    terms: dict[str, Any] = dict(problem.terms)
    for name in terms.keys() & _stacks.GIVEN_TERMS:
        terms[name] = readable(terms[name], DOUBLE) if terms[name].ndim else float(terms[name])
    b = None if b is None else readable(b, dtype)
    found = _core.run(readable(a, dtype), b, float(problem.cutoff), settings, x, terms)
    return (x, Info(*found[1:])) if reports else x
