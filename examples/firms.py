"""One regression for each firm of a panel, from a table to a plot of the coefficients.

Grunfeld's data (1958) has the yearly investment of 11 American firms from 1935 to 1954, with their
market value and their stock of plant and equipment. Each firm gets its own model,

    invest = intercept + b1 value + b2 capital.

Needs statsmodels, which ships the data, and Matplotlib. Writes firms.png.
"""

import geninv
import numpy as np
from matplotlib.figure import Figure
from statsmodels.datasets import grunfeld

table = grunfeld.load_pandas().data
design = table[["value", "capital"]]
fit = geninv.regress(design, table["invest"], groups=table["firm"], intercept=True, robust="HC3")
print(fit)

residuals = table["invest"] - fit.predict(table, groups=table["firm"])
pooled = geninv.regress(design, table["invest"], intercept=True)
print(f"residual sum of squares: {residuals @ residuals:.0f}")
print(f"with one model for all firms: {pooled.rss:.0f}")

rows = table[table["firm"] == "IBM"]
expected = np.linalg.lstsq(np.c_[np.ones(len(rows)), rows[design.columns]], rows["invest"], None)[0]
assert fit.groups is not None
print(f"NumPy's fit of IBM differs by {abs(fit.coef[fit.groups == 'IBM'] - expected).max():.0e}")

figure = Figure(figsize=(8, 4), layout="constrained")
for j, axes in enumerate(figure.subplots(1, 2, sharey=True), 1):
    axes.axvline(pooled.coef[j], color="0.6", label="all firms together")
    axes.errorbar(fit.coef[:, j], fit.groups, xerr=fit.stderr[:, j], fmt="o", label="± HC3 error")
    axes.set_xlabel(f"coefficient of {design.columns[j - 1]}")
figure.axes[0].invert_yaxis()
figure.axes[1].legend()
figure.savefig("firms.png")
