"""Fits the output weights of an RBF network whose duplicated centres make it rank deficient.

Then it chooses a ridge parameter by the leave-one-out error, which takes no
second fit.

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

few = slice(None, None, 40)  # with fewer samples, the network can overfit
alphas = np.geomspace(1e-4, 1e2, 25)
path = geninv.regress(design[few], y[few], alpha=alphas, loo=True)
assert path.loo is not None
errors = np.sqrt((path.loo**2).mean(axis=1))
best = errors.argmin()
print(f"on {len(y[few])} samples, leave-one-out chooses alpha = {alphas[best]:.2g}")

figure = Figure(figsize=(11, 4), layout="constrained")
fits, curve = figure.subplots(1, 2, width_ratios=[2, 1])
fits.plot(x[few], y[few], ".", color="0.7", markersize=3, label="every fortieth sample")
fits.plot(x, path.predict(design)[best], label=f"fit to those, alpha = {alphas[best]:.2g}")
fits.plot(x, design @ weights, label="fit to all samples")
fits.set_title(summary)
fits.legend()
curve.loglog(alphas, errors)
curve.plot(alphas[best], errors[best], "o")
curve.set(xlabel="alpha", title="leave-one-out error")
figure.savefig("rbf_network.png")
