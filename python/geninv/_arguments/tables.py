"""Reads any argument as numbers, with the names of its columns if it has any."""

import dataclasses
import operator
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from geninv._arguments import columns, dimensions, libraries
from geninv._arguments.arrays import as_array, require_within_limit, wrap_like
from geninv._arguments.caller import warn
from geninv._arguments.columns import Ticks
from geninv._arguments.dtypes import DOUBLE, Array, DType
from geninv._arguments.precision import WHOLE_IN_DOUBLE, Numbers, largest, type_eps
from geninv._arguments.units import PLAIN_TYPES, require_no_unit_or_mask

Names: TypeAlias = tuple[str, ...]

# Where other kinds of matrix keep the names of their columns.
_NAME_HOLDERS = "columns", "column_names", "design_info.column_names", "model_spec.column_names"


@dataclasses.dataclass(slots=True)
class Source:
    """An argument that is in memory and out of its wrappers."""

    name: str
    value: Any
    columns: libraries.Columns | None = None  # None unless it is read column by column
    is_table: bool = False  # or a column, a row or an array of a table library
    is_as_given: bool = True

    def names(self) -> Names | None:
        """The labels along the last axis: a table's columns, or the entries of one of its rows."""
        labels = self.columns[0] if self.columns else _labels_of(self.value, self.name)
        return None if labels is None else tuple(map(str, labels))

    def read(
        self,
        ticks: Ticks | None = None,
        places: Sequence[int] | None = None,
        known: Names | None = None,
    ) -> Numbers:
        """The numbers, or only the columns at these `places` along the last axis.

        Dates are counted in their column's `ticks`, to which the units of new columns are added.
        `known` says that the last axis runs over columns, and gives the names that they had before.
        """
        value = self.value
        if not self.is_table:
            if type(value) is not np.ndarray:
                require_no_unit_or_mask(value, self.name)
            array = as_array(value, self.name)
            return Numbers.of(array if places is None else array[..., places])
        ticks = {} if ticks is None else ticks
        if self.columns:
            numbers = self._read_columns(ticks, places)
        else:
            numbers = self._read_array(ticks, places, known)
        require_within_limit(numbers.values)
        return numbers

    def _read_columns(self, ticks: Ticks, places: Sequence[int] | None) -> Numbers:
        assert self.columns is not None
        labels, get_columns = self.columns
        least = []  # a pandas table is double precision unless all its types are NumPy's numbers
        if places is None and libraries.has_index(self.value) and self.value.ndim == 2:
            dtypes = self.value.dtypes.tolist()
            if not all(isinstance(x, np.dtype) and x.kind in "iufc" for x in set(dtypes)):
                least = [DOUBLE]
            elif (numbers := _read_at_once(self.value, dtypes)) is not None:
                return numbers
        given, found = get_columns(), []
        for j in range(len(labels)) if places is None else places:
            what = f"column {labels[j]!r} of {self.name}"
            entries = libraries.entries_of(given[j], what, f"{self.name}[{labels[j]!r}]")
            if entries.ndim > 1 or entries.dtype.names:
                raise TypeError(f"{what} holds arrays; give each of their entries a column")
            found.append(columns.as_numbers(entries, what, ticks, str(labels[j])))
        return _side_by_side(found, least) if found else Numbers.of(np.empty((len(self.value), 0)))

    def _read_array(
        self, ticks: Ticks, places: Sequence[int] | None, known: Names | None
    ) -> Numbers:
        entries = libraries.entries_of(self.value, self.name, self.name)
        entries = entries if places is None else entries[..., places]
        # Objects may differ in kind from column to column, and dates in the unit to count them in.
        may_differ = entries.dtype.kind == "O" or (entries.dtype.kind in "mM" and any(ticks))
        if known is not None and may_differ and entries.ndim and entries.size:
            names = (known if places is not None else self.names() or known) or ()
            if len(names) == entries.shape[-1]:
                found = [
                    columns.as_numbers(entries[..., j], f"column {x!r} of {self.name}", ticks, x)
                    for j, x in enumerate(names)
                ]
                return _side_by_side(found, [])
        return columns.as_numbers(entries, self.name, ticks)


def is_table(value: object) -> bool:
    """Whether it is a table, a part of one or a labelled array, whose type no result takes."""
    return libraries.is_labelled(value) or bool(_field_names(value))


def source_of(value: Any, name: str) -> Source:
    """The argument as a `Source`. A Dask frame is computed, and any other lazy table refused."""
    kind = type(value)
    if kind in PLAIN_TYPES and not (kind is np.ndarray and value.dtype.names):
        return Source(name, value)
    native, found = value, None
    if is_library := libraries.is_labelled(value):
        native = libraries.unwrapped(value, name)
        native = native.compute() if libraries.is_dask_frame(native) else native
        found = libraries.columns_of(native, name)
    if found is None and (fields := _field_names(native)):
        found = fields, lambda: [native[field] for field in fields]
    return Source(name, native, found, is_library or found is not None, native is value)


def as_numbers(value: object, name: str) -> Array:
    """An array or table as numbers, for the functions that NumPy lacks. Units and masks raise."""
    return source_of(value, name).read().values


def with_unit_of(b: object, x: Array) -> Array:
    return x if is_table(b) else wrap_like(b, x, "b", same_unit=True)


def _field_names(value: object) -> Names | None:
    """The names of a record array's fields."""
    dtype = getattr(value, "dtype", None)
    return dtype.names if isinstance(dtype, np.dtype) else None


def _labels_of(value: Any, name: str) -> Any:
    """The labels along the last axis of a value that is read as one array."""
    if type(value) in PLAIN_TYPES:
        return None
    if isinstance(value, (list, tuple)):
        return _labels_of_items(value, name)
    if found := dimensions.of(value):
        return getattr(value, "indexes", {}).get(found[-1])
    if libraries.has_index(value):
        return value.index
    for holder in _NAME_HOLDERS:
        try:
            labels = list(operator.attrgetter(holder)(value))
        except (AttributeError, TypeError):
            continue
        if getattr(value, "shape", [len(labels)])[-1] == len(labels):
            return labels
    return None


def _labels_of_items(items: Sequence[Any], name: str) -> Any:
    """The fields of a named tuple, or the names that all of a list's rows or tables have."""
    if not items or np.isscalar(items[0]):
        return getattr(items, "_fields", None)
    if (first := source_of(items[0], name).names()) is None:
        return None
    others = {source_of(item, name).names() for item in items} - {first}
    if any(sorted(other or ()) == sorted(first) for other in others):
        warn(f"the items of {name} have their columns in different orders, but go by position")
    return None if others else first


def _read_at_once(table: Any, dtypes: list[DType]) -> Numbers | None:
    """A table of NumPy's own numbers, as a rule without a copy. None if that rounds an integer."""
    values = table.to_numpy()
    if dtypes.count(values.dtype) == len(dtypes):
        return Numbers.of(values)
    eps = np.array([type_eps(dtype) for dtype in dtypes])
    integers = values[:, eps == 0]
    return Numbers(values, eps) if largest(integers) < WHOLE_IN_DOUBLE else None


def _side_by_side(found: list[Numbers], least: list[DType]) -> Numbers:
    dtypes = {column.values.dtype for column in found}
    try:
        dtype = np.result_type(*dtypes, *least)
    except TypeError:  # NumPy promotes bfloat16 with few other types
        dtype = np.dtype(complex if any(each.kind == "c" for each in dtypes) else float)
    return Numbers.of_columns(found, dtype)
