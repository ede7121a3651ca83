"""A unit is carried to the result rightly, or refused. So is a mask."""

import astropy.table
import astropy.units
import dask.array as da
import geninv
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import unyt

A, B = np.array([[2.0, 1], [1, 3]]), np.array([1.0, 2])


class Wrapper:
    """Holds an array and a unit, as pint's Quantity does."""

    def __init__(self, magnitude, units):
        self.magnitude, self.units = magnitude, units

    def __array__(self, dtype=None, copy=None):
        return self.magnitude


class Tagged(np.ndarray):
    """Copies its unit to every array made from it, and has no __array_function__."""

    def __array_finalize__(self, source):
        self.unit = getattr(source, "unit", "m")


class Labelled:
    """Holds any array, and serves its labels as attributes, as xarray's DataArray does."""

    def __init__(self, data):
        self.data = data

    def __getattr__(self, name):
        if name == "units":
            return "a mere label"
        raise AttributeError(name)

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.data)


IN_METRES = {
    "astropy": lambda x: x * astropy.units.m,
    "unyt": lambda x: x * unyt.m,
    "subclass": lambda x: x.view(Tagged),
    "wrapper": lambda x: Wrapper(x, "m"),
    "list": lambda x: list(x * astropy.units.m),
    "nested lists": lambda x: [list(row) for row in np.atleast_2d(x) * unyt.m],
    "labelled": lambda x: Labelled(x * astropy.units.m),
    "dask": lambda x: da.from_array(x * astropy.units.m, asarray=False),
}
WITHOUT_TWIN = {
    "solve": lambda a: geninv.solve(a, B),
    "cholesky": geninv.full_rank_cholesky,
    "update's a": lambda a: geninv.StreamingLstsq().update(a, B).solve(),
    "update's b": lambda b: geninv.StreamingLstsq().update(A, b).solve(),
}
WITH_OUR_OPTIONS = {
    "method": lambda a: geninv.pinv(a, method="qr"),
    "return_info": lambda a: geninv.pinv(a, return_info=True),
}


@pytest.mark.parametrize("kind", IN_METRES)
@pytest.mark.parametrize("name", WITHOUT_TWIN | WITH_OUR_OPTIONS)
def test_a_unit_is_refused(name, kind):
    call, a = (WITHOUT_TWIN | WITH_OUR_OPTIONS)[name], IN_METRES[kind](A)
    with pytest.raises(TypeError, match="strip the units"):
        call(a)
    with geninv.patch(), pytest.raises(TypeError, match="strip the units"):
        call(a)


@pytest.mark.parametrize(("units", "name"), [(astropy.units, "unit"), (unyt, "units")])
def test_a_unit_is_carried(units, name):
    a, b, x = A * units.m, B * units.s, np.linalg.solve(A, B)
    for result, values, unit in [
        (geninv.pinv(a, workers=2), np.linalg.inv(A), units.m**-1),
        (geninv.lstsq(a, b)[0], x, units.s / units.m),
        (geninv.lstsq(A, b)[0], x, units.s),
        (geninv.solve(A, b), x, units.s),
    ]:
        assert getattr(result, name) == unit
        np.testing.assert_allclose(result.value, values)


@pytest.mark.parametrize("kind", ["wrapper", "list", "labelled", "dask"])
def test_solve_refuses_a_unit_of_b_that_it_cannot_carry(kind):
    with pytest.raises(TypeError, match="b has the unit m"):
        geninv.solve(A, IN_METRES[kind](B))


def test_a_unit_that_numpy_gets_wrong_is_refused_except_under_the_patch():
    a = A.view(Tagged)
    expected = np.linalg.pinv(a).unit
    with geninv.patch():
        assert np.linalg.pinv(a).unit == expected
    for call in (lambda: geninv.pinv(a), lambda: geninv.lstsq(A, a)):
        with pytest.raises(TypeError, match="strip the units"):
            call()


def test_a_table_column_passes_on_its_unit_only_to_its_own_shape():
    square, column = astropy.table.Column(A, unit="m"), astropy.table.Column(B, unit="s")
    assert geninv.solve(A, column).unit == "s"
    assert type(geninv.lstsq(A[:, :1], column)[0]) is np.ndarray
    for call in (lambda: geninv.pinv(square), lambda: geninv.solve(A[:, :1], column)):
        with pytest.raises(TypeError, match="strip the units"):
            call()


def test_a_unit_is_dropped_where_the_twin_drops_it():
    a = A * astropy.units.m
    for ours, theirs in [
        (geninv.scipy.pinv(a), scipy.linalg.pinv(a)),
        (geninv.scipy.pinvh(a), scipy.linalg.pinvh(a)),
        (geninv.pinv(list(a)), np.linalg.pinv(list(a))),
    ]:
        assert type(ours) is type(theirs) is np.ndarray
        np.testing.assert_allclose(ours, theirs)


def test_a_scaled_pure_number_is_a_unit():
    with pytest.raises(TypeError, match="unit %"):
        geninv.solve(A * astropy.units.percent, B)


@pytest.mark.parametrize(
    "call",
    [*WITHOUT_TWIN.values(), lambda b: geninv.solve(A, b), geninv.scipy.pinv, geninv.scipy.pinvh],
)
def test_masked_entries_are_refused(call):
    with pytest.raises(ValueError, match="masked"):
        call(np.ma.masked_equal(A, 3))
    np.testing.assert_allclose(call(np.ma.masked_equal(A, 99)), call(A))


def test_masked_entries_in_lists_are_refused():
    masked = np.ma.masked_equal(A, 3)
    for a in (list(masked), [list(row) for row in masked]):
        with pytest.raises(ValueError, match="masked"):
            geninv.solve(a, B)


def test_pinv_and_lstsq_ignore_a_mask_as_numpy_does():
    a = np.ma.masked_equal(A, 3)
    np.testing.assert_allclose(geninv.pinv(a).data, np.linalg.pinv(a).data)
    np.testing.assert_allclose(geninv.lstsq(a, B)[0], np.linalg.lstsq(a, B, rcond=None)[0])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", WITHOUT_TWIN)
@pytest.mark.parametrize(
    "container",
    [
        np.matrix,
        Labelled,
        da.from_array,
        lambda a: pd.DataFrame(a, columns=["unit", "units"]),
        lambda a: a * astropy.units.one,
        lambda a: a * unyt.dimensionless,
    ],
)
def test_containers_without_a_unit_are_taken(container, name):
    call = WITHOUT_TWIN[name]
    np.testing.assert_allclose(np.asarray(call(container(A))), call(A))
