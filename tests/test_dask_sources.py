"""However a Dask array was made, geninv.dask gives its answer and holds few of its blocks."""

import itertools
import weakref
from pathlib import Path

import dask
import dask.array as da
import geninv.dask
import numpy as np
import pytest
from contract import assert_pinv, assert_solution
from dask.callbacks import Callback
from distributed import Client
from matrices import gaussian

BLOCKS, HEIGHT, WIDTH = 48, 20, 6
FEW = 16

PLANNED = dask.config.get("array.query-planning", False)
unplanned = pytest.mark.skipif(bool(PLANNED), reason="Dask's query planner lacks this")

alive = weakref.WeakValueDictionary()
counts = []  # of the blocks alive, at each load
serial = itertools.count()


def values(i):
    return np.random.default_rng(i).standard_normal((HEIGHT, WIDTH))


def load(i):
    alive[next(serial)] = block = values(i)
    counts.append(len(alive))
    return block


def mapped(blocks=BLOCKS):
    numbers = da.from_array(np.arange(blocks)[:, None], chunks=1)
    chunks = ((HEIGHT,) * blocks, (WIDTH,))
    return numbers.map_blocks(lambda i: load(i.item()), chunks=chunks, meta=np.empty((0, 0)))


def delayed():
    loads = (dask.delayed(load)(i, dask_key_name=f"{'x' * i}file") for i in range(BLOCKS))
    return da.concatenate([da.from_delayed(block, (HEIGHT, WIDTH), float) for block in loads])


def in_tuples():
    graph = {("tuples", i, 0): (np.asarray, f"file-{i}") for i in range(BLOCKS)}
    graph |= {f"file-{i}": (load, i) for i in range(BLOCKS)}
    return da.Array(graph, "tuples", ((HEIGHT,) * BLOCKS, (WIDTH,)), float)


class Store:
    """Read by slices, as Zarr and HDF5 arrays are."""

    shape, ndim, dtype = (BLOCKS * HEIGHT, WIDTH), 2, np.dtype(float)

    def __getitem__(self, index):
        start, stop, step = index[0].indices(self.shape[0])
        block, offset = divmod(start, HEIGHT)
        return load(block)[offset : offset + stop - start : step, index[1]]


def stored():
    return da.from_array(Store(), (HEIGHT, WIDTH), meta=np.empty((0, 0)))


def in_two_dimensions():
    a = mapped()
    return da.concatenate([a[:, :2], a[:, 2:5], a[:, 5:]], axis=1)


SOURCES = [
    pytest.param(mapped, id="mapped"),
    pytest.param(lambda: mapped()[7:-3, :5], id="sliced"),
    pytest.param(lambda: mapped()[::-1][:, [4, 0, 2]], id="indexed", marks=unplanned),
    pytest.param(lambda: mapped().rechunk((2 * HEIGHT, WIDTH)), id="merged"),
    pytest.param(lambda: mapped().rechunk((31, 4)), id="rechunked"),
    pytest.param(in_two_dimensions, id="two dimensions"),
    pytest.param(lambda: da.concatenate([(a := mapped())[:500], 2 * a[500:]]), id="concatenated"),
    pytest.param(lambda: stored()[:, 1:], id="stored"),
    pytest.param(delayed, id="delayed", marks=unplanned),
    pytest.param(in_tuples, id="tuples", marks=unplanned),
]


@pytest.fixture(scope="module")
def client():
    """Its workers are threads of this process, so their blocks are counted."""
    with Client(
        processes=False, n_workers=1, threads_per_worker=2, set_as_default=False,
        protocol="tcp", host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # leaves the usual port to others
    ) as client:  # fmt: skip
        yield client


@pytest.fixture(autouse=True)
def synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(params=["synchronous", "threads", "distributed"])
def scheduler(request, synchronous):
    chosen = request.getfixturevalue("client") if request.param == "distributed" else request.param
    with dask.config.set(scheduler=chosen, num_workers=2):
        yield


def computed_with_few_blocks(x, most=FEW):
    alive.clear()
    counts.clear()
    result = x.compute()
    assert 0 < max(counts) <= most
    return result


@pytest.mark.parametrize("source", SOURCES)
def test_few_blocks_are_held(source):
    lazy = source()
    a = lazy.compute()
    assert_pinv(a, computed_with_few_blocks(geninv.dask.pinv(lazy)), a.shape[1])


@pytest.mark.usefixtures("scheduler")
def test_few_blocks_are_held_where_b_is_made_from_a_wide_a():
    lazy = mapped()[:, :5].T
    a = lazy.compute(scheduler="synchronous")
    # A cluster frees a block only after a round trip to its scheduler, which a busy machine delays.
    most = BLOCKS // 2 if isinstance(dask.config.get("scheduler"), Client) else FEW
    x = computed_with_few_blocks(geninv.dask.solve(lazy, lazy.sum(axis=1)), most)
    assert_solution(a, a.sum(axis=1), x, 5)


def test_a_path_of_alphas_reads_a_wide_array_three_times():
    x = geninv.dask.solve(mapped().T, np.ones(WIDTH), alpha=np.arange(9.0))
    computed_with_few_blocks(x)
    assert len(counts) == 3 * BLOCKS


