"""geninv beside NumPy on random structured problems, which show losses that chosen cases hide."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import geninv
import numpy as np

from bench.inputs import Array
from bench.timing import Row, race
from tests import matrices, singular

Family = Callable[[np.random.Generator, int, int], Array]


def _narrow_rbf(rng: np.random.Generator, m: int, n: int) -> Array:
    """Its entries run down through the subnormal numbers to zero."""
    distances = rng.random((m, 1)) - np.linspace(0, 1, n)
    return np.asarray(np.exp(-((distances * n / rng.uniform(0.7, 3)) ** 2)))


def _fourier(rng: np.random.Generator, m: int, n: int) -> Array:
    """Harmonics at irregular times."""
    phases = 2 * np.pi * rng.random((m, 1)) * ((np.arange(n) + 1) // 2)
    return np.asarray(np.where(np.arange(n) % 2, np.sin(phases), np.cos(phases)))


def _steering(rng: np.random.Generator, m: int, n: int) -> Array:
    """A linear array's complex responses to sources at random angles."""
    return np.asarray(
        np.exp(1j * np.pi * np.arange(m)[:, None] * np.sin(rng.uniform(-1.5, 1.5, n)))
    )


def _toeplitz(rng: np.random.Generator, m: int, n: int) -> Array:
    """Lags of smoothed noise."""
    taps = rng.uniform(0.3, 0.99) ** np.arange(50)
    signal = np.convolve(rng.standard_normal(m + n + 48), taps, "valid")
    return np.array(np.lib.stride_tricks.sliding_window_view(signal, n))


def _dummies(rng: np.random.Generator, m: int, n: int) -> Array:
    """An intercept and two factors with all their levels."""
    sizes = [size for size in (n // 2, n - 1 - n // 2) if size]
    return np.column_stack([np.ones(m), *(np.eye(k)[rng.integers(k, size=m)] for k in sizes)])


def _scaled_rows(rng: np.random.Generator, m: int, n: int) -> Array:
    return rng.standard_normal((m, n)) * 10 ** rng.uniform(0, rng.uniform(1, 10), (m, 1))


def _mixed_units(rng: np.random.Generator, m: int, n: int) -> Array:
    return (1 + rng.standard_normal((m, n))) * 10 ** rng.uniform(0, rng.uniform(1, 10), n)


def _repeated_rows(rng: np.random.Generator, m: int, n: int) -> Array:
    distinct = rng.standard_normal((rng.integers(1, m + 1), n))
    return np.asarray(distinct[rng.integers(len(distinct), size=m)])


def _graded(rng: np.random.Generator, m: int, n: int) -> Array:
    s = np.geomspace(1, 10 ** -rng.uniform(1, 18), min(m, n))
    return np.asarray(matrices.from_spectrum(rng, m, n, s))


def _semidefinite(rng: np.random.Generator, m: int, n: int) -> Array:
    """A covariance, a Laplacian, a stiffness matrix or a kernel, of order min(m, n)."""
    families = (
        singular.short_covariance,
        singular.compositional_covariance,
        singular.network,
        singular.free_rod,
        singular.gaussian_kernel,
    )
    return np.asarray(families[rng.integers(len(families))](rng, max(min(m, n), 3)))


def _dependent(rng: np.random.Generator, m: int, n: int) -> Array:
    """Shares or dummies beside a constant, or samples less their mean."""
    family = singular.panel if n >= 10 and rng.random() < 0.5 else singular.shares
    return np.asarray((family if m >= n else singular.centred_spectra)(rng, m, n))


FAMILIES: list[Family] = [
    matrices.rbf,
    matrices.vandermonde,
    matrices.blur,
    _narrow_rbf,
    _fourier,
    _steering,
    _toeplitz,
    _dummies,
    _scaled_rows,
    _mixed_units,
    _repeated_rows,
    _graded,
    _semidefinite,
    _dependent,
]


class Problem(NamedTuple):
    family: str
    function: str
    operands: tuple[Array, ...]
    rcond: float | None


def draw_family(rng: np.random.Generator, largest: int = 360) -> tuple[Family, tuple[int, int]]:
    """With a shape, whose order is log-uniform from 2 to `largest`."""
    family = FAMILIES[rng.integers(len(FAMILIES))]
    n = round(np.exp(rng.uniform(np.log(2), np.log(largest))))
    m = round(n * rng.choice([1, 1, 1.5, 2, 4, 10]))
    return family, (n, m) if rng.random() < 0.2 else (m, n)


def draw_cutoff(rng: np.random.Generator) -> float | None:
    """A quarter of the problems have their own."""
    return 10 ** rng.uniform(-12, -2) if rng.random() < 0.25 else None


def draw(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    family, shape = draw_family(rng)
    a = family(rng, *shape)
    rcond = draw_cutoff(rng)
    name = family.__name__.strip("_").replace("_", " ")
    if rng.random() < 0.5:
        return Problem(name, "pinv", (a,), rcond)
    return Problem(name, "lstsq", (a, rng.standard_normal(len(a)).astype(a.dtype)), rcond)


def measure(seed: int) -> Row:
    family, function, operands, rcond = draw(seed)
    libraries: tuple[Any, ...] = geninv, np.linalg
    calls = (partial(getattr(library, function), *operands, rcond) for library in libraries)
    ours, numpys = race(*calls, budget=0.06, rounds=4)
    m, n = operands[0].shape
    return {
        "seed": seed,
        "problem": f"{function}, {family} {m} x {n}" + (f", rcond {rcond:.0e}" if rcond else ""),
        "order": min(m, n),
        "NumPy ms": numpys,
        "geninv ms": ours,
        "speed-up": numpys / ours,
    }


def survey(count: int = 600) -> Iterator[Row]:
    return map(measure, range(count))


def distribution(name: str, ratios: list[float]) -> Row:
    names = "worst", "lower quartile", "median", "upper quartile", "best"
    quartiles = np.percentile(ratios, [0, 25, 50, 75, 100])
    return {
        "function": name,
        "problems": len(ratios),
        **{k: float(v) for k, v in zip(names, quartiles, strict=True)},
        "slower": sum(ratio < 1 for ratio in ratios),
    }


def summary(rows: list[Row]) -> list[Row]:
    groups = {k: [row for row in rows if row["problem"].startswith(k)] for k in ("pinv", "lstsq")}
    return [
        distribution(name, [row["speed-up"] for row in chosen])
        for name, chosen in (groups | {"both": rows}).items()
    ]


def tables(rows: list[Row]) -> dict[str, list[Row]]:
    slowest = sorted(rows, key=lambda row: row["speed-up"])[:5]
    shown = [{k: v for k, v in row.items() if k not in ("seed", "order")} for row in slowest]
    return {"survey": summary(rows), "survey's slowest": shown}
