"""Calls the core for one matrix or a stack, once the arguments have been checked."""

from typing import Any

import numpy as np

from geninv import _core, _stacks, _weights
from geninv._info import Info, info_of
from geninv._inputs import Array, Cutoff, DType, readable
from geninv._settings import Report, Settings, Terms


def run(
    a: Array,
    b: Array | None,
    stack: tuple[int, ...],
    dtype: DType,
    cutoff: Cutoff,
    settings: Settings,
    workers: int = 1,
    terms: Terms | None = None,
) -> Any:
    """pinv(a), or pinv(a) @ b, in this dtype. If the settings ask for the outcome, (x, Info).

    a, b, the cutoff and the terms broadcast to `stack`. Only a b with one axis is a vector.
    """
    if not stack:
        b = None if b is None else readable(b, dtype)
        if terms is not None and terms.weights is not None:
            terms = terms._replace(weights=readable(terms.weights, np.dtype(np.float64)))
        found = _core.run(readable(a, dtype), b, float(cutoff), settings, None, terms)
        if found is None and terms is not None:
            _weights.require_valid_terms(terms)
        return (found[0], Info(*found[1:])) if settings.report == Report.OUTCOME else found

    rows, cols = a.shape[-2:]
    is_vector = b is not None and b.ndim == 1
    columns = b[:, None] if b is not None and is_vector else b
    x = np.empty((*stack, cols, rows if columns is None else columns.shape[-1]), dtype)
    outcomes = _stacks.run(a, columns, x, np.asarray(cutoff), settings, workers, terms)
    x = x.reshape(x.shape[:-1]) if is_vector else x
    return (x, info_of(outcomes)) if settings.report == Report.OUTCOME else x
