"""The printed form of a fit."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from geninv._arguments.dtypes import Array

if TYPE_CHECKING:
    from geninv._fit import Fit

# A column is pointed out if it is this many times smaller than the others, and under this.
_TINY = 1e10
_SMALL = 1e-4


def describe(fit: "Fit", names: Sequence[str], why_nan: str) -> str:
    """The text of ``repr(fit)``. `names` are those of the coefficients."""
    is_nan = np.asarray(np.isnan(fit.coef).any(axis=-1))
    deficient = np.count_nonzero((np.asarray(fit.rank) < len(names)) & ~is_nan)
    why = f": {why_nan}" * bool(why_nan)
    if fit.coef.ndim == 1:
        lines = _of_one(fit, names, f"The fit is NaN{why}." * bool(is_nan), bool(deficient))
    else:
        title = f"Fit of {_count(fit)}, with {len(names)} coefficients each"
        title += f"; {deficient} of deficient rank" * bool(deficient)
        if is_nan.any():
            title += f"; NaN for {np.count_nonzero(is_nan)}" + f". In the first{why}" * bool(why)
        lines = [title, *_of_groups(fit, names)]
    return "\n".join([*lines, *_undetermined(fit, names, is_nan)])


def _count(fit: "Fit") -> str:
    stack = fit.coef.shape[: -1 if fit.groups is None else -2]
    series = [f"{' x '.join(map(str, stack))} series"] if stack else []
    groups = (
        [] if fit.groups is None else [f"{len(fit.groups)} group{'s' * (len(fit.groups) != 1)}"]
    )
    return " in ".join(series + groups)


def _of_one(fit: "Fit", names: Sequence[str], nan_note: str, is_deficient: bool) -> list[str]:
    title = f"Fit: rank {fit.rank}, rss {fit.rss:.6g}, dof {fit.dof:.6g}"
    rows = [
        ("...",) * 3 if j is None else (names[j], f"{fit.coef[j]:.6g}", f"{fit.stderr[j]:.3g}")
        for j in _ends(len(names), 10, 30)
    ]
    lines = [title if fit.r2 is None else f"{title}, r2 {fit.r2:.6g}"]
    lines += _aligned([("", "coef", "stderr"), *rows])
    if nan_note:
        lines.append(nan_note)
    elif names and not fit.dof:
        lines.append("The standard errors are NaN: no degree of freedom is left.")
    if is_deficient:
        lines.append(
            f"The rank is deficient, {fit.rank} of {len(names)}: the data do not determine every "
            "coefficient."
        )
    if tiny := ", ".join(names[j] for j in _tiny_columns(fit)):
        lines.append(f"Tiny beside the other columns, and perhaps only rounding noise: {tiny}.")
    return lines


def _of_groups(fit: "Fit", names: Sequence[str]) -> list[str]:
    """The first and last groups, and for a single series their coefficients."""
    if fit.groups is None or not len(fit.groups):
        return []
    shown = _ends(len(fit.groups), 5, 12)
    labels = ["..." if i is None else str(fit.groups[i]) for i in shown]
    if fit.coef.ndim > 2:
        return [f"Groups: {', '.join(labels)}"]
    cols = _ends(len(names), 3, 7)
    rows = [("", *("..." if j is None else names[j] for j in cols), "r2")]
    for i, label in zip(shown, labels, strict=True):
        entries = ("..." if i is None or j is None else f"{fit.coef[i, j]:.6g}" for j in cols)
        rows.append((label, *entries, "..." if i is None else f"{fit.r2[i]:.3g}"))
    return _aligned(rows)


def _undetermined(fit: "Fit", names: Sequence[str], is_nan: Array) -> list[str]:
    if fit.determined is None:
        return []
    is_free = ~fit.determined & ~is_nan[..., None]
    counts = np.count_nonzero(is_free.reshape(is_nan.size, len(names)), axis=0)
    free = [
        names[j] + f" (in {counts[j]})" * (fit.coef.ndim > 1)
        for j in range(len(names))
        if counts[j]
    ]
    shown = ("..." if k is None else free[k] for k in _ends(len(free), 10, 30))
    return [f"Not determined by the data: {', '.join(shown)}."] if free else []


def _ends(count: int, each: int, most: int) -> list[int | None]:
    """All of range(count) if that is at most `most`, or else both its ends with None between."""
    return [*range(count)] if count <= most else [*range(each), None, *range(count - each, count)]


def _aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """The rows as lines of a table, with the first column aligned left and the others right."""
    first, *others = zip(*rows, strict=True)
    columns = [[entry.ljust(max(map(len, first))) for entry in first]]
    columns += ([entry.rjust(max(map(len, column))) for entry in column] for column in others)
    return ["  ".join(row) for row in zip(*columns, strict=True)]


def _tiny_columns(fit: "Fit") -> list[int]:
    """The columns that are far smaller than all the others, and than 1.

    Their sizes come from the standard errors: a column's root mean square, outside the others'
    span, is about sqrt(rss) / dof / stderr.
    """
    errors = np.asarray(fit.stderr, float)
    order = [int(j) for j in np.argsort(-errors) if 0 < errors[j] < np.inf]
    for count, (last, following) in enumerate(itertools.pairwise(order), 1):
        if errors[last] / _TINY > errors[following]:
            is_small = np.sqrt(fit.rss) < _SMALL * fit.dof * errors[last]
            return sorted(order[:count]) if is_small else []
    return []
