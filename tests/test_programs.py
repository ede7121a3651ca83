"""Programs that nobody edits: python -m geninv, its report, notebooks, and what patch() reaches."""

import os
import re
import subprocess
import sys
import warnings

import geninv
import numpy as np
import pytest
import scipy.linalg
from contract import assert_pinv
from matrices import from_spectrum

PROBE = """
def is_patched(_=None):
    import numpy as np
    return np.linalg.pinv.__wrapped__.__module__.startswith("geninv")
"""


@pytest.fixture
def run(tmp_path):
    """Runs Python beside job.py, which holds this text."""

    def run(text, *arguments, **variables):
        (tmp_path / "job.py").write_text(text)
        options = {"cwd": tmp_path, "env": os.environ | variables, "text": True, "timeout": 300}
        done = subprocess.run(
            [sys.executable, *arguments], input="given", capture_output=True, **options
        )
        return done.returncode, done.stdout, done.stderr

    return run


@pytest.mark.parametrize("options", [[], ["-O", "-W", "error", "-um"]], ids=str)
@pytest.mark.parametrize("target", [["job.py"], ["-m", "job"]], ids=str)
def test_a_program_sees_what_it_would_under_python(target, options, run):
    job = """
import sys
print(__name__, __spec__ and __spec__.name, sys.argv, sys.path, sys.flags, sys.warnoptions)
print(sys.stdout.write_through, input(), "numpy" in sys.modules)
1 / 0
"""
    command = [*target, "--report", "two words"]
    expected = run(job, *options[:-1], *["-u"] * bool(options), *command)
    assert "ZeroDivisionError" in expected[2]
    assert run(job, *(options or ["-m"]), "geninv", *command) == expected


@pytest.mark.parametrize("first", ["numpy", "geninv", "scipy.linalg", "geninv.scipy"])
def test_it_is_patched_whatever_it_imports_first(first, run):
    job = f"import {first}, sys\n{PROBE}print(is_patched()); sys.exit(3)"
    assert run(job, "-m", "geninv", "job.py", GENINV_BLAS="scipy") == (3, "True\n", "")


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["-m", "geninv", "--help"], 0, "--report"),
        (["-m", "geninv"], 2, "name a script"),
        (["-m", "geninv", "--fast", "job.py"], 2, "--fast is no option"),
        (["-m", "geninv", "missing.py"], 2, "can't open file"),
        (["-E", "-m", "geninv", "job.py"], 2, "geninv.patch()"),
    ],
)
def test_help_and_misuse(arguments, status, text, run):
    if "-E" in arguments and run("", "-E", "-c", "import geninv")[0]:
        pytest.skip("geninv is found through PYTHONPATH")
    found, output, errors = run("", *arguments)
    assert found == status
    assert text in (errors if status else output)


@pytest.mark.slow
def test_workers_are_patched_and_counted_and_a_sitecustomize_still_runs(run, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "sitecustomize.py").write_text("mine = True")
    job = f"""{PROBE}
def work(_=None):
    import numpy as np, sitecustomize
    np.linalg.matrix_rank(np.eye(3))
    return sitecustomize.mine and is_patched()
if __name__ == "__main__":
    import joblib, multiprocessing
    assert work() and all(joblib.Parallel(2)(joblib.delayed(work)() for _ in range(2)))
    for method in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context(method).Pool(1) as pool:
            assert pool.apply(work)
    print(3 + len(multiprocessing.get_all_start_methods()))
"""
    path = os.pathsep.join([str(tmp_path / "own"), *filter(None, [os.environ.get("PYTHONPATH")])])
    status, calls, report = run(
        job, "-m", "geninv", "--report", "job.py", PYTHONPATH=path, TMPDIR=str(tmp_path)
    )
    assert status == 0, report
    assert re.search(rf"^numpy.linalg.matrix_rank +{calls.strip()} +3 x 3 ", report, re.M)
    assert not list(tmp_path.glob("geninv-*"))


@pytest.mark.slow
def test_the_report(run):
    job = """
import numpy as np, scipy.linalg, statsmodels.api as sm, unyt
for rank in 2, 2, 1:
    np.linalg.pinv(np.diag([1, rank - 1]))
scipy.linalg.pinvh([[1, 1], [1, 1]])
np.polyfit(range(9), range(9), 2)
sm.OLS(np.arange(3.0), np.eye(3, 2), hasconst=False).fit()
np.linalg.pinv(np.eye(2) * unyt.m)
raise SystemExit(4)
"""
    status, output, report = run(job, "-m", "geninv", "--report", "job.py")
    assert (status, output) == (4, "")
    for line in [
        r"numpy.linalg.pinv +3 +2 x 2 +\S+ +1\n  __main__.<module>:4 +3 ",
        r"scipy.linalg.pinvh +1 +2 x 2 +\S+ +1",
        r"numpy.linalg.lstsq +1 +9 x 3 +\S+ +0\n  numpy.lib.\S*polyfit",
        r"statsmodels.pinv_extended +1 +3 x 2",
        r"numpy.linalg.pinv: 1 went to the original.*\n  unyt_array has a version of its own",
    ]:
        assert re.search(f"^{line}", report, re.M), report
    assert "no call" in run("", "-m", "geninv", "--report", "job.py")[2]


