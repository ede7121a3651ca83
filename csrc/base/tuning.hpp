// The thresholds that choose between methods of the same accuracy, or trade speed against digits or
// memory. `python -m bench thresholds` times each at other values. Block sizes stand beside their
// algorithms, and those of the product kernel in kernels/product/blocks.hpp.
#pragma once

#include <cmath>
#include <cstddef>

namespace geninv::detail::tuning {

using Size = std::ptrdiff_t;

// Small matrices.

// The lanes take an m x n matrix, m >= n, while m n^2 is within these limits: alone, where they
// save the set-up of the routes, or in a stack, where they must stay in the L2 cache.
constexpr Size single_work = 4000;
constexpr Size stack_work = 70000;

// The lanes' later attempts are slower, and lose to the routes sooner: Jacobi rotations
// beyond `single_work`, and pivoted Gram-Schmidt beyond this order.
constexpr Size gram_schmidt_order = 24;

// LU and its checks cost more than the Cholesky route, so a single square matrix gets the lanes'
// first attempt up to this limit.
constexpr Size square_work = 12000;

// From this order, bidiagonalization beats Jacobi rotations on a single matrix, and on a stack of
// which only the ranks are wanted.
constexpr Size single_svd_order = 8;

// A single least-squares problem with more rows than this, and than columns, is a regression rather
// than a control step. It leaves the lanes for the route that refines its solution.
constexpr Size regression_rows = 8;

// Up to this many multiplications in a residual, refinement computes it in extended precision.
constexpr Size extended_work = 4096;

// Fits that share a design.

// Weightings of one design get their Gram matrices from one product, and go to the lanes, if there
// are at least this many, and the design has at most this many columns.
constexpr Size least_weightings = 8;
constexpr Size shared_design_cols = 128;

// From this many alphas, one SVD gives a design's statistics faster than an inverse for each.
constexpr Size spectral_alphas = 6;

// One factorization by the routes takes about as long as shared_work multiplications in the lanes,
// where each member costs m n^2 + lane_overhead.
constexpr Size shared_work = 12000;
constexpr Size lane_overhead = 100;

// Among other weightings, this many in a row with the same rows are best served by one
// factorization.
constexpr Size equal_series = 24;

// Many right-hand sides.

// The lanes solve for one column after another, and take no more than this.
constexpr Size lane_vectors = 128;

// From many_vectors right-hand sides, and vectors_per_col for each column of the matrix, solving
// costs more than factoring.
constexpr Size many_vectors = 64;
constexpr Size vectors_per_col = 4;

inline bool are_many(Size vectors, Size cols) {
  return vectors >= many_vectors && vectors >= vectors_per_col * cols;
}

// A product in single precision pays while only one column in this many is done again in double.
constexpr Size cols_per_redone = 32;

// A member of a stack with this many columns makes a product of its own, with no copy.
constexpr Size own_block_cols = 16;

// The choice of route.

// An m x n matrix gains by a sketch if m >= sketch_aspect n + sketch_overhead. For a few solutions
// at full rank, full_rank_aspect takes the place of sketch_aspect.
constexpr Size sketch_aspect = 3;
constexpr Size full_rank_aspect = 7;
constexpr Size sketch_overhead = 96;

// An m x n matrix is nearly square if m - n < square_excess n. Its SVD then gains nothing from a QR
// factorization first. Nor does the SVD of a matrix within direct_svd_bytes, which stays in the L2
// cache.
constexpr double square_excess = 2.0 / 3;
constexpr double direct_svd_bytes = 384 << 10;

inline bool is_nearly_square(Size rows, Size cols) {
  return static_cast<double>(rows - cols) < square_excess * static_cast<double>(cols);
}

// The Gram matrix shows a third of the digits of a spectrum. If that takes under 1 / low_rank of
// the columns, a factorization that stops at the rank leaves a much smaller matrix for an SVD.
constexpr Size low_rank = 4;

// A first pass whose last pivot is under this many times the pivots' rounding error has ended for
// lack of digits, and not at the rank.
constexpr double last_pivot_margin = 100;

// From this order, the Gram matrix's eigenvectors beat the SVD.
constexpr Size eigenvector_order = 200;

// From krylov_order, a square sample of 1 / sample_share of the columns is factored. The Krylov
// iteration is tried if the sample's rank at the cutoff is at most sample_rank times its order. The
// iteration gives up once it has 1 / krylov_share of the space.
constexpr Size krylov_order = 200;
constexpr Size sample_share = 5;
constexpr double sample_rank = 0.8;
constexpr Size krylov_share = 2;

// A sample's rank grows with its order if it is over rank_growth times that of a sample of half the
// order. The iteration is then tried only if that rank is at most krylov_rank times the order.
constexpr double rank_growth = 1.7;
constexpr double krylov_rank = 0.125;
// The iteration is not tried if the sample's rank at the noise is within this many times its rank
// at the cutoff.
constexpr Size noise_rank = 2;

// Singular values that keep this much of their size over two blocks of that iteration are a floor.
constexpr double floor_ratio = 0.9;

// From this order, a nearly square matrix whose singular values are needed carries a few right-hand
// sides through its reduction.
constexpr Size carried_order = 200;

// From this order, LU solves a square system faster than its Gram matrix does.
constexpr Size lu_solve_order = 192;

// Deflating null vectors pays if they are at most 1 / deflated_nullity of all.
constexpr Size deflated_nullity = 5;

// Dependent columns are set aside, with a null vector for each, if they are at most few_dependent,
// or at most 1 / cols_per_dependent of all. With more, probes of the null space cost less.
constexpr Size few_dependent = 3;
constexpr Size cols_per_dependent = 10;

inline bool are_few_dependent(Size dependent, Size cols) {
  return dependent < cols && (dependent <= few_dependent || cols_per_dependent * dependent <= cols);
}

// With this many columns to each right-hand side, factoring costs more than solving and refining.
constexpr Size cols_per_vector = 4;

inline bool are_few(Size vectors, Size cols) {
  return vectors <= 1 || cols_per_vector * vectors <= cols;
}

// The choice of algorithm.

// Pivoted QR goes by blocks while more than this many bytes are left to reduce.
constexpr double unblocked_bytes = 6 << 20;

// Our bidiagonalization beats LAPACK's on a matrix of up to reflector_kernel_bytes, or
// threaded_reflector_bytes if the BLAS has several threads.
constexpr double threaded_reflector_bytes = 4 << 20;
constexpr double reflector_kernel_bytes = 12 << 20;

// From this order, bidiagonalization goes by way of a band, unless many vectors are wanted.
constexpr Size band_order = 600;

// How many QR sweeps are aimed at the cut of a bidiagonal matrix of order n. That is enough for
// evenly spread values, whose relative gaps are 1 / n.
inline Size aimed_sweeps(Size n) { return static_cast<Size>(16 * std::sqrt(n)); }

// The QR iteration's rotations beat divide and conquer for up to this many real vectors.
constexpr Size rotated_cols = 224;

// For singular values alone, bisection beats the QR iteration from this order.
constexpr Size bisection_order = 8;

// Columns that come and go.

// New columns are projected this many at a time.
constexpr Size appended_cols = 32;

// A growing fit is factored afresh after as many deletions as it has columns, but no fewer than
// this.
constexpr Size fewest_removals = 64;

// Memory.

// A tall matrix is copied, or given a factor of its own size, if that takes no more than this many
// bytes. Otherwise it is worked on by panels, where possible.
constexpr double copied_bytes = 16 << 20;

// A thread keeps this much scratch memory between calls, to save the page faults.
constexpr Size retained_bytes = 64 << 20;

}  // namespace geninv::detail::tuning
