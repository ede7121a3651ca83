"""What a regression's results mean, computed slowly."""

import mpmath
import numpy as np


def varied(what, a, y, weights, alpha, rng):
    """a, weights and alpha, with one thing that differs from series to series. Gaps go into y."""
    if what == "weights":
        weights = weights * rng.uniform(0.1, 2, y.shape)
    elif what == "gaps":
        y[::2, 3] = np.nan
    elif what == "design":
        a = a * rng.uniform(1, 2, (len(y), 1, a.shape[1]))
        a[2, 1, 0] = np.nan
    elif what == "alpha":
        alpha = alpha + 0.01 * np.arange(len(y))
    return a, weights, alpha


def estimator(a, weights, alpha, intercept):
    """The matrix that takes y to the coefficients."""
    a, root = np.nan_to_num(a), np.sqrt(weights)
    shares = weights / weights.sum() * intercept
    u, s, vh = np.linalg.svd((a - shares @ a) * root[:, None], full_matrices=False)
    factors = np.where(s > 1e-10 * s[:1], s / (s**2 + alpha + (s == 0)), 0)
    slopes = (vh.conj().T * factors) @ (u.conj().T * root)
    return np.vstack([shares - shares @ a @ slopes, slopes]) if intercept else slopes


def statistics(a, y, weights, alpha=0.0, intercept=False, robust=None):
    """The fields of a Fit. `loo` comes from fitting again without each row."""
    design = np.c_[np.ones((len(a), int(intercept))), a]
    x, counts, known = estimator(a, weights, alpha, intercept), weights > 0, np.nan_to_num(y)
    coef = x @ known
    residuals = np.where(counts, y - design @ coef, 0)
    leverage = np.einsum("ij,ji->i", np.nan_to_num(design), x).real
    rss, dof = weights @ abs(residuals) ** 2, counts.sum() - leverage.sum()
    loo = np.array(
        [
            y[i] - design[i] @ estimator(a, weights * others, alpha, intercept) @ known
            for i, others in enumerate(1 - np.eye(len(a)))
        ]
    )
    with np.errstate(all="ignore"):
        variances = {
            None: rss / dof / weights,
            "HC0": abs(residuals) ** 2,
            "HC1": abs(residuals) ** 2 * counts.sum() / dof,
            "HC2": abs(loo) ** 2 * (1 - leverage),
            "HC3": abs(loo) ** 2,
        }[robust]
        cov = (x * np.where(counts, variances, 0)) @ x.conj().T
    rows = design[counts]
    mean = ((rows == rows[0]) & (rows != 0)).all(axis=0).any() * np.average(known, weights=weights)
    r2 = 1 - rss / (weights @ abs(known - mean) ** 2)
    stderr = np.sqrt(abs(cov.diagonal()))
    names = "coef", "stderr", "cov", "rss", "dof", "r2", "leverage", "loo"
    return dict(zip(names, (coef, stderr, cov, rss, dof, r2, leverage, loo), strict=True))


def exact_deletions(a, y, alpha=0.0, intercept=False):
    """The leave-one-out residuals and the HC3 errors, by refits in long arithmetic."""
    with mpmath.workdps(250):
        g = mpmath.matrix(np.c_[np.ones((len(a), int(intercept))), a])
        ridge = [0] * intercept + [float(alpha) or mpmath.mpf(10) ** -120] * a.shape[1]
        normal, right = g.H * g + mpmath.diag(ridge), g.H * mpmath.matrix(y)
        whole = mpmath.lu_solve(normal, right)
        loo, changes = [], []
        for i, value in enumerate(y):
            row = g[i, :]
            x = mpmath.lu_solve(normal - row.H * row, right - row.H * value)
            loo.append(value - (row * x)[0])
            changes.append(list(whole - x))
        return np.array(loo, y.dtype), np.linalg.norm(np.array(changes, y.dtype), axis=0)


def exact_estimator(a, alpha=0.0):
    """For exact data in any units. A vanishing ridge gives the minimum norm."""
    with mpmath.workdps(1500):
        g = mpmath.matrix(a)
        ridge = (float(alpha) or mpmath.mpf(10) ** -700) * mpmath.eye(g.cols)
        return np.array(((g.H * g + ridge) ** -1 * g.H).tolist(), a.dtype)


def exact_fit(a, y, weights, alpha=0.0, intercept=False):
    """coef, stderr, rss, dof, leverage, loo and the HC3 errors, in long arithmetic.

    A vanishing ridge gives the minimum norm. Every row has a positive weight.
    """
    with mpmath.workdps(500):
        g = mpmath.matrix(np.c_[np.ones((len(a), int(intercept))), a])
        w, values = mpmath.diag([float(each) for each in weights]), mpmath.matrix(y)
        ridge = [0] * intercept + [float(alpha) or mpmath.mpf(10) ** -150] * a.shape[1]
        x = (g.H * w * g + mpmath.diag(ridge)) ** -1 * g.H * w
        coef = x * values
        rows, cols = range(g.rows), range(g.cols)
        residuals = values - g * coef
        leverage = [mpmath.re((g[i, :] * x[:, i])[0]) for i in rows]
        loo = [residuals[i] / (1 - leverage[i]) for i in rows]
        rss, dof = sum(w[i, i] * abs(residuals[i]) ** 2 for i in rows), g.rows - sum(leverage)

        def errors(variances):
            return [mpmath.sqrt(sum(abs(x[j, i]) ** 2 * variances[i] for i in rows)) for j in cols]

        real = {
            "stderr": errors([rss / dof / w[i, i] for i in rows]),
            "HC3": errors([abs(each) ** 2 for each in loo]),
            "rss": rss,
            "dof": dof,
            "leverage": leverage,
        }
        found = {name: np.array(value, float) for name, value in real.items()}
        dtype = np.result_type(a, y, float)
        return found | {"coef": np.array(list(coef), dtype), "loo": np.array(loo, dtype)}
