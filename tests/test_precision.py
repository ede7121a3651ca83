"""The intake knows each column's own precision, and centres integers and dates unrounded."""

import pickle
from fractions import Fraction

import geninv
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from geninv import _inputs
from geninv._arguments.cutoffs import UNSET
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore:.*holds dates")

SINGLE, DOUBLE = 2.0**-23, 2.0**-52
STEPS = np.array([3, 0, 7, 12, 5, 31, 18, 9, 26, 14, 22, 1])
STAMP = 1_712_345_678_901_234_567


def taken(a, b=None):
    return _inputs.take(a, b, None, UNSET, None, 0.0, has_b=b is not None).numbers


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_each_column_has_its_own_eps(table):
    columns = {
        "single": (np.float32([0.1, 2]), SINGLE),
        "years": (np.float32([2020, np.nan]), 0),
        "rounded to whole": (np.float32([1.7e9, 1]), SINGLE),
        "double": (np.array([0.1, 2]), DOUBLE),
        "integer": (np.array([2**40, 1]), 0),
    }
    flag = {"flag": (np.array([True, False]), 0)}
    for each in columns, columns | flag:
        (a,) = taken(table({name: values for name, (values, _) in each.items()}))
        assert a.eps().tolist() == [eps for _, eps in each.values()]


def test_the_eps_of_arrays_and_stacks():
    a, b = taken(np.float32([[[1, 0.1]], [[0.1, 1]]]), np.array([0.3], ml_dtypes.bfloat16))
    assert a.eps().tolist() == [[0, SINGLE], [SINGLE, 0]]
    assert b.eps().tolist() == [2.0**-7]
    assert taken(np.complex64([[1j, 0.1j]]))[0].eps().tolist() == [0, SINGLE]


@pytest.mark.parametrize(
    ("dtype", "entries", "count"),
    [
        (pl.Int64, [2**53, -7], 1),
        (pl.Int64, [2**63 - 1, -(2**63), -(2**53) - 1, STAMP], 2),
        (pl.UInt64, [2**64 - 1, 2**63 + 1025], 2),
        (pl.Int128, [2**127 - 1, -(3**80), 5], 3),
    ],
)
@pytest.mark.parametrize("gaps", [0, 1])
def test_the_parts_add_up_exactly(dtype, entries, count, gaps):
    column = pl.Series("n", entries + [None] * gaps, dtype)
    for table in column.to_frame(), column.to_frame().with_columns(x=0.5):
        for numbers in taken(table, column):
            parts = [part[: len(entries), 0].tolist() for part in numbers.parts()]
            assert len(parts) == count
            assert [sum(map(Fraction, each)) for each in zip(*parts, strict=True)] == entries


def integers(origin, dtype):
    return np.array([origin + int(step) for step in STEPS], dtype)


DESIGNS = {
    "int64": lambda x: (np.c_[integers(-STAMP, "i8"), x], -STAMP),
    "uint64": lambda x: (np.c_[integers(2**64 - 99, "u8"), x.astype("u8")], 2**64 - 99),
    "exact in double": lambda x: (np.c_[integers(2**52, "i8"), x], 2**52),
    "beside floats": lambda x: (pd.DataFrame({"t": integers(STAMP, "i8"), "x": x * 1.0}), STAMP),
    "objects": lambda x: (pd.DataFrame({"t": integers(10**30, object), "x": x}), 10**30),
    "Int128": lambda x: (
        pl.DataFrame({"t": pl.Series(integers(3**79, object).tolist(), dtype=pl.Int128), "x": x}),
        3**79,
    ),
    "zoned dates": lambda x: (
        pd.DataFrame({"t": pd.to_datetime(integers(STAMP, "i8"), utc=True), "x": x}),
        STAMP,
    ),
    "arrow dates": lambda x: (pa.table({"t": integers(STAMP, "i8").view("M8[ns]"), "x": x}), STAMP),
}
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def to_zero(origin):
    """The matrix that takes the coefficients of a fit about this origin to those about zero."""
    return np.array([[1, -float(origin), 0], [0, 1, 0], [0, 0, 1]])


@each_design
@pytest.mark.parametrize("options", [{}, {"robust": "HC3", "alpha": 3.0}, {"cov": "unscaled"}])
def test_a_far_origin_costs_no_digits(design, options, rng):
    x = rng.integers(50, size=12)
    (a, origin), near = design(x), np.c_[STEPS, x]
    y = 2 * STEPS + x + rng.standard_normal((3, 12))
    options = {"intercept": True, "loo": True, "weights": rng.uniform(1, 2, 12)} | options
    fit, move = geninv.regress(a, y, **options), to_zero(origin)
    right = geninv.regress(near, y, **options | {"cov": True})
    assert_allclose(fit.coef, right.coef @ move.T, rtol=1e-12)
    assert_allclose(fit.stderr**2, np.einsum("ij,sjk,ik->si", move, right.cov, move), rtol=1e-10)
    assert_allclose(fit.loo, right.loo, atol=1e-11)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(a), right.predict(near), atol=1e-11)
    if fit.cov is not None:
        assert_allclose(fit.cov, move @ geninv.regress(near, y, **options).cov @ move.T, rtol=1e-9)


