"""Small matrices and stacks."""

from collections.abc import Iterator
from functools import partial

import geninv
import numpy as np
from geninv import _core

from bench.inputs import normal
from bench.timing import Row, in_new_process, race


def sweep() -> Iterator[Row]:
    for n in (*range(2, 17), 18, 20, 22, 24, 28, 32, 36, 40, 48, 56, 64, 80, 96, 112, 128):
        row: Row = {"n": n}
        for shape, m in (("n x n", n), ("2n x n", 2 * n)):
            count = max(8, 100_000 // (m * n))
            for kind, a in (("single", normal(m, n)), ("stacked", normal(count, m, n))):
                numpys, ours = race(partial(np.linalg.pinv, a), partial(geninv.pinv, a), budget=0.4)
                row[f"{kind} {shape} speed-up"] = numpys / ours
        yield row


def _stack(m: int, n: int) -> Row:
    long = normal(1_000_000, m, n)
    numpys, short, whole, shared = race(
        partial(np.linalg.pinv, long[:10_000]),
        lambda: [geninv.pinv(part) for part in np.split(long, 10)],
        partial(geninv.pinv, long),
        partial(geninv.pinv, long, workers=2),
    )
    return {
        "shape": f"{m} x {n}",
        "instruction set": _core.isa,
        "NumPy ns": 100 * numpys,
        "of 100,000 ns": short,
        "of 1,000,000 ns": whole,
        "speed-up": 100 * numpys / whole,
        "workers=2 gain": whole / shared,
    }


def stacks() -> Iterator[Row]:
    """Times for each matrix."""
    sets = ["avx512", "avx2", "baseline"]
    for shape in ((3, 3), (6, 7), (16, 8)):
        for isa in sets[sets.index(_core.isa) :]:
            yield in_new_process(_stack, *shape, GENINV_MAX_ISA=isa)
