"""The accuracy contract, as errors divided by their bounds. NaN counts as infinite."""

import geninv
import numpy as np
from geninv import _core, _settings
from numpy.linalg import norm

EPS = 2.2e-16


def checked_svd(a):
    """NumPy's SVD. Where its divide and conquer loses orthogonality, the rows are reversed."""
    for step in 1, -1:
        u, s, vh = np.linalg.svd(a[::step], full_matrices=False)
        probe = np.cos(np.arange(len(s)))
        errors = [norm(q.conj().T @ (q @ probe) - probe) for q in (u, vh.T)]
        if max(errors) <= 200 * EPS * norm(probe):
            break
    return u[::step], s, vh


class Reference:
    """The SVD of a matrix, scaled to norm 1 or so, and cut to a known rank."""

    def __init__(self, a, rank):
        self.dtype, self.rank = a.dtype, rank
        self.scale = np.ldexp(1.0, np.frexp(abs(a).max(initial=0))[1])
        self.a = a.astype(np.result_type(a, np.float64)) / self.scale
        self.svd = u, s, vh = checked_svd(self.a)
        self.norm = s.max(initial=0)
        self.kept = u[:, :rank] * s[:rank] @ vh[:rank]
        self.inverse = (u[:, :rank] / s[:rank] @ vh[:rank]).conj().T
        self.floor = 1e-5 if np.finfo(a.dtype).bits == 32 else 1e-11

    @property
    def cond(self):
        """The largest singular value over the gap at the cut. fit_excess needs no gap."""
        s, rank = self.svd[1], self.rank
        return s[0] / (s[rank - 1] - s[rank:].max(initial=0)) if rank else 1

    def pinv_excess(self, x):
        assert x.shape == self.a.shape[::-1]
        assert x.dtype == self.dtype
        if self.rank == 0:
            return np.inf if x.any() else 0
        x = x.astype(self.a.dtype) * self.scale
        forward = norm(x - self.inverse) / norm(self.inverse)
        a, x = (self.kept, x) if len(x) <= len(self.kept) else (self.kept.T, x.T)
        basis = np.linalg.qr(np.hstack([a, x.conj().T]))[0]  # holds the larger projector
        projectors = x @ a, (basis.conj().T @ a) @ (x @ basis)
        residuals = [
            norm(a @ projectors[0] - a) / norm(a),
            norm(projectors[0] @ x - x) / norm(x),
            *(norm(p - p.conj().T) / max(norm(p), 1) for p in projectors),
        ]
        eps = float(np.finfo(self.dtype).eps)
        excess = [forward / max(self.floor, 100 * self.cond * EPS)]
        excess += [r / max(self.floor, 100 * self.cond * eps) for r in residuals]
        return np.nan_to_num(excess, nan=np.inf).max()

    def solve_excess(self, b, x):
        """The worst over b's columns."""
        assert x.shape == (self.a.shape[1], *b.shape[1:])
        if self.rank == 0:
            return np.inf if x.any() else 0
        expected = self.inverse @ b
        size = norm(expected, axis=0)
        cond = self.cond + self.cond**2 * norm(b - self.a @ expected, axis=0) / (self.norm * size)
        error = norm(x.astype(expected.dtype) * self.scale - expected, axis=0) / size
        return np.nan_to_num(error / np.maximum(self.floor, 100 * cond * EPS), nan=np.inf).max()

    def fit_excess(self, b, x, cutoff=1e-15):
        """The clause on the fit, for the worst of b's columns. It holds whatever the rank.

        The rivals are the ridge solutions for a wide range of dampings: every z that fits best for
        its norm is one of them.
        """
        assert x.shape == (self.a.shape[1], *b.shape[1:])
        if self.norm == 0:
            return np.inf if x.any() else 0
        eps = float(np.finfo(x.dtype).eps)
        b = b.reshape(len(b), -1).astype(np.result_type(b, self.a))
        x = x.reshape(len(x), -1).astype(b.dtype) * self.scale
        u, s, _ = self.svd
        coordinates = u.conj().T @ b
        outside = norm(b - u @ coordinates, axis=0)
        dampings = np.geomspace(1e8, 1e-16, 49)[:, None, None] * self.norm
        s, sizes = s[:, None], abs(coordinates)
        rivals = norm(sizes * s / (s**2 + dampings**2), axis=1)
        misfits = np.hypot(outside, norm(sizes * dampings**2 / (s**2 + dampings**2), axis=1))
        room = max(self.floor, cutoff) * (self.norm * rivals + norm(b, axis=0))
        room += 100 * eps * self.norm * norm(x, axis=0)
        excess = (norm(self.a @ x - b, axis=0) - misfits) / np.maximum(room, 1e-300)
        return np.nan_to_num(excess, nan=np.inf).max()

    def right_hand_sides(self, rng):
        """One in the range of the matrix, one along its largest singular vectors, and one not."""
        m, n = self.a.shape
        columns = [self.a @ rng.standard_normal(n), rng.standard_normal(m)]
        columns.append(self.a @ (self.a.conj().T @ columns[1]))
        return np.transpose(columns).astype(self.dtype)


def assert_pinv(a, x, rank):
    assert Reference(a, rank).pinv_excess(x) <= 1


def assert_solution(a, b, x, rank):
    reference = Reference(a, rank)
    assert reference.solve_excess(b, x) <= 1
    assert reference.fit_excess(b, x) <= 1


def cutoff_of(case):
    if "rtol" in case.options:
        return max(case.a.shape) * float(np.finfo(case.a.dtype).eps)
    return case.options.get("rcond", 1e-15)


def assert_contract(case, rng, method="auto", copies=0):
    """Holds pinv and solve to the contract, alone or in a stack, and returns pinv's route."""
    reference = Reference(case.a, case.rank)
    b = reference.right_hand_sides(rng)
    a, pick = (np.stack([case.a] * copies), -1) if copies else (case.a, ())
    options = {"method": method, "return_info": True, **case.options}
    x, info = geninv.pinv(a, **options)
    options.pop("hermitian", None)
    solution, solve_info = geninv.solve(a, b, **options)
    assert np.all(info.rank == case.rank)
    assert np.all(solve_info.rank == case.rank)
    assert reference.pinv_excess(x[pick]) <= 1, info
    assert reference.solve_excess(b, solution[pick]) <= 1, solve_info
    assert reference.fit_excess(b, solution[pick], cutoff_of(case)) <= 1, solve_info
    return np.asarray(info.route)[pick]


def algorithm_of(a, b=None, rcond=1e-15, method="auto", hermitian=False):
    """The algorithm behind pinv or solve, of which Info.route names only the family.

    It ends in "+svd" if the small factor that it found then took an SVD.
    """
    settings = _settings.settings_of(method, hermitian, True)
    right = None if b is None else b.astype(a.dtype).reshape(1, len(a), -1)
    x = np.empty((1, a.shape[1], len(a) if b is None else right.shape[2]), a.dtype)
    outcome = _core.run(a[None], right, rcond, settings, x, None)[1][0]
    return _core.algorithms[outcome["route"]] + "+svd" * int(outcome["took_svd"])
