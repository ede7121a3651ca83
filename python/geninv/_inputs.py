"""The intake, which converts and checks each of a call's arguments once.

A small call on bare ndarrays has no time for this. It goes to the core first, which either answers
or leaves the call to this module.
"""

import dataclasses

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv._arguments import dimensions
from geninv._arguments.arrays import as_matrices, series_stack, solution_shape
from geninv._arguments.columns import Ticks
from geninv._arguments.cutoffs import Cutoff, Rtol, cutoff_of
from geninv._arguments.dtypes import DOUBLE, Array, DType, result_dtype
from geninv._arguments.labels import check_rows, rows_of
from geninv._arguments.precision import Numbers, type_eps
from geninv._arguments.tables import Names, Source, source_of
from geninv._arguments.weights import as_weights, joint_stack


@dataclasses.dataclass(slots=True)
class Problem:
    """pinv(a), or pinv(a) @ b, in this dtype. All the arrays broadcast to the stack."""

    a: Array
    b: Array | None  # a vector only if it has one axis
    stack: tuple[int, ...]
    dtype: DType
    cutoff: Cutoff
    # Any of weights, precision, alpha and atol, and the arrays for a regression's statistics.
    terms: dict[str, Array] = dataclasses.field(default_factory=dict)
    # a, and any b, with each column's own precision. A vector b is one column here.
    numbers: tuple[Numbers, ...] = ()
    source: Source | None = None  # of a
    stack_dimensions: dimensions.Dimensions = ()
    skipna: bool | None = None  # None in a function that has no such argument

    def names(self) -> Names | None:
        """The names of a's columns, if it has any."""
        return None if self.source is None else self.source.names()

    def counted_rows(self) -> Array:
        """(..., M): whether each row takes part."""
        weights = self.terms.get("weights")
        counted = np.ones(self.a.shape[-2], bool) if weights is None else weights != 0
        for numbers in self.numbers if self.skipna else ():
            counted = counted & ~np.isnan(numbers.values).any(axis=-1)
        return counted

    def set_cutoff(self, rcond: ArrayLike | None, rtol: Rtol) -> None:
        def count_rows() -> ArrayLike:
            return np.asarray(np.count_nonzero(self.counted_rows(), axis=-1))

        counter = count_rows if self.skipna or "weights" in self.terms else None
        self.cutoff = cutoff_of(rcond, rtol, self.stack + self.a.shape[-2:], self.a.dtype, counter)

    def precision(self, dtype: DType) -> Array | None:
        """(..., N): the relative rounding of a's columns, unless it is just that of `dtype`."""
        numbers, own = self.numbers[0], type_eps(dtype)
        if isinstance(numbers.type_eps, float):
            is_plain = numbers.type_eps <= own
        else:
            is_plain = own == type_eps(DOUBLE) and numbers.type_eps.max(initial=0) <= own
        return None if is_plain else numbers.eps()

    def require_no_stack(self, function: str) -> None:
        if not self.stack:
            return
        for name in "alpha", "atol":
            if shape := np.shape(self.terms.get(name, 0)):
                raise ValueError(f"{name} must be one number, but has shape {shape}")
        for name, array, axes in (
            ("a", self.a, 2),
            ("b", self.b, 2),
            ("weights", self.terms.get("weights"), 1),
        ):
            if array is not None and array.ndim > axes:
                raise LinAlgError(f"{name} has shape {array.shape}, but {function} takes no stacks")


def take(
    a: object,
    b: object,
    rcond: ArrayLike | None,
    rtol: Rtol,
    weights: object,
    alpha: object,
    *,
    atol: object = None,
    has_b: bool = True,
    series: bool = False,
    skipna: bool | None = None,
    ticks: Ticks | None = None,
    groups: Source | None = None,
) -> Problem:
    """The `Problem` that these arguments pose, or an error that names what is wrong with them.

    If `series`, b is called y, and has its rows along the last axis. The functions with a `skipna`
    also require equal indexes. `ticks` gets the units of a's dates. Of `groups`, only the index is
    looked at.
    """
    design = source_of(a, "a")
    numbers = [design.read(ticks)]
    matrices = as_matrices(numbers[0].values, a)
    shape, stack = matrices.shape[-2:], matrices.shape[:-2]
    sources, right = [(design, 2)], None  # each with the number of its axes that are no stack
    if has_b:
        source = source_of(b, "y" if series else "b")
        given = source.read()
        right, axes = given.values, 1 if series else min(given.values.ndim, 2)
        numbers.append(given.as_column() if axes == 1 else given)
        sources.append((source, axes))

    terms = {}
    if weights is not None:
        source = source_of(weights, "weights")
        terms["weights"] = as_weights(source.value, "weights", skipna=skipna)
        sources.append((source, 1))
    if type(alpha) is not float or alpha:
        terms["alpha"] = as_weights(alpha, "alpha")
    if atol is not None and (type(atol) is not float or atol):
        terms["atol"] = as_weights(atol, "atol")
    tabular = [(source, own) for source, own in sources if source.is_table]
    stack_dimensions: dimensions.Dimensions = ()
    if tabular or terms:
        stack_dimensions = dimensions.joint_stack(
            [(source.name, source.value, own) for source, own in tabular]
            + [
                ("alpha", alpha, 0),
                ("atol", atol, 0),
                ("the cutoff", rtol if rcond is None else rcond, 0),
            ]
        )

    if right is not None and series:
        stack, right = series_stack(matrices.shape, right.shape, b), numbers[1].values
    elif right is not None:
        stack = solution_shape(matrices.shape, right.shape)[:-axes]
    dtype = result_dtype(matrices.dtype, matrices.dtype if right is None else right.dtype)
    if terms:
        stack = joint_stack({name: array.shape for name, array in terms.items()}, shape[0], stack)
    if groups is not None and groups.is_table:
        tabular.append((groups, 1 if groups.columns is None else 2))
    if len(tabular) > 1:
        check_rows([rows_of(source, -own) for source, own in tabular], strict=skipna is not None)

    problem = Problem(
        matrices, right, stack, dtype, 0.0, terms, tuple(numbers), design, stack_dimensions, skipna
    )
    problem.set_cutoff(rcond, rtol)
    return problem
