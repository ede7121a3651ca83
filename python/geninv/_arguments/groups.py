"""Reads `groups`, which has a label for each row, as each row's place among the sorted labels."""

from typing import Any, NamedTuple

import numpy as np

from geninv._arguments import columns, libraries
from geninv._arguments.dtypes import Array
from geninv._arguments.labels import listed
from geninv._arguments.tables import Source

MISSING = -1


class Groups(NamedTuple):
    labels: Array  # the labels that occur: sorted, or for ordered categories in their own order
    codes: Array  # for each row, its label's place in `labels`, or MISSING


def read(source: Source, rows: int | None, *, allows_missing: bool) -> Groups:
    """The groups of this many `rows`. With None, the source is one label, outside any list."""
    entries, order = _entries_of(source) if rows is not None else (_as_array([source.value]), None)
    if entries.shape != (1 if rows is None else rows,):
        raise ValueError(
            f"groups has shape {entries.shape}, but needs one label for each of the {rows} rows"
        )
    is_missing = _find_missing(entries)
    if not allows_missing and is_missing.any():
        raise ValueError(
            f"groups has no label in row {is_missing.argmax()}; give it one, or leave such rows "
            "out with regress(skipna=True)"
        )
    entries = np.ma.getdata(entries)
    if not is_missing.any():
        return _count(entries, order)
    labels, present = _count(entries[~is_missing], order)
    codes = np.full(len(entries), MISSING)
    codes[~is_missing] = present
    return Groups(labels, codes)


def places_among(known: Array, groups: Groups) -> Array:
    """For each row, its label's place among the known ones, or MISSING."""
    labels = groups.labels
    if "M" in (known.dtype.kind, labels.dtype.kind) or known.dtype.kind == "m":
        known, labels = _in_one_unit(known, labels)
    places = {label: place for place, label in enumerate(known.tolist())}
    given = labels.tolist()
    if unknown := [
        str(shown) for shown, label in zip(groups.labels, given, strict=True) if label not in places
    ]:
        raise ValueError(f"groups has labels that the fit does not know: {listed(unknown)}")
    return np.array([*map(places.get, given), MISSING], np.intp)[groups.codes]


def _in_one_unit(known: Array, labels: Array) -> tuple[Array, Array]:
    """Dates in any form, or durations, as NumPy's own in the finer of their units."""
    kind = "m8" if known.dtype.kind == "m" else "M8"
    if not {known.dtype.kind, labels.dtype.kind} <= set(f"{kind[0]}OU"):
        return known, labels.astype(str)  # so that no number passes for a count of ticks
    try:
        both = np.concatenate([known.astype(kind), labels.astype(kind)])
    except (TypeError, ValueError):
        return known, labels
    return both[: len(known)], both[len(known) :]


def _entries_of(source: Source) -> tuple[Array, list[Any] | None]:
    """The labels as an array, and any order that their categories have."""
    value = source.value
    if source.columns is not None:
        names, get_columns = source.columns
        if len(names) != 1:
            raise ValueError(
                f"groups is a table of {len(names)} columns, but needs one label for each row; "
                "pass one column, or join the columns, as list(zip(first, second)) does"
            )
        value = get_columns()[0]
    if isinstance(value, (str, bytes)):
        raise ValueError(f"groups needs a label for each row; for a column, pass table[{value!r}]")
    if isinstance(value, (list, tuple)):
        return _as_array(value), None
    if isinstance(value, np.ndarray):
        return value, None
    return libraries.labels_of(value)


def _as_array(labels: Any) -> Array:
    """The labels as a vector. NumPy alone would make text of a NaN among text, and split tuples."""
    kinds = set(map(type, labels))
    if len(kinds) == 1 and issubclass(next(iter(kinds)), (float, str, np.generic, list)):
        return np.array(labels)
    objects = np.fromiter(labels, object, len(labels))
    fits = kinds == {int} and min(labels) >= -(2**63) and max(labels) < 2**63
    return objects.astype(np.int64) if fits else objects


def _find_missing(entries: Array) -> Array:
    data = np.ma.getdata(entries)
    found: Array = np.ma.getmaskarray(entries)
    if data.dtype.kind in "fmM":
        return found | np.isnan(data)
    if data.dtype.kind in "OT":
        labels = data.tolist()
        if not set(map(type, labels)) <= {str, int}:
            return found | np.fromiter(map(columns.is_missing, labels), bool, len(labels))  # type: ignore[no-any-return]
    return found


def _count(entries: Array, order: list[Any] | None) -> Groups:
    """The distinct labels and each entry's place among them. No entry is missing."""
    kind = entries.dtype.kind
    if kind == "c":
        raise TypeError("groups holds complex numbers, which cannot be ordered")
    if order is not None or kind in "OT":
        return _count_objects(entries, order)
    if kind in "iu" and len(entries) and int(entries.max()) - int(entries.min()) < len(entries):
        offsets = np.subtract(entries, entries.min(), dtype=np.intp, casting="unsafe")
        occurs = np.bincount(offsets) > 0  # which takes a tenth of a sort's time
        labels = np.flatnonzero(occurs).astype(entries.dtype) + entries.min()
        return Groups(labels, (np.cumsum(occurs) - 1)[offsets])
    return Groups(*np.unique(entries, return_inverse=True))


def _count_objects(entries: Array, order: list[Any] | None) -> Groups:
    given = entries.tolist()
    try:
        occurring = dict.fromkeys(given)
        labels = sorted(occurring) if order is None else [x for x in order if x in occurring]
    except TypeError as error:
        raise TypeError(
            f"the labels in groups cannot be ordered ({error}); make them all numbers or all text"
        ) from None
    places = {label: place for place, label in enumerate(labels)}
    codes = np.fromiter(map(places.__getitem__, given), np.intp, len(given))
    rows = np.empty(len(labels), np.intp)  # one for each label
    rows[codes] = np.arange(len(codes))
    return Groups(entries[rows], codes)
