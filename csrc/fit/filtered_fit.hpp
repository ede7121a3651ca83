// A ridge solution by filter factors (P. C. Hansen, 1998). If A has the SVD Q diag(s) V', then
//
//   x = V diag(s / (s^2 + alpha)) Q'b,   and the hat matrix is Q diag(s^2 / (s^2 + alpha)) Q'.
//
// A cutoff applies to the singular values of [A; sqrt(alpha) I], which are sqrt(s^2 + alpha).
#pragma once

#include "fit/small_fit.hpp"

namespace geninv::detail {

template <class T>
class FilteredFit final : public SmallFit<T> {
 public:
  // The factor has its spectrum. The cutoff is in the caller's units.
  FilteredFit(const SmallFactor<T>& of, double root_of_alpha, const Cutoff& cutoff, Arena& arena)
      : SmallFit<T>(of, root_of_alpha),
        kept(arena.vector<double>(of.rank(), 0)),
        lost(arena.vector<double>(of.rank(), 1)),
        filter_(arena.vector<double>(of.rank(), 0)) {
    for (Index k = 0; k < of.rank(); ++k) {
      const double s = of.spectrum().s[k];
      const double ridge = std::ldexp(root_of_alpha, -of.spectrum().exponents[k]);
      const double value = std::hypot(s, ridge);
      if (value == 0 || value == HUGE_VAL) continue;
      filter_[k] = s / value / value;
      kept[k] = square(s / value);
      lost[k] = square(ridge / value);
    }
    if (root_of_alpha > 0) cut(cutoff, arena);
  }

  double lost_trace(Arena& /*arena*/) const override { return sum(lost); }

  // Writes the diagonals of X X' and of f' X X' f, without forming X.
  void write_variances(Span<double> of_slopes, Span<double> of_f, In<T> f, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<double> weights = clone(Matrix(filter_), arena).entries(0);
    for (double& weight : weights) weight *= weight;
    std::fill(of_slopes.begin(), of_slopes.end(), 0);
    std::fill(of_f.begin(), of_f.end(), 0);
    add_row_squares(of_slopes, vectors(), weights);
    add_row_squares(of_f, product<T>(adj(vectors()), f, arena).t(), weights);
  }

  // (I - H) z, in the place of z.
  Matrix<T> lost_part(Matrix<T> z) const {
    scale_rows(z, lost);
    return z;
  }

  // The diagonals of H and of I - H, where the hat matrix is Q H Q'. Neither comes by subtraction.
  const Span<double> kept;
  const Span<double> lost;

 private:
  In<T> vectors() const { return this->factor.spectrum().vectors; }

  Matrix<T> solutions(Matrix<T> z, Arena& arena) const override {
    scale_rows(z, filter_);
    return product<T>(vectors(), z, arena);
  }

  Matrix<T> solution_map(Arena& arena) const override {
    const Matrix<T> map = clone(vectors(), arena);
    scale_cols(map, filter_);
    return map;
  }

  // Drops the values at or under the cutoff, and sets the outcome. Where the ridge itself is that
  // small, it does not raise any noise that the factor still holds, and so that goes too.
  void cut(Cutoff cutoff, Arena& arena) {
    const Arena::Frame frame(arena);
    const Spectrum<T>& spectrum = this->factor.spectrum();
    const int top = std::max(this->factor.top_exponent(), std::ilogb(this->damping));
    const double ridge = std::ldexp(this->damping, -top);
    const Span<double> values = arena.vector<double>(filter_.size());
    for (Index k = 0; k < values.size(); ++k) {
      values[k] = std::hypot(std::ldexp(spectrum.s[k], spectrum.exponents[k] - top), ridge);
    }
    const double most = std::max(largest(values), ridge);
    cutoff.atol = std::ldexp(cutoff.atol, -top);
    if (ridge > cutoff.at(most) || cutoff.at(most) == 0) {
      const double least = values.empty() ? ridge : *std::min_element(values.begin(), values.end());
      return this->report_full_rank(least, most, ridge);
    }
    Index rank = count_above(values, cutoff.at(most));
    if (cutoff.drops_noise(most)) rank = std::min(rank, this->factor.rank_above_noise);
    const Span<const Index> order = order_by_magnitude(values, arena);
    for (const Index k : order.from(rank)) {
      filter_[k] = kept[k] = 0;
      lost[k] = 1;
    }
    this->outcome.rank = rank;
    this->outcome.cond = rank > 0 ? most / values[order[rank - 1]] : 0;
  }

  Span<double> filter_;  // s / (s^2 + alpha), each at the scale of its own value
};

}  // namespace geninv::detail
