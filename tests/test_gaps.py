"""A gap is explained, also where it comes from the way that a file was saved."""

import io

import geninv
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose

LINES = ["u,v,y", "1,3,-5.5", "4,1,0", "2,0,1", "8,2,0", "5,6,-9.5"]
COEF = [0.5, -2]
each_reader = pytest.mark.parametrize(
    "reader", [pd.read_csv, pl.read_csv], ids=["pandas", "polars"]
)


def read(reader, lines):
    """The design and the series: the third column, and all the others."""
    table = reader(io.BytesIO("\n".join(lines).encode()))
    names = list(table.columns)
    return table[names[:2] + names[3:]], table[names[2]]


@each_reader
def test_a_gap_in_the_design(reader):
    a, y = read(reader, [*LINES[:3], "7,,1", ",,", *LINES[3:]])
    for call in geninv.regress, geninv.rolling_solve:
        with pytest.raises(LinAlgError, match=r"Column '[uv]' of a has a gap in row.*skipna=True"):
            call(a, y)
    for call in geninv.solve, geninv.StreamingLstsq().update, lambda a, _: geninv.factor(a):
        with pytest.raises(LinAlgError, match=r"Column 'v' of a has a gap in row 2; drop such"):
            call(a[:3], y[:3])
    assert_allclose(geninv.regress(a, y, skipna=True).coef, COEF)


def test_gaps_in_arrays_and_weights():
    a = np.c_[np.ones(3), [1, np.nan, 2]]
    for y in np.ones(3), np.ones((9, 3)):
        with pytest.raises(LinAlgError, match="Column 1 of a has a gap in row 1; skipna=True"):
            geninv.regress(a, y)
    with pytest.raises(ValueError, match=r"weights\[1\] is nan.*skipna=True"):
        geninv.regress(a[:, :1], np.ones(3), weights=a[:, 1])
    with pytest.raises(LinAlgError, match=r"Column 'u' of a is infinite in row 1$"):
        geninv.regress(pd.DataFrame({"u": [1, np.inf]}), [1, 2])


@each_reader
def test_commas_at_the_ends_of_lines(reader):
    a, y = read(reader, [line + "," for line in LINES])
    with pytest.raises(LinAlgError, match=r"is empty, as when each line.*comma"):
        geninv.regress(a, y)
    printed = str(geninv.regress(a, y, skipna=True))
    assert f"no row was left, since the columns {[a.columns[-1]]} are empty" in printed
    assert "deficient" not in printed


@each_reader
def test_another_separator(reader):
    table = reader(io.BytesIO("\n".join(LINES).replace(",", ";").encode()))
    with pytest.raises(TypeError, match=r"'1;3;-5.5'.*separator"):
        geninv.regress(table, np.ones(5))


def test_a_stream_does_not_blame_a_for_a_gap_in_b():
    a = pd.DataFrame({"u": [1, np.nan]})
    with pytest.raises(LinAlgError, match=r"entry \(0, 2\) of b [^.]*$"):
        geninv.StreamingLstsq().update(a, [[1, 1, np.nan], [1, 1, 1]])


def test_padded_numbers():
    lines = [line.replace(",", " , ") for line in LINES]
    assert_allclose(geninv.regress(*read(pd.read_csv, lines)).coef, COEF)
    with pytest.raises(TypeError, match="numbers as text, padded with spaces, such as '1 '"):
        geninv.regress(*read(pl.read_csv, lines))


@each_reader
@pytest.mark.parametrize(
    ("lines", "cause"),
    [(["Trial 4,,", *LINES], "'u' in row 0"), ([*LINES, "Total,12,-14"], "'Total' in row 5")],
)
def test_titles_and_footers(reader, lines, cause):
    with pytest.raises(TypeError, match=f"{cause}, among numbers.*title"):
        geninv.regress(*read(reader, lines))


@pytest.mark.parametrize(
    ("y", "options", "reason"),
    [
        ([1, np.nan, 2], {}, "y has gaps, whose rows skipna=True leaves out"),
        ([1, np.inf, 2], {"skipna": True}, "y is infinite in some row"),
        ([np.nan] * 3, {"skipna": True}, "no row was left, since y is empty"),
        ([1, 2, 3], {"weights": [0, 0, 0]}, "no row was left, since every weight is zero"),
    ],
)
@pytest.mark.parametrize("intercept", [False, True])
def test_a_printed_fit_says_why_it_is_nan(y, options, reason, intercept):
    a = np.arange(3.0)[:, None]
    printed = str(geninv.regress(a, y, intercept=intercept, **options))
    assert printed.splitlines()[-1] == f"The fit is NaN: {reason}."


def test_a_printed_stack_counts_what_is_nan():
    printed = str(geninv.regress(np.ones((2, 1)), [[1, 2], [np.nan, 3], [4, 5]]))
    assert printed.endswith(
        "NaN for 1. In the first: y has gaps, whose rows skipna=True leaves out"
    )
    assert "no degree of freedom" in str(geninv.regress([[1.0]], [2.0]))
