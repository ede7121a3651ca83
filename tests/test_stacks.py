"""Workers, threads, Ctrl-C and memory."""

import _thread
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import geninv
import numpy as np
import pytest
from geninv import _blas, _core, _stacks
from matrices import gaussian


@pytest.mark.parametrize("shape", [(30_000, 6, 7), (3, 20_000, 3, 3), (200, 70, 60)])
@pytest.mark.parametrize("workers", [2, 5, -1])
def test_the_result_does_not_depend_on_workers(shape, workers, rng):
    a, b = gaussian(rng, *shape), gaussian(rng, shape[-2])
    a[..., ::3, 0, :] = a[..., ::3, 1, :]
    x, info = geninv.pinv(a, return_info=True)
    shared, shared_info = geninv.pinv(a, workers=workers, return_info=True)
    np.testing.assert_array_equal(shared, x)
    np.testing.assert_array_equal(shared_info.rank, info.rank)
    np.testing.assert_array_equal(geninv.solve(a, b, workers=workers), geninv.solve(a, b))


@pytest.fixture
def pieces(monkeypatch):
    """The thread of each call to the core."""
    seen, run = [], _core.run
    monkeypatch.setattr(
        _core, "run", lambda *args: seen.append(threading.get_ident()) or run(*args)
    )
    return seen


def test_workers_leave_the_cores_to_a_threaded_blas(pieces, monkeypatch, rng):
    monkeypatch.setattr(_blas.Library, "threads", lambda _: _stacks._cores())
    geninv.pinv(gaussian(rng, 100, 100, 90), workers=4)
    assert set(pieces) == {threading.get_ident()}
    geninv.pinv(gaussian(rng, 100_000, 4, 4), workers=4)
    assert len(set(pieces)) > 1


def test_workers_are_honoured_if_the_blas_does_not_tell_its_threads(pieces, monkeypatch, rng):
    monkeypatch.setattr(_blas.Library, "threads", lambda _: None)
    geninv.pinv(gaussian(rng, 200, 100, 90), workers=2)
    assert len(set(pieces) - {threading.get_ident()}) == 2


@pytest.mark.parametrize("shape", [(10**12, 0, 3), (10**6, 10**6, 3, 0), (10**12, 0, 0)])
def test_any_number_of_empty_matrices_takes_no_time(shape):
    a = np.empty(shape)
    assert geninv.pinv(a).shape == geninv.scipy.pinv(a).shape == a.swapaxes(-1, -2).shape
    assert geninv.solve(a, np.empty((shape[-2], 0))).shape == (*shape[:-2], shape[-1], 0)


DAEMON = """
import threading, time, numpy as np, geninv
a = np.random.default_rng(0).random((60, 40))
def spin():
    while True:
        {call}
threading.Thread(target=spin, daemon=True).start()
time.sleep(0.1)
"""


@pytest.mark.parametrize(
    "call",
    [
        "geninv.pinv(a)",
        "geninv.lstsq(a, a)",
        "geninv.pinv([a] * 300, workers=2)",
        "geninv.full_rank_cholesky(a.T @ a)",
        "geninv.StreamingLstsq().update(a, a)",
    ],
)
def test_python_exits_cleanly_while_a_daemon_thread_computes(call, python):
    assert python("-c", DAEMON.format(call=call)) == ""


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_stack_within_a_few_pieces(workers, pieces, monkeypatch, request, rng):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    run = _core.run

    def interrupting(*args):
        if len(pieces) >= 3 and not interrupted.locked() and interrupted.acquire(blocking=False):
            _thread.interrupt_main()
        return run(*args)

    interrupted = threading.Lock()
    monkeypatch.setattr(_core, "run", interrupting)
    with pytest.raises(KeyboardInterrupt):
        geninv.pinv(np.broadcast_to(gaussian(rng, 16, 16), (100_000, 16, 16)), workers=workers)
    assert len(pieces) < 12


def test_calls_from_several_threads(rng):
    matrices = [gaussian(rng, *rng.integers(1, 120, 2)) for _ in range(200)]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(geninv.pinv, matrices))
    for a, x in zip(matrices, results, strict=True):
        np.testing.assert_allclose(x, geninv.pinv(a), atol=1e-10)


def test_the_gil_is_released(rng):
    a, started = gaussian(rng, 1500, 700), threading.Event()
    results = []
    worker = threading.Thread(target=lambda: (started.set(), results.append(geninv.pinv(a))))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # so that this thread runs again only if the worker lets it
    try:
        worker.start()
        started.wait()
        assert not results
    finally:
        sys.setswitchinterval(interval)
        worker.join()


@pytest.mark.parametrize("dtype", [np.float64, np.int32, ">f8"])
def test_memory_does_not_grow_with_the_stack(dtype, rng):
    def overhead(count):
        a = rng.integers(-99, 99, (count, 2, 4, 3)).astype(dtype).swapaxes(0, 1)
        tracemalloc.start()
        x = geninv.pinv(a)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - x.nbytes

    assert overhead(400_000) < overhead(50_000) + 100_000


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "transposed"), [((200_000, 100), ""), ((100, 200_000), ".T")])
@pytest.mark.parametrize(
    ("call", "limit"),
    [
        ("geninv.pinv(a)", 1.15),
        ("geninv.solve(a, a[:, 0])", 0.15),
        ("geninv.lstsq(a, a[:, 0])", 0.15),
    ],
)
def test_a_tall_matrix_is_not_copied(shape, transposed, call, limit, peak_memory):
    assert peak_memory(f"a = rng.standard_normal({shape}){transposed}", call) < limit
