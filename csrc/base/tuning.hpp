// Every threshold that bears on speed alone, or trades it against memory or latency.
// `python -m bench thresholds` times each one at other values; docs/benchmarks.md has the table.
#pragma once

#include <algorithm>
#include <cstddef>

namespace geninv::detail::tuning {

using Size = std::ptrdiff_t;

// The lanes.

// They take an m x n matrix, m >= n, while m n^2 and m n are within these limits: alone, where they
// save the set-up of the general routes, or in a stack, where they must stay in the L2 cache.
constexpr Size single_work = 4000;
constexpr Size stack_work = 70000;
constexpr Size stack_entries = 8192;

// Their later attempts are slower, and lose to the general routes sooner: Jacobi rotations beyond
// `single_work`, and pivoted Gram-Schmidt beyond this order.
constexpr Size gram_schmidt_order = 24;

// LU and its checks cost more than the Cholesky route, so a single square matrix gets the lanes'
// first attempt up to this limit.
constexpr Size square_work = 12000;

// From this order, bidiagonalization beats Jacobi rotations on a single matrix, and on a stack of
// which only the ranks are wanted.
constexpr Size single_svd_order = 8;

// A single least-squares problem with more rows than this, and than columns, is a regression rather
// than a control step. It leaves them for the route that refines its solution.
constexpr Size regression_rows = 8;

// They regroup the matrices that need another attempt within batches of this many.
constexpr Size batch = 512;

// Up to this many columns, their products take narrow tiles, which waste less at the edge.
constexpr Size narrow_tile_cols = 10;

// They factor a Gram matrix this many columns at a time, unless it has at most twice as many.
constexpr Size lane_panel = 4;

// Weightings of one design get their Gram matrices from one product, and go to the lanes, if there
// are at least this many, and the design has at most this many columns.
constexpr Size least_weightings = 8;
constexpr Size shared_design_cols = 128;

// That product takes up to this many weightings at a time, which spreads the cost of multiplying
// the design's columns; but no more than have this many weights and Gram entries together.
constexpr Size weightings = 192;
constexpr Size weighting_entries = 1 << 20;

// From this many alphas, one SVD gives a design's statistics faster than an inverse for each.
constexpr Size spectral_alphas = 6;

// From this many series in a row with the same missing rows, they are better off with one
// factorization.
constexpr Size equal_series = 24;

// A lane takes a run of moving windows. Each window costs the logarithm of its length, and each run
// a few merges of n x n summaries.
constexpr Size shortest_run = 256;
constexpr Size run_aspect = 4;

inline Size run_length(Size cols) {
  return std::clamp(run_aspect * cols, shortest_run, run_aspect * shortest_run);
}

// Products.

// Up to this many multiplications, plain loops beat a call to anything else.
constexpr Size loop_work = 32;

// Our kernel runs on one thread. It beats a threaded BLAS up to this many real multiplications, and
// beyond that if one of the three sizes is this thin.
constexpr double product_work = 1e7;
constexpr Size thin_product = 32;

// It ties with a BLAS on one thread, at best, once all sizes reach this and there are no zeros to
// skip.
constexpr Size blas_order = 768;

// It packs a block of this many bands and this many real columns, for the L2 cache.
constexpr Size product_bands = 8;
constexpr Size product_depth = 256;

// It packs nothing if the other factor has no more than this many panels of a tile's breadth. With
// fewer still, it reads a long factor a few columns at a time.
constexpr Size unpacked_panels = 4;
constexpr Size streamed_panels = 2;

// If the other factor has no more columns than this, it packs one band of half that depth, for L1.
constexpr Size narrow_cols = 128;

// It takes up to this many of those columns at a time.
constexpr Size product_cols = 1024;

// Columns that are this many numbers apart compete for the same sets of the caches. They are packed
// or prefetched.
constexpr Size far_stride = 128;

// Columns longer than a page are read this many at a time, which the hardware's prefetcher follows.
constexpr Size page_entries = 512;
constexpr Size prefetched_cols = 16;

// A matrix of up to this many entries stays in the L1 cache. A larger one times a vector is the
// BLAS's.
constexpr Size cached_entries = 2048;

// A block of this many bytes stays in the L2 cache between two products.
constexpr Size cached_bytes = 256 << 10;

// Up to this order, a product is bound by memory, and the BLAS's gemm beats its trmm and syrk.
constexpr Size gemm_order = 64;

// A product that overwrites one of its factors copies this many rows or columns at a time.
constexpr Size copied_lines = 192;

// From this order, three real products beat a complex one.
constexpr Size three_products_order = 96;

// Up to this many multiplications in a residual, refinement computes it in extended precision.
constexpr Size extended_work = 4096;

// Factorizations.

// A blocked factorization takes about the root of this many times its order of columns at a time.
constexpr Size cholesky_scale = 4;
constexpr Size reflector_scale = 4;

inline Size block_size(Size order, Size scale) {
  Size block = 8;
  while (block * block < scale * order) block += 8;
  return block;
}

// Our Householder kernels beat LAPACK on a matrix of up to this many bytes, or fewer if the BLAS
// has several threads. Beyond that, pivoted QR is done in two stages.
constexpr double threaded_reflector_bytes = 4 << 20;
constexpr double reflector_kernel_bytes = 12 << 20;

// While a tall matrix stays in the L2 cache, that also beats a QR factorization before the SVD.
constexpr double direct_svd_bytes = 384 << 10;

// So it does for any matrix whose rows exceed its columns by less than this part.
constexpr double square_excess = 2.0 / 3;

inline bool is_nearly_square(Size rows, Size cols) {
  return static_cast<double>(rows - cols) < square_excess * static_cast<double>(cols);
}

// Pivoted QR beats further Cholesky passes unless the matrix is this many times as tall as wide,
// and has enough entries for products to run at full speed.
constexpr Size pivoted_aspect = 2;
constexpr Size pivoted_entries = 16384;

// If the first pass runs out of digits within this share of the columns, four passes will be
// needed. Pivoted QR in one stage beats those up to this aspect.
constexpr double four_pass_share = 0.45;
constexpr Size four_pass_aspect = 8;

// From this order, LAPACK's blocked reflectors run fast enough to beat the passes. On a tall matrix
// of more than this many entries, they also beat pivoting in one stage.
constexpr Size reflector_order = 128;
constexpr Size one_stage_entries = 1 << 18;

// The QR iteration's rotations beat divide and conquer for up to this many real vectors.
constexpr Size rotated_cols = 224;

// For singular values alone: the orders from which bisection beats the QR iteration, and from which
// the Gram matrix's eigenvalues beat bidiagonalization.
constexpr Size bisection_order = 8;
constexpr Size eigenvalue_order = 300;

// From this order, the Gram matrix's eigenvectors beat the SVD.
constexpr Size eigenvector_order = 200;

// With this many columns to each right-hand side, factoring costs more than solving and refining.
constexpr Size cols_per_vector = 4;

inline bool are_few(Size vectors, Size cols) {
  return vectors <= 1 || cols_per_vector * vectors <= cols;
}

// With a null space of up to 1 / small_nullity of the order, projecting the inverse of the leading
// triangle is cheaper than squaring the factor's pseudoinverse.
constexpr Size small_nullity = 16;

// Forecasts.

// An LU pivot under this part of the matrix's norm may stand for a null vector. Deflating those
// pays if they are at most 1 / deflated_nullity of all.
constexpr double null_pivot = 1e-9;
constexpr Size deflated_nullity = 5;

// The first pass sees a third of the digits of a spectrum. If that has taken under 1 / low_rank of
// the columns, further passes leave a much smaller matrix for an SVD or for eigenvectors.
constexpr Size low_rank = 4;

// The first pass has run out of digits, rather than of rank, if its rounding errors are this part
// of its last pivot.
constexpr double noisy_pivot = 1e-2;

// If it has taken under 1 / very_low_rank of the columns, pivoted QR stops early enough to win
// at any aspect.
constexpr Size very_low_rank = 16;

// Up to this many entries, and no more than one in this many, are sampled for tiny ones.
constexpr Size sampled_entries = 256;

// Memory and latency.

// A matrix that is computed as it is read comes in panels of at least this many entries, and this
// many rows to a column: enough that the work on them outweighs that on their n x n results.
constexpr Size panel_entries = 32768;
constexpr Size panel_aspect = 8;

inline Size panel_rows(Size cols) { return std::max(panel_entries / cols, panel_aspect * cols); }

// A matrix is copied, or given a factor of its own size, if that takes no more than this many
// bytes, or it makes fewer than this many panels. Otherwise it is worked on by panels, where
// possible.
constexpr double copied_bytes = 16 << 20;
constexpr Size least_panels = 4;

// A thread keeps this much scratch memory between calls, to save the page faults.
constexpr Size retained_bytes = 64 << 20;

// Python keeps the GIL for input of up to this many entries, which takes microseconds.
constexpr Size entries_under_gil = 512;

// Python feeds a stack to the core in pieces of this many entries: a millisecond or more of work,
// and well under a second.
constexpr Size entries_per_piece = 1 << 18;

// Problems with a design in common come in pieces of up to this many entries of their own, and this
// many multiplications: under a second by the first route.
constexpr Size shared_entries = 1 << 21;
constexpr Size shared_work = 2'000'000'000;

}  // namespace geninv::detail::tuning
