"""The product kernel, through the Cholesky route: every edge of its tiles, in every type."""

import geninv
import numpy as np
import pytest
from contract import assert_contract, assert_pinv
from matrices import Case, from_spectrum, gaussian


@pytest.mark.parametrize("order", ["C", "F"])
def test_every_edge_of_the_product_kernels_tiles(order, rng, forced):
    for n in [*range(1, 60), 127, 129, 257]:
        rank = max(1, n - rng.integers(4))
        a = from_spectrum(rng, n + rng.integers(n + 20), n, np.linspace(1, 0.3, rank))
        x, info = geninv.pinv(
            np.asarray(a, order=order), method=forced("cholesky"), return_info=True
        )
        assert info.route == "cholesky"
        assert_pinv(a, x, rank)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.complex128])
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_product_kernel_in_the_other_types(order, dtype, rng, forced):
    for n in [*range(1, 36), 47, 49, 130, 259]:
        a = gaussian(rng, 3 * n + rng.integers(20), n, is_complex=dtype != np.float32)
        a = np.asarray(a if n % 3 else a.T, dtype, order)
        assert assert_contract(Case(a, n), rng, forced("cholesky")) == "cholesky"


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("order", ["C", "F"])
def test_large_complex_products(order, dtype, rng):
    """In mixed units, with an offset, and with imaginary parts far smaller than the real ones."""
    for m, n in [(1001 + 3 * k, 100 + k) for k in range(0, 18, 3)] + [(4500, 131), (1600, 530)]:
        a = (0.1 + gaussian(rng, m, n) + 1e-9j * gaussian(rng, m, n)) * 2 ** rng.random(n)
        a = a * np.exp(0.8j * np.arange(n)) if n % 2 else a
        assert assert_contract(Case(np.asarray(a, dtype, order), n), rng) == "cholesky"
