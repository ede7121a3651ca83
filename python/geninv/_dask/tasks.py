"""The arithmetic of `geninv.dask`, on NumPy blocks of whole rows of a tall matrix G.

A least-squares problem in G needs only the summary of its rows.

The minimum-norm solution for the wide matrix W = G^T lies in the range of W', where ' is the
conjugate transpose. It takes three passes:

1. Summarize G, which gives its rank, and its leading singular values s and right vectors V.
2. Q = conj(G V / s) is a nearly orthonormal basis of that range. Sum the small matrix W Q.
3. With y the least-squares solution of (W Q) y = b, the answer is x = Q y.

Rounding moves Q by eps times the condition number, so W Q is far from the conj(V) s of exact
arithmetic, and has to be summed from the Q that was really computed. Then x is backward stable:
W = (W Q) Q+ to within eps |W| and the singular values dropped, the small problem is solved stably,
and Q is well conditioned. This needs the third pass to compute the same Q as the second.

Ridge solutions lie in the same range, so a ridge changes only the small problem of step 3.
"""

import bisect
import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

import geninv
from geninv._arguments.arrays import first_non_finite, non_finite_error
from geninv._arguments.cutoffs import Cutoff
from geninv._arguments.dtypes import Array, DType, rounded
from geninv._arguments.weights import require_valid
from geninv._dask import summary as summaries

# The smallest singular value allowed in Q, with columns of norm 1. Rounding errors in x = Q y grow
# by its inverse, and the contract leaves room for a factor of 100.
_LEAST_INDEPENDENCE = 0.1
# A block that moves by more than this share of its norm between reads holds other data. It leaves
# room for a source that is computed in single precision, with sums in varying order.
_LARGEST_CHANGE = 1e-5
# Under this, a block's entries may have lost digits to underflow.
_LEAST_NORMAL = 1e-290


class Basis(NamedTuple):
    """Q = conj((unit G) factor)."""

    unit: float  # the power of two that brings G's norm near 1, so that nothing overflows
    factor: Array


class Projection(NamedTuple):
    """What the second pass finds in a run of blocks."""

    matrix: Array  # unit W Q
    gram: Array  # Q'Q
    checksums: Array  # one for each block


class Coordinates(NamedTuple):
    """What the third pass needs."""

    basis: Basis
    y: Array  # for as many of Q's leading columns as it has rows
    checksums: Array


def weigh(rows: Array, weights: Array, start: Array) -> Array:
    """Row i times sqrt(weights[i]). `start` is the block's first row, for naming a bad weight."""
    require_valid(weights[:, 0], "weights", start.item())
    counted = np.where(weights > 0, rows, 0)
    with np.errstate(all="ignore"):
        weighted: Array = counted * np.sqrt(weights, dtype=np.float64)
        before, after = (float(abs(block).max(initial=0)) for block in (counted, weighted))
    if (before < np.inf == after) or (before > _LEAST_NORMAL > after):
        raise LinAlgError("the weighted rows are beyond the range of float64; rescale the weights")
    return weighted


def summarize(g: Array, start: Array, b: Array | None = None, *, transposed: bool) -> Array:
    """The summary of a block of [G b]. `start` and `transposed` serve to name a bad entry."""
    try:
        return summaries.of_rows(g, g[:, :0] if b is None else b)
    except LinAlgError:
        if (bad := first_non_finite(g)) is None:
            raise
        index = (start.item() + bad[0], bad[1])
        raise non_finite_error(index[::-1] if transposed else index) from None


def merge_summaries(*parts: Array) -> Array:
    if len(parts) == 1:
        return parts[0]
    return summaries.of_rows(*np.hsplit(np.vstack(parts), [len(parts[0])]))


def solve_summary(summary: Array, *, cutoff: Cutoff, alpha: Array, dtype: DType) -> Array:
    return summaries.solve(summary, cutoff, dtype, alpha)[0]


def solve_stack(a: Array, b: Array, cutoff: Array, alpha: Array, w: Array | None = None) -> Array:
    return geninv.solve(a, b, cutoff, weights=w, alpha=alpha)


def choose_basis(r: Array, *, cutoff: Cutoff) -> Basis:
    """The basis for the G whose triangular factor is r."""
    rank = int(summaries.solve(r, cutoff, r.dtype)[1].rank)
    exponent = math.frexp(abs(r).max())[1]
    unit = math.ldexp(1, -min(max(exponent, -1000), 1000))
    with np.errstate(all="ignore"):
        _, s, vh = np.linalg.svd(r * unit)
        return Basis(unit, np.ascontiguousarray(vh[:rank].conj().T / s[:rank]))