@each_design
def test_windows_at_a_far_origin(design, rng):
    x, y = rng.integers(50, size=12), rng.standard_normal(12)
    a, origin = design(x)
    right = geninv.rolling_solve(np.c_[STEPS, x], y, 6, intercept=True) @ to_zero(origin).T
    assert_allclose(geninv.rolling_solve(a, y, 6, intercept=True), right, rtol=1e-10)


def test_rows_that_do_not_count_do_not_set_the_origin():
    stamps = [0, 0, None, *integers(STAMP, object)]
    y, weights = np.r_[1, np.nan, 1, 2.0 * STEPS], np.r_[0, np.ones(14)]
    for a in pl.DataFrame({"t": stamps}), pd.DataFrame({"t": pd.array(stamps, "Int64")}):
        options = {"weights": weights, "intercept": True, "skipna": True}
        assert_allclose(geninv.regress(a, y, **options).predict(a)[3:], y[3:], atol=1e-12)
        assert geninv.rolling_solve(a, y, **options)[-1, 1] == pytest.approx(2, rel=1e-13)


def test_one_clock_against_another():
    ours, theirs = integers(STAMP, "i8")[:, None], 2**62 + 3 * STEPS
    assert geninv.regress(ours, theirs, intercept=True).coef[1] == pytest.approx(3, rel=1e-14)
    x = geninv.rolling_solve(STEPS[:, None], np.c_[theirs, STEPS], intercept=True)[-1]
    assert_allclose(x, [[2**62, 0], [3, 1]], rtol=1e-14, atol=1e-13)


def test_a_stack_has_an_origin_for_each_design():
    a = np.array([integers(STAMP, "i8"), STEPS, integers(-(2**60), "i8")])[..., None]
    fit = geninv.regress(a, 2.0 * STEPS, intercept=True)
    assert_allclose(fit.predict(a), [2 * STEPS] * 3, atol=1e-12)
    assert_allclose(fit.predict(a[0, 2])[0], 14)
    assert fit.predict(a[0, 2]).shape == (3,)


@pytest.mark.parametrize(("cols", "alpha", "unit"), [(30, 2.0, 1), (3, 1e7, 1), (3, 0.0, 1j)])
def test_two_far_columns_among_others(cols, alpha, unit, rng):
    """In a wide design, under a heavy ridge, and beside complex columns."""
    near = pd.DataFrame(unit * rng.standard_normal((12, cols))).assign(s=STEPS, t=STEPS**2)
    a, y = near.assign(s=STEPS + STAMP, t=STEPS**2 - 2**55), rng.standard_normal(12)
    fit, right = (geninv.regress(x, y, intercept=True, alpha=alpha, cov=True) for x in (a, near))
    row = np.r_[1, np.zeros(cols), -STAMP, 2**55]
    assert_allclose(fit.coef, [row @ right.coef, *right.coef[1:]], rtol=1e-10)
    assert_allclose(fit.stderr[0] ** 2, row @ right.cov @ row, rtol=1e-8)
    assert_allclose(fit.cov[1:, 0], (right.cov @ row)[1:], rtol=1e-8)


def test_a_constant_far_column_changes_nothing(rng):
    x, y = rng.integers(50, size=(12, 1)), rng.standard_normal(12)
    fit = geninv.regress(np.c_[x, np.full(12, STAMP)], y, intercept=True)
    alone = geninv.regress(x, y, intercept=True)
    assert_allclose([fit.coef[:2], fit.stderr[:2]], [alone.coef, alone.stderr])
    assert_array_equal(fit.coef[2], 0)


def test_dates_in_another_unit_stay_exact():
    micro = pd.DataFrame({"t": integers(STAMP // 1000, "i8").view("M8[us]")})
    nano = pd.DataFrame({"t": (1000 * integers(STAMP // 1000, "i8") + 1).view("M8[ns]")})
    fit = geninv.regress(micro, STEPS * 1.0, intercept=True)
    assert_allclose(fit.predict(nano), STEPS + 0.001, atol=1e-12)
    assert fit.predict(nano.iloc[2]) == pytest.approx(7.001, abs=1e-12)
    fit = geninv.regress(nano, STEPS * 1.0, intercept=True)
    assert_allclose(fit.predict(micro), STEPS - 0.001, atol=1e-12)
    beyond = pd.DataFrame({"t": np.array(["3000"], "M8[s]")})  # too late for nanoseconds
    assert_allclose(fit.predict(beyond), 1e6 * beyond.to_numpy().view("i8")[0] - STAMP // 1000)
