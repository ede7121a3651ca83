"""The tables of pandas, polars, pyarrow and xarray give what clean arrays do."""

import datetime
import decimal
import pickle
import re

import geninv
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from geninv import StreamingLstsq
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose

COLUMNS = {"dose": [0.5, 1.0, 4.0, 2.0, 3.5, 1.5], "age": [30, 41, 52, 28, 33, 60]}
COLUMNS["treated"] = [True, False, True, True, False, False]
A = np.array(list(COLUMNS.values()), float).T
Y, W = [1.0, 3.0, 2.0, 5.0, 4.0, 0.5], [1, 2, 1, 3, 1, 2]

TABLES = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "arrow in pandas": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
    "record batch": pa.record_batch,
    "xarray": lambda columns: xr.Dataset({k: ("row", v) for k, v in columns.items()}),
}
CALLS = {
    "solve": lambda a, y, w: geninv.solve(a, y, weights=w),
    "pinv": lambda a, y, w: geninv.pinv(a, weights=w),
    "regress": lambda a, y, w: geninv.regress(a, y, weights=w).coef,
    "rolling": lambda a, y, w: geninv.rolling_solve(a, y, weights=w),
    "stream": lambda a, y, w: StreamingLstsq().update(a, y).solve(),
}
each_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def advised(error, **names):
    """What the expression at the end of a message gives."""
    return eval(re.split(r"pass |as with ", str(error.value))[-1], {"np": np, **names})


@each_table
@each_call
def test_mixed_columns(call, table):
    rest = table({"y": Y, "w": W})
    found = call(table(COLUMNS), rest["y"], rest["w"])
    assert type(found) is np.ndarray
    assert_allclose(found, call(A, Y, W), atol=1e-12)


@each_table
def test_missing_values_and_weights(table):
    gaps = {"dose": [None, *A[1:, 0]], "treated": [*COLUMNS["treated"][:-1], None]}
    rest = table({"y": Y, "w": [1, None, 1, 3, 1, 2]})
    fit = geninv.regress(table(gaps), rest["y"], weights=rest["w"], skipna=True)
    assert_allclose(fit.coef, geninv.solve(A[2:5, ::2], Y[2:5], weights=W[2:5]))
    with pytest.raises(LinAlgError, match=r"entry \(0, 0\)"):
        geninv.solve(table(gaps), Y)
    with pytest.raises(ValueError, match=r"weights\[1\] is nan"):
        geninv.solve(A, Y, weights=rest["w"])


@each_call
def test_complex_and_decimal_columns(call):
    columns = COLUMNS | {"dose": A[:, 0] * 1j, "age": list(map(decimal.Decimal, COLUMNS["age"]))}
    assert_allclose(call(pd.DataFrame(columns), Y, W), call(A * [1j, 1, 1], Y, W), atol=1e-12)


@each_table
@each_call
def test_text_is_refused_by_name(call, table):
    with pytest.raises(TypeError, match=r"column 'site' of a is not numeric.*dummies"):
        call(table(COLUMNS | {"site": list("121212")}), Y, W)


@pytest.mark.parametrize(
    "a",
    [
        pd.DataFrame({"site": pd.Categorical(W)}),
        pl.DataFrame({"site": list("ababab")}, schema={"site": pl.Categorical}),
        pa.table({"site": pa.array(W).dictionary_encode()}),
        pl.DataFrame({"site": [[1, 2]] * 6}),
        pl.DataFrame({"site": [[1, 2]] * 6}, schema={"site": pl.Array(pl.Int8, 2)}),
    ],
)
def test_categories_and_lists_are_refused_by_name(a):
    with pytest.raises(TypeError, match="column 'site' of a"):
        geninv.regress(a, Y)


DAYS = np.datetime64("2024-01-01") + np.array([0, 1, 3, 4, 9, 11])


@pytest.mark.parametrize(
    ("a", "unit", "ticks"),
    [
        (pd.DataFrame({"t": DAYS.astype("M8[ns]"), "c": 1.0}), "nanoseconds", 86400e9),
        (
            pd.DataFrame({"t": pd.to_datetime(DAYS, utc=True).as_unit("s"), "c": 1}),
            "seconds",
            86400,
        ),
        (pd.DataFrame({"t": (DAYS - DAYS[0]).astype("m8[ms]"), "c": 1}), "milliseconds", 86400e3),
        (pl.DataFrame({"t": DAYS, "c": [1] * 6}), "days", 1),
        (pa.table({"t": DAYS.astype("M8[us]"), "c": [1] * 6}), "microseconds", 86400e6),
    ],
)
def test_dates_count_as_ticks_with_a_warning(a, unit, ticks):
    with pytest.warns(UserWarning, match=f"column 't' of a holds .*dates.* as {unit}") as warned:
        fit = geninv.regress(a, Y)
    assert [warning.filename for warning in warned] == [__file__]
    assert_allclose(fit.coef[0] * ticks, np.polyfit((DAYS - DAYS[0]).astype(float), Y, 1)[0])


