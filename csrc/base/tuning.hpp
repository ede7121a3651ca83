// Every threshold that bears on speed alone. `python -m bench crossovers` measures the limits of
// the lane kernels. The rest were set on a Skylake Xeon with OpenBLAS, and show in `cases` and
// `worst`.
#pragma once

#include <cstddef>

namespace geninv::detail::tuning {

// The vector kernels take an m x n matrix, m >= n, while m n^2 and m n are within these limits:
// alone, where they save the BLAS's call overhead, or in a stack, where their lanes must stay in
// the L2 cache.
constexpr std::ptrdiff_t single_work = 2000;
constexpr std::ptrdiff_t stack_work = 30000;
constexpr std::ptrdiff_t stack_entries = 4096;

// From this order, a single matrix that needs an SVD leaves the kernels: bidiagonalization beats
// Jacobi rotations on scalars.
constexpr std::ptrdiff_t single_svd_order = 8;

// LU and its checks cost more than the Cholesky route, so a single square matrix gets the kernels'
// first attempt up to this limit. `python -m bench sweep` shows the joins.
constexpr std::ptrdiff_t square_work = 6000;

// The kernels regroup the matrices that need a second attempt within batches of this many.
constexpr std::ptrdiff_t batch = 256;

// A single least-squares problem with more rows than this, and than columns, is a regression rather
// than a control step: it leaves the kernels for the route that refines its solution.
constexpr std::ptrdiff_t regression_rows = 8;

// Up to this many multiplications in a residual, refinement computes it in extended precision.
constexpr std::ptrdiff_t extended_work = 4096;

// Up to this order, gemm on whole blocks beats the BLAS's triangular and symmetric products.
constexpr std::ptrdiff_t gemm_order = 64;

// Up to this many multiplications, plain loops beat a call to anything else.
constexpr std::ptrdiff_t loop_work = 32;

// A matrix of up to this many entries stays in the L1 cache. A larger one times a vector is the
// BLAS's.
constexpr std::ptrdiff_t cached_entries = 2048;

// Our product kernel runs on one thread. It beats a threaded BLAS up to this many multiplications,
// and beyond that if one of the three sizes is this thin.
constexpr double product_work = 4e7;
constexpr std::ptrdiff_t thin_product = 32;

// The hardware's prefetcher follows this many columns that lie pages apart.
constexpr std::ptrdiff_t prefetched_cols = 16;
constexpr std::ptrdiff_t page_entries = 512;

// Our product packs a block of this many bands and this many real columns, for the L2 cache. That
// is smaller on processors with narrower vectors.
constexpr std::ptrdiff_t product_bands = 8;
[[maybe_unused]] static constexpr std::ptrdiff_t product_depth(std::ptrdiff_t width) {
  return width == 8 ? 320 : 256;
}

// It takes this many columns of the other factor at a time, and packs them too if their rows are
// this many numbers apart.
constexpr std::ptrdiff_t product_cols = 1024;
constexpr std::ptrdiff_t far_stride = 128;

// The columns that a blocked factorization takes at a time.
[[maybe_unused]] static constexpr std::ptrdiff_t cholesky_block(std::ptrdiff_t order) {
  return order <= 128 ? 16 : order <= 512 ? 32 : 48;
}
[[maybe_unused]] static constexpr std::ptrdiff_t reflector_block(std::ptrdiff_t order) {
  return order < 48 ? 8 : order < 256 ? 24 : 48;
}

// Our Householder kernels beat LAPACK on a matrix of up to this many bytes.
constexpr double reflector_kernel_bytes = 3 << 20;

// While a tall matrix stays in the L2 cache, that also beats a QR factorization first.
constexpr double direct_svd_bytes = 768 << 10;

// Their pivoted QR beats further Cholesky passes unless the matrix is tall, and large enough for
// products to run at full speed.
[[maybe_unused]] static constexpr bool suits_pivoted_qr(std::ptrdiff_t rows, std::ptrdiff_t cols,
                                                        bool complex) {
  return rows <= 3 * cols || (rows <= 1024 && (complex || rows * cols <= 32768));
}

// The QR iteration's rotations beat divide and conquer if they are applied to no more than this
// many real vectors. It gives up after this many sweeps for each singular value; it needs about
// two.
constexpr std::ptrdiff_t rotated_cols = 320;
constexpr std::ptrdiff_t qr_sweeps = 8;

// For singular values alone: the orders from which bisection beats the QR iteration, and from
// which the Gram matrix's eigenvalues beat bidiagonalization.
constexpr std::ptrdiff_t bisection_order = 8;
constexpr std::ptrdiff_t eigenvalue_order = 300;

// From this order, the Gram matrix's eigenvectors beat the SVD.
constexpr std::ptrdiff_t eigenvector_order = 200;

// With so few right-hand sides, the factorization costs more than applying it, and refining too.
[[maybe_unused]] static constexpr bool are_few(std::ptrdiff_t vectors, std::ptrdiff_t cols) {
  return vectors <= 1 || 4 * vectors <= cols;
}

// For such a shape, a QR factorization before the SVD costs more than it saves.
[[maybe_unused]] static constexpr bool is_nearly_square(std::ptrdiff_t rows, std::ptrdiff_t cols) {
  return 4 * rows < 5 * cols;
}

// With a null space of up to 1 / small_nullity of the order, projecting the inverse of the leading
// triangle is cheaper than squaring the factor's pseudoinverse.
constexpr std::ptrdiff_t small_nullity = 16;

// An LU pivot under this part of the matrix's norm may stand for a null vector. Deflating those
// pays if they are at most 1 / deflated_nullity of all.
constexpr double null_pivot = 1e-9;
constexpr std::ptrdiff_t deflated_nullity = 5;

// From this order, three real products beat a complex one.
constexpr std::ptrdiff_t three_products_order = 160;

// The first pass sees a third of the digits of a spectrum. If that has taken under 1 / low_rank of
// the columns, further passes leave a much smaller matrix for an SVD or for eigenvectors.
constexpr std::ptrdiff_t low_rank = 4;

// The first pass has run out of digits, rather than of rank, if its rounding errors are this part
// of its last pivot.
constexpr double noisy_pivot = 1e-2;

// A block of this many bytes stays in the L2 cache between two products.
constexpr std::ptrdiff_t cached_bytes = 256 << 10;

// A matrix that is computed as it is read comes in panels of at least this many rows: enough that
// the work on them outweighs that on their n x n results.
[[maybe_unused]] static constexpr std::ptrdiff_t panel_rows(std::ptrdiff_t cols) {
  return cols < 64 ? 32768 / cols : 8 * cols;
}

// A matrix is copied, or given a factor of its own size, if that takes no more than this many
// bytes, or it makes fewer than this many panels. Otherwise it is worked on by panels, where
// possible.
constexpr double copied_bytes = 16 << 20;
constexpr std::ptrdiff_t least_panels = 4;

// Up to this many entries, and no more than one in this many, are sampled for tiny ones.
constexpr std::ptrdiff_t sampled_entries = 256;

// Python keeps the GIL for input of up to this many entries, which takes microseconds.
constexpr std::ptrdiff_t entries_under_gil = 512;

// Python feeds a stack to the core in pieces of this many entries: a millisecond or more of work,
// and well under a second.
constexpr std::ptrdiff_t entries_per_piece = 1 << 18;

// A thread keeps this much scratch memory between calls, to save the page faults.
constexpr std::size_t retained_bytes = std::size_t{64} << 20;

}  // namespace geninv::detail::tuning