@pytest.mark.slow
def test_a_notebook(run):
    child = "subprocess.run([sys.executable, 'job.py'])"
    cell = f"import job, subprocess, sys\n%load_ext geninv\njob.show()\n{child}\n"
    cell += f"%unload_ext geninv\njob.show()\n{child};"
    job = f"{PROBE}def show(): print(is_patched(), flush=True)\nif __name__ == '__main__': show()"
    output = run(job, "-m", "IPython", "--ipython-dir", ".", "-c", cell)[1]
    assert re.findall("True|False", output) == ["True", "True", "False", "False"]


def test_names_inside_numpy_and_scipy_are_reached_and_put_back():
    from scipy.optimize._lsq import bvls

    saved = np.linalg.lstsq
    inside = getattr(np.polyfit, "_implementation", np.polyfit).__globals__
    with geninv.patch():
        assert inside["lstsq"] is bvls.lstsq is geninv.lstsq
        assert saved is not geninv.lstsq
        assert scipy.linalg._basic.pinv is not geninv.scipy.pinv
    assert inside["lstsq"] is bvls.lstsq is saved is np.linalg.lstsq


@pytest.mark.slow
def test_what_is_imported_during_a_patch_is_reached_and_put_back(python):
    script = """
import sys, geninv
with geninv.patch():
    assert "statsmodels" not in sys.modules
    from scipy.integrate import _bvp
    from statsmodels.regression import linear_model
    import scipy.linalg, statsmodels.tools.tools as tools
    assert scipy.linalg.pinv is geninv.scipy.pinv and _bvp.pinv is geninv.pinv
    ours = linear_model.pinv_extended
    assert type(tools.__loader__).__name__ == "SourceFileLoader"
assert linear_model.pinv_extended is tools.pinv_extended is ours.__wrapped__
assert _bvp.pinv is not geninv.pinv and scipy.linalg.pinv is not geninv.scipy.pinv
assert not any("geninv" in type(finder).__module__ for finder in sys.meta_path[:1])
"""
    assert python("-c", script) == ""


@pytest.mark.parametrize("dtype", "fdD")
@pytest.mark.parametrize(
    ("m", "n", "rank", "cond"),
    [(5, 3, 3, 10), (400, 30, 30, 1e4), (40, 40, 40, 1e3), (20, 60, 15, 50)],
)
def test_statsmodels_gets_the_inverse_and_the_singular_values(m, n, rank, cond, dtype, rng):
    from statsmodels.tools import tools

    a = from_spectrum(rng, m, n, np.geomspace(1, 1 / cond, rank), dtype == "D").astype(dtype)
    expected = tools.pinv_extended(a)[1]
    with geninv.patch():
        x, s = tools.pinv_extended(a, 1e-5 if dtype == "f" else 1e-15)
        assert tools.pinv_extended.__wrapped__
    assert_pinv(a, x, rank)
    assert s.dtype == expected.dtype
    np.testing.assert_allclose(s, expected, rtol=1e-11, atol=1e-6 if dtype == "f" else 1e-15)


def test_ols_keeps_no_noise_as_rank():
    from statsmodels.regression.linear_model import OLS

    a = np.c_[np.arange(600) % 2, np.ones((600, 200))]
    with geninv.patch(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the rank is deficient
        fit = OLS(a[:, 0] + 200, a).fit()
    np.testing.assert_allclose(fit.params, 1)
    assert fit.model.rank == 2


@pytest.mark.parametrize(
    "source",
    [
        "def pinv_extended(x, rcond=1e-15, hermitian=False): return original(x, rcond)",
        "def pinv_extended(x, rcond=1e-15): return *original(x, rcond), 0",
        "def pinv_extended(x, rcond=1e-15): return original(x, rcond)[::-1]",
        "def pinv_extended(x, rcond=1e-15): return original(x)",
        "pinv_extended = None",
    ],
)
def test_a_function_that_is_not_as_expected_is_left_alone(source, monkeypatch):
    from statsmodels.tools import tools

    names = {"__name__": tools.__name__, "original": tools.pinv_extended}
    exec(source, names)
    monkeypatch.setattr(tools, "pinv_extended", names["pinv_extended"])
    with geninv.patch():
        assert tools.pinv_extended is names["pinv_extended"]
