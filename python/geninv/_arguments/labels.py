"""Rows go by position, and columns by name. This looks for labels that say otherwise."""

import itertools
from collections import Counter
from typing import Any, NamedTuple

from geninv._arguments import dimensions, libraries
from geninv._arguments.caller import warn
from geninv._arguments.tables import Names, Source


class Rows(NamedTuple):
    """How an argument labels its rows."""

    name: str
    axis: int  # counted from the end
    labels: Any  # a pandas index, or None
    dimensions: dimensions.Dimensions
    attribute: str  # the one that holds the index
    is_strict: bool  # whether its index has to equal that of a

    def realigned(self, model: "Rows") -> str:
        """An expression for this argument with the model's labels."""
        labels = f"{model.name}.{model.attribute}"
        if self.dimensions:
            return f"{self.name}.reindex({{{self.dimensions[self.axis]!r}: {labels}}})"
        return f"{self.name}.reindex({'columns=' * (self.attribute == 'columns')}{labels})"


def rows_of(source: Source, axis: int) -> Rows | None:
    """The labels of the axis that runs over the source's rows, or None if it has none."""
    value = source.value
    if not source.is_table:
        return None
    if libraries.has_index(value):
        attribute = "columns" if axis == -1 and value.ndim == 2 else "index"
        return Rows(source.name, axis, getattr(value, attribute), (), attribute, source.is_as_given)
    if len(found := dimensions.of(value)) < -axis:
        return None
    index = getattr(value, "indexes", {}).get(found[axis])
    return Rows(source.name, axis, index, found, f"indexes[{found[axis]!r}]", False)


def check_rows(arguments: list[Rows | None], *, strict: bool = False) -> None:
    """Warn of labels in another order. If `strict`, pandas' must equal those of a."""
    for first, second in itertools.combinations(filter(None, arguments), 2):
        _check_dimensions(first, second)
        ours, theirs = first.labels, second.labels
        if ours is None or theirs is None or ours.equals(theirs):
            continue
        both = f"{first.name} and {second.name}"
        advice = f"pair rows by position with np.asarray({second.name})"
        if theirs.is_unique:
            advice = f"align them with {second.realigned(first)}, or {advice}"
        else:
            advice = f"labels repeat, so put the rows in one order, and {advice}"
        if strict and first.name == "a" and first.is_strict and second.is_strict:
            raise ValueError(f"{both} have different indexes; {advice}")
        if dimensions.are_permuted(ours, theirs):
            warn(f"{both} have the same row labels in another order; {advice}")
            return


def _check_dimensions(first: Rows, second: Rows) -> None:
    """Compare the names of two row axes, since in a square array the wrong axis fits too."""
    if not (first.dimensions and second.dimensions):
        return
    ours, theirs = first.dimensions[first.axis], second.dimensions[second.axis]
    for rows, wanted, read, other in (second, ours, theirs, first), (first, theirs, ours, second):
        if wanted != read and wanted in rows.dimensions:
            order = f"..., {wanted!r}" + f", {read!r}" * (rows.axis == -2)
            array = rows.name + ".to_array()" * (read == dimensions.VARIABLES)
            warn(
                f"the rows of {other.name} lie along {wanted!r}, but those of {rows.name} are read "
                f"along {read!r}; pass {array}.transpose({order})"
            )
            return


def unclear_names(wanted: Names, names: Names) -> list[str]:
    """The wanted names that are missing from these, or that might be either of two."""
    ours, theirs = Counter(wanted), Counter(names)
    return [name for name in wanted if ours[name] != 1 or theirs[name] != 1]


def places_of(wanted: Names, names: Names) -> list[int] | None:
    """Where each wanted name is among these. None if any is unclear."""
    if wanted == names:
        return list(range(len(names)))
    if unclear_names(wanted, names):
        return None
    places = {name: j for j, name in enumerate(names)}
    return [places[name] for name in wanted]


def listed(names: list[str], most: int = 10) -> str:
    """The first few names, as text for a message."""
    return f"{names[:most]}" + f" and {len(names) - most} more" * (len(names) > most)
