"""Makes stacks of a long table's groups, and puts their results back together.

Groups of like size are filled up to one length with rows of weight zero, which take no part in a
fit. So there are only a few stacks, however many groups there are, and they hold at most a quarter
more rows than the table does.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from geninv._arguments.arrays import non_finite_error
from geninv._arguments.dtypes import Array
from geninv._arguments.groups import Groups
from geninv._inputs import Problem

_LIKE_SIZE = 1.25  # the largest ratio of the sizes in one stack

# The results that have an entry for each row, and what a row in no group gets.
_BY_ROWS = {"leverage": 0.0, "loo": np.nan}


@dataclasses.dataclass(frozen=True, slots=True)
class Batch:
    """Some groups of like size."""

    groups: Array  # (G,): the groups' places among all groups
    rows: Array  # (G, M): their rows in the table, the last repeated to fill up
    is_own: Array  # (G, M): false for those repeats

    def gather(self, problem: Problem) -> Problem:
        """The problem for these groups, which lie along a new last axis of the stack."""
        a, b = (numbers.map(lambda v: np.take(v, self.rows, -2)) for numbers in problem.numbers)
        terms = {}
        if "weights" in problem.terms:
            terms["weights"] = np.take(problem.terms["weights"], self.rows, -1) * self.is_own
        elif not self.is_own.all():
            terms["weights"] = self.is_own.astype(float)
        if "alpha" in problem.terms:
            terms["alpha"] = problem.terms["alpha"][..., None]
        return dataclasses.replace(
            problem,
            a=a.values,
            b=b.values,
            stack=(*problem.stack, len(self.groups)),
            cutoff=np.asarray(problem.cutoff)[..., None],
            terms=terms,
            numbers=(a, b),
        )

    def in_table(self, error: LinAlgError, problem: Problem) -> LinAlgError:
        """The error about an entry of the gathered a, as one about the caller's own."""
        *stack, group, row, col = vars(error)["entry"]
        entry = int(self.rows[group, row]), col
        if problem.a.ndim == 2:
            return non_finite_error(entry)
        return non_finite_error((*stack, *entry), "the stack")


class Partition:
    """A table's rows, sorted by their groups and otherwise in their order."""

    def __init__(self, groups: Groups) -> None:
        count = len(groups.codes)
        sizes = np.bincount(groups.codes + 1, minlength=len(groups.labels) + 1)
        bits = count.bit_length()
        if 2 * bits < 63:  # sorting numbers is several times as fast as a stable argsort
            keys = np.sort((groups.codes.astype(np.int64) + 1) << bits | np.arange(count))
            self._order = keys & ((1 << bits) - 1)
        else:
            self._order = np.argsort(groups.codes, kind="stable")
        self._starts, self._sizes = np.cumsum(sizes)[:-1], sizes[1:]  # after the rows in no group

    def batch_of(self, groups: Array) -> Batch:
        sizes = self._sizes[groups, None]
        steps = np.arange(sizes.max(initial=0))
        places = self._starts[groups, None] + np.minimum(steps, sizes - 1)
        return Batch(groups, self._order[places], steps < sizes)

    def batches(self) -> Iterator[Batch]:
        by_size = np.argsort(self._sizes, kind="stable")
        sizes, start = self._sizes[by_size], 0
        while start < len(sizes):
            end = int(np.searchsorted(sizes, int(_LIKE_SIZE * sizes[start]), side="right"))
            yield self.batch_of(by_size[start:end])
            start = end


def scatter(out: dict[str, Any], found: dict[str, Any], batch: Batch, stack_axes: int) -> None:
    """Write a batch's results to those of the whole table, whose stack has this many axes."""
    before = (slice(None),) * stack_axes
    for name, whole in out.items():
        if name in _BY_ROWS:
            whole[..., batch.rows[batch.is_own]] = found[name][..., batch.is_own]
        else:
            whole[(*before, batch.groups)] = found[name]


def clear_rows(out: dict[str, Any]) -> None:
    for name in out.keys() & _BY_ROWS.keys():
        out[name].fill(_BY_ROWS[name])
