"""The survey's families again, in stacks and through the other functions that patch() replaces."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import geninv
import numpy as np

from bench.survey import distribution, draw_cutoff, draw_family
from bench.timing import Row, race


class Call(NamedTuple):
    module: str
    function: str
    cutoff: str  # the name of that argument
    driver: str | None = None
    is_stack: bool = False
    is_single: bool = False
    hermitian: bool = False


_PINV = Call("numpy", "pinv", "rcond")
_RANK = Call("numpy", "matrix_rank", "rtol")
_GELSD = Call("scipy", "lstsq", "cond", "gelsd")
_GELSY = _GELSD._replace(driver="gelsy")

CALLS = {
    "pinv, stacks": _PINV._replace(is_stack=True),
    "pinv, Hermitian stacks": _PINV._replace(is_stack=True, hermitian=True),
    "matrix_rank": _RANK,
    "matrix_rank, Hermitian": _RANK._replace(hermitian=True),
    "matrix_rank, stacks": _RANK._replace(is_stack=True),
    "SciPy's gelsd": _GELSD,
    "SciPy's gelsy": _GELSY,
    "SciPy's gelsd, float32": _GELSD._replace(is_single=True),
    "SciPy's gelsy, float32": _GELSY._replace(is_single=True),
    "SciPy's pinv, float32": Call("scipy", "pinv", "rtol", is_single=True),
}


def contestants(call: Call, seed: int) -> list[Callable[[], object]]:
    """Ours and theirs. A stack has 32 matrices of one family, and orders up to 48."""
    import scipy.linalg

    rng = np.random.default_rng(seed)
    family, shape = draw_family(rng, 48 if call.is_stack else 360)
    a = np.array([family(rng, *shape) for _ in range(32)]) if call.is_stack else family(rng, *shape)
    if call.is_single:
        a = (a / abs(a).max()).astype(np.complex64 if np.iscomplexobj(a) else np.float32)
    cutoff = draw_cutoff(rng)
    options: dict[str, Any] = {call.cutoff: cutoff} if cutoff else {}
    operands = [a]
    if call.hermitian:
        operands = [a.conj().mT @ a if shape[0] >= shape[1] else a @ a.conj().mT]
        options["hermitian"] = True
    if call.driver:
        operands.append(rng.standard_normal(len(a)).astype(a.dtype))
        options["lapack_driver"] = call.driver
    modules = (geninv, np.linalg) if call.module == "numpy" else (geninv.scipy, scipy.linalg)
    return [partial(getattr(module, call.function), *operands, **options) for module in modules]


def speed_up(call: Call, seed: int) -> float:
    ours, theirs = race(*contestants(call, seed), budget=0.03, rounds=3)
    return theirs / ours


def other_calls(count: int = 300) -> Iterator[Row]:
    for name, call in CALLS.items():
        with np.errstate(all="ignore"):
            yield distribution(name, [speed_up(call, seed) for seed in range(count)])
