// A summary of the rows [A B] seen so far: the n x (n + k) matrix [R Z] with A = Q R and Z = Q' B.
// It has A's singular values and least-squares solutions, and is itself a block of rows to absorb.
#pragma once

#include "factorizations/cholesky.hpp"
#include "factorizations/householder.hpp"

namespace geninv::detail {

// The summary is high + low, both row-major. An update changes it little, so the change can be
// computed to many more digits than the sum can hold; `low` keeps them. Rounding errors then stay
// at a few eps however many updates there are, rather than turning an exact dependence into rank.
template <class T>
struct Summary {
  Matrix<T> high;
  Matrix<T> low;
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

// Multiplies the squared weights of the rows so far by `factor`, which is in (0, 1].
template <class T>
void discount(const Summary<T>& summary, double factor) {
  if (factor == 1) return;
  if (factor < 0.25) {  // nothing lives long enough to gather errors
    scale(summary.high, std::sqrt(factor));
    scale(summary.low, std::sqrt(factor));
    return;
  }
  const double loss = (1 - factor) / (1 + std::sqrt(factor));
  zip(summary.high, summary.low,
      [=](T& high, T& low) { compensated_add(high, low, -loss * high); });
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
    multiply(Matrix<T>(sums), live.t(), u);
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
  triangular_gram(w, y);
  mirror_lower(w);
  if (!(frobenius(w) * bounds::sum_error(a.rows()) * bounds::eps <= bounds::double_floor)) {
    return false;
  }
  const auto z = adjoint_product(a, b, arena);
  solve_triangular(z, lower(c.l));
  copy_adjoint(out.left(n), c.l);
  copy(out.cols_from(n), z);
  return true;
}

// Writes the summary of a tall block, which is in range, to `out`.
template <class T>
void reduce(Matrix<T> out, const Panels<T>& a, In<T> b, Arena& arena) {
  if (!reduce_by_cholesky(out, a, b, arena)) HouseholderQr<T>::reduce(out, a, b, arena);
}

}  // namespace geninv::detail
