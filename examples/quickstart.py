"""The pseudoinverse of a rank-deficient matrix, beside NumPy's."""

import time

import geninv
import numpy as np

rng = np.random.default_rng(0)
a = rng.standard_normal((1000, 400)) @ rng.standard_normal((400, 500))

start = time.perf_counter()
x, info = geninv.pinv(a, return_info=True)
middle = time.perf_counter()
expected = np.linalg.pinv(a, rcond=1e-13)
end = time.perf_counter()

print(f"rank {info.rank}, by the route {info.route!r}")
print(f"geninv {middle - start:.3f} s, NumPy {end - middle:.3f} s")
print(f"relative difference {np.linalg.norm(x - expected) / np.linalg.norm(expected):.0e}")
