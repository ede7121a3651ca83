"""The tables and columns of pandas, polars, pyarrow and xarray, none of which is imported."""

import datetime
import functools
import numbers
import sys
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from geninv._arguments.dtypes import Array

# The unit in which each column of dates is counted, as NumPy writes it, by the column's name.
Ticks: TypeAlias = dict[str, str]

_LIBRARIES = "pandas", "polars", "pyarrow", "xarray"
_MISSING = "NoneType", "NAType", "NaTType"
_TICKS = {
    "D": "days",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}


def library_of(value: object) -> str | None:
    return _library_of_type(type(value))  # type: ignore[arg-type]


@functools.lru_cache
def _library_of_type(kind: type) -> str | None:
    homes = {str(base.__module__).partition(".")[0] for base in kind.__mro__}
    return next((library for library in _LIBRARIES if library in homes), None)


def warn(message: str) -> None:
    """A UserWarning for the line that called geninv."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__package__", "") in _OWN_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


_OWN_PACKAGES = "geninv", __package__


def names_of(value: Any) -> tuple[str, ...] | None:
    """The labels along the last axis: a table's columns, or the entries of one of its rows."""
    library = library_of(value)
    if library is None:
        return None
    labels: Any
    if _is_table(value):
        labels = _column_labels(value)
    elif library == "xarray":
        labels = (
            value.indexes.get(value.dims[-1]) if value.ndim and hasattr(value, "indexes") else None
        )
    else:
        labels = getattr(value, "index", None) if library == "pandas" else None
    return None if labels is None else tuple(map(str, labels))


def as_numbers(
    value: Any, name: str, places: Sequence[int] | None = None, ticks: Ticks | None = None
) -> Array:
    """With NaN for what is missing. `places` are those along the last axis that are wanted.

    Dates are counted in their column's `ticks`, to which the units of new columns are added.
    """
    ticks = {} if ticks is None else ticks
    library = library_of(value)
    if library == "polars" and type(value).__name__ == "LazyFrame":
        raise TypeError(f"{name} is a LazyFrame, which holds no data yet; pass {name}.collect()")
    if not _is_table(value):
        if places is not None:
            value = value.iloc[list(places)] if library == "pandas" else value[..., list(places)]
        return _column_as_numbers(value, name, ticks, "")
    if library == "pandas" and places is None and all(map(_is_plain_number, set(value.dtypes))):
        return np.asarray(value)  # as a rule, without a copy

    labelled = list(zip(_column_labels(value), _columns(value, name), strict=True))
    columns = []
    for label, column in labelled if places is None else (labelled[j] for j in places):
        what = f"column {label!r} of {name}"
        columns.append(_column_as_numbers(column, what, ticks, str(label)))
        if columns[-1].ndim > 1:
            raise TypeError(f"{what} holds arrays; give each of their entries a column")
    if not columns:
        return np.empty((len(value), 0))
    least = [np.float64] if library == "pandas" and places is None else []
    return np.array(columns, np.result_type(*{column.dtype for column in columns}, *least)).T


def column_advice(value: object, name: str) -> str:
    """An expression that makes a matrix of this one column."""
    library = library_of(value)
    if library in ("pandas", "polars") and hasattr(value, "to_frame"):
        return f"{name}.to_frame()"
    if library == "xarray":
        return f'{name}.expand_dims("column", axis=-1)'
    if library is None and hasattr(value, "reshape"):
        return f"{name}.reshape(-1, 1)"
    return f"np.asarray({name}).reshape(-1, 1)"


def transpose_advice(value: Any, name: str, axis: int, axes: int) -> str:
    """An expression that moves this axis, one of so many, to the end."""
    library = library_of(value)
    if library == "xarray":
        return (
            f"{name}.to_array()"
            if _is_table(value)
            else f"{name}.transpose(..., {value.dims[axis]!r})"
        )
    if axes > 2:
        return f"np.moveaxis({name}, {axis}, -1)"
    has_t = library == "pandas" or (library is None and hasattr(value, "T"))
    return f"{name}.T" if has_t else f"np.asarray({name}).T"


def _is_table(value: object) -> bool:
    return hasattr(type(value), "columns") or hasattr(type(value), "data_vars")


def _is_plain_number(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iufc"


def _column_labels(table: Any) -> list[object]:
    library = library_of(table)
    if library == "pyarrow":
        return list(table.schema.names)
    return list(table.data_vars if library == "xarray" else table.columns)


def _columns(table: Any, name: str) -> list[Any]:
    library = library_of(table)
    if library == "xarray" and len({column.dims for column in table.data_vars.values()}) > 1:
        raise ValueError(
            f"the variables of {name} lie along different dimensions, so it is no table"
        )
    if library in ("pandas", "xarray"):
        return [column for _, column in table.items()]
    return list(table.columns if library == "pyarrow" else table.get_columns())


def _column_as_numbers(column: Any, what: str, ticks: Ticks, label: str) -> Array:
    dtype = getattr(column, "dtype", None)
    if hasattr(dtype, "pyarrow_dtype"):
        column = getattr(column, "array", column).__arrow_array__()
    library = library_of(column)
    if str(column.type if library == "pyarrow" else dtype).startswith(("category", "dictionary")):
        raise _not_numeric(what, "is categorical")
    if library == "pandas" and getattr(dtype, "tz", None) is not None:
        column = getattr(column, "array", column).tz_convert(None)
    array = np.asarray(column)
    if array.dtype.kind in "OSTU":
        array = _objects_as_numbers(array, what)
    if array.dtype.kind in "mM":
        return _as_ticks(array, what, ticks.setdefault(label, np.datetime_data(array.dtype)[0]))
    return array


def _objects_as_numbers(array: Array, what: str) -> Array:
    """Or as dates."""
    entries = array.ravel().tolist()
    kinds = set(map(type, entries))
    missing = {kind for kind in kinds if kind.__name__ in _MISSING}
    if kinds - missing == {datetime.date}:
        days = [None if type(entry) in missing else entry for entry in entries]
        return np.array(days, "datetime64[D]").reshape(array.shape)
    for kind in kinds - missing:
        if issubclass(kind, (str, bytes)):
            raise _not_numeric(what, "holds text or categories")
        if not issubclass(kind, (numbers.Number, np.bool_)):
            raise TypeError(f"{what} is not numeric: it holds objects of type {kind.__name__}")
    is_complex = any(issubclass(kind, (complex, np.complexfloating)) for kind in kinds)
    values = [np.nan if type(entry) in missing else entry for entry in entries]
    return np.array(values, complex if is_complex else float).reshape(array.shape)


def _not_numeric(what: str, reason: str) -> TypeError:
    return TypeError(
        f"{what} is not numeric: it {reason}; leave it out, convert it to numbers, or give each "
        "of its values a column of dummies"
    )


def _as_ticks(array: Array, what: str, code: str) -> Array:
    unit = f"{_TICKS.get(code, 'ticks')} ({code})"
    kind = f"dates, which count as {unit} since 1970"
    if array.dtype.kind == "m":
        kind = f"durations between dates, which count as {unit}"
    warn(f"{what} holds {kind}; for another unit, and no warning, convert it to numbers")
    counts: Array = np.where(np.isnat(array), np.nan, array.view(np.int64))
    own = np.datetime_data(array.dtype)[0]
    if own != code:
        theirs, ours = np.array(1, f"m8[{own}]"), np.array(1, f"m8[{code}]")
        counts = counts * (theirs / ours) if theirs > ours else counts / (ours / theirs)
    return counts
