"""Fits the output weights of an RBF network whose duplicated centres make it rank deficient.

Needs Matplotlib, and writes rbf_network.png to the current directory.
"""

import timeit

import geninv
import numpy as np
from matplotlib.figure import Figure

rng = np.random.default_rng(0)
x = np.sort(rng.uniform(-1, 1, 20_000))
truth = np.sin(14 * x) * np.exp(-2 * x**2) + 0.5 * np.tanh(40 * x)
y = truth + 0.15 * rng.standard_normal(len(x))

distinct = np.linspace(-1, 1, 150)
centres = np.concatenate([distinct, rng.choice(distinct, 50)])
design = np.exp(-(((x[:, None] - centres) / 0.016) ** 2))

weights, info = geninv.solve(design, y, return_info=True)
expected = np.linalg.lstsq(design, y, rcond=None)[0]
ours = min(timeit.repeat(lambda: geninv.solve(design, y), number=1, repeat=3))
numpys = min(timeit.repeat(lambda: np.linalg.lstsq(design, y, rcond=None), number=1, repeat=3))

summary = (
    f"{len(centres)} centres, rank {info.rank}: "
    f"geninv {1e3 * ours:.0f} ms, NumPy {1e3 * numpys:.0f} ms"
)
print(summary)
print(f"the weights differ by {np.linalg.norm(weights - expected) / np.linalg.norm(expected):.0e}")

figure = Figure(figsize=(8, 4), layout="constrained")
axes = figure.subplots()
axes.plot(x[::10], y[::10], ".", color="0.75", markersize=3, label="every tenth sample")
axes.plot(x, design @ weights, label="fit")
axes.set_title(summary)
axes.legend()
figure.savefig("rbf_network.png")
