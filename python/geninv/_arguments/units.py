"""Units and masks, which np.asarray would strip in silence."""

import itertools

import numpy as np

PLAIN_TYPES = frozenset({bool, int, float, complex, np.float32, np.float64, np.ndarray})


class UnitError(TypeError):
    """An argument has a unit that the result would lose, or get wrong."""


def require_no_unit_or_mask(value: object, name: str) -> None:
    """Refuse what np.asarray would silently strip: a unit, or a mask that hides entries.

    It computes nothing of a Dask array, and so sees the unit of its chunks but not their masks.
    """
    for part in _parts(value):
        require_no_unit(part, name)
        require_unmasked(part, name)


def require_no_unit(value: object, name: str) -> None:
    for part in _parts(value):
        if unit := unit_of(part):
            raise UnitError(
                f"{name} has the unit {unit}, which this call cannot carry to its result; strip "
                f"the units first, as with {name}.value or {name}.magnitude"
            )


def require_unmasked(value: object, name: str) -> None:
    if type(value) not in PLAIN_TYPES and np.ma.is_masked(value):
        raise ValueError(
            f"{name} has masked entries, which would be read as data; "
            f"drop them, or replace them with {name}.filled(value)"
        )


def unit_of(value: object) -> str:
    """The unit as astropy, unyt, pint and their like hold it. Empty for a pure number."""
    for name in ("unit", "units"):
        if (unit := _own_attribute(value, name)) is not None:
            if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
                return ""  # that is the tick of its dates
            return "" if str(unit) == "dimensionless" else str(unit)
    return ""


def _own_attribute(value: object, name: str) -> object:
    """An attribute or None, but not a column or label that pandas or xarray serves as one."""
    try:
        return object.__getattribute__(value, name)
    except AttributeError:
        return None


def _parts(value: object) -> list[object]:
    """The value, and whatever inside it may have a unit or a mask of its own."""
    if type(value) in PLAIN_TYPES:
        return []
    if isinstance(value, np.ndarray):
        return [value]
    if isinstance(value, (list, tuple)):
        kinds = set(map(type, value))
        if kinds == {list}:  # a matrix as nested lists, checked without a loop in Python
            kinds = set(map(type, itertools.chain.from_iterable(value)))
        return [] if kinds <= PLAIN_TYPES else [part for item in value for part in _parts(item)]
    # These are xarray's contents, and Dask's sample of a chunk.
    return [value, _own_attribute(value, "data"), _own_attribute(value, "_meta")]
