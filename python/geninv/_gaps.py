"""Explains what missing values have done to a call."""

import numpy as np
from numpy.linalg import LinAlgError

from geninv._arguments.dtypes import Array
from geninv._arguments.labels import listed
from geninv._arguments.tables import Names
from geninv._inputs import Problem


def explain(error: LinAlgError, a: Array, names: Names | None, has_skipna: bool = False) -> None:
    """If the error is about an entry of a that is not finite, add its column and the remedy."""
    if not hasattr(error, "entry") or not (names or has_skipna):
        return
    *_, row, col = error.entry
    column = a[..., col]
    if not np.isnan(column[..., row]).any():
        cause = f"is infinite in row {row}"
    elif np.isnan(column).all():
        cause = "is empty, as when each line of a file ends in a comma; leave it out"
        cause += ", since skipna=True would leave no row" * has_skipna
    elif has_skipna:
        cause = f"has a gap in row {row}; skipna=True leaves such rows out"
    else:
        cause = f"has a gap in row {row}; drop such rows, as regress does with skipna=True"
    error.args = (f"{error}. Column {repr(names[col]) if names else col} of a {cause}",)


def why_nan(problem: Problem, is_nan: Array) -> str:
    """Why a regression has given NaN for the first of these series. Empty if it is not the data."""
    assert problem.b is not None
    first = np.unravel_index(is_nan.argmax(), problem.stack)

    def of_first(array: Array, own_axes: int) -> Array:
        return np.asarray(np.broadcast_to(array, problem.stack + array.shape[-own_axes:])[first])

    a, y = of_first(problem.a, 2), of_first(problem.b, 2)[:, 0]
    counts = of_first(problem.terms.get("weights", np.ones(len(y))), 1) != 0
    if not counts.any():
        return f"no row was left, since {'every weight is zero' if len(y) else 'there were none'}"
    if np.isnan(y).all():
        if problem.skipna:
            return "no row was left, since y is empty"
        return "y is empty, so skipna=True would leave no row"
    if not problem.skipna and np.isnan(y[counts]).any():
        return "y has gaps, whose rows skipna=True leaves out"
    is_gap = np.isnan(a)
    if empty := np.flatnonzero(is_gap.all(axis=0)).tolist():
        names = problem.names() or [f"x{j}" for j in range(a.shape[1])]
        return f"no row was left, since the columns {listed([names[j] for j in empty])} are empty"
    counts &= ~(is_gap.any(axis=1) | np.isnan(y))
    if not counts.any():
        return "no row was left, since each has a gap, which skipna leaves out"
    return "y is infinite in some row" if np.isinf(y[counts]).any() else ""