def test_a_missing_date_and_other_objects():
    a = pd.DataFrame({"t": [pd.NaT, *DAYS[1:]]})
    with pytest.warns(UserWarning, match="dates"):
        assert geninv.regress(a, Y, intercept=True, skipna=True).dof == 3
    with pytest.raises(TypeError, match=r"column 't'.*type time"):
        geninv.solve(pd.DataFrame({"t": [datetime.time(12)] * 6}), Y)


def as_xarray(value):
    return xr.DataArray(value, dims=["row", "column"][: value.ndim])


@pytest.mark.parametrize("convert", [lambda value: value, as_xarray], ids=["pandas", "xarray"])
@pytest.mark.parametrize("name", ["solve", "stream", "regress"])
def test_rows_in_another_order(name, convert):
    a, y, w = convert(pd.DataFrame(A)), convert(pd.Series(Y)), convert(pd.Series(W))
    call, is_strict = CALLS[name], name == "regress" and convert is not as_xarray
    with pytest.raises(ValueError if is_strict else UserWarning, match="align them") as error:
        call(a, y[::-1], w)
    mended = re.search("with (.*), or", str(error.value))[1]
    assert_allclose(call(a, eval(mended, {"a": a, "b": y[::-1], "y": y[::-1]}), w), call(A, Y, W))
    if name != "stream":
        with pytest.warns(UserWarning, match="and weights have the same row labels"):
            assert_allclose(call(A, y, w[::-1]), call(A, Y, W[::-1]))
    if not is_strict:  # a lag is no mistake
        assert_allclose(call(a[:-1], y[1:], w[1:]), call(A[:-1], Y[1:], W[1:]))


def test_a_square_dataarray_the_wrong_way_round():
    a, y = as_xarray(A), as_xarray(np.outer(Y, W))
    with pytest.warns(UserWarning, match=r"y.transpose\(..., 'row'\)"):
        geninv.regress(a, y)
    with pytest.warns(UserWarning, match=r"b.transpose\(..., 'row', 'column'\)"):
        geninv.solve(a, y.T)


def test_no_result_has_the_coordinates_of_the_input():
    square = xr.DataArray(A.T @ A, coords={"i": list("abc"), "j": list("abc")})
    results = geninv.solve(square, square[:, 0]), geninv.full_rank_cholesky(square)
    results += geninv.pinv(square, alpha=1.0), geninv.pinv(square, method="qr")
    assert {type(result) for result in results} == {np.ndarray}


@each_table
def test_advice_works_on_what_was_passed(table):
    column = table(COLUMNS)["dose"]
    with pytest.raises(LinAlgError, match="two-dimensional") as error:
        geninv.regress(column, Y)
    assert_allclose(geninv.solve(advised(error, a=column), Y), geninv.solve(A[:, :1], Y))
    series = table({"y": Y, "w": W})
    with pytest.raises(LinAlgError, match="wrong way round") as error:
        geninv.regress(A, series)
    assert_allclose(
        geninv.regress(A, advised(error, y=series)).coef, geninv.regress(A, [Y, W]).coef
    )


def test_a_lazy_frame_is_told_to_collect():
    with pytest.raises(TypeError, match=r"a\.collect\(\)"):
        geninv.regress(pl.LazyFrame(COLUMNS), Y)


@each_table
def test_predict_finds_columns_by_name(table):
    fit = pickle.loads(pickle.dumps(geninv.regress(table(COLUMNS), Y, intercept=True)))
    assert [line.split()[0] for line in str(fit).splitlines()[2:]] == ["intercept", *COLUMNS]
    new = table({"name": list("abcdef")} | dict(reversed(COLUMNS.items())))
    assert_allclose(fit.predict(new), fit.predict(A))
    assert_allclose(fit.predict(pd.DataFrame(COLUMNS).iloc[2, ::-1]), fit.predict(A[2]))
    assert_allclose(
        fit.predict(as_xarray(pd.DataFrame(A, columns=list(COLUMNS)))[:, ::-1]), fit.predict(A)
    )
    with pytest.raises(ValueError, match=r"\['age', 'treated'\] are missing"):
        fit.predict(table({"dose": Y, "weight": Y, "height": Y}))


