"""regress(groups=): each group is fitted as it would be alone."""

import datetime
import pickle
import tracemalloc
from pathlib import Path

import geninv
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matrices import gaussian
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal

BY_GROUP = "coef", "stderr", "rss", "dof", "rank", "r2", "cov", "determined"


def assert_as_alone(a, y, labels, weights=None, tolerance=1e-8, **options):
    fit = geninv.regress(a, y, groups=labels, weights=weights, **options)
    fitted = pickle.loads(pickle.dumps(fit)).predict(a, groups=labels)
    close = {"rtol": tolerance, "atol": tolerance / 100}
    for place, label in enumerate(fit.groups):
        rows = labels == label
        own = None if weights is None else weights[..., rows]
        alone = geninv.regress(a[..., rows, :], y[..., rows], weights=own, **options)
        index = (slice(None),) * np.ndim(alone.rank) + (place,)
        for field in BY_GROUP:
            if (expected := getattr(alone, field)) is not None:
                assert getattr(fit, field).dtype == np.asarray(expected).dtype
                assert_allclose(getattr(fit, field)[index], expected, **close, err_msg=field)
        for field in "leverage", "loo":
            if (expected := getattr(alone, field)) is not None:
                assert_allclose(getattr(fit, field)[..., rows], expected, **close, err_msg=field)
        assert_allclose(fitted[..., rows], alone.predict(a[..., rows, :]), **close)
    return fit


def uneven_labels(rng):
    sizes = [1, 2, 4, 5, *[9] * 10, *[10] * 3, 11, 40, 45, 2500]
    return rng.permutation(np.repeat(7 * np.arange(len(sizes)), sizes))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": True, "leverage": True, "loo": True, "cov": True},
        {"intercept": True, "alpha": 0.3, "robust": "HC3"},
        {"alpha": np.array([[0], [0.1], [30]]), "cov": "unscaled", "workers": 2},
        {"rtol": None, "robust": "HC1"},
        {"rcond": np.array([1e-9, 0.3])},
    ],
    ids=list,
)
@pytest.mark.parametrize("has_weights", [False, True])
def test_each_group_is_fitted_as_it_would_be_alone(has_weights, options, rng):
    labels = uneven_labels(rng)
    a, y = gaussian(rng, len(labels), 3), gaussian(rng, 2, len(labels))
    a[labels == 35, 2] = a[labels == 35, 0]
    a[labels == 42, 1] = 5
    y[1, rng.choice(len(labels), 100)] = y[0, labels == 49] = a[17, 0] = np.nan
    weights = rng.integers(0, 9, len(labels)) if has_weights else None
    assert_as_alone(a, y, labels, weights, skipna=True, **options)


@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 1e-3), ("c16", 1e-8)])
def test_stacked_designs_of_other_types(dtype, tolerance, rng):
    labels = uneven_labels(rng)
    a, y = (gaussian(rng, 2, len(labels), *n, is_complex="c" in dtype) for n in ([2], []))
    assert_as_alone(a.astype(dtype), y.astype(dtype), labels, None, tolerance, intercept=True)


def test_each_group_has_its_own_origin(rng):
    labels = rng.permutation(np.repeat([0, 1, 2, 3], [8, 8, 9, 30]))
    ticks = rng.integers(0, 1000, len(labels))
    a = (ticks + np.array([2**62, 2**58, 2**40, 0])[labels])[:, None]
    y = 3.0 * ticks + labels
    fit = assert_as_alone(a, y + gaussian(rng, len(y)), labels, intercept=True)
    assert_allclose(fit.predict(a[0], groups=labels[0]), y[0], atol=5)
    assert_allclose(geninv.regress(a, y, groups=labels, intercept=True).coef[:, 1], 3, rtol=1e-12)


WORDS = ["mid", "low", "top", "low", "mid", "top"]
RANKED = ["top", "unused", "mid", "low"]
DAYS = np.array(["2001-01-02", "2001-01-01", "2001-01-03"] * 2, "M8[D]")[[0, 1, 2, 1, 0, 2]]
NUMBERS = np.array([1, 0, 2, 0, 1, 2])


