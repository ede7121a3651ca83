"""How near the large cases come to the hardware's limit, and how far ahead of MKL."""

import ctypes
import subprocess
from collections.abc import Callable, Iterator
from functools import partial

import geninv
import numpy as np

from bench import mkl
from bench.cpp import MissingTools
from bench.inputs import Array, difference, graded, normal, paper
from bench.report import OUTPUT, ROOT
from bench.timing import Row, race


def _spinner() -> Callable[[int], float]:
    """A function that does nothing but this many rounds of FMAs, and returns its flops."""
    built = OUTPUT / "peak.so"
    flags = ["-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
    try:
        subprocess.run(["c++", *flags, ROOT / "bench/cpp/peak.cpp", "-o", built], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise MissingTools("it needs g++ or Clang") from error
    spin = ctypes.CDLL(str(built)).spin
    spin.restype = ctypes.c_double
    return lambda rounds: float(spin(ctypes.c_long(rounds), ctypes.byref(ctypes.c_double(0.5))))


def peak() -> Iterator[Row]:
    """geninv is credited with its two products, and n^3 flops for W."""
    spin = _spinner()
    cases = {f"paper's {2 * n} x {n}": paper(n) for n in (128, 1024)}
    for name, g in (cases | {"20,000 x 200": normal(20_000, 200)}).items():
        m, n = g.shape
        w, x, flops = np.empty((n, n)), np.empty((n, m)), 3 * m * n * n

        def products(g: Array = g, w: Array = w, x: Array = x) -> None:
            np.matmul(np.matmul(g.T, g, out=w), g.T, out=x)

        rounds = int(flops / spin(1))  # as long as the others, so that drift hits it alike
        fmas, blas, ours = race(partial(spin, rounds), products, partial(geninv.pinv, g))
        yield {
            "case": name,
            "FMA peak Gflop/s": flops / fmas / 1e6,
            "BLAS's two products, % of peak": 100 * fmas / blas,
            "geninv.pinv, % of peak": 100 * fmas / ours * (1 + n**3 / flops),
        }


def against_mkl() -> Iterator[Row]:
    """Least squares. The suite `cases` has pinv."""
    problems = {
        "20,000 x 200": normal(20_000, 200),
        "2,000 x 1,000": normal(2000, 1000),
        "paper's 2048 x 1024": paper(1024),
        "2,000 x 500, cond 1e9": graded(2000, 500, 1e9),
    }
    for name, a in problems.items():
        b = normal(len(a), 1)
        calls = [partial(mkl.solve, a, b, driver) for driver in ("gelsd", "gelsy")]
        gelsd, gelsy, ours = race(*calls, partial(geninv.solve, a, b))
        yield {
            "case": name,
            "gelsd ms": gelsd,
            "gelsy ms": gelsy,
            "geninv.solve ms": ours,
            "speed-up": min(gelsd, gelsy) / ours,
            "difference": difference(geninv.solve(a, b), calls[0]()),
        }
