"""A good guest: in other programs and containers, and beside any BLAS."""

import ctypes
import os
import platform
import re
import sys
import threading
import types
import warnings
from fractions import Fraction

import geninv
import geninv.scipy
import numpy as np
import pytest
from geninv import _blas, _core, _stacks
from matrices import gaussian
from numpy.testing import assert_allclose

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def test_the_next_spelling_is_tried_if_lapack_lacks_the_first(monkeypatch):
    real = _blas.library
    handle = types.SimpleNamespace(dsyrk_64_=None)

    class Library:
        def __getattr__(self, symbol):
            if symbol.endswith("_64_") or not re.fullmatch(r"[a-z]+_", symbol):
                return getattr(handle, symbol)
            return ctypes.c_void_p(real.address_of(symbol[:-1]))

    monkeypatch.setattr(_blas, "_numpys_libraries", lambda: [Library()])
    try:
        assert _blas._from_numpy().symbols == "*_"
        assert_allclose(geninv.pinv(2 * np.eye(300), method="qr"), np.eye(300) / 2, atol=1e-15)
    finally:
        _blas._filled(real)


def test_blis_tells_its_threads():
    handle = types.SimpleNamespace(bli_thread_get_num_threads=lambda: -1)
    assert _blas.Library("numpy", "*_", handle, None).threads() == 1


def test_a_limit_for_one_thread_adds_no_workers(monkeypatch):
    caller = threading.get_ident()
    limited = lambda _: 1 if threading.get_ident() == caller else _stacks._cores()  # noqa: E731
    monkeypatch.setattr(_blas.Library, "threads", limited)
    assert _stacks._share_with_blas(4, 500, 500) == 1


