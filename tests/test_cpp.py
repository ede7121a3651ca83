"""Builds the C++ library without root, installs it, moves it, and runs a project that links it."""

import os
import re
import shutil
import subprocess
import sysconfig
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]  # for cmake and ninja
    done = subprocess.run(
        list(map(str, command)), env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, directory, *definitions):
    run("cmake", "-S", source, "-B", directory, "-G", "Ninja", *(f"-D{d}" for d in definitions))
    run("cmake", "--build", directory)


@pytest.mark.slow
def test_a_consumer_runs(tmp_path):
    # Only located: importing it would take over SciPy's symbols.
    openblas = Path(find_spec("scipy_openblas32").origin).parent / "lib"
    lapack = next(openblas.glob("libscipy_openblas.*"))
    build(
        ROOT,
        tmp_path / "library",
        "CMAKE_BUILD_TYPE=Unoptimised",  # no flags at all, which is the quickest to compile
        f"LAPACK_LIBRARIES={lapack}",
        "GENINV_LAPACK_PREFIX=scipy_",
    )
    run("cmake", "--install", tmp_path / "library", "--prefix", tmp_path / "first")
    prefix = (tmp_path / "first").rename(tmp_path / "moved")
    build(ROOT / "examples" / "arm", tmp_path / "arm", f"CMAKE_PREFIX_PATH={prefix}")
    assert "rank 1" in run(tmp_path / "arm" / "arm")

    # A C compiler, which has only pkg-config's flags to find LAPACK and the C++ run-time by.
    if shutil.which("pkg-config"):
        flags = run("pkg-config", "--cflags", "--libs", next(prefix.rglob("geninv.pc"))).split()
        run("cc", "-std=c99", ROOT / "examples" / "c" / "line.c", *flags, "-o", tmp_path / "line")
        assert "y = 1 + 2 t" in run(tmp_path / "line")

    manual = (ROOT / "docs" / "cpp.md").read_text(encoding="utf-8")
    sample = tmp_path / "sample.cpp"
    sample.write_text(re.search(r"```cpp\n(.*?)```", manual, re.DOTALL)[1])
    libraries = next(prefix.glob("lib*/libgeninv.a")), lapack, f"-Wl,-rpath,{openblas}"
    run("c++", "-std=c++17", f"-I{prefix}/include", sample, *libraries, "-o", tmp_path / "sample")
    run(tmp_path / "sample")
