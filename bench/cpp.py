"""Builds and runs the C++ race in bench/cpp."""

import json
import subprocess
from collections.abc import Iterator

from bench.report import OUTPUT, ROOT
from bench.timing import Row


class MissingTools(Exception):
    pass


def _run(mode: str) -> Iterator[Row]:
    build = OUTPUT / "cpp"
    try:
        subprocess.run(
            ["cmake", "-S", ROOT / "bench/cpp", "-B", build], check=True, capture_output=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise MissingTools("it needs CMake, OpenBLAS, Eigen and Armadillo") from error
    subprocess.run(["cmake", "--build", build, "-j2"], check=True, stdout=subprocess.DEVNULL)
    return map(json.loads, subprocess.check_output([build / "race", mode]).splitlines())


def peers() -> Iterator[Row]:
    for row in _run("peers"):
        yield row | {"speed-up": min(row["Eigen ms"], row["Armadillo ms"]) / row["geninv ms"]}


def singularity() -> Iterator[Row]:
    return _run("singularity")
