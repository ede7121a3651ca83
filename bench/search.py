"""A search for geninv's worst losses, over the survey's families, shapes and options.

Each contest is run on random problems. The search then climbs from the slowest of them: it halves
or doubles one size at a time, for as long as that makes the loss worse.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import geninv
import numpy as np

from bench.inputs import Array
from bench.survey import FAMILIES, distribution, draw_cutoff
from bench.timing import Row, race

# No problem has more multiplications in its Gram matrix, or more entries in a and b, than these.
_MOST_WORK = 1e9
_MOST_ENTRIES = 4e6
_STARTS = 2  # of the climb, in each contest

Call = Callable[[], object]


class Sizes(NamedTuple):
    rows: int
    cols: int
    outputs: int

    def are_allowed(self) -> bool:
        m, n, k = self
        fits = m * n * min(m, n) <= _MOST_WORK and m * n + (m + n) * k <= _MOST_ENTRIES
        return fits and m >= 3 and n >= 3 and k >= 1

    def neighbours(self, varies_outputs: bool) -> Iterator["Sizes"]:
        m, n, k = self
        for step in 0.5, 2:
            rows, cols, outputs = (round(size * step) for size in self)
            yield from (Sizes(rows, n, k), Sizes(m, cols, k), Sizes(rows, cols, k))
            if varies_outputs:
                yield Sizes(m, n, outputs)


def _pinv(a: Array, _b: Array, rcond: float | None) -> tuple[Call, Call]:
    return lambda: geninv.pinv(a, rcond), lambda: np.linalg.pinv(a, rcond)


def _solve(a: Array, b: Array, rcond: float | None) -> tuple[Call, Call]:
    return lambda: geninv.solve(a, b, rcond), lambda: np.linalg.lstsq(a, b, rcond)


def _product(a: Array, b: Array, rcond: float | None) -> tuple[Call, Call]:
    return lambda: geninv.solve(a, b, rcond), lambda: np.linalg.pinv(a, rcond) @ b


def _regress(a: Array, b: Array, rcond: float | None) -> tuple[Call, Call]:
    from sklearn.linear_model import LinearRegression

    return (
        lambda: geninv.regress(a, b.T, rcond, intercept=True),
        lambda: LinearRegression().fit(a, b),
    )


def _ridge(a: Array, b: Array, _rcond: float | None) -> tuple[Call, Call]:
    from sklearn.linear_model import Ridge

    return (
        lambda: geninv.regress(a, b.T, alpha=1.0, intercept=True),
        lambda: Ridge(1.0).fit(a, b),
    )


def _path(a: Array, b: Array, _rcond: float | None) -> tuple[Call, Call]:
    from sklearn.linear_model import RidgeCV

    alphas = np.geomspace(1e-3, 1e3, 20)
    return (
        lambda: geninv.regress(a, b.T, alpha=alphas[:, None], intercept=True, loo=True),
        lambda: RidgeCV(alphas).fit(a, b),
    )


class Contest(NamedTuple):
    calls: Callable[[Array, Array, Any], tuple[Call, Call]]  # ours and theirs
    most_outputs: int = 1
    takes_cutoff: bool = True
    takes_complex: bool = True


CONTESTS = {
    "pinv; NumPy's": Contest(_pinv),
    "solve; lstsq": Contest(_solve),
    "solve; pinv(a) @ b": Contest(_product, most_outputs=1_000_000),
    "regress; LinearRegression": Contest(_regress, takes_complex=False),
    "one alpha; Ridge": Contest(_ridge, takes_cutoff=False, takes_complex=False),
    "20 alphas; RidgeCV": Contest(_path, takes_cutoff=False, takes_complex=False),
}


class Result(NamedTuple):
    speed_up: float
    seed: int
    sizes: Sizes
    problem: str


def _draw_sizes(contest: Contest, seed: int) -> Sizes:
    """Log-uniform within the limits. A quarter of the matrices are square."""
    rng = np.random.default_rng([seed, 1])
    while True:
        m, n, k = np.exp(rng.uniform(0, np.log([1e5, 2e4, contest.most_outputs]))).round()
        sizes = Sizes(int(m), int(m if seed % 4 == 0 else n), int(k))
        if sizes.are_allowed():
            return sizes


def _measure(contest: Contest, seed: int, sizes: Sizes) -> Result | None:
    """None for a problem that the rival does not take."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[rng.integers(len(FAMILIES))]
    rcond = draw_cutoff(rng) if contest.takes_cutoff else None
    is_single, is_fortran = rng.random(2) < 0.2
    a = family(rng, sizes.rows, sizes.cols)
    if not 0 < abs(a).max() < 1e100:  # high powers overflow in the rivals
        return None
    if np.iscomplexobj(a) and not contest.takes_complex:
        a = a.real.copy()
    if is_single:
        a = (a / abs(a).max()).astype(np.complex64 if np.iscomplexobj(a) else np.float32)
    a = np.asfortranarray(a) if is_fortran else a
    b = rng.standard_normal((len(a), sizes.outputs)).astype(a.dtype)
    try:
        ours, theirs = race(*contest.calls(a, b, rcond), budget=0.02, rounds=3)
    except np.linalg.LinAlgError:
        contest.calls(a, b, rcond)[0]()  # which raises if the failure is geninv's
        return None
    details = [
        f"{family.__name__.strip('_').replace('_', ' ')} {a.shape[0]:,} x {a.shape[1]:,}",
        *[f"{sizes.outputs:,} columns"] * (sizes.outputs > 1),
        *["single precision"] * int(is_single),
        *["Fortran order"] * int(is_fortran),
        *([f"rcond {rcond:.0e}"] if rcond else []),
    ]
    return Result(theirs / ours, seed, sizes, ", ".join(details))


def _climb(contest: Contest, worst: Result) -> Result:
    tried = {worst.sizes}
    while True:
        sizes = {s for s in worst.sizes.neighbours(contest.most_outputs > 1) if s.are_allowed()}
        found = (_measure(contest, worst.seed, s) for s in sizes - tried)
        best = min(filter(None, found), default=worst)
        if best >= worst:
            return worst
        tried |= sizes
        worst = best


def search(count: int = 200) -> Iterator[Row]:
    for name, contest in CONTESTS.items():
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # scikit-learn's, on ill-conditioned matrices
            found = (_measure(contest, seed, _draw_sizes(contest, seed)) for seed in range(count))
            results = sorted(filter(None, found))
            worst = min(_climb(contest, start) for start in results[:_STARTS])
        summary = distribution(name, [result.speed_up for result in results])
        yield {
            "call and rival": name,
            "median": summary["median"],
            "slower": f"{summary['slower']} of {len(results)}",
            "worst": worst.speed_up,
            "its problem": worst.problem,
        }