def test_chunks_that_straddle_blocks_do_not_pile_up():
    lazy = mapped(100).rechunk((13, WIDTH))
    alive.clear()
    counts.clear()
    x = geninv.dask.pinv(lazy).persist()
    assert len(counts) == 3 * 100
    assert max(counts) <= FEW
    assert_pinv(lazy.compute(), x.compute(), WIDTH)


@unplanned
def test_neither_a_nor_its_inverse_is_held_for_a_b_made_from_a():
    a, held = mapped()[:, :5], []

    def count(key, result, graph, state, worker):
        held.append(
            sum(
                np.size(value) == 5 * HEIGHT
                for value in state["cache"].values()
                if isinstance(value, np.ndarray)
            )
        )

    with Callback(posttask=count):
        x = computed_with_few_blocks(geninv.dask.pinv(a) @ a.sum(axis=1))
    np.testing.assert_allclose(x, 1, rtol=1e-11)
    assert 0 < max(held) <= FEW


def test_the_number_of_reads():
    a = mapped()
    computed_with_few_blocks(geninv.dask.solve(a, a.sum(axis=1)))
    assert len(counts) == BLOCKS
    computed_with_few_blocks(geninv.dask.pinv(a[: 5 * HEIGHT]))
    assert len(counts) == 3 * 5


@pytest.mark.usefixtures("scheduler")
def test_persisted_and_memory_mapped_arrays(rng, tmp_path):
    a = gaussian(rng, 60, 4)
    np.save(tmp_path / "a.npy", a)
    mapping = np.load(tmp_path / "a.npy", mmap_mode="r")
    for lazy in ((da.from_array(a / 2, (20, 4)) * 2).persist(), da.from_array(mapping, (20, 3))):
        assert_pinv(a, geninv.dask.pinv(lazy).persist().compute(), 4)
        assert_solution(a, a[:, 0], geninv.dask.solve(lazy, lazy[:, 0]).compute(), 4)
        assert_solution(a.T, a[0], geninv.dask.solve(lazy.T, lazy[0]).compute(), 4)


def test_results_can_be_inputs_and_be_computed_together():
    lazy = da.random.default_rng(0).random((60, 4), chunks=(20, 4))
    inverse = geninv.dask.pinv(lazy)
    a, x, cut, back = dask.compute(
        lazy, inverse, geninv.dask.pinv(lazy, 0.9), geninv.dask.pinv(inverse)
    )
    assert_pinv(a, x, 4)
    assert_pinv(a, cut, 1)
    assert_pinv(x, back, 4)


@unplanned
def test_futures_and_shuffles_are_shared_by_the_passes(client, rng):
    a = gaussian(rng, 60, 4)
    halves = [dask.delayed(np.negative)(client.scatter(-half)) for half in np.split(a, 2)]
    scattered = da.concatenate([da.from_delayed(half, (30, 4), float) for half in halves])
    shuffled = da.from_array(a, (60, 1)).rechunk((10, 4), method="p2p")
    for lazy in (scattered, shuffled):
        assert_pinv(a, geninv.dask.pinv(lazy).compute(scheduler=client), 4)


@unplanned
def test_each_read_keeps_the_annotations():
    with dask.annotate(retries=3):
        a = mapped()
    layers = geninv.dask.pinv(a[:, :5]).dask.layers.values()
    annotated = sum(len(layer) for layer in layers if layer.annotations == {"retries": 3})
    assert annotated >= 3 * BLOCKS


def test_a_source_that_changes_between_reads_is_refused(rng):
    a = da.zeros((60, 4), chunks=(20, 4)).map_blocks(
        lambda block: rng.random(block.shape), meta=np.empty((0, 0))
    )
    with pytest.raises(ValueError, match="gave different values"):
        geninv.dask.pinv(a).compute()


def test_stacks_empty_arrays_and_column_chunks(rng):
    a, b = gaussian(rng, 4, 200, 20), gaussian(rng, 200)
    lazy = da.from_array(a, (2, 200, 1))
    assert_pinv(a[3], geninv.dask.pinv(lazy, np.full(4, 1e-9)).compute()[3], 20)
    assert_solution(a[3], b, geninv.dask.solve(lazy, b).compute()[3], 20)
    assert_solution(a[3], b, geninv.dask.solve(lazy[3], b).compute(), 20)
    assert geninv.dask.pinv(da.zeros((0, 3))).compute().shape == (3, 0)
    assert geninv.dask.solve(da.zeros((0, 3)), np.zeros(0)).compute().tolist() == [0, 0, 0]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(da, "array_expr_enabled"), reason="Dask has no query planner")
def test_under_the_query_planner(python):
    here = Path(__file__)
    chosen = "not (query_planner or threads or distributed or straddle)"
    output = python(
        "-m", "pytest", "-p", "no:cacheprovider", here, "-k", chosen,
        DASK_ARRAY__QUERY_PLANNING="True",
    )  # fmt: skip
    assert " passed" in output
    assert " skipped" in output  # so the planner was on