@pytest.mark.parametrize(
    "labels",
    [
        WORDS,
        np.array(WORDS),
        np.array(WORDS, bytes),
        pd.Series(WORDS),
        pd.Index(WORDS),
        pd.DataFrame({"level": WORDS}),
        pd.Categorical(WORDS, RANKED),
        pl.Series(WORDS),
        pl.Series(WORDS, dtype=pl.Categorical),
        pl.DataFrame({"level": WORDS}),
        pa.array(WORDS),
        pa.chunked_array([WORDS[:2], WORDS[2:]]).dictionary_encode(),
        xr.DataArray(WORDS),
        list(zip(WORDS, NUMBERS.tolist(), strict=True)),
        pd.MultiIndex.from_arrays([WORDS, NUMBERS]),
        NUMBERS.tolist(),
        (NUMBERS * 100 - 100).astype(np.int8),
        NUMBERS.astype(np.uint64) + np.uint64(2**64 - 4),
        [2**70 + x for x in NUMBERS.tolist()],
        NUMBERS / 3,
        pd.array(NUMBERS, "Int64"),
        pd.cut(NUMBERS, 3),
        DAYS,
        DAYS.tolist(),
        pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"),
        pd.Series(DAYS).dt.to_period("D"),
        pl.Series(DAYS),
    ],
    ids=lambda x: type(x).__name__,
)
def test_labels_of_any_kind(labels):
    a = np.ones((6, 1))
    fit = geninv.regress(a, 1.0 * NUMBERS, groups=labels)
    assert_allclose(fit.coef[:, 0], [0, 1, 2])
    assert_allclose(fit.predict(a, groups=labels), NUMBERS)
    assert_allclose(fit.predict(a[:3], groups=fit.groups), [0, 1, 2])


