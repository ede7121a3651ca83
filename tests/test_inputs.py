"""pinv takes all that NumPy's takes, and gives the same kind of result."""

import sysconfig

import geninv
import numpy as np
import pandas as pd
import pytest
from contract import assert_pinv
from matrices import gaussian

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]


def assert_like_numpy(a, **options):
    x, expected = geninv.pinv(a, **options), np.linalg.pinv(a, **options)
    assert type(x) is type(expected)
    x, expected = np.asarray(x), np.asarray(expected)
    assert (x.shape, x.dtype) == (expected.shape, expected.dtype)
    tolerance = 1e-4 if x.dtype.char in "fF" else 1e-10
    np.testing.assert_allclose(x, expected, atol=tolerance * abs(expected).max(initial=0))


def unaligned(a):
    result = np.ndarray(a.shape, a.dtype, bytearray(a.nbytes + 1), offset=1)
    result[...] = a
    return result


def field_of_records(a):
    records = np.zeros(a.shape, [("value", a.dtype), ("other", a.real.dtype)])
    records["value"] = a
    return records["value"]


LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "block": lambda a: a[..., 1:, 1:],
    "steps": lambda a: a[..., ::2, ::3],
    "reversed": np.flip,
    "reversed rows": lambda a: a[..., ::-1, :],
    "one row": lambda a: a[..., :1, ::2],
    "one column": lambda a: a[..., ::-1, 2:3],
    "swapped bytes": lambda a: a.astype(a.dtype.newbyteorder()),
    "unaligned": unaligned,
    "records": field_of_records,
}


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(8, 5), (45, 90), (60, 60), (11, 4, 9), (2, 3, 70, 40)])
def test_layouts(shape, layout, dtype, rng):
    whole = gaussian(rng, *shape, is_complex=np.dtype(dtype).kind == "c").astype(dtype)
    a = LAYOUTS[layout](whole)
    a.flags.writeable = False
    before = a.copy()
    assert_like_numpy(a)
    np.testing.assert_array_equal(a, before)


@pytest.mark.parametrize("shape", [(5, 4), (80, 50), (3, 80, 50), (9, 5, 4)])
def test_zero_strides(shape, rng):
    assert_like_numpy(np.broadcast_to(gaussian(rng, shape[-1]), shape), rcond=1e-10)
    assert_like_numpy(np.broadcast_to(gaussian(rng, shape[-2], 1), shape), rcond=1e-10)
    assert_like_numpy(np.broadcast_to(gaussian(rng, *shape[-2:]), shape))


def test_overlapping_rows(rng):
    assert_like_numpy(np.lib.stride_tricks.sliding_window_view(gaussian(rng, 300), 40))


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.int64])
def test_integers(dtype):
    a = np.array([[1, 0, 1], [0, 1, 1]], dtype)
    assert_like_numpy(a)
    np.testing.assert_array_equal(geninv.pinv(a, rtol=None), geninv.pinv(a))
    assert geninv.pinv(a[:0]).dtype == np.float64


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    "shape", [(0, 0), (0, 3), (3, 0), (0, 2, 3), (4, 0, 3), (2, 0, 5, 5), (3, 4)]
)
def test_empty_and_zero(shape, dtype):
    assert_like_numpy(np.zeros(shape, dtype))
    assert not np.any(geninv.pinv(np.zeros(shape, dtype), return_info=True)[1].rank)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_containers(rng, tmp_path):
    a = gaussian(rng, 5, 3)
    np.save(tmp_path / "a.npy", a)
    for wrapped in (a.tolist(), np.matrix(a), pd.DataFrame(a), np.ma.array(a)):
        assert_like_numpy(wrapped)
    x = geninv.pinv(np.load(tmp_path / "a.npy", mmap_mode="r"))
    assert type(x) is np.ndarray  # as in NumPy 2; NumPy 1 gives a memmap that maps no file
    np.testing.assert_allclose(x, np.linalg.pinv(a), atol=1e-11)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(4, 4), (70, 70), (9, 5, 5)])
def test_hermitian_reads_the_lower_triangle_only(shape, order, dtype, rng):
    a = gaussian(rng, *shape, is_complex=np.dtype(dtype).kind == "c").astype(dtype, order=order)
    for shift in (0, 30):
        a += shift * np.eye(shape[-1], dtype=dtype)
        assert_like_numpy(a, hermitian=True)
        spoilt = np.where(np.tri(shape[-1], dtype=bool), a, np.nan)
        np.testing.assert_allclose(
            geninv.pinv(spoilt, hermitian=True), geninv.pinv(a, hermitian=True), atol=1e-5
        )


@pytest.mark.parametrize("rcond", [0, -1, 0.3, np.float32(0.3), np.array(0.3), [0.3], True])
def test_kinds_of_cutoff(rcond, rng):
    assert_like_numpy(gaussian(rng, 4, 6, 5), rcond=rcond)


def test_a_type_with_its_own_pinv_keeps_it():
    class Quantity:
        def __array_function__(self, function, types, args, kwargs):
            return function.__name__

    assert geninv.pinv(Quantity()) == "pinv"
    assert geninv.lstsq(Quantity(), Quantity()) == "lstsq"


SPELLINGS = {
    "rtol=None": lambda a: geninv.pinv(a, rtol=None),
    "rtol": lambda a: geninv.pinv(a, rtol=1e-6),
    "NumPy scalar": lambda a: geninv.pinv(a, np.float32(1e-6)),
    "integer cutoff": lambda a: geninv.pinv(a, 0),
    "integers": lambda a: geninv.pinv(a.astype(np.int16)),
    "lists": lambda a: geninv.pinv(a.astype(int).tolist()),
    "scipy": lambda a: geninv.scipy.pinv(a),
    "solve": lambda a: geninv.solve(a.tolist(), np.eye(len(a), dtype=int), rtol=None),
    "lstsq": lambda a: geninv.lstsq(a, np.eye(len(a)).tolist(), np.float64(1e-9))[0],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_ordinary_small_call_goes_straight_to_the_core(spelling, monkeypatch, rng):
    if spelling in ("lists", "solve", "lstsq") and sysconfig.get_config_var("Py_GIL_DISABLED"):
        pytest.skip("without the GIL, lists are left to NumPy")
    a = np.round(9 * gaussian(rng, 6, 7))
    monkeypatch.delattr(geninv._inputs, "as_matrices")
    assert_pinv(a, SPELLINGS[spelling](a), 6)


@pytest.mark.parametrize(
    "rows", [[[1, 2.5], [True, 4]], [[2**62, 0], [0, 2**62]], [[1j, 2], [3, 4]], [[np.float32(1)]]]
)
def test_lists_are_read_as_numpy_reads_them(rows):
    x, expected = geninv.pinv(rows), np.linalg.pinv(rows)
    assert x.dtype == expected.dtype
    np.testing.assert_allclose(x, expected, rtol=1e-12)
