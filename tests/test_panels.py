"""Tall problems that are too large to copy, and so are worked on by panels."""

import geninv
import numpy as np
import pytest
from contract import Reference, algorithm_of
from matrices import from_spectrum, gaussian, vandermonde

ROWS, COLS = 110_000, 20


def graded(rng, cond, rank=COLS, is_complex=False):
    return from_spectrum(rng, ROWS, COLS, np.geomspace(1, 1 / cond, rank), is_complex)


CASES = {
    "cond 1e7": (lambda r: graded(r, 1e7), COLS, 1e-15),
    "cond 2e12": (lambda r: np.asfortranarray(graded(r, 2e12)), COLS, 1e-15),
    "complex, deficient": (lambda r: graded(r, 1e8, 17, True), 17, 1e-15),
    "cut": (lambda r: graded(r, 10.0**9.5), 14, 2e-7),
    "single": (lambda r: graded(r, 1e5).astype(np.float32), COLS, 1e-15),
    "tiny, reversed": (lambda r: (1e-200 * graded(r, 1e7))[::-1], COLS, 1e-15),
    "no gap": (lambda r: vandermonde(r, ROWS, 30), None, 1e-15),
}


@pytest.mark.parametrize("name", CASES)
def test_contract(name, rng):
    make, rank, cutoff = CASES[name]
    a = make(rng)
    reference = Reference(a, rank or 0)
    b = (reference.a.sum(1)[:, None] + [0, 1e-5] * gaussian(rng, ROWS, 2)).astype(a.dtype)
    solutions = [geninv.solve(a, b, cutoff, method=method) for method in ("auto", "qr", "svd")]
    solutions += [geninv.lstsq(a, b, cutoff)[0], geninv.solve(a, np.tile(b, 4), cutoff)[:, :2]]
    for x in solutions:
        assert reference.fit_excess(b, x, cutoff) <= 1
        assert rank is None or reference.solve_excess(b, x) <= 1
    if a.dtype == np.float32 or not a.flags.forc:  # these are converted by panels for pinv too
        assert reference.pinv_excess(geninv.pinv(a, cutoff)) <= 1


@pytest.mark.parametrize(("method", "algorithm"), [("auto", "sketch"), ("qr", "qr")])
def test_b_goes_along_with_the_factorization(method, algorithm, rng):
    """Q is not stored. A b that has to be scaled or mended takes a second pass."""
    a = from_spectrum(rng, 17_000, 130, np.geomspace(1, 1e-12, 130))
    reference = Reference(a, 130)
    b = np.column_stack([a.sum(1), gaussian(rng, len(a), 1)])
    x = geninv.solve(a, b, method=method)
    assert algorithm_of(a, b, method=method) == algorithm
    scaled = geninv.solve(a, b * 2.0**-600, method=method) * 2.0**600
    beside_nan = geninv.solve(a, np.column_stack([b, np.full(len(a), np.nan)]), method=method)
    assert np.isnan(beside_nan[:, 2]).all()
    for each in (x, scaled, beside_nan[:, :2]):
        assert max(reference.solve_excess(b, each), reference.fit_excess(b, each)) <= 1


TALL = """
a = np.empty((400_000, 50), "{dtype}", "{order}")
mixer = np.geomspace(1, {least}, 50)[:, None] * np.linalg.qr(rng.standard_normal((50, 50)))[0]
for start in range(0, len(a), 1000):
    a[start : start + 1000] = rng.standard_normal((1000, 50)) @ mixer
b = a[:, 0] + a[:, 1]
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("least", "dtype", "order", "method"),
    [
        (1e-7, "d", "C", "auto"),
        (1e-20, "d", "F", "auto"),
        (1e-5, "f", "C", "auto"),
        (1e-7, "d", "C", "qr"),
    ],
)
def test_an_ill_conditioned_matrix_is_not_copied(least, dtype, order, method, peak_memory):
    setup = TALL.format(least=least, dtype=dtype, order=order)
    assert peak_memory(setup, f"geninv.solve(a, b, method={method!r})") < 0.1