@pytest.mark.parametrize(
    "labels",
    [
        pd.Categorical(WORDS, RANKED, ordered=True),
        pd.Series(pd.Categorical(WORDS, RANKED, ordered=True)),
        pl.Series(WORDS, dtype=pl.Enum(RANKED)),
        pa.array(pd.Categorical(WORDS, RANKED, ordered=True)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_ordered_categories_keep_their_order(labels):
    fit = geninv.regress(np.ones((6, 1)), 1.0 * NUMBERS, groups=labels)
    assert list(fit.groups) == ["top", "mid", "low"]
    assert_allclose(fit.predict(np.ones((6, 1)), groups=WORDS), NUMBERS)


def test_dates_are_known_in_any_unit():
    fit = geninv.regress(np.ones((6, 1)), 1.0 * NUMBERS, groups=DAYS.astype("M8[ns]"))
    for label in DAYS[0], datetime.date(2001, 1, 2), pd.Timestamp("2001-01-02"):
        assert_allclose(fit.predict([1], groups=label), 1)
    with pytest.raises(ValueError, match="does not know"):
        fit.predict([1], groups=int(fit.groups[0].astype(np.int64)))


@pytest.mark.parametrize(
    "labels",
    [
        [1.0, np.nan, 2, 2],
        ["a", np.nan, "b", "b"],
        [1, None, 2, 2],
        np.ma.array([1, 1, 2, 2], mask=[0, 1, 0, 0]),
        np.array(["2001", "NaT", "2002", "2002"], "M8[Y]"),
        pd.array([1, None, 2, 2], "Int64"),
        pd.array([False, None, True, True], "boolean"),
        pd.Series(["a", None, "b", "b"], dtype="string"),
        pd.Series(["a", None, "b", "b"], dtype="category"),
        pl.Series([1, None, 2, 2]),
        pl.Series(["a", None, "b", "b"], dtype=pl.Categorical),
        pa.array(["a", None, "b", "b"]),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_missing_label(labels):
    a, y = np.ones((4, 1)), np.arange(4.0)
    with pytest.raises(ValueError, match="groups has no label in row 1"):
        geninv.regress(a, y, groups=labels)
    fit = geninv.regress(a, y, groups=labels, skipna=True, leverage=True, loo=True)
    assert_allclose(fit.predict(a, groups=labels), [0, np.nan, 2.5, 2.5])
    assert_allclose(fit.leverage, [1, 0, 0.5, 0.5])
    assert_allclose(fit.loo[1:], [np.nan, -1, 1])


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        ([1, 1, 2], ValueError, r"shape \(3,\).* 4 rows"),
        (np.ones((2, 4)), ValueError, r"shape \(2, 4\)"),
        (7, ValueError, r"shape \(\)"),
        ("firm", ValueError, r"table\['firm'\]"),
        (pd.DataFrame(np.ones((4, 2))), ValueError, "table of 2 columns"),
        ([1, "1", 2, 2], TypeError, "cannot be ordered"),
        (np.ones(4) * 1j, TypeError, "cannot be ordered"),
        ([{}, {}, {}, {}], TypeError, "cannot be ordered"),
        (pd.Series([1, 1, 2, 2], index=[3, 2, 1, 0]), ValueError, "different indexes"),
    ],
)
def test_bad_groups(labels, error, message):
    with pytest.raises(error, match=message):
        geninv.regress(pd.DataFrame({"x": np.ones(4)}), np.arange(4.0), groups=labels)


def test_bad_predictions():
    a, y = np.ones((4, 1)), np.ones((2, 4))
    fit = geninv.regress(a, y, groups=["east"] * 4)
    for groups, message in [
        (None, "needs groups"),
        (["east"], "each of the 4 rows"),
        (["east", "north", "east", "east"], r"does not know: \['north'\]"),
        (["east", None, "east", "east"], "no label in row 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.predict(a, groups=groups)
    with pytest.raises(LinAlgError, match="do not broadcast"):
        fit.predict(np.ones((3, 4, 1)), groups=["east"] * 4)
    with pytest.raises(ValueError, match="no groups"):
        geninv.regress(a, y).predict(a, groups=["east"] * 4)


def test_a_gap_is_named_by_its_row_in_the_table(rng):
    table = pd.DataFrame(gaussian(rng, 30, 2), columns=["size", "age"])
    table.loc[17, "age"] = np.nan
    with pytest.raises(LinAlgError, match=r"\(17, 1\).*'age' of a has a gap in row 17"):
        geninv.regress(table, np.ones(30), groups=np.arange(30) % 4)


def test_no_rows_and_no_groups():
    for rows, labels in (0, []), (2, [None, None]):
        fit = geninv.regress(np.ones((rows, 3)), np.ones(rows), groups=labels, skipna=True)
        assert fit.coef.shape == (0, 3)
        assert repr(fit) == "Fit of 0 groups, with 3 coefficients each"


def test_memory_is_linear_in_the_rows_however_uneven_the_groups(rng):
    labels = np.r_[np.zeros(50_000, int), np.arange(50_000) // 2 + 1]
    a, y = gaussian(rng, len(labels), 1), gaussian(rng, len(labels))
    tracemalloc.start()
    geninv.regress(a, y, groups=labels, leverage=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * y.nbytes


def test_a_printed_fit_shows_the_first_and_last_groups():
    labels = np.repeat([f"g{i:02}" for i in range(20)], 3)
    table = pd.DataFrame({"x": np.tile([0.0, 1, 2], 20)})
    table.loc[:2, "x"] = 1
    y = 1 + 2 * table["x"].to_numpy()
    y[-1] = np.nan
    lines = repr(geninv.regress(table, y, groups=labels, intercept=True)).splitlines()
    assert lines[0].startswith("Fit of 20 groups, with 2 coefficients each; 1 of deficient rank")
    assert "NaN for 1. In the first: y has gaps" in lines[0]
    assert lines[1].split() == ["intercept", "x", "r2"]
    assert lines[3].split() == ["g01", "1", "2", "1"]
    assert [line.split()[0] for line in lines[6:9]] == ["g04", "...", "g15"]
    assert lines[-1] == "Not determined by the data: intercept (in 1), x (in 1)."
    stacked = repr(geninv.regress(table, [y[::-1]] * 2, groups=labels, skipna=True))
    assert stacked.startswith("Fit of 2 series in 20 groups")
    assert "g04, ..., g15" in stacked


def test_a_fit_from_an_older_release_has_no_groups():
    stored = pickle.loads((Path(__file__).parent / "data" / "results_0_2.pickle").read_bytes())
    values = stored.values() if isinstance(stored, dict) else stored
    fit = next(x for x in values if isinstance(x, geninv.Fit))
    assert fit.groups is None
    assert fit.determined is None
    assert_array_equal(fit.predict(np.eye(len(fit.coef))), fit.coef)
