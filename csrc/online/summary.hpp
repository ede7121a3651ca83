// A summary of the rows [A B] seen so far: the n x (n + k) matrix [R Z] with A = Q R and Z = Q' B.
// It has A's singular values and least-squares solutions, and is itself a block of rows to absorb.
#pragma once

#include <cstdint>

#include "factorizations/reduction.hpp"

namespace geninv::detail {

// The summary is high + low, both row-major. An update changes it little, so the change can be
// computed to many more digits than the sum can hold; `low` keeps them. Rounding errors then stay
// at a few eps however many updates there are, rather than turning an exact dependence into rank.
//
// Column j is stored divided by 2^exponents[j]. That keeps its digits when forgetting shrinks it
// without end. No column of ordinary size is scaled, and `exponents` is empty if none ever is.
template <class T>
struct Summary {
  Matrix<T> high;
  Matrix<T> low;
  Span<std::int64_t> exponents;
};

// high + low += change, by Knuth's two-sum.
template <class T>
void compensated_add(T& high, T& low, T change) {
  change += low;
  const T total = high + change;
  const T part = total - high;
  low = (high - (total - part)) + (change - part);
  high = total;
}

// 1 - sqrt(factor), without cancellation.
inline double loss_of(double factor) { return (1 - factor) / (1 + std::sqrt(factor)); }

// Multiplies the squared weights of the rows so far by `factor`, which is in (0, 1].
template <class T>
void discount(const Summary<T>& summary, double factor) {
  if (factor == 1) return;
  if (factor < bounds::short_memory) {
    scale(summary.high, std::sqrt(factor));
    scale(summary.low, std::sqrt(factor));
    return;
  }
  const double loss = loss_of(factor);
  zip(summary.high, summary.low,
      [=](T& high, T& low) { compensated_add(high, low, -loss * high); });
}

// The exponent of a number of this size times 2^exponent, or the lowest there is for zero.
inline std::int64_t exponent_of(double size, std::int64_t exponent) {
  return size == 0 ? std::numeric_limits<std::int64_t>::min() : std::ilogb(size) + exponent;
}

// Multiplies by 2^exponent, which may be far beyond the range of a double.
template <class T>
void shift_in_place(Matrix<T> a, std::int64_t exponent) {
  if (exponent != 0)
    copy_shifted(a, a, static_cast<int>(std::clamp<std::int64_t>(exponent, -4096, 4096)));
}

// Chooses each column's exponent for an update that discounts by `factor` and adds `rows`, and
// gives it to both. Column j of the rows is stored divided by 2^row_exponents[j], unless that is
// empty.
template <class T>
void align_exponents(const Summary<T>& summary, double factor, Matrix<T> rows,
                     Span<const std::int64_t> row_exponents) {
  constexpr int range = bounds::summary_exponent_range;
  for (Index j = 0; j < rows.cols(); ++j) {
    std::int64_t& exponent = summary.exponents[j];
    const std::int64_t incoming = row_exponents.empty() ? 0 : row_exponents[j];
    const auto high = summary.high.col(j).top(std::min(j + 1, summary.high.rows()));
    const auto low = summary.low.col(j).top(high.rows());
    const double kept = largest_entry(high);
    const double added = largest_entry(rows.col(j));
    if (kept == 0 && added == 0) exponent = 0;
    if ((kept == 0 && added == 0) || !std::isfinite(added)) continue;

    // Entries that shrink faster than their column would become subnormal, and slow, for nothing.
    const double least = factor < 1 ? std::ldexp(kept, -range) : 0;
    zip(high, low, [=](T& entry, T& error) {
      if (magnitude(entry) < least) entry = error = 0;
    });

    const std::int64_t size = std::max(exponent_of(kept, exponent + std::ilogb(factor) / 2),
                                       exponent_of(added, incoming));
    const std::int64_t chosen = size >= -bounds::rescaled_exponent                       ? 0
                                : std::abs(size - exponent) <= bounds::rescaled_exponent ? exponent
                                                                                         : size;
    shift_in_place(high, exponent - chosen);
    shift_in_place(low, exponent - chosen);
    shift_in_place(rows.col(j), incoming - chosen);
    exponent = chosen;
  }
}

// The norm of a column vector, whatever its scale.
template <class T>
double safe_norm(Matrix<T> v) {
  const double top = largest_entry(v);
  if (top == 0) return 0;
  double total = 0;
  for_each_entry(v, [&](T entry) { total += abs2(entry / top); });
  return top * std::sqrt(total);
}

// Absorbs the row-major `rows`, which are destroyed, by one reflection a column. If `triangular`,
// row i starts with i zeros.
//
// With x the rows' column j, alpha = R[j, j] and beta = hypot(alpha, |x|), row j of R changes by
// x' rows / beta - (1 - alpha / beta) R[j], and the rows lose x (old + new R[j]) / (alpha + beta).
template <class T>
void absorb(const Summary<T>& summary, Matrix<T> rows, bool triangular, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto direction = arena.matrix<T>(rows.rows(), 1);
  const auto buffer = arena.vector<T>(rows.cols());
  for (Index j = 0; j < summary.high.rows(); ++j) {
    const Index count = triangular ? std::min(j + 1, rows.rows()) : rows.rows();
    const auto live = rows.top(count).cols_from(j);
    const double size = safe_norm(live.col(0));
    if (size == 0) continue;
    const Span<T> high = summary.high.t().entries(j).from(j);
    const Span<T> low = summary.low.t().entries(j).from(j);
    const double alpha = std::real(high[0]);
    const double beta = std::hypot(alpha, size);
    const double share = 1 / (1 + alpha / beta);
    const double loss = square(size / beta) * share;

    const auto u = direction.top(count);
    const Span<T> sums = buffer.first(live.cols());
    zip(u, live.col(0), [=](T& out, T entry) { out = conjugate(entry) / beta; });
    multiply(Matrix<T>(sums), live.t(), u, arena);
    sums[0] = std::real(sums[0]);
    for (Index k = 0; k < sums.size(); ++k) {
      const T change = sums[k] - loss * high[k];
      sums[k] = share * high[k] + share * (high[k] + change);
      compensated_add(high[k], low[k], change);
    }
    for (Index i = 0; i < count; ++i) {
      const Span<T> row = live.t().entries(i);
      const T weight = conjugate(u(i, 0));
      for (Index k = 1; k < row.size(); ++k) row[k] -= weight * sums[k];
    }
  }
}

// discount() and absorb() for one row, which is destroyed, and columns of moderate size.
template <class T>
void absorb_row(const Summary<T>& summary, Span<T> row, double factor) {
  assert(summary.high.row_stride() == summary.low.row_stride());
  kernels::active().update_by_row({summary.high.data(), summary.low.data(), row.begin(),
                                   summary.high.rows(), row.size(), summary.high.row_stride(),
                                   std::sqrt(factor), loss_of(factor), is_complex<T>});
}

// [R Z] from the Gram matrix, if the block is so well conditioned that this errs by less than the
// contract's floor. Other rows can only raise the smallest singular value, so that bound, which is
// the one of routes/cholesky.hpp with the columns scaled, then holds for any whole.
template <class T>
[[nodiscard]] bool reduce_by_cholesky(Matrix<T> out, const Panels<T>& a, In<T> b, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = a.cols();
  const auto square_matrix = gram(a, arena);
  const Span<double> d = roots(diagonal(square_matrix, arena));
  if (!(*std::min_element(d.begin(), d.end()) > bounds::invisible * largest(d))) return false;
  const Cholesky<T> c = natural_cholesky(square_matrix, 0, arena);
  if (c.rank() < n) return false;

  const auto y = leading_inverse(c.l, arena);
  const auto w = arena.matrix<T>(n, n);
  scale_cols(y, d);
  multiply_hermitian(w, adj(lower(y)), arena);
  mirror_lower(w);
  if (!(frobenius(w) * bounds::sum_error(a.rows()) * bounds::eps <= bounds::double_floor)) {
    return false;
  }
  const auto z = adjoint_product(a, b, arena);
  solve_triangular(z, lower(c.l), arena);
  copy_adjoint(out.left(n), c.l);
  copy(out.cols_from(n), z);
  return true;
}

// [R Z] from a sketch and one pass, whose few rows [L' Q'b] reflectors then make triangular. The
// pass leaves out columns that are invisible beside the largest, which a summary has to keep.
template <class T>
[[nodiscard]] bool reduce_by_sketch(Matrix<T> out, const Panels<T>& a, In<T> b, Arena& arena) {
  const Arena::Frame frame(arena);
  const CholeskyQr<T>* const qr = suits_sketch(a) ? sketched_qr(a, {}, false, b, arena) : nullptr;
  if (qr == nullptr) return false;
  const Index n = a.cols();
  const Matrix<T> l = unpermuted_factor(qr->factor(), arena);
  const double top = largest_entry(l);
  for (Index j = 0; j < n; ++j) {
    const double size = largest_entry(l.row(j));
    if (size > 0 && bounds::pass_noise * size < bounds::invisible * top) return false;
  }
  const auto rows = arena.matrix<T>(n, out.cols());
  fill(rows.rows_from(l.cols()), 0);
  copy_adjoint(rows.block(0, 0, l.cols(), n), l);
  if (!b.empty()) copy(rows.top(l.cols()).cols_from(n), qr->project(b, arena));
  HouseholderQr<T>::reduce(out, Panels<T>(rows.left(n)), rows.cols_from(n), arena);
  return true;
}

// Writes the summary of a tall block, which is in range, to `out`.
template <class T>
void reduce(Matrix<T> out, const Panels<T>& a, In<T> b, Arena& arena) {
  if (!seems_beyond_gram(a, arena) && reduce_by_cholesky(out, a, b, arena)) return;
  if (!reduce_by_sketch(out, a, b, arena)) HouseholderQr<T>::reduce(out, a, b, arena);
}

}  // namespace geninv::detail
