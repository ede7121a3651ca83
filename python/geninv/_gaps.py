"""Explains what missing values have done to a call."""

import numpy as np
from numpy.linalg import LinAlgError

from geninv._arguments.dtypes import Array
from geninv._arguments.labels import listed
from geninv._arguments.tables import Names
from geninv._inputs import Problem


def explain(error: LinAlgError, a: Array, names: Names | None, has_skipna: bool = False) -> None:
    """If the error is about an entry of a that is not finite, add its column and the remedy."""
    if not hasattr(error, "entry"):
        return
    *_, row, col = error.entry
    label = repr(names[col]) if names else col
    column = a[..., col]
    if not np.isnan(column[..., row]).any():
        cause = f"Column {label} of a is infinite in row {row}" if names else ""
    elif names and np.isnan(column).all():
        cause = f"Column {label} of a is empty, as after a comma at the end of each line; leave it "
        cause += "out" + ", since skipna=True would leave no row" * has_skipna
    elif has_skipna:
        cause = f"Column {label} of a has a gap in row {row}; skipna=True leaves such rows out"
    else:
        cause = f"Column {label} of a has a gap in row {row}; drop such rows, as regress does with "
        cause = cause + "skipna=True" if names else ""
    if cause:
        error.args = (f"{str(error).rstrip('.')}. {cause}",)


def why_nan(problem: Problem) -> str:
    """Why a regression has given NaN for some series."""
    assert problem.b is not None
    y, counted = problem.b[..., 0], problem.counted_rows()
    reasons = []
    if (counted & np.isnan(y)).any():
        if np.isnan(y).all():
            reasons.append("y is empty, so skipna=True would leave no row")
        else:
            reasons.append("y has gaps, whose rows skipna=True leaves out")
    if (counted & np.isinf(y)).any():
        reasons.append("y is infinite in some row")
    if not counted.any(axis=-1).all():
        reasons.append(f"no row was left, since {_why_no_row(problem, y)}")
    return "; ".join(reasons)


def _why_no_row(problem: Problem, y: Array) -> str:
    if not y.shape[-1]:
        return "the data have none"
    if not problem.skipna:
        return "every weight is zero"
    is_empty = np.isnan(problem.a).all(axis=tuple(range(problem.a.ndim - 1)))
    if is_empty.any():
        names = problem.names() or [f"x{j}" for j in range(problem.a.shape[-1])]
        return f"the columns {listed([names[j] for j in np.flatnonzero(is_empty)])} are empty"
    if np.isnan(y).all():
        return "y is empty"
    return "each has a gap, which skipna leaves out" + ", or no weight" * (
        "weights" in problem.terms
    )
