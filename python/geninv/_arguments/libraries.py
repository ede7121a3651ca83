"""Finds the columns of another library's table, and their entries, through narwhals.

Code for one library is only for what narwhals lacks: xarray, repeated names, stored indexes, and
arrays that are no series. Columns that pandas holds as NumPy's own types need no narwhals, which
would cost more than a small fit. It is imported by the first table that does need it.
"""

import functools
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from geninv._arguments import dimensions
from geninv._arguments.columns import not_numeric
from geninv._arguments.dtypes import Array
from geninv._arguments.traits import has
from geninv._arguments.units import require_no_unit_or_mask

# A table's labels, and a function that gives its columns.
Columns: TypeAlias = tuple[Sequence[object], Callable[[], list[Any]]]

_HOMES = {"narwhals", "pandas", "polars", "pyarrow", "xarray"}
_COLLECTORS = "toPandas", "collect", "df", "to_table", "read_all"  # methods that load a lazy table
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__$")


def is_labelled(value: object) -> bool:
    """Whether it is a table library's table, column or array, or a proxy for one."""
    return _is_labelled_type(value.__class__)  # type: ignore[arg-type]


@functools.lru_cache
def _is_labelled_type(kind: type) -> bool:
    homes = {str(base.__module__).partition(".")[0] for base in kind.__mro__}
    return bool(homes & _HOMES) or hasattr(kind, "columns") or hasattr(kind, "to_frame")


def unwrapped(value: Any, name: str) -> Any:
    """The table inside a proxy, such as a model matrix, or inside narwhals' own wrapper."""
    if value.__class__ is not type(value):
        value = getattr(value, "__wrapped__", value)
    if not has(value, "__array__") and (found := [x for x in _COLLECTORS if has(value, x)]):
        raise TypeError(
            f"{name} is a {type(value).__name__}, which holds no data yet; collect it, and pass "
            f"{name}.{found[0]}()"
        )
    return value.to_native() if has(value, "to_native") else value


def has_index(value: object) -> bool:
    """Whether it is a frame or a series of pandas, or has the same interface."""
    return has(value, "iloc") and has(value, "axes")


def is_dask_frame(value: object) -> bool:
    return has(value, "to_dask_array")


def columns_of(table: Any, name: str) -> Columns | None:
    """The table's columns. None for one column, an array, or a table unknown to narwhals."""
    if has(table, "data_vars"):
        return list(table), lambda: dimensions.variables_of(table, name)
    if has_index(table) and table.ndim == 2:  # its names may repeat
        return table.columns.tolist(), lambda: [column for _, column in table.items()]
    if not has(table, "columns"):
        return _fields_of(table)
    import narwhals as nw

    if has(table, "itercolumns"):  # Arrow's record batches, and its names may repeat too
        labels, columns = table.column_names, table.columns
    elif isinstance(frame := nw.from_native(table, pass_through=True), nw.DataFrame):
        labels, columns = frame.columns, list(frame.iter_columns())
    else:
        return None
    stored = (getattr(table.schema, "pandas_metadata", None) or {}).get("index_columns", ())
    kept = [j for j, x in enumerate(labels) if not (x in stored or _UNNAMED_INDEX.match(str(x)))]
    return [labels[j] for j in kept], lambda: [columns[j] for j in kept]


def entries_of(column: Any, what: str, expression: str) -> Array:
    """The column as a NumPy array that has lost no digit. Integers with gaps are masked.

    Messages call the column `what`, and their advice writes it as `expression`.
    """
    series = _as_series(column)
    if series is None and has_index(column):
        return np.asarray(column.to_numpy())
    if series is None:
        require_no_unit_or_mask(column, expression)
        return np.asarray(column)
    dtype = series.dtype
    if type(dtype).__name__ in ("Categorical", "Enum"):
        raise not_numeric(what, "is categorical")
    if type(dtype).__name__ in ("Int128", "UInt128"):
        return np.array(series.to_list(), object)
    if dtype.is_integer() and series.null_count():
        return np.ma.array(series.fill_null(0).to_numpy(), mask=series.is_null().to_numpy())
    return np.asarray(series.to_numpy())


def labels_of(column: Any) -> tuple[Array, list[Any] | None]:
    """The column's entries, which may be categories, and the categories' order if they have one."""
    series = _as_series(column)
    kind = type(getattr(series, "dtype", None)).__name__
    if kind not in ("Categorical", "Enum"):
        return entries_of(column, "groups", "groups"), None
    order = list(series.dtype.categories) if kind == "Enum" else None
    native = series.to_native()
    if series.implementation.is_pyarrow() and native.type.ordered:  # narwhals keeps no order here
        order = native.combine_chunks().dictionary.to_pylist()
    return np.fromiter(series.to_list(), object, len(series)), order


def _fields_of(column: Any) -> Columns | None:
    """The fields of a column of structs, which make a table."""
    series = _as_series(column)
    if series is None or not hasattr(series.dtype, "fields"):
        return None
    labels = [field.name for field in series.dtype.fields]
    return labels, lambda: [series.struct.field(label) for label in labels]


def _as_series(column: Any) -> Any:
    """A series of narwhals, or None if NumPy's own conversion will do."""
    if has(column, "to_native"):
        return column
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) or not is_labelled(column):
        return None
    import narwhals as nw

    if hasattr(dtype, "construct_array_type") and column.ndim == 1:  # pandas' types, in any holder
        column = sys.modules["pandas"].Series(column.data if dimensions.of(column) else column)
        column = column.array.__arrow_array__() if hasattr(dtype, "pyarrow_dtype") else column
    elif hasattr(column, "buffers"):
        column = sys.modules["pyarrow"].chunked_array([column])
    series = nw.from_native(column, pass_through=True, allow_series=True)
    return series if isinstance(series, nw.Series) else None
