"""The benchmarks. Run `python -m bench --help` in the checkout."""

import os

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")

# Before NumPy loads its BLAS. A child process that was given a count keeps it.
os.environ.update(dict.fromkeys(THREAD_VARIABLES, os.environ.get("BENCH_THREADS", "1")))
