// Every threshold that bears on accuracy, each with its reason. docs/accuracy.md states the
// contract that they serve, and docs/routes.md explains the methods.
//
// The functions have internal linkage, because the vector kernels compile them for instruction sets
// that the CPU may lack, and the linker must not pick those copies for other callers.
#pragma once

#include <cstddef>

namespace geninv::detail::bounds {

// The contract: errors are at most max(floor, growth_with_cond * cond * eps).

constexpr double eps = 0x1p-52;
constexpr double double_floor = 1e-11;
constexpr double single_floor = 1e-5;
constexpr double growth_with_cond = 100;

// The contract: the default cutoff. At or above it, rounding noise is not rank.
constexpr double default_cutoff = 1e-15;

// An absolute cutoff counts as the default one if it falls short of that by at most this fraction,
// since the norm that relates the two has been rounded.
constexpr double cutoff_slack = 1e-11;

// Noise.

// The contract lets a singular value under 1e-13 of the largest go, if it stays there when the
// matrix is equilibrated. A computed one counts as that small under `droppable`, which leaves room
// for `residual_noise`.
constexpr double droppable = 7e-14;

// A residual under this, relative to the matrix, is noise. It is measured as the largest of eight
// probes, which for a singular value of 1e-13 stays under it with probability 1e-5; at 3e-13, 2e-9.
constexpr double residual_noise = 3e-14;

// The largest singular value that a factorization's own rounding makes from an exact dependence,
// relative to the largest of all. Reflectors sum down the columns, in blocks of up to 1024 rows or
// 8 n, and this bound is sum_error(1024). Dithering keeps repeated rows under a tenth of it.
// A Cholesky pass and Jacobi rotations combine each row's entries only, so their noise does not
// grow with the rows.
constexpr double reflector_noise = 180 * eps;
constexpr double pass_noise = 16 * eps;

// The noise of Gram-Schmidt on n columns, relative to the Frobenius norm. Each entry is rounded
// once for each column, and the 4 is for the data's own rounding.
[[maybe_unused]] static constexpr double elimination_noise(std::ptrdiff_t n) {
  return (4 + static_cast<double>(n) / 2) * eps;
}

// The columns that a rank-revealing factorization drops as noise may have this norm together.
// Nothing corrects for them, and the contract allows no more for the error that they cause, in G+
// and in the fit.
constexpr double dropped_noise = growth_with_cond * eps;

// Pivoting goes on until the columns that are left take no more than half of dropped_noise.
constexpr double unpivoted_noise = dropped_noise / 2;

// A pivoted factor is cut where its columns fall under cut_level times |G|, or else under half of
// that. Its smallest singular value has to clear the cutoff, and lies under its last column's norm
// by a factor that grows as the root of the order: about 5 at order 400, for random singular
// vectors. That leaves 12 eps, where the default cutoff and `power_margin` ask for 7. From
// cut_level_order on, the level grows as that factor does.
constexpr double cut_level = 64 * eps;
constexpr double cut_level_order = 400;

// The Cholesky factorization of a semidefinite matrix with a unit diagonal goes on down to pivots
// of this size. Each pivot is a difference of numbers near 1, so smaller ones have no digits.
constexpr double least_scaled_pivot = 8 * eps;
// No rounding gives such a matrix a pivot under minus this.
constexpr double indefinite_pivot = 0x1p-26;
// Its factor is cut where the columns' squared norms fall under this fraction of the matrix's norm.
// The eigenvalue there is a tenth to a half of that, which clears the default cutoff.
constexpr double semidefinite_cut = 128 * eps;

// A matrix is Hermitian to rounding if no |a[i, j] - a[j, i]'| exceeds entry_asymmetry times
// sqrt(a[i, i] a[j, j]), and |a - a'| is within total_asymmetry times |a|. That leaves three
// quarters of the contract's 100 to other errors.
constexpr double entry_asymmetry = residual_noise;
constexpr double total_asymmetry = 25 * eps;

// A spectrum has no gap above the noise if no value is this many times the next, from the square of
// this times the noise down. What is kept then has a condition number over 1e12, wherever it is
// cut.
constexpr double spectral_gap = 10;

// A column whose distance from the span of the others is under this part of its norm is not made a
// pivot. The distance of a dependent column is a few eps times the norm of its coefficients.
constexpr double column_noise = 64 * eps;

// What a projection leaves of a column is only rounding if it is under this fraction of its norm.
constexpr double projection_noise = 4 * eps;
// If this fraction or more is left, it is orthogonal to the basis without a second projection.
constexpr double once_is_enough = 0.7;

// The rotations of this many deletions add up to about 30 eps, which is under `column_noise`.
constexpr std::ptrdiff_t most_removals = 1000;

// Pivoted QR updates a column's sum of squares by subtraction until only this share of it is left,
// which still has ten digits. Then it sums the column afresh.
constexpr double downdate_share = 1e-6;

// Sums.

// Longer sums are split in halves and added pairwise, so their error stops growing.
constexpr std::ptrdiff_t longest_sum = 4096;
constexpr std::ptrdiff_t short_sum = 256;    // where no check sees the error: under 50 eps
constexpr std::ptrdiff_t single_sum = 32;    // likewise in single precision, whose floor is 84 eps
constexpr std::ptrdiff_t sums_in_turn = 12;  // add 2 eps, which sum_error() has room for
constexpr std::ptrdiff_t mean_sum = 64;      // a mean's error must not hide a dependence: a few eps
constexpr std::ptrdiff_t reflector_rows = 512;  // a block has up to twice as many

constexpr std::ptrdiff_t lane_rows = 2048;  // the lanes split the sums in G'b only in four

// The largest angle in factorizations/dither.hpp. It changes a row's entries by about a millionth
// even if its partner is a row of zeros, which is far above the last place of any sum of them.
constexpr double dither_angle = 0x1p-9;

// The relative error of a sum, in units of eps. Random terms give about 1. Equal terms are the bad
// case: between two powers of two each addition rounds the same way, which adds up to terms / 6.
// The 4 stands for the factorization and the products that follow.
[[maybe_unused]] static constexpr double sum_error(std::ptrdiff_t terms) {
  return 4 + static_cast<double>(terms < longest_sum ? terms : longest_sum) / 6;
}

// A Cholesky pivot under this many eps of its diagonal entry is lost in the rounding of that
// entry's sum and of the n eliminations.
[[maybe_unused]] static constexpr double pivot_error(std::ptrdiff_t terms, std::ptrdiff_t n) {
  return 16 * (sum_error(terms) + static_cast<double>(n));
}

// A column stays in its place if its pivot is at least this part of the largest. That keeps the
// factor's entries within sqrt(2) of their column's diagonal, and saves most searches and swaps.
constexpr double pivot_share = 0.5;

// Checks.

// The number of random vectors that measure an error, and the part of the tolerance that they may
// show. An error at the tolerance passes with probability 1e-4 if it has rank one, else far less.
constexpr std::ptrdiff_t probes = 8;
constexpr double probe_margin = 0.25;

// Random null vectors show which coefficients are not determined. An entry that is t times the
// noise is missed by each of them with probability about 1 / t.
constexpr std::ptrdiff_t null_vectors = 3;

// Each null vector of A adds 1 to the trace of alpha (A'A + alpha I)^-1. Under this, there is none.
constexpr double null_trace = 0.9;

// With L+ = Y, growth is the root mean square of |column j of L| |row j of Y|. Multiplying by Y,
// rather than solving with L, leaves residuals of up to growth * cond * eps. Pivoting keeps it
// small on all but matrices like Kahan's. The limit leaves most of the contract's 100 to other
// errors.
constexpr double max_growth = 40;

// A basis whose Gram matrix is this near I, in the Frobenius norm, has condition at most sqrt(3).
constexpr double near_orthonormal = 0.5;

// With its columns of norm 1, a preconditioned matrix B may have an inverse of this norm; a sketch
// leaves 2 or 3. The Q from B's Gram matrix is orthonormal to about its square, in eps.
constexpr double preconditioned_inverse = 6;

// A pivot under this part of its column's norm leaves a column of B that is partly rounding error.
// It is dropped, or else the contract promises no digit. So with such columns, Q need only be
// orthonormal enough for the floor on the fit.
constexpr double noisy_pivot = 1000 * eps;
constexpr double noisy_inverse = 64;

// A sketch of n columns has 2 n + 16 rows, which leaves B a condition number of about 5. Each row
// of G goes to one row in each of four bands. Two bands fail if only n rows of G are not zero.
constexpr std::ptrdiff_t sketch_bands = 4;
[[maybe_unused]] static constexpr std::ptrdiff_t sketch_rows(std::ptrdiff_t n) {
  return (2 * n + 16 + sketch_bands - 1) / sketch_bands * sketch_bands;
}

// A sketch's sums have random signs, and err by a fifth of the root of their length, in eps. So
// they are added pairwise from pieces of about this many terms.
constexpr std::ptrdiff_t sketch_sum = 64;

// The rounding error of G z for a null vector z, relative to |D z|.
constexpr double probe_noise = 4 * eps;

// After q steps of the power method, an estimate is under 2/3 of the norm only if the start's
// component along the singular vector is under (2/3)^(2 q). These steps make that 1 / (4 sqrt(n)),
// which all eight probes are under with probability 2e-7.
constexpr double power_margin = 1.5;
[[maybe_unused]] static constexpr int power_steps(std::ptrdiff_t n) {
  int steps = 0;
  for (std::ptrdiff_t reach = 1; reach < 16 * n; reach *= 5) ++steps;  // 5 < 1.5^4
  return steps;
}

// The norm of an inverse is at most this many times that of its product with the luckiest probe.
// Each probe falls short with probability under 0.82 / 16, and all eight under 5e-11.
constexpr double inverse_margin = 16;

// Deflating dependent columns multiplies the backward error by the norm of their coefficients in
// the others. This limit leaves most of the contract's 100 to other errors.
constexpr double max_dependence = 16;

// A column may be made free if its entry in a null vector is at least this part of the largest. The
// coefficients of the dependence are then under 4.
constexpr double free_column_share = 0.25;

// The part of the tolerance that may go to what a dependence lacks of being exact.
constexpr double tilt_share = 0.5;

// Where the ridge outweighs the data in some direction, rounding errors of relative size e give
// that direction about e cond^2 of the solution. Up to this scaled condition number, the share from
// the computation's own errors stays under 1e-9.
constexpr double ridge_cond = 2000;
// The share that the data's own rounding may get in that way.
constexpr double ridge_noise = 1e-4;

// The square of the condition number that ridge_cond and ridge_noise allow, for data of this
// precision.
[[maybe_unused]] static constexpr double ridge_cond_squared(double precision) {
  const double most = ridge_cond * ridge_cond;
  return precision * most > ridge_noise ? ridge_noise / precision : most;
}

// With a condition number over this, what a factorization has dropped may be the tail of the
// spectrum, and no exact dependence.
constexpr double gapless_cond = 1e10;

// A window's mean may lie this many times its spread from the origin, which costs as many eps.
constexpr double origin_distance = 1024;

// With the root of alpha this many binary orders above a's entries, of which there are at most
// 2^40, a'a is under eps times alpha. A heavier ridge then only divides the solution by more.
constexpr int heaviest_ridge = 50;

// A fit is nearly perfect if its residual is under this part of b. In any other, an error as large
// as the contract's floor changes the residual's squares by a millionth at most.
constexpr double perfect_fit = 1e-8;

// An SVD of the unscaled design gives each coefficient and standard error to eps cond, whatever its
// column's units. Up to this condition number that is ten digits.
constexpr double mild_cond = 4e5;

// A level of factorizations/graded_svd.hpp keeps the singular values down to graded_level times its
// largest, which have eleven digits. Its SVD takes the columns down to graded_columns times the
// largest, which it still tells apart. The others' angles to what is kept are then under 1e-7.
constexpr double graded_level = 1e-5;
constexpr double graded_columns = 1e-12;

// Up to this condition number, a deficient square solve passes its residual through G' to find its
// part in the true range. Above it, the contract's 100 cond eps covers the error of the range.
constexpr double max_realigned_cond = 4e5;

// The lanes keep a regression only if the data's own rounding, times this, is under its smallest
// singular value. Closer cases need the pipeline's test, column by column.
constexpr double lane_rounding_margin = 10;

// Columns whose sizes are within this many binary orders are alike: what the default cutoff drops
// would be under `droppable` if they were scaled.
constexpr int like_sizes = 6;

// A solution of minimum norm in the caller's units may be far longer than need be once the columns
// are scaled, and its fit loses as many eps. That factor times the condition number may reach
// max_lengthening, which leaves half the digits. A factor of free_lengthening is always allowed.
constexpr double max_lengthening = 0x1p26;
constexpr double free_lengthening = 10;

// Dividing by a smaller entry of an orthonormal basis would lengthen solutions by more than that.
constexpr double least_echelon_pivot = 1 / max_lengthening;

// An entry of a null vector over this fraction of the largest is taken as real, whatever its error
// bound says. That bound is a worst case, and grows with the condition number.
constexpr double max_coefficient_noise = 0x1p-24;

// A window whose rank is judged free of units may skip the scaling if its smallest singular value
// is over this fraction of its norm: no column is then small enough for its units to matter.
constexpr double unit_free_cutoff = 0x1p-24;

// The usual relative error of a Gram matrix's entries, once a check has shown it to be accurate.
constexpr double gram_noise = 8 * eps;

// In a dependence that is only as exact as the data, a coefficient may be rounding alone if it is
// under minor_coefficient times the largest, and within rounding_margin of its standard errors. The
// standard errors assume errors as large as the precision, which is three times their usual size or
// more.
constexpr double minor_coefficient = 0.1;
constexpr double rounding_margin = 2;

// With a U of up to this norm in fit/dependence.hpp, I + U U' has a Cholesky factor that is good to
// four digits or more.
constexpr double max_metric_norm = 1e5;

// If 1 - leverage is under this, subtraction has lost two digits, and the row is a near row.
constexpr double least_complement = 0.01;

// With a ridge, the singular vectors give 1 - leverage with the loss of three digits at most, if it
// is over this fraction of the largest alpha / (s^2 + alpha).
constexpr double least_damped_complement = 1e-6;

// A column of I - Q Q' with a norm over this is never taken for rounding noise, however large its
// error bound is.
constexpr double max_dropped_residual = 1e-4;

// The Gram matrix's rounding errors mix its eigenvectors by the square of the condition number,
// where the contract allows its first power. Below this cutoff they seldom pass their check.
constexpr double least_eigenvector_cutoff = 1e-3;

// Refinement is tried if a step is bound to shrink the error by this factor; it then reaches eps
// within `max_refinements` steps.
constexpr double max_contraction = 0.05;
constexpr int max_refinements = 12;

// Each repeated projection gains many digits or ends its loop, so this limit is only a safeguard.
constexpr int max_projections = 12;

// Jacobi rotations stop when the cosines between columns are down to the rounding of their sums.
// They converge quadratically, so a lane that needs `max_sweeps` is left to the routes.
[[maybe_unused]] static constexpr double jacobi_cosine_squared(std::ptrdiff_t terms) {
  return static_cast<double>(16 + terms) * eps * eps;
}
constexpr int max_sweeps = 20;

// The QR iteration needs about two sweeps for each singular value, and gives up after this many.
constexpr std::ptrdiff_t qr_sweeps = 8;

// Sound vectors from divide and conquer err by less than this in the Frobenius norm, at order n.
[[maybe_unused]] static constexpr double vector_error(double n) { return (512 + 4 * n) * eps; }

// The Krylov iteration takes only cutoffs from this on, so that no value that it keeps can be
// noise.
constexpr double krylov_cutoff = 1e-12;
// Its kept vectors have converged once their residuals together are under this fraction of |G|.
constexpr double krylov_residual = 20 * eps;
// After this many products, the upper bound on what it leaves out is within a half of the truth.
constexpr int remainder_steps = 16;

// Range.

// A matrix is in range if its largest entry is between 1 / safe and safe. Fourth powers of entries
// and of condition numbers then neither overflow nor underflow. Other matrices are first scaled by
// a power of two.
constexpr double safe_double = 0x1p100;
constexpr double safe_single = 0x1p20;

// A column of a stream's summary is rescaled once its largest entry is this many binary orders
// under 1, so that it stays moderate.
constexpr int rescaled_exponent = 280;
// Entries that are this many binary orders under their column's largest are dropped. The rounding
// errors of the others are then normal numbers.
constexpr int summary_exponent_range = 400;

// A norm is moderate if it is between 1 / moderate and moderate. Its square does not overflow, and
// what is under `smallest_square` is invisible beside that square. Streams absorb moderate rows
// without scaling.
constexpr double moderate = 0x1p300;

// With a forgetting factor under this, no row lives long enough to gather rounding errors.
constexpr double short_memory = 0.25;

// The vector kernels take smaller entries for zero. Such an entry is invisible beside a matrix that
// is in range, and a product of four larger ones is not subnormal.
constexpr double smallest_entry = 0x1p-250;

// A sum of squares under this may have lost digits to underflow. Its root is far under eps times
// any matrix that is in range.
constexpr double smallest_square = 0x1p-900;

// An entry this far below the largest is invisible: it cannot change a result, and may have
// underflowed when it was squared.
constexpr double invisible = 0x1p-100;

}  // namespace geninv::detail::bounds
