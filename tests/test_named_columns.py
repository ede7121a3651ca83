"""Whatever has named columns or dimensions is matched by name, or the mismatch is named."""

import collections
import io
import pickle
import time

import formulaic
import geninv
import ml_dtypes
import narwhals as nw
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
import unyt
import xarray as xr
from astropy.table import Table
from geninv import StreamingLstsq
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose

FRAME = pd.DataFrame({"u": [1.0, 4, 2, 8, 5, 7], "v": [3, 1, 0, 2, 6, 1]})
A, COEF = FRAME.to_numpy(), [0.5, -2]
Y = A @ COEF


def formula(frame):
    return "0 + " + " + ".join(frame.columns)


def to_polars(frame):
    return pl.DataFrame(frame.to_dict("list"))


def to_arrow(frame):
    return pa.table(frame.to_dict("list"))


KINDS = {
    "formulaic": lambda f: formulaic.model_matrix(formula(f), f),
    "formulaic array": lambda f: formulaic.model_matrix(formula(f), f, output="numpy"),
    "formulaic on polars": lambda f: formulaic.model_matrix(formula(f), to_polars(f)),
    "patsy": lambda f: patsy.dmatrix(formula(f), f),
    "narwhals on pandas": nw.from_native,
    "narwhals on pyarrow": lambda f: nw.from_native(to_arrow(f)),
    "polars struct": lambda f: to_polars(f).to_struct(),
    "arrow struct": lambda f: to_arrow(f).to_struct_array().combine_chunks(),
    "record array": lambda f: f.to_records(index=False),
    "structured array": lambda f: np.asarray(f.to_records(index=False)),
    "astropy": lambda f: Table(f.to_dict("list")),
    "named tuples": lambda f: list(f.itertuples(index=False)),
    "list of rows": lambda f: [row for _, row in f.iterrows()],
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_columns_in_another_order(kind):
    table, swapped = kind(FRAME), kind(FRAME[["v", "u"]])
    assert_allclose(geninv.regress(table, Y).predict(FRAME[["v", "u"]]), Y)
    assert_allclose(geninv.regress(FRAME, Y).predict(swapped), Y)
    assert_allclose(StreamingLstsq().update(table, Y).update(swapped, Y).solve(), COEF)
    assert_allclose(geninv.solve(table, swapped), [[0, 1], [1, 0]], atol=1e-14)


def test_one_row_in_another_order():
    fit, swapped = geninv.regress(FRAME, Y), FRAME[["v", "u"]]
    for row in swapped.to_records()[1], list(swapped.itertuples())[1]:
        assert fit.predict(row) == pytest.approx(Y[1])
    row = list(swapped.itertuples(index=False))[1]
    assert_allclose(StreamingLstsq().update(FRAME, Y).update(row, Y[1]).solve(), COEF)
    with pytest.warns(UserWarning, match=r"\['u', 'v'\] are missing"):
        assert fit.predict(collections.namedtuple("Point", "x y")(*A[1])) == pytest.approx(Y[1])
    with pytest.warns(UserWarning, match="different orders"):
        fit.predict([FRAME, swapped])


def test_a_table_of_an_unknown_library():
    class Matrix:
        columns = "v", "u"

        def __array__(self, dtype=None, copy=None):
            return A[:, ::-1]

    assert_allclose(geninv.regress(FRAME, Y).predict(Matrix()), Y)


def test_wrapped_rows_in_another_order_get_a_warning_only():
    with pytest.warns(UserWarning, match="another order"):
        geninv.regress(nw.from_native(FRAME), pd.Series(Y)[::-1])
    assert_allclose(geninv.regress(KINDS["formulaic"](FRAME), pd.Series(Y, Y)).coef, COEF)


def test_names_may_repeat():
    for table in FRAME.set_axis(["u", "u"], axis=1), pa.table(list(A.T), names=["u", "u"]):
        assert_allclose(geninv.regress(table, Y).predict(table), Y)


def test_lazy_tables_are_told_to_collect():
    for table, method in [
        (nw.from_native(to_polars(FRAME).lazy()), "collect"),
        (to_arrow(FRAME).to_reader(), "read_all"),
    ]:
        with pytest.raises(TypeError, match=rf"collect it, and pass a\.{method}\(\)"):
            geninv.regress(FRAME, Y).predict(table)
        assert_allclose(geninv.solve(getattr(table, method)(), Y), COEF)


@pytest.mark.slow
def test_narwhals_waits_for_a_table(python):
    script = "import sys, geninv; geninv.regress([[1], [2]], (1, 2)).predict(range(1)); "
    assert "narwhals" not in python("-c", script + "print(*sys.modules)").split()


def test_a_stored_index_is_no_regressor():
    indexed = FRAME.set_index(pd.Index([5, 3, 9, 1, 0, 7]))
    unnamed, named = pa.Table.from_pandas(indexed), pa.Table.from_pandas(indexed.rename_axis("id"))
    for table in unnamed, named, named.to_batches()[0], pl.from_arrow(unnamed):
        assert_allclose(geninv.regress(table, Y).coef, COEF)


@pytest.mark.parametrize("dtype", [pl.Int8, pl.UInt16, pl.Int128])
def test_integers_with_a_null_are_double(dtype):
    table = to_polars(FRAME).cast(dtype).vstack(to_polars(FRAME).cast(dtype).clear(1))
    fit = geninv.regress(table[["u"]], table["v"], skipna=True)
    assert fit.coef.dtype == np.float64
    assert_allclose(fit.coef, geninv.solve(A[:, :1], A[:, 1]), rtol=1e-14)


def test_bfloat16():
    a, y = A.astype(ml_dtypes.bfloat16), Y.astype(ml_dtypes.bfloat16)
    mixed = xr.Dataset({"u": ("t", a[:, 0]), "v": ("t", FRAME["v"].to_numpy())})
    for design in a, mixed:
        fit = geninv.regress(design, y, weights=abs(y) + abs(y[0]), skipna=True)
        assert_allclose([fit.predict(design), fit.predict(A)], [Y, Y])
    assert_allclose(geninv.rolling_solve(a, y, intercept=True)[-1, 1:], COEF)
    assert_allclose(geninv.pinv(a), np.linalg.pinv(A))
    assert_allclose(StreamingLstsq().update(a, y).solve(), COEF)


def test_variables_of_other_types_than_numpys():
    table = xr.Dataset.from_dataframe(FRAME.astype({"u": "float32[pyarrow]", "v": "Int16"}))
    assert_allclose(geninv.regress(table, Y).coef, COEF, rtol=1e-5)
    assert_allclose(geninv.solve(A, table["u"]), [1, 0], atol=1e-14)
    hours = pd.date_range("2024-03-31", periods=6, freq="60min", tz="Europe/Paris").as_unit("s")
    for table in (
        xr.Dataset.from_dataframe(pd.DataFrame({"t": hours})),
        xr.Dataset({"t": ("i", hours)}),
    ):
        with pytest.warns(UserWarning, match="seconds"):
            assert_allclose(geninv.regress(table, range(6), intercept=True).coef[1], 1 / 3600)


def test_units_and_masks_inside_a_table():
    metres = unyt.unyt_array(A[:, 0], "m")
    for table in xr.Dataset({"u": ("t", metres)}), Table({"u": A[:, 0]}, units={"u": "m"}):
        with pytest.raises(TypeError, match=r"a\['u'\] has the unit m"):
            geninv.regress(table, Y)
    masked = np.genfromtxt(io.StringIO("u,v\n1,2\n3,\n"), delimiter=",", names=True, usemask=True)
    with pytest.raises(ValueError, match=r"a\['v'\] has masked entries"):
        geninv.regress(masked, [1, 2])


def cube(rng, *dims):
    sizes = [6 if dim == "t" else 2 for dim in dims]
    return xr.DataArray(rng.random(sizes), dims=dims, coords={dims[0]: range(sizes[0])})


def test_stacked_dimensions_must_agree(rng):
    y, w = cube(rng, "lat", "lon", "t"), cube(rng, "lat", "lon", "t")
    fit = geninv.regress(A, y, weights=w[0].drop_vars("lat"))
    assert_allclose(fit.coef, geninv.regress(A, y.values, weights=w.values[0]).coef)
    for a, options in [
        (A, {"weights": w.transpose("lon", "lat", "t")}),
        (A, {"weights": w[:, 0]}),
        (A, {"alpha": w[:, 0, 0]}),
        (A, {"rcond": w[..., 0].T}),
        (cube(rng, "lon", "lat", "t", "c"), {}),
    ]:
        with pytest.raises(ValueError, match=r"stacked along.*\('lat', 'lon'\)"):
            geninv.regress(a, y, **options)
    with pytest.raises(ValueError, match=r"the fit is stacked along \('lat', 'lon'\)"):
        fit.predict(cube(rng, "lon", "lat", "t", "c"))
    with pytest.warns(UserWarning, match="stacked along"):
        geninv.regress(A, y, weights=w.rename(lon="depth"))
    with pytest.warns(UserWarning, match="labels of 'lat' in another order"):
        geninv.regress(A, y, weights=w[::-1])


def test_a_transposed_array_is_matched_by_its_dimensions():
    plain = xr.DataArray(A, dims=("t", "c"))
    labelled = plain.assign_coords(c=["u", "v"])
    for design, new in (plain, plain), (labelled, labelled[:, ::-1]), (FRAME, labelled[:, ::-1]):
        fit = pickle.loads(pickle.dumps(geninv.regress(design, Y)))
        assert_allclose(fit.predict(new[:2].T), Y[:2])
    assert_allclose(StreamingLstsq().update(FRAME, Y).update(labelled[:2].T, Y[:2]).solve(), COEF)
    with pytest.warns(UserWarning, match=r"a\.transpose\(..., 't', 'c'\)"):
        geninv.regress(plain[:2].T, xr.DataArray(Y[:2], dims="t"))
    unnamed = geninv.regress(xr.DataArray(A), Y)
    assert_allclose(unnamed.predict(xr.DataArray([A, A])), [Y, Y])


def test_a_dataset_with_a_further_dimension():
    table = xr.Dataset(coords={"depth": [1, 2], "t": range(6)}).assign(u=("t", A[:, 0]))
    with pytest.warns(UserWarning, match=r"a\.indexes\['t'\]"):
        geninv.regress(table, table["u"][::-1])


DAYS = pd.DataFrame({"t": pd.date_range("2024", periods=6).as_unit("s"), "u": A[:, 0]})


@pytest.mark.filterwarnings("ignore:.*holds dates")
def test_rows_and_arrays_keep_the_unit_of_dates():
    y, finer = np.arange(6.0), DAYS.astype({"t": "M8[ns]"})
    array = xr.DataArray(finer[["t"]].to_numpy(), dims=("i", "c"))
    fit = geninv.regress(DAYS[["t"]], y, intercept=True)
    for new in array, array.assign_coords(c=["t"]):
        assert_allclose(fit.predict(new), y, atol=1e-9)
        assert fit.predict(new[2]) == pytest.approx(2)
        assert_allclose(geninv.regress(new, y, intercept=True).predict(DAYS[["t"]]), y, atol=1e-9)
    assert fit.predict(finer[["t"]].iloc[2]) == pytest.approx(2)
    assert geninv.regress(DAYS, y, intercept=True).predict(finer.iloc[2]) == pytest.approx(2)
    stream = StreamingLstsq().update(DAYS[:5], y[:5]).update(finer.iloc[5], y[5])
    assert_allclose(stream.solve(), geninv.solve(DAYS, y))
    with pytest.raises(ValueError, match="counted in s in one stream and in ns"):
        StreamingLstsq().update(DAYS[["t"]], y).merge(StreamingLstsq().update(array, y))


def test_missing_columns_are_refused_in_linear_time():
    table = pd.DataFrame(np.ones((1, 30_000))).add_prefix("c")
    fit, start = geninv.regress(table, [1.0]), time.process_time()
    with pytest.raises(ValueError, match=r"'c9'\] and 90 more are missing"):
        fit.predict(table.iloc[:, 100:])
    assert time.process_time() - start < 2  # comparing all pairs takes ten times that


def test_a_column_is_no_row():
    with pytest.raises(LinAlgError, match=r"a\.to_frame\(\)"):
        geninv.regress(FRAME[["u"]], Y).predict(FRAME["u"])
