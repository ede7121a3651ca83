"""geninv.dask on Dask's frames and series, which it must not load."""

import weakref

import dask
import dask.array as da
import dask.dataframe as dd
import geninv
import geninv.dask
import numpy as np
import pandas as pd
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.uniform(1, 2, (30, 4)), columns=["u", "v", "y", "w"])
TABLE["n"], TABLE["flag"] = RNG.integers(9, size=30), RNG.random(30) < 0.5
DESIGN = ["u", "v", "n", "flag"]
A, Y, W = TABLE[DESIGN].to_numpy(float), TABLE["y"].to_numpy(), TABLE["w"].to_numpy()
CUTS = [0, 2, 2, 13, 14, 22, 30]  # one partition is empty, and two are shorter than they are wide

HOLDERS = {
    "same frame": lambda frame, name: frame[name],
    "other partitions": lambda frame, name: dd.from_pandas(TABLE[name], npartitions=2),
    "dask array": lambda frame, name: da.from_array(TABLE[name].to_numpy(), 7),
    "numpy": lambda frame, name: TABLE[name].to_numpy(),
}


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="sync"):
        yield


def logged(table=TABLE):
    """A frame, and the list of the partitions that have been read."""
    reads = []

    def read(i):
        reads.append(i)
        return table[CUTS[i] : CUTS[i + 1]]

    return dd.from_map(read, range(len(CUTS) - 1), meta=table[:0]), reads


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_nothing_is_read_before_compute(holder):
    frame, reads = logged()
    options = {"alpha": [0.0, 2.0], "rtol": None}
    x = geninv.dask.solve(frame[DESIGN], holder(frame, "y"), weights=holder(frame, "w"), **options)
    assert not reads
    assert x.shape == (2, 4)
    assert_allclose(x.compute(), geninv.solve(A, Y, weights=W, **options))


def test_columns_of_a_frame_beside_an_array():
    frame, reads = logged()
    x = geninv.dask.solve(da.from_array(A, 8), frame[["y", "w"]], weights=frame["w"])
    assert not reads
    assert_allclose(x.compute(), geninv.solve(A, np.c_[Y, W], weights=W))


def test_the_inverse_and_stacks_count_the_rows_first():
    frame, reads = logged()
    x = geninv.dask.pinv(frame[DESIGN])
    assert sorted(reads) == list(range(6))
    assert_allclose(x.compute(), np.linalg.pinv(A), atol=1e-13)
    x = geninv.dask.solve(frame[DESIGN], frame["y"], weights=[W, Y])
    assert_allclose(x.compute(), geninv.solve(A, Y, weights=[W, Y]))


def test_a_wide_frame_and_the_cutoff_of_its_rows():
    wide = dd.from_pandas(TABLE[:3], npartitions=2)
    assert_allclose(
        geninv.dask.solve(wide[DESIGN], wide["y"]).compute(), geninv.solve(A[:3], Y[:3])
    )
    a = np.float32(np.c_[np.ones(400), 1 + 2e-5 * (-1) ** np.arange(400)])
    frame = dd.from_pandas(pd.DataFrame(a), npartitions=8)
    x = geninv.dask.solve(frame, frame[0], rtol=None).compute()
    assert x.dtype == np.float32
    assert_allclose(x, [0.5, 0.5], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("call", ["aligned", "numpy", "pinv"])
def test_few_partitions_are_held_at_a_time(call):
    alive, most = [], []

    def read(i):
        block = np.random.default_rng(i).random((20, 2))
        alive.append(weakref.ref(block))
        most.append(sum(each() is not None for each in alive))
        return pd.DataFrame(block, columns=["u", "v"], copy=False)

    frame = dd.from_map(read, range(24), meta=TABLE[["u", "v"]][:0])
    if call == "pinv":
        geninv.dask.pinv(frame).sum().compute()
    else:
        geninv.dask.solve(frame, frame["u"] if call == "aligned" else np.ones(480)).compute()
    assert max(most) <= 6


@pytest.mark.slow
def test_parquet_files(tmp_path):
    dd.from_pandas(TABLE.assign(note="text"), npartitions=6).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    assert_allclose(geninv.dask.solve(frame[DESIGN], frame["y"]).compute(), geninv.solve(A, Y))


@pytest.mark.slow
def test_on_a_cluster():
    from dask.distributed import Client

    frame = dd.from_pandas(TABLE, npartitions=4)
    any_port = {"dashboard_address": "127.0.0.1:0"}  # leaves the usual port to others
    options = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_kwargs": any_port}
    with Client(processes=False, n_workers=1, dashboard_address=None, **options) as client:
        for y in frame["y"], Y:
            x = client.compute(geninv.dask.solve(frame[DESIGN], y)).result()
            assert_allclose(x, geninv.solve(A, Y))


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(da, "array_expr_enabled"), reason="Dask has no query planner")
def test_under_the_query_planner(python):
    arguments = "-m", "pytest", "-p", "no:cacheprovider", __file__, "-m", "not slow"
    assert " passed" in python(*arguments, DASK_ARRAY__QUERY_PLANNING="True")


def test_errors_name_their_cause():
    frame, _ = logged(TABLE.assign(v=TABLE["v"].mask(TABLE.index == 15), site="x"))
    for a, b, error, message in [
        (frame[DESIGN], frame["y"], LinAlgError, "partition 4.*Column 'v' of a has a gap in row 1"),
        (frame[["u"]], Y[1:], LinAlgError, "a has 30 rows and b has 29"),
        (frame[["u"]], frame["y"][frame["flag"]], LinAlgError, "take both from one frame"),
        (da.from_array(A[1:]), frame["y"], LinAlgError, "a has 29 rows and b has 30"),
        (frame[["u", "site"]], frame["y"], TypeError, "column 'site' of a is not numeric"),
    ]:
        with pytest.raises(error, match=message):
            geninv.dask.solve(a, b).compute()


def test_the_other_functions_compute_a_frame_once_and_know_its_names():
    frame, reads = logged()
    fit = geninv.regress(frame[DESIGN], TABLE["y"])
    assert len(reads) == 6
    assert_allclose(fit.predict(frame[DESIGN[::-1]]), A @ geninv.solve(A, Y))
    assert_allclose(geninv.solve(A, frame["y"]), fit.coef)
