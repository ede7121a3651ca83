"""Turns the entries of a column into numbers: integers with gaps, Python objects, and dates."""

import datetime
import numbers
from typing import Any, TypeAlias

import numpy as np

from geninv._arguments.caller import warn
from geninv._arguments.dtypes import Array
from geninv._arguments.precision import Numbers, largest

# The unit in which each column of dates is counted, as NumPy writes it, by the column's name.
# Dates that came as one array have the name "", whose unit then holds for every column.
Ticks: TypeAlias = dict[str, str]

_MISSING = "NoneType", "NAType", "NaTType"
_TIMES = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
_TICKS = {
    "D": "days",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}


def as_numbers(entries: Array, what: str, ticks: Ticks, label: str = "") -> Numbers:
    """A column's entries as numbers, of which masked integers are missing.

    Dates are counted in the unit ``ticks[label]``. If there is none yet, theirs is entered.
    """
    if type(entries) is not np.ndarray:
        return Numbers.of_integers(np.ma.getdata(entries), np.ma.getmaskarray(entries))
    if entries.dtype.kind in "OSTU":
        return _objects_as_numbers(entries, what, ticks, label)
    if entries.dtype.kind in "mM":
        return _as_ticks(entries, what, ticks, label)
    return Numbers.of(entries)


def not_numeric(what: str, reason: str) -> TypeError:
    return TypeError(
        f"{what} is not numeric: it {reason}; leave it out, convert it to numbers, or give each "
        "of its values a column of dummies"
    )


def _objects_as_numbers(array: Array, what: str, ticks: Ticks, label: str) -> Numbers:
    entries = array.ravel().tolist()
    is_gap = np.array([is_missing(entry) for entry in entries], bool)
    present = [entry for entry, missing in zip(entries, is_gap, strict=True) if not missing]
    kinds = set(map(type, present))

    def filled(values: Any, gap: object, dtype: Any) -> Array:
        result = np.full(len(entries), gap, dtype)
        result[~is_gap] = values
        return result.reshape(array.shape)

    if any(issubclass(kind, (str, bytes)) for kind in kinds):
        raise not_numeric(what, _describe_text(entries))
    if kinds and all(issubclass(kind, _TIMES) for kind in kinds):
        times = [_as_numpy_time(entry) for entry in present]
        if len(set(map(type, times))) == 1:
            joint = np.array(times)
            return _as_ticks(filled(joint, "NaT", joint.dtype), what, ticks, label)
    for kind in kinds:
        if issubclass(kind, _TIMES) or not issubclass(kind, (numbers.Number, np.bool_)):
            raise TypeError(f"{what} is not numeric: it holds objects of type {kind.__name__}")
    if all(issubclass(kind, (numbers.Integral, np.bool_)) for kind in kinds):
        integers = filled(np.array(list(map(int, present)), object), 0, object)
        return Numbers.of_integers(integers, is_gap.reshape(array.shape))
    is_complex = any(issubclass(kind, (complex, np.complexfloating)) for kind in kinds)
    return Numbers.of(filled(present, np.nan, complex if is_complex else float))


def is_missing(entry: object) -> bool:
    if isinstance(entry, (float, np.floating, np.datetime64, np.timedelta64)):
        return bool(entry != entry)
    return type(entry).__name__ in _MISSING


def _describe_text(entries: list[object]) -> str:
    """Names the entry that most likely made a file's reader take the column for text."""
    texts = [(i, entry) for i, entry in enumerate(entries) if isinstance(entry, (str, bytes))]
    words = [(i, text) for i, text in texts if not _spells_number(text)]
    if not words:
        padded = [text for _, text in texts if text != text.strip()]
        if padded:
            return f"holds numbers as text, padded with spaces, such as {padded[0]!r}"
        return f"holds numbers as text, such as {texts[0][1]!r}"
    row, word = words[0]
    if isinstance(word, str) and (";" in word or "\t" in word):
        return f"holds text such as {word!r} (if that is a line of a file, give its separator)"
    if len(words) == len(texts) == sum(not is_missing(entry) for entry in entries):
        return f"holds text or categories, such as {word!r}"
    return (
        f"holds the text {word!r} in row {row}, among numbers (if that is a header under a title, "
        "a footer or a mark for a gap, tell the file's reader so)"
    )


def _spells_number(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _as_numpy_time(entry: Any) -> Any:
    """A date or duration as NumPy's own type, in UTC and in the entry's own unit."""
    if hasattr(entry, "to_numpy"):
        return entry.to_numpy()
    if getattr(entry, "tzinfo", None) is not None:
        entry = entry.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    is_date = isinstance(entry, (datetime.date, np.datetime64))
    return np.datetime64(entry) if is_date else np.timedelta64(entry)


def _as_ticks(times: Array, what: str, ticks: Ticks, label: str) -> Numbers:
    own = np.datetime_data(times.dtype)[0]
    own = "D" if own in ("Y", "M") else own  # years and months differ in length
    code = ticks.get(label) or ticks.get("") or ticks.setdefault(label, own)
    unit = f"{_TICKS.get(code, 'ticks')} ({code})"
    kind = f"dates, which count as {unit} since 1970"
    if times.dtype.kind == "m":
        kind = f"durations between dates, which count as {unit}"
    warn(f"{what} holds {kind}; for another unit, and no warning, convert it to numbers")

    is_gap = np.isnat(times)
    counts = np.where(is_gap, 0, times.astype(f"{times.dtype.kind}8[{own}]").view(np.int64))
    theirs, ours = np.array(1, f"m8[{own}]"), np.array(1, f"m8[{code}]")
    if theirs >= ours:
        factor = int(theirs // ours)
        counts = counts if largest(counts) * factor < 2**62 else counts.astype(object)
        return Numbers.of_integers(np.asarray(counts * factor, counts.dtype), is_gap)
    factor = int(ours // theirs)
    whole = Numbers.of_integers(np.asarray(counts // factor), is_gap)
    fraction = counts % factor / factor
    values = np.asarray(whole.values + fraction)
    remainder = np.nan_to_num(whole.values - values + fraction + sum(whole.remainders))
    return Numbers(values, 0.0, (np.asarray(remainder),))
