import functools
import os

import dask
import dask.array as da
import geninv.dask
import numpy as np
import pytest
from contract import Reference, assert_solution
from distributed import Client, LocalCluster
from matrices import FAMILIES, draw, from_spectrum, gaussian
from numpy.linalg import LinAlgError


@pytest.fixture
def synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_contract(a, rank, chunks, rng, scheduler=None, **options):
    reference = Reference(a, rank)
    b = reference.right_hand_sides(rng)
    lazy = da.from_array(a, chunks)
    results = (
        geninv.dask.pinv(lazy, **options),
        geninv.dask.solve(lazy, da.from_array(b, (37, 2)), **options),
    )
    x, solution = dask.compute(*results, scheduler=scheduler)
    assert [(r.shape, r.dtype) for r in results] == [(r.shape, r.dtype) for r in (x, solution)]
    assert reference.pinv_excess(x) <= 1
    assert reference.solve_excess(b, solution) <= 1


@pytest.mark.usefixtures("synchronous")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("shape", "chunks"), [((400, 12), (70, 12)), ((9, 300), (4, 100))])
def test_contract(family, shape, chunks, rng):
    case = draw(family, rng, shape)
    case.options.pop("hermitian", None)
    assert_contract(case.a, case.rank, chunks, rng, **case.options)


@pytest.mark.usefixtures("synchronous")
@pytest.mark.parametrize(
    "chunks", [-1, (3, 20), (50, 7), (200, 1), ((0, 150, 1, 49, 0), (20,)), ((199, 1), (20,))]
)
@pytest.mark.parametrize("wide", [False, True])
def test_any_chunking(chunks, wide, rng):
    a = from_spectrum(rng, 200, 20, np.geomspace(1, 1e-6, 17))
    flipped = chunks if chunks == -1 else chunks[::-1]
    assert_contract(a.T if wide else a, 17, flipped if wide else chunks, rng)


@pytest.mark.usefixtures("synchronous")
def test_stacks_vectors_and_empty_arrays(rng):
    a, b = gaussian(rng, 10, 3, 6, 4), gaussian(rng, 3, 6, 2)
    lazy = da.from_array(a, (4, 2, 3, 4))
    cutoffs = np.array([1e-9, 0.3, 0.6])
    np.testing.assert_allclose(geninv.dask.pinv(lazy, cutoffs), geninv.pinv(a, cutoffs), atol=1e-11)
    for left, right in ((lazy, b), (lazy, b[0, :, 0]), (lazy[0, 0], b[0, :, 0]), (lazy[0, 0], b)):
        expected = geninv.solve(left.compute(), right)
        np.testing.assert_allclose(geninv.dask.solve(left, right), expected, atol=1e-11)
    assert geninv.dask.pinv(da.zeros((0, 3))).compute().shape == (3, 0)


@pytest.mark.usefixtures("synchronous")
def test_a_solution_is_found_where_the_inverse_overflows():
    a = np.array([[1, 1, 1], [1, 1 + 2.0**-33, 1]]) * 2.0**-1000
    np.testing.assert_allclose(geninv.dask.solve(da.from_array(a), a.sum(1)), 1, rtol=1e-4)
    tiny = da.from_array(np.full((2, 1), 1e-40, np.float32))
    assert np.isinf(geninv.dask.pinv(tiny).compute()).all()


def test_nothing_is_computed_early():
    a = da.ones((1000, 5), chunks=100).map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0)))
    assert geninv.dask.pinv(a).shape == (5, 1000)
    assert geninv.dask.solve(a, a[:, 0]).shape == (5,)


@pytest.mark.usefixtures("synchronous")
def test_refusals():
    with pytest.raises(ValueError, match="too large on both sides"):
        geninv.dask.pinv(da.ones((10**6, 10**5), chunks=10**5))
    with pytest.raises(LinAlgError, match=r"\(9, 2\).*\(8,\)"):
        geninv.dask.solve(da.ones((9, 2)), da.ones(8))
    a = np.ones((3, 90))
    a[1, 77] = np.nan
    with pytest.raises(LinAlgError, match=r"\(1, 77\)"):
        geninv.dask.pinv(da.from_array(a, 20)).compute()


def test_without_dask_the_error_names_the_extra(python):
    script = "import sys; sys.modules['dask'] = None; import geninv.dask"
    assert "geninv[dask]" in python("-c", script, fails=True)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "rank", "cond"), [((3000, 30), 30, 1e11), ((25, 2000), 20, 1e4)])
def test_on_a_cluster(shape, rank, cond, client, rng):
    a = from_spectrum(rng, *shape, np.geomspace(1, 1 / cond, rank))
    assert_contract(a, rank, 300, rng, client)


def test_a_worker_that_dies_mid_run_is_restarted(client, rng, tmp_path):
    def die_once(block, marker, block_id):
        if block_id[0] == 20 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    a, b = from_spectrum(rng, 4000, 20, np.geomspace(1, 1e-5, 18)), gaussian(rng, 4000)
    before = set(client.run(os.getpid).values())
    fatal = functools.partial(die_once, marker=tmp_path / "died")
    lazy = da.from_array(a, 100).map_blocks(fatal, meta=a[:0])
    assert_solution(a, b, geninv.dask.solve(lazy, b).compute(scheduler=client), 18)
    client.wait_for_workers(2, timeout=60)
    assert len(set(client.run(os.getpid).values()) - before) == 1


@pytest.mark.parametrize("alpha", [0.0, 0.3, [[0.0], [1e-9], [2.0]]])
@pytest.mark.parametrize("shape", [(90, 7), (7, 90), (2, 9, 4)])
def test_weights_and_alpha(shape, alpha, rng):
    a, b = rng.standard_normal(shape), rng.standard_normal(shape[-2])
    weights = 10 ** rng.uniform(-3, 3, shape[-2])
    a[..., 1, :], b[1], weights[1] = np.nan, np.nan, 0
    for given in weights, da.from_array(weights, 5), np.stack([weights, 2 * weights]):
        x = geninv.dask.solve(da.from_array(a, 20), b, weights=given, alpha=alpha)
        expected = geninv.solve(a, b, weights=np.asarray(given), alpha=alpha)
        assert x.shape == expected.shape
        np.testing.assert_allclose(x.compute(), expected, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize(("size", "weight"), [(1e200, 1e300), (1e-200, 1e-300)])
def test_weighted_rows_out_of_range_are_refused(size, weight):
    a = da.full((4, 2), size)
    with pytest.raises(ValueError, match="rescale the weights"):
        geninv.dask.solve(a, a, weights=np.full(4, weight)).compute()


def test_bad_weights_are_named():
    a, weights = da.ones((30, 2), chunks=10), np.where(np.arange(30) == 17, -1, 1)
    for given in weights, da.from_array(weights, 4):
        with pytest.raises(ValueError, match=r"weights\[17\] is -1"):
            geninv.dask.solve(a, a, weights=given).compute()
    with pytest.raises(ValueError, match="alpha"):
        geninv.dask.solve(a, a, alpha=np.nan)
