"""The named dimensions of xarray. Axes go by position, so this looks for names that disagree."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from geninv._arguments.caller import warn
from geninv._arguments.traits import has

Dimensions: TypeAlias = tuple[Any, ...]

VARIABLES = "data_vars"  # stands for the axis along which a Dataset has its columns
_DEFAULT_NAME = re.compile(r"dim_\d+")


def of(value: Any) -> Dimensions:
    """The dimensions of an xarray array, or of a Dataset as a table. Anything else has none."""
    if has(value, "data_vars"):
        return (*next((each.dims for each in value.values()), ()), VARIABLES)
    return tuple(value.dims) if has(value, "isel") else ()


def named(value: Any) -> Dimensions:
    """The value's dimensions, with None in the place of xarray's default names."""
    return tuple([None if _DEFAULT_NAME.fullmatch(str(each)) else each for each in of(value)])


def variables_of(dataset: Any, name: str) -> list[Any]:
    if len({each.dims for each in dataset.values()}) > 1:
        raise ValueError(
            f"the variables of {name} lie along different dimensions, so it is no table"
        )
    return list(dataset.values())


def with_columns_last(value: Any, dimension: object, names: Sequence[str]) -> Any:
    """The array, transposed so that its columns lie along the last axis.

    The columns' axis is the one with this `dimension`, or the one whose labels are these `names`.
    """
    if len(found := of(value)) < 2 or VARIABLES in found:
        return value
    if dimension not in found:
        indexes = getattr(value, "indexes", {})
        if not names or all(map(str.isdigit, names)):  # numbers may as well label rows
            return value
        holders = (x for x in found[::-1] if set(names) <= set(map(str, indexes.get(x, ()))))
        dimension = next(holders, found[-1])
    return value.transpose(..., dimension)


def joint_stack(arguments: list[tuple[str, Any, int]], known: Dimensions = ()) -> Dimensions:
    """The names of the stack's axes, which must be in the same places in all the arguments.

    Each is a name, a value, and the number of its last axes that are no part of the stack.
    """
    stacks: list[tuple[str, Dimensions, Any]] = [("the fit", known, {})] if known else []
    for name, value, own_axes in arguments:
        if of(value) and (leading := named(value)[: -own_axes or None]):
            stacks.append((name, leading, getattr(value, "indexes", {})))
    if not stacks:
        return ()
    for (first, ours, labels), (second, theirs, others) in itertools.combinations(stacks, 2):
        problem = (
            f"{first} is stacked along {ours} and {second} along {theirs}, but axes are paired by "
            "position, from the last; give both the same leading dimensions in the same order, "
            "with expand_dims and transpose"
        )
        shared = {*ours} & {*theirs} - {None}
        if any(ours[::-1].index(x) != theirs[::-1].index(x) for x in shared):
            raise ValueError(problem)
        if any(x and y and x != y for x, y in zip(ours[::-1], theirs[::-1], strict=False)):
            warn(problem)
        for x in shared & {*labels} & {*others}:
            if are_permuted(labels[x], others[x]):
                warn(
                    f"{first} and {second} have the labels of {x!r} in another order; align them "
                    f"with {second}.reindex_like({first})"
                )
    places = itertools.zip_longest(*(leading[::-1] for _, leading, _ in stacks))
    return tuple(next(filter(None, place), None) for place in places)[::-1]


def are_permuted(ours: Any, theirs: Any) -> bool:
    """Whether two indexes hold the same labels in another order."""
    if ours.equals(theirs) or ours.nlevels != theirs.nlevels or not ours.isin(theirs).all():
        return False
    return len(ours) == len(theirs) and (ours.is_unique or Counter(ours) == Counter(theirs))
