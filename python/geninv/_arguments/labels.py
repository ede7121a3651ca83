"""Rows go by position, and columns by name. This looks for labels that say otherwise."""

import itertools
from collections import Counter
from typing import Any, NamedTuple

from geninv._arguments import tables

_LABELLING = "pandas", "xarray"


class _Rows(NamedTuple):
    """An argument as it was given, and its axis that runs over the rows, counted from the end."""

    name: str
    value: Any
    axis: int

    def dimension(self) -> object:
        """Its name in xarray, or None."""
        if tables.library_of(self.value) != "xarray":
            return None
        dims = list(self.value.dims)
        is_dataset = hasattr(type(self.value), "data_vars")
        return dims[0 if is_dataset else self.axis] if dims else None

    def labels(self) -> Any:
        """A pandas index, or None."""
        if hasattr(self.value, "iloc"):
            return self.value.axes[self.axis]
        return getattr(self.value, "indexes", {}).get(self.dimension())

    def realigned(self, model: "_Rows") -> str:
        """An expression for this argument with the model's labels."""
        if (dimension := model.dimension()) is not None:
            labels = f"{model.name}.indexes[{dimension!r}]"
        else:
            labels = f"{model.name}.{'columns' if model.is_across() else 'index'}"
        if (dimension := self.dimension()) is not None:
            return f"{self.name}.reindex({{{dimension!r}: {labels}}})"
        return f"{self.name}.reindex({'columns=' * self.is_across()}{labels})"

    def is_across(self) -> bool:
        return bool(self.axis == -1 and self.value.ndim == 2)


def check_rows(arguments: list[tuple[str, object, int]], *, strict: bool = False) -> None:
    """Warn of labels in another order. If `strict`, pandas' must equal those of a.

    Each argument has the fields of `_Rows`.
    """
    labelled = [_Rows(*each) for each in arguments if tables.library_of(each[1]) in _LABELLING]
    for first, second in itertools.combinations(labelled, 2):
        _check_dimensions(first, second)
        ours, theirs = first.labels(), second.labels()
        if ours is None or theirs is None or ours.equals(theirs):
            continue
        both = f"{first.name} and {second.name}"
        advice = f"pair rows by position with np.asarray({second.name})"
        if theirs.is_unique:
            advice = f"align them with {second.realigned(first)}, or {advice}"
        else:
            advice = f"labels repeat, so put the rows in one order, and {advice}"
        if strict and first.name == "a" and first.dimension() is second.dimension() is None:
            raise ValueError(f"{both} have different indexes; {advice}")
        if _are_permuted(ours, theirs):
            tables.warn(f"{both} have the same row labels in another order; {advice}")
            return


def _check_dimensions(first: _Rows, second: _Rows) -> None:
    """In a square array, the wrong axis has the right length."""
    ours, theirs = first.dimension(), second.dimension()
    if ours is not None and theirs not in (None, ours) and ours in second.value.dims:
        order = f"..., {ours!r}" + f", {theirs!r}" * (second.axis == -2)
        tables.warn(
            f"the rows of {first.name} lie along {ours!r}, but those of {second.name} are read "
            f"along {theirs!r}; pass {second.name}.transpose({order})"
        )


def _are_permuted(ours: Any, theirs: Any) -> bool:
    if ours.nlevels != theirs.nlevels or not ours.isin(theirs).all():
        return False
    return bool(ours.is_unique) or Counter(ours) == Counter(theirs)


def row_labels_of(a: Any) -> object:
    """What `check_rows` needs of the matrix a, without its entries."""
    if tables.library_of(a) not in _LABELLING:
        return None
    if hasattr(type(a), "data_vars"):
        return a.coords.to_dataset()
    return (a.iloc[:, :0] if hasattr(a, "iloc") else a[:, :0]).copy()


def places_of(wanted: tuple[str, ...], names: tuple[str, ...]) -> list[int] | None:
    """Where each wanted name is among these. None if one is missing, or might be either of two."""
    if wanted == names:
        return list(range(len(names)))
    counts = Counter(names)
    if len(set(wanted)) < len(wanted) or any(counts[name] != 1 for name in wanted):
        return None
    places = {name: j for j, name in enumerate(names)}
    return [places[name] for name in wanted]