@each_table
def test_a_stream_finds_columns_by_name(table):
    a, b = table(COLUMNS), table({"y": Y, "w": W})
    other = table(dict(reversed(COLUMNS.items()))), table({"w": W, "y": Y})
    expected = geninv.solve(A, np.c_[Y, W])
    first = pickle.loads(pickle.dumps(StreamingLstsq().update(a, b)))
    assert_allclose(first.update(*other).solve(), expected)
    assert_allclose(first.merge(StreamingLstsq().update(*other)).solve(), expected)
    assert_allclose(StreamingLstsq().merge(first).update(*other).solve(), expected)
    with pytest.warns(UserWarning, match="go by position"):
        first.update(table({"dose": Y, "weight": Y, "height": Y}), b)


def test_a_stream_of_labelled_rows():
    frame, stream = pd.DataFrame(COLUMNS), StreamingLstsq()
    with pytest.raises(LinAlgError, match="NaN"):  # and its names are not kept
        stream.update(pd.DataFrame(A * np.nan, columns=list("abc")), Y)
    stream.update(frame[:2], Y[:2])
    for i in range(2, 6):
        stream.update(frame.iloc[i, ::-1], Y[i])
    assert_allclose(stream.solve(), geninv.solve(A, Y))
    lags, series = StreamingLstsq(), pd.Series(Y)
    for t in range(2, 6):
        lags.update(series[t - 2 : t], series[t])
    assert_allclose(lags.solve(), geninv.solve(np.c_[Y[:4], Y[1:5]], Y[2:]))


def test_none_of_them_is_imported(python):
    script = "import sys, geninv; geninv.regress([[1], [2]], [1, 2]); print(*sys.modules)"
    assert not {"pandas", "polars", "pyarrow", "xarray"} & set(python("-c", script).split())


WEEK = pd.date_range("2020", periods=8)
DATE_TABLES = {
    "seconds": pd.DataFrame({"t": WEEK.as_unit("s")}),
    "nanoseconds": pd.DataFrame({"t": WEEK.as_unit("ns")}),
    "date objects": pd.DataFrame({"t": WEEK.date}),
    "polars": pl.DataFrame({"t": WEEK.date.tolist()}),
}


@pytest.mark.filterwarnings("ignore:column 't' of a holds dates")
@pytest.mark.parametrize("later", DATE_TABLES)
@pytest.mark.parametrize("first", DATE_TABLES)
def test_dates_keep_their_first_unit(first, later):
    first, later, y = DATE_TABLES[first], DATE_TABLES[later], np.arange(8.0)
    fit = pickle.loads(pickle.dumps(geninv.regress(first, y, intercept=True)))
    assert_allclose(fit.predict(later), y, atol=1e-9)
    stream = pickle.loads(pickle.dumps(StreamingLstsq().update(first[:4], y[:4])))
    assert_allclose(stream.update(later[4:], y[4:]).solve(), geninv.solve(first, y))


@pytest.mark.filterwarnings("ignore:column 't' of a holds dates")
def test_streams_that_count_dates_differently_are_not_merged():
    first, second = (
        StreamingLstsq().update(DATE_TABLES[unit], np.ones(8))
        for unit in ("seconds", "nanoseconds")
    )
    before = first.solve()
    with pytest.raises(ValueError, match="'t' of a are counted in s in one stream and in ns"):
        first.merge(second)
    assert first.solve() == before


def test_a_numbered_series_is_no_row_with_further_columns():
    fit = geninv.regress(pd.DataFrame(np.arange(5.0)), np.arange(5.0), intercept=True)
    with pytest.raises(LinAlgError, match=r"a\.to_frame\(\)"):
        fit.predict(pd.Series([10.0, 20, 30]))


def test_a_dataset_has_rows_and_labels():
    table = xr.Dataset({"u": ("t", [1.0, 2, 4]), "v": ("t", [1.0, 0, 1])}, {"t": [7, 8, 9]})
    fit = geninv.regress(table, [3.0, 2, 6])
    assert_allclose(fit.predict(table[["v", "u"]].isel(t=2)), 6)
    with pytest.warns(UserWarning, match="another order"):
        geninv.factor(table).solve(pd.Series([1.0, 2, 3], [9, 8, 7]))


def test_repeated_labels_get_no_advice_to_reindex():
    a = pd.DataFrame({"u": [1.0, 2, 3]}, [0, 0, 1])
    with pytest.raises(ValueError, match="labels repeat") as caught:
        geninv.regress(a, a["u"][::-1])
    assert "reindex" not in str(caught.value)
