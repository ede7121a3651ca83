"""An RBF network follows a drifting function, beside textbook recursive least squares.

For a while the input stands still. All directions but one are then forgotten, and the textbook
method's covariance grows without bound: it winds up. geninv's alpha is not forgotten.

Needs Matplotlib, and writes tracking.png to the current directory.
"""

import geninv
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

STEPS, STILL = 9000, slice(2000, 6000)
FORGET, ALPHA = 0.99, 1e-3

rng = np.random.default_rng(0)
centres, grid = np.linspace(-1, 1, 15), np.linspace(-1, 1, 101)


def features(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.exp(-(((x[:, None] - centres) / 0.2) ** 2))


x, phases = rng.uniform(-1, 1, STEPS), np.linspace(0, 2, STEPS)
x[STILL] = 0.3
rows, y = features(x), np.sin(3 * x + phases) + 0.05 * rng.standard_normal(STEPS)

fit = geninv.StreamingLstsq()
ours = [fit.update(row, v, FORGET).solve(alpha=ALPHA) for row, v in zip(rows, y, strict=True)]

covariance, weights = np.eye(len(centres)) / ALPHA, np.zeros(len(centres))
textbook = []
for row, value in zip(rows, y, strict=True):
    direction = covariance @ row
    gain = direction / (FORGET + row @ direction)
    weights = weights + gain * (value - row @ weights)
    covariance = (covariance - np.outer(gain, direction)) / FORGET
    textbook.append(weights)

figure = Figure(figsize=(8, 4), layout="constrained")
axes = figure.subplots()
axes.axvspan(STILL.start, STILL.stop, color="0.92", label="the input stands still")
for name, history in ("recursive least squares", textbook), ("geninv, with alpha", ours):
    misses = np.array(history) @ features(grid).T - np.sin(3 * grid + phases[:, None])
    errors = np.sqrt((misses**2).mean(axis=1))
    axes.semilogy(errors, label=name)
    print(f"{name}: worst error {errors[STILL.start :].max():.3g}, last {errors[-1]:.3g}")
axes.set(xlabel="step", ylabel="root mean square error on [-1, 1]")
axes.legend()
figure.savefig("tracking.png")