def test_statsmodels_gets_the_rank_of_its_inverse(rng):
    import statsmodels.api as sm

    x = gaussian(rng, 30, 2)
    design = np.c_[np.ones(30), x, x.sum(axis=1) + 2e-14 * gaussian(rng, 30)]
    with geninv.patch(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = sm.OLS(gaussian(rng, 30), design).fit().model
    assert model.rank == round(np.trace(model.pinv_wexog @ design)) == 3


DAEMON = """
import os, numpy as np
for closes in True, False:
    with open("data", "w") as file:
        print("data", file=file, flush=True)
        np.linalg.pinv(np.eye(3))
    os.closerange(3, 99 * closes)
"""


def test_the_report_survives_a_daemon_and_gives_a_share(python, tmp_path):
    report = python("-m", "geninv", "--report", "-c", DAEMON)
    assert (tmp_path / "data").read_text() == "data\n"
    assert re.search(r"numpy.linalg.pinv +2 ", report)
    assert re.fullmatch(r"geninv took \S+ s, or \S+% of the run's \S+ s.", report.splitlines()[-1])


def test_the_command_loads_no_module_before_the_program(python):
    code = "import sys; print(*sorted(set(sys.modules) - {'sitecustomize', 'atexit'}))"
    assert python("-m", "geninv", "--report", "-c", code).startswith(python("-c", code))


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 imports the real random")
def test_a_program_may_have_a_random_of_its_own_and_copy_a_loader(python, tmp_path):
    (tmp_path / "game").mkdir()
    (tmp_path / "game" / "random.py").write_text("roll = 4")
    (tmp_path / "game" / "play.py").write_text(
        "import copy, importlib.util; copy.copy(importlib.util.find_spec('numpy').loader)\n"
        "import numpy, random; print(random.roll, type(numpy.linalg.pinv).__module__)"
    )
    assert python("-m", "geninv", "--report", "game/play.py").startswith("4 geninv")


def test_a_child_of_another_environment_beside_a_folder_named_geninv(python, tmp_path):
    (tmp_path / "other" / "geninv").mkdir(parents=True)
    (tmp_path / "other" / "numpy.py").touch()
    (tmp_path / "other" / "child.py").write_text(
        "import os, sys; sys.path[1:] = [os.path.dirname(os.__file__)]; import numpy"
    )
    code = "import subprocess, sys; subprocess.run([sys.executable, 'other/child.py'], check=True)"
    assert python("-m", "geninv", "-c", code) == ""


def test_the_first_file_is_valid_in_python_2():
    import ast

    from geninv._patching import programs

    with open(os.path.join(programs._FOLDER, "sitecustomize.py")) as file:
        nodes = list(ast.walk(ast.parse(file.read())))
    newer = ast.FunctionDef, ast.AnnAssign, ast.JoinedStr, ast.NamedExpr, ast.Starred
    assert not [node for node in nodes if isinstance(node, newer)]


@on_linux
def test_a_notebook_is_told_of_a_running_forkserver(python):
    code = "import multiprocessing.forkserver as f, geninv; f.ensure_running()\n"
    assert "will not be patched" in python("-c", code + "geninv.load_ipython_extension(None)")


STALE_FLAG = """
import ctypes, os, geninv, numpy as np
a, libm = np.eye(3), ctypes.CDLL("libm.so.6")
libm.feraiseexcept(8)
libm.feenableexcept(8)
geninv.pinv(a)
os._exit(libm.fetestexcept(8) != 8)
"""


@on_linux
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the x87 unit")
def test_a_stale_flag_whose_trap_is_on(python):
    assert python("-c", STALE_FLAG) == ""


FORK = """
import os, signal, threading, time, geninv, numpy as np
a = np.random.default_rng(0).standard_normal((20000, 100))
fit, done = {start}, threading.Event()
def work():
    while not done.is_set():
        {step}
threading.Thread(target=work).start()
time.sleep(0.05)
if not (child := os.fork()):
    signal.alarm(20)
    try:
        os._exit(int(abs(fit.solve()[0] - 1) > 1e-9))
    except RuntimeError:
        os._exit(0)
done.set()
print(os.waitpid(child, 0)[1])
"""


@on_linux
@pytest.mark.parametrize(
    ("start", "step"),
    [
        ("geninv.StreamingLstsq().update(a, a[:, 0])", "fit.update(a, a[:, 0])"),
        ("geninv.GrowingLstsq(a[:, 0]).append(a)", "fit.replace(1, a[:, 1])"),
    ],
)
def test_a_child_does_not_wait_for_its_parents_thread(start, step, python):
    assert python("-W", "ignore", "-c", FORK.format(start=start, step=step)) == "0\n"


@pytest.mark.parametrize(
    ("group", "files", "limit"),
    [
        ("0::/", {"memory.max": "max"}, np.inf),
        ("0::/", {"memory.max": 1000, "memory.swap.max": 0}, 1000),
        ("0::/a/b", {"a/memory.max": 700, "a/b/memory.max": 900}, 750),
        ("3:cpu:/x\n2:memory:/docker/7", {"memory/memory.limit_in_bytes": 400}, 450),
        ("2:memory:/", {"memory/memory.memsw.limit_in_bytes": 300}, 300),
    ],
)
def test_a_containers_limit(group, files, limit, tmp_path):
    for name, text in {"../../../proc/self/cgroup": group, **files}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    assert _core.cgroup_limit(str(tmp_path), 50) == limit


def test_a_stream_takes_any_number_of_rows_without_columns():
    fit = geninv.StreamingLstsq().update(np.empty((10**12, 0)), np.broadcast_to(1.0, 10**12))
    assert fit.solve().shape == (0,)


@pytest.mark.parametrize("cutoff", [np.array([0.1]), [[0.1]]], ids=str)
def test_a_cutoff_in_an_array_of_one_entry(cutoff):
    a = np.diag([1, 0.01])
    for x in (
        geninv.pinv(a, cutoff),
        geninv.lstsq(a, np.eye(2), cutoff)[0],
        geninv.scipy.lstsq(a, np.eye(2), cutoff)[0],
        geninv.scipy.pinv(a, atol=cutoff),
        geninv.scipy.pinvh(a, rtol=cutoff),
    ):
        assert_allclose(x, np.diag([1, 0]))
    assert_allclose(geninv.pinv(a, 0.1, rtol=np._NoValue), np.diag([1, 0]))


def test_a_result_is_wrapped_as_numpys_is():
    class Frame:
        def __array__(self, dtype=None, copy=None):
            return np.ones((2, 3))

        def __array_wrap__(self, array, *_):
            return "wrapped"

    assert type(geninv.pinv(Frame())) is type(np.linalg.pinv(Frame()))


def test_errors_name_their_argument():
    fit = geninv.StreamingLstsq()
    for forget, error in (np.array([0.5]), TypeError), (Fraction(1, 10**400), ValueError):
        with pytest.raises(error, match="forget"):
            fit.update([1.0], 1.0, forget)
        with pytest.raises(error, match="forget"):
            geninv.rolling_solve([[1.0]], [1.0], forget=forget)
    with pytest.raises(TypeError, match="rtol"):
        geninv.full_rank_cholesky(np.eye(2), rtol="small")


PLANNER = """
import dask
dask.config.set({"array.query-planning": True})
import dask.array, geninv.dask, numpy as np
x = geninv.dask.solve(dask.array.ones((3, 40), chunks=10), np.ones(3), alpha=1.0)
print(abs(x.compute() - 3 / 121).max() < 1e-15)
"""


@pytest.mark.slow
def test_a_wide_ridge_under_dasks_planner(python):
    assert python("-c", PLANNER) == "True\n"


LEAK = """
import numba, numpy as np, geninv, resource
a = np.full((3, 100_000), np.nan)
calls = numba.njit(lambda a: geninv.pinv(a)), numba.njit(lambda a: geninv.solve(a, np.ones(3)))
def pages():
    for call in calls * 50:
        try:
            call(a)
        except np.linalg.LinAlgError:
            pass
    return int(open("/proc/self/statm").read().split()[0])
before = pages()
print((pages() - before) * resource.getpagesize() < 10**7)
"""


@on_linux
@pytest.mark.slow
def test_an_error_in_numba_frees_the_result(python):
    assert python("-c", LEAK) == "True\n"
