"""The one intake: a call's arguments, each converted and checked once.

A small call on plain arrays has no time for this. It goes to the core first, which answers or else
leaves all to this module.
"""

import dataclasses

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from geninv._arguments.arrays import as_matrices, as_numbers, series_stack, solution_shape
from geninv._arguments.cutoffs import Cutoff, Rtol, cutoff_of
from geninv._arguments.dtypes import Array, DType, result_dtype
from geninv._arguments.labels import check_rows
from geninv._arguments.tables import Ticks
from geninv._arguments.weights import as_weights, joint_stack


@dataclasses.dataclass(slots=True)
class Problem:
    """pinv(a), or pinv(a) @ b, in this dtype. All the arrays broadcast to the stack."""

    a: Array
    b: Array | None  # a vector only if it has one axis
    stack: tuple[int, ...]
    dtype: DType
    cutoff: Cutoff
    # Any of weights, alpha and atol, and the arrays for a regression's statistics.
    terms: dict[str, Array] = dataclasses.field(default_factory=dict)

    def require_no_stack(self, function: str) -> None:
        if not self.stack:
            return
        if np.ndim(alpha := self.terms.get("alpha", 0)):
            raise ValueError(f"alpha must be one number, but has shape {np.shape(alpha)}")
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
    has_b: bool = True,
    series: bool = False,
    skipna: bool = False,
    strict: bool = False,
    ticks: Ticks | None = None,
) -> Problem:
    """If `series`, b is called y, and has its rows along the last axis.

    `strict` is that of `check_rows`, and `ticks` gets the units of a's dates.
    """
    matrices = as_matrices(as_numbers(a, "a", ticks), a)
    shape, stack = matrices.shape[-2:], matrices.shape[:-2]
    labelled: list[tuple[str, object, int]] = [("a", a, -2)]
    right = as_numbers(b, "y" if series else "b") if has_b else None
    if right is not None and series:
        stack, right = series_stack(matrices.shape, right.shape, b), right[..., None]
        labelled.append(("y", b, -1))
    elif right is not None:
        axes = min(right.ndim, 2)
        stack = solution_shape(matrices.shape, right.shape)[:-axes]
        labelled.append(("b", b, -axes))
    dtype = result_dtype(matrices.dtype, matrices.dtype if right is None else right.dtype)

    terms = {}
    if weights is not None:
        terms["weights"] = as_weights(weights, "weights", skipna=skipna)
        labelled.append(("weights", weights, -1))
    if type(alpha) is not float or alpha:
        terms["alpha"] = as_weights(alpha, "alpha")
    if terms:
        shapes = {name: array.shape for name, array in terms.items()}
        stack = joint_stack(shapes.get("weights"), shapes.get("alpha", ()), shape[0], stack)
    if len(labelled) > 1:
        check_rows(labelled, strict=strict)

    def count_rows() -> ArrayLike:
        counts = terms["weights"] != 0 if weights is not None else np.ones(shape[0], bool)
        if skipna and right is not None and series:
            counts = counts & ~(np.isnan(right[..., 0]) | np.isnan(matrices).any(axis=-1))
        return np.asarray(np.count_nonzero(counts, axis=-1))

    may_skip = skipna or weights is not None
    cutoff = cutoff_of(rcond, rtol, stack + shape, matrices.dtype, count_rows if may_skip else None)
    return Problem(matrices, right, stack, dtype, cutoff, terms)
