"""An RBF network that grows a unit at a time, on the CO2 readings at Mauna Loa.

Each step adds the Gaussian unit that best matches the residual. As the units crowd, each is
narrowed to one and a half times the distance to its farther neighbour, which replaces its column.

Needs statsmodels, which ships the data (Keeling and Whorf, 2004), and Matplotlib. Writes
growing_network.png.
"""

import geninv
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from statsmodels.datasets import co2

UNITS = 200

readings = co2.load_pandas().data["co2"].dropna()
year = 1970 + np.asarray((readings.index - np.datetime64("1970")).days) / 365.25
y = readings.to_numpy() - readings.mean()


def units(centres: ArrayLike, widths: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(np.exp(-(((year[:, None] - centres) / np.asarray(widths)) ** 2)))


def widths_for(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    order = np.argsort(centres)
    gaps = np.diff(centres[order], prepend=year[0], append=year[-1])
    return np.asarray(1.5 * np.maximum(gaps[:-1], gaps[1:])[np.argsort(order)])


fit = geninv.GrowingLstsq(y)
design, centres, widths = np.empty((len(y), UNITS)), np.empty(UNITS), np.full(UNITS, np.inf)
candidates = np.linspace(year[0], year[-1], 600)
matches = units(candidates, 0.25)
residual, errors, replaced = y, [], 0
for n in range(1, UNITS + 1):
    scores = np.where(np.isin(candidates, centres[: n - 1]), 0, abs(residual @ matches))
    centres[n - 1] = candidates[scores.argmax()]
    narrower = widths_for(centres[:n])
    for j in np.flatnonzero(narrower < widths[:n]):
        widths[j] = narrower[j]
        design[:, j] = units(centres[j], widths[j])[:, 0]
        if j < n - 1:
            fit.replace(j, design[:, j])
            replaced += 1
    residual = y - design[:, :n] @ fit.append(design[:, n - 1]).solve()
    errors.append(residual.std())

print(f"{fit}, after {replaced} replacements")
print(f"error with 10 units: {errors[9]:.2f} ppm; with {UNITS}: {errors[-1]:.2f} ppm")
expected = design @ np.linalg.lstsq(design, y, None)[0]
print(f"NumPy's fitted values differ by {abs(y - residual - expected).max():.0e} ppm")

axes = Figure(figsize=(7, 4), layout="constrained").subplots()
axes.semilogy(range(1, UNITS + 1), errors)
axes.set(xlabel="units", ylabel="root mean square error, ppm")
axes.grid(alpha=0.3, which="both")
axes.figure.savefig("growing_network.png")  # type: ignore[union-attr]