def _scaled_and_basis(g: Array, basis: Basis) -> tuple[Array, Array]:
    """A block of unit G and of Q. One memory layout makes the BLAS round alike in both passes."""
    scaled = np.multiply(np.asarray(g), basis.unit, dtype=basis.factor.dtype, order="C")
    return scaled, (scaled @ basis.factor).conj()


def _checksum(block: Array) -> Array:
    """A sum with weights that vary by row and by column, so that a change of order shows too."""
    rows, cols = (np.cos(np.arange(size, dtype=float) ** 2) for size in block.shape)
    return np.array([rows @ block @ cols])


def project(g: Array, basis: Basis) -> Projection:
    with np.errstate(all="ignore"):
        scaled, q = _scaled_and_basis(g, basis)
        return Projection(scaled.T @ q, q.conj().T @ q, _checksum(scaled))


def merge_projections(*parts: Projection) -> Projection:
    matrices, grams, checksums = zip(*parts, strict=True)
    with np.errstate(all="ignore"):
        return Projection(
            reduce(np.add, matrices), reduce(np.add, grams), np.concatenate(checksums)
        )


def _count_independent(gram: Array) -> int:
    """How many of Q's leading columns are well conditioned together.

    That is all of them, unless the cutoff keeps singular values that are only rounding noise. The
    column of such a value can depend on earlier ones. Those after it belong to smaller values
    still, so leaving them all out changes W by no more than that noise.
    """
    norms = np.sqrt(gram.diagonal().real)
    cosines = gram / norms / norms[:, None]

    def is_dependent(count: int) -> bool:
        leading = cosines[:count, :count]
        if not np.isfinite(leading).all():
            return True
        return bool((np.linalg.eigvalsh(leading) < _LEAST_INDEPENDENCE**2).any())

    if not is_dependent(len(gram)):
        return len(gram)
    return bisect.bisect_left(range(1, len(gram)), True, key=is_dependent)


def solve_projection(basis: Basis, projection: Projection, b: Array | None = None) -> Coordinates:
    """The y with W+ b = Q y, or without b, with W+ = Q y. The rank is decided, so none is cut."""
    with np.errstate(all="ignore"):
        small = projection.matrix[:, : _count_independent(projection.gram)]
        if b is None:
            y = geninv.pinv(small, rcond=0.0) * basis.unit
        else:
            dtype = np.result_type(small, b)
            y = geninv.solve(small, np.multiply(b, basis.unit, dtype=dtype), rcond=0.0)
    return Coordinates(basis, y, projection.checksums)


def solve_ridges(
    basis: Basis, projection: Projection, b: Array, *, cutoff: Cutoff, alphas: Array
) -> Coordinates:
    """The y for which Q y is the ridge solution, for each alpha.

    With y = T z for a T that makes Q T orthonormal, |Q y| is |z|, so z is a ridge solution for the
    small W Q T. Its columns shrink as the singular values do, and a column of noise would pass for
    one in small units. So T ends in a reflection, which spreads the first column over all.
    """
    count = _count_independent(projection.gram)
    with np.errstate(all="ignore"):
        reflection = np.linalg.qr(np.ones((count, 1)), mode="complete")[0]
        t = np.linalg.solve(
            np.linalg.cholesky(projection.gram[:count, :count]).conj().T, reflection
        )
        small = projection.matrix[:, :count] @ t / basis.unit
        z = geninv.solve(small, np.asarray(b, np.result_type(small, b)), cutoff, alpha=alphas)
        return Coordinates(basis, t @ z, projection.checksums)


def expand(g: Array, found: Coordinates, *, index: int, transposed: bool, dtype: DType) -> Array:
    """Block `index` of Q y, or its transpose."""
    with np.errstate(all="ignore"):
        scaled, q = _scaled_and_basis(g, found.basis)
        change = abs(_checksum(scaled)[0] - found.checksums[index])
        if not change <= _LARGEST_CHANGE * np.linalg.norm(scaled) + np.finfo(float).eps:
            raise ValueError(
                "a is read three times, and gave different values each time; "
                "seed its random numbers, or call a.persist() first"
            )
        x = rounded(q[:, : found.y.shape[-2]] @ found.y, dtype)
    return x.T if transposed else x
