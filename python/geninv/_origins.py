"""Moves integers and dates that lie far from zero to an origin among them, before they are rounded.

A fit with an intercept is the same about any origin, except for the intercept itself.
"""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geninv._arguments.dtypes import Array
from geninv._arguments.precision import WHOLE_IN_SINGLE, Numbers, Parts, largest
from geninv._inputs import Problem

# A column that is exact as a double is moved if its offset is this many times its spread.
_FAR = 256


class Moved(NamedTuple):
    """Columns less their origins."""

    values: Array
    origin: Parts  # each (..., 1, N), and zero for a column that has stayed
    spread: Array  # likewise: the largest distance from the origin, in the rows that count


class Centred(NamedTuple):
    """A problem whose a or b has been moved."""

    problem: Problem
    a: Moved | None
    b: Moved | None

    def restore_intercept(self, x: Array) -> Array:
        """Move the first row of x, which is (..., 1 + N, K), back to the caller's zero.

        Returns the fitted values at a's origin.
        """
        with np.errstate(all="ignore"):
            level: Array = x[..., :1, :] + (self.b.origin[0] if self.b else 0)
            x[..., :1, :] = level - (self.a.origin[0] @ x[..., 1:, :] if self.a else 0)
        return level[..., 0, :]


def centred(problem: Problem) -> Centred | None:
    """The problem with its integers and dates moved, or None if no column gains by that."""
    a, b = (
        _moved(numbers, problem) if _has_large_integers(numbers) else None
        for numbers in problem.numbers
    )
    if a is None and b is None:
        return None
    assert problem.b is not None
    right = problem.b if b is None else b.values.reshape(problem.b.shape)
    return Centred(dataclasses.replace(problem, a=a.values if a else problem.a, b=right), a, b)


def difference(parts: Parts, origin: Parts) -> Array:
    """``sum(parts) - sum(origin)``, rounded only at the size of the difference.

    The leading parts of nearby numbers cancel exactly, so they are subtracted first.
    """
    result = parts[0] - origin[0]
    for ours, theirs in itertools.zip_longest(parts[1:], origin[1:], fillvalue=0.0):
        result = result + ours - theirs
    return result


def restore_errors(
    moved: Moved, found: dict[str, Array], refit: Callable[[Array], dict[str, Array]]
) -> None:
    """Move the intercept's "stderr", and its part of any "cov", back to the caller's zero.

    For the design ``moved.values + t * origin``, the intercept's variance is quadratic in t, and
    its covariances with the slopes are linear. They are wanted at t = 1, which would round the
    design, so `refit` gives them at t = h and -h, which do not. Working from the whole covariance
    would take N^2 numbers for each series, and would square the condition number.
    """
    origin = np.where(moved.spread > 0, moved.origin[0], 0)  # a constant column has no slope
    ratio = (abs(origin) / np.where(moved.spread > 0, moved.spread, 1)).max(axis=-1)
    if not ratio.any():
        return
    h = _FAR / np.maximum(ratio, _FAR)  # (..., 1)
    ahead, behind = (refit(moved.values + t[..., None] * origin) for t in (h, -h))

    def change(middle: Array, high: Array, low: Array) -> tuple[Array, Array]:
        """The linear and quadratic terms at t = 1. A difference that is only rounding has none."""
        noise = 64 * np.finfo(float).eps * abs(middle)
        odd, even = (high - low) / 2, (high + low) / 2 - middle
        return odd * (abs(odd) > noise) / h, even * (abs(even) > noise) / h**2

    with np.errstate(all="ignore"):
        errors = [each["stderr"][..., :1] for each in (found, ahead, behind)]
        unit = np.where(errors[0] > 0, errors[0], 1)  # so that the squares cannot overflow
        variances = [(each / unit) ** 2 for each in errors]
        errors[0][...] = unit * np.sqrt(np.maximum(variances[0] + sum(change(*variances)), 0))
        if "cov" in found:
            rows = [each["cov"][..., 0, :] for each in (found, ahead, behind)]
            linear, quadratic = change(*rows)
            rows[0] += linear
            rows[0][..., 0] += quadratic[..., 0]
            found["cov"][..., 1:, 0] = rows[0][..., 1:].conj()


def of_all_groups(moved: list[tuple[Array, Parts, Array]], coef: Array) -> tuple[Parts, Array]:
    """The origins of all the groups, and their fitted values there.

    `moved` has those for some sets of groups, after the groups' places. Any other's origin is zero.
    """
    stack, count, cols = moved[0][1][0].shape[:-3], coef.shape[-2], coef.shape[-1] - 1
    parts = max(len(origin) for _, origin, _ in moved)
    origins = np.zeros((parts, *stack, count, 1, cols), moved[0][1][0].dtype)
    levels = coef[..., :1].astype(moved[0][2].dtype)
    for groups, origin, level in moved:
        origins[: len(origin), ..., groups, :, :] = origin
        levels[..., groups, :] = level
    return tuple(origins), levels


def _has_large_integers(numbers: Numbers) -> bool:
    values, eps = numbers.values, numbers.type_eps
    if isinstance(eps, float):
        return not eps and values.itemsize > 2 and largest(values) > WHOLE_IN_SINGLE
    return largest(values[..., eps == 0]) > WHOLE_IN_SINGLE


def _moved(numbers: Numbers, problem: Problem) -> Moved | None:
    """The columns less their origins, which are their entries nearest zero that count.

    So no entry grows more than twofold.
    """
    parts = numbers.parts()
    counts = _in_any_fit(problem.counted_rows(), parts[0].shape[:-1])[..., None]
    counts = counts & np.isfinite(parts[0])
    row = np.where(counts, abs(parts[0]), np.inf).argmin(axis=-2, keepdims=True)
    origin = tuple(np.take_along_axis(part, row, axis=-2) for part in parts)
    with np.errstate(all="ignore"):
        distances = np.where(counts, abs(difference(parts, origin)), 0)
        spread, offset = distances.max(axis=-2, keepdims=True), abs(origin[0])
        is_rounded = parts[1].any(axis=-2, keepdims=True) if len(parts) > 1 else False
        is_far = (offset > WHOLE_IN_SINGLE) & (is_rounded | (offset > _FAR * spread))
    is_far &= numbers.type_eps == 0
    if not is_far.any():
        return None
    origin = tuple(np.where(is_far, part, 0) for part in origin)
    return Moved(difference(parts, origin), origin, np.where(is_far, spread, 0))


def _in_any_fit(counted: Array, shape: tuple[int, ...]) -> Array:
    """Which rows of an array of this shape count in any of the fits that share the array."""
    joint = np.broadcast_shapes(counted.shape, shape)
    padded = (1,) * (len(joint) - len(shape)) + shape
    shared = tuple(axis for axis, size in enumerate(padded) if size == 1)
    return np.reshape(np.broadcast_to(counted, joint).any(axis=shared), shape)
