// A summary of the rows [A B] seen so far is the n x (n + k) matrix [R Z] with A = Q R and Z = Q'B.
// It has A's singular values and least-squares solutions, and can itself be absorbed as a block of
// rows. This file adds rows to a summary by Householder reflections, and discounts old ones.
#pragma once

#include <cstdint>

#include "products/multiply.hpp"

namespace geninv::detail {

// The summary is the unevaluated sum high + low, both row-major. An update changes it little, so
// the change is known to many more digits than `high` can hold, and `low` keeps those digits.
// Rounding errors then stay at a few eps however many updates there are, and do not turn an exact
// dependence into rank.
//
// Column j is stored divided by 2^exponents[j], so that it keeps its digits when forgetting shrinks
// it without end. A column of ordinary size has the exponent 0. `exponents` is empty in a summary
// that is never scaled.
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

// Multiplies the weights of the rows so far by `factor`, which is in (0, 1], and so the summary by
// sqrt(factor).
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

// The binary exponent of size 2^exponent, or the lowest integer if size is zero.
inline std::int64_t exponent_of(double size, std::int64_t exponent) {
  return size == 0 ? std::numeric_limits<std::int64_t>::min() : std::ilogb(size) + exponent;
}

// Multiplies by 2^exponent, which may be far beyond the range of a double.
template <class T>
void ldexp_in_place(Matrix<T> a, std::int64_t exponent) {
  if (exponent != 0)
    copy_ldexp(a, a, static_cast<int>(std::clamp<std::int64_t>(exponent, -4096, 4096)));
}

template <class T>
T ldexp_in_any_range(T value, std::int64_t exponent) {
  ldexp_in_place(Matrix<T>(Span<T>(&value, 1)), exponent);
  return value;
}

// Before an update that discounts by `factor` and adds `rows`: chooses an exponent for each column,
// and rescales both the summary and the rows to it. Column j of the rows comes divided by
// 2^row_exponents[j], unless `row_exponents` is empty.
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
    ldexp_in_place(high, exponent - chosen);
    ldexp_in_place(low, exponent - chosen);
    ldexp_in_place(rows.col(j), incoming - chosen);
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

}  // namespace geninv::detail
