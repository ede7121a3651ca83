// The first step of a regression, and its undoing: a request's matrix with any weights, intercept
// and scaling of its columns applied.
//
// Let A be the rows of sqrt(w) a whose weight is not zero, and G be A, transposed if it is wide.
// The routes factor G. Where a Gram matrix is accurate enough for a ridge, they factor the
// augmented matrix P = [G; sqrt(alpha) I] instead. The leading columns of its pseudoinverse are
// (G'G + alpha I)+ G'. That, transposed again if A is wide, takes sqrt(w) b to the solution.
// Without rows for a ridge, P is G.
//
// With an intercept, the columns of a and b are centred first, and the solution is the slopes.
// Centred rows are dependent: u'A = 0, where u is sqrt(w) with norm 1. That would spoil a wide
// problem's condition, so there A is reflected by the H that takes u to the last axis, and its last
// row, which is then zero, is left out. The other rows of H A are merely centred elsewhere.
#pragma once

#include <climits>

#include "base/quick_tests.hpp"
#include "fit/weighted_rows.hpp"
#include "request/prepare.hpp"
#include "request/request.hpp"

namespace geninv::detail {

// Right-hand sides as the augmented problem takes them, and any means that they have lost.
template <class D>
struct Responses {
  RightHandSides<D> b;
  Centre<D> means;
};

template <class T>
class Design {
 public:
  using D = Double<T>;

  // Of matrix i of the request, with no ridge.
  Design(const Request<T>& request, Index i, Arena& arena)
      : a_(matrix_at(request.a, i)),
        rows_(a_.rows(), weights_of(request, i), request.regression.intercept, arena),
        has_intercept_(request.regression.intercept && count() > 0),
        is_mirrored_(request.hermitian),
        is_summary_(request.is_summary),
        offsets_(request.regression.offsets),
        place_(place_of(request, i)) {
    if (request.hermitian) {
      if (request.weights.empty()) checked_magnitude(a_, true, place_);
      const Matrix<T> whole = arena.matrix_like<T>(a_);
      copy(whole, a_);
      mirror_lower(whole);
      a_ = whole;
    }
    if (request.regression.free_of_units)
      find_precisions(request.regression.precisions.empty() ? request.regression.precisions
                                                            : request.regression.precisions.row(i),
                      arena);
    if (!has_intercept_) return;
    require_memory(3 * bytes_of<D>(cols(), cols()));  // before the means take their time
    means_ = rows_.means(a_, arena);
    centre_ = centre_for(means_, arena);
    const Span<double> offsets = arena.vector<double>(a_.cols());
    is_constant_ = arena.vector<bool>(a_.cols());
    for (Index j = 0; j < a_.cols(); ++j) {
      is_constant_[j] =
          rows_.are_alike(a_.col(j), request.regression.free_of_units ? precision(j) : 0);
      offsets[j] = is_constant_[j] ? 0 : magnitude(means_[j]);
    }
    offsets_ = offsets;
  }

  Design damped(double alpha) const {
    Design result = *this;
    result.damping_ = std::sqrt(alpha);
    result.excess_ = 0;
    if (alpha > 0) result.limit_damping();
    return result;
  }

  // The same with G = A, however wide that is, and no rows for a ridge.
  Design upright() const {
    Design result = *this;
    result.is_upright_ = true;
    return result;
  }

  // The same with no ridge, no scaling of the columns, and G transposed again if A is wide.
  Design unscaled() const {
    Design result = damped(0);
    result.exponents_ = {};
    result.is_upright_ = false;
    return result;
  }

  // Divides each column of A by a power of two, to a size near 1, unless their sizes are alike
  // already. `norms` are the columns', or empty.
  void scale_unlike_columns(Span<const double> norms, Arena& arena) {
    const Span<int> exponents = arena.vector<int>(width(), 0);
    const Arena::Frame frame(arena);
    const Span<const double> sizes = norms.empty() ? rows_.column_sizes(a_, centre_, arena) : norms;
    const int unit = norms.empty() ? std::ilogb(rows_.heaviest_root()) : 0;
    const auto counts = [&](Index j) {
      return sizes[j] > 0 && sizes[j] < HUGE_VAL && !is_constant(j);
    };
    int least = INT_MAX;
    int most = INT_MIN;
    for (Index j = 0; j < width(); ++j) {
      if (!counts(j)) continue;
      exponents[j] = std::ilogb(sizes[j]) + unit;
      least = std::min(least, exponents[j]);
      most = std::max(most, exponents[j]);
    }
    if (least > most || most - least <= bounds::like_sizes) return;
    for (Index j = 0; j < width(); ++j) exponents[j] = counts(j) ? exponents[j] : least;
    exponents_ = exponents;
  }

  // The exponents of those powers of two. Empty unless the columns are scaled.
  Span<const int> column_exponents() const { return exponents_; }
  bool is_scaled() const { return !exponents_.empty(); }

  Matrix<const T> given() const { return a_; }
  bool is_summary() const { return is_summary_; }
  const WeightedRows& counted() const { return rows_; }
  Index count() const { return rows_.count(); }
  bool has_intercept() const { return has_intercept_; }

  // The part of row i's leverage that is the intercept's.
  double intercept_leverage(Index i) const {
    return has_intercept_ ? square(rows_.unit_root(i)) : 0;
  }

  // The shape of A.
  Index height() const { return count() - (is_reflected() ? 1 : 0); }
  Index width() const { return a_.cols(); }

  // Whether G is A's transpose.
  bool is_wide() const { return height() < width() && !is_upright_; }
  bool has_ridge_rows() const { return is_damped() && !is_upright_; }
  bool is_damped() const { return damping_ > 0; }
  bool is_plain() const { return is_as_given() && !is_damped(); }

  // The shape of G, and the rows of P.
  Index rows() const { return is_wide() ? width() : height(); }
  Index cols() const { return is_wide() ? height() : width(); }
  Index augmented_rows() const { return rows() + (has_ridge_rows() ? cols() : 0); }

  // In what follows, the routes are given P 2^-exponent.

  // The diagonal under G.
  double damping(int exponent) const { return std::ldexp(damping_, -exponent); }

  // The caller's alpha is the square of the damping times 2^excess().
  int excess() const { return excess_; }

  // Slope j is that of the augmented problem times 2 to this power.
  int slope_exponent(int exponent, Index j) const {
    return -exponent - excess_ - (is_scaled() ? exponents_[j] : 0);
  }

  // The relative rounding error that the entries of column j may have come with.
  double precision(Index j) const {
    return precisions_.empty() ? bounds::default_cutoff : precisions_[j];
  }

  // The norm of what centring has taken from column j.
  double offset(int exponent, Index j) const {
    if (offsets_.empty()) return 0;
    return std::min(weighted(offsets_[j], slope_exponent(exponent, j) + excess_), bounds::moderate);
  }

  // The norm of column j's rounding errors, given its own: its precision times its norm before
  // centring.
  double rounding(int exponent, Index j, double norm) const {
    return precision(j) * std::hypot(norm, offset(exponent, j));
  }

  // Whether centring has left nothing of column j but its rounding, so that its slope is zero.
  bool is_constant(Index j) const { return has_intercept_ && is_constant_[j]; }

  // The intercept changes by minus this, over |sqrt(w)|, with slope j of the augmented problem.
  D weighted_mean(int exponent, Index j) const {
    return is_constant(j) ? 0 : weighted(means_[j], slope_exponent(exponent, j));
  }

  // The binary exponent of P's largest entry; nothing if it is zero or empty. Throws if a row that
  // counts is not finite.
  std::optional<int> size() const {
    bool is_finite_throughout = true;
    std::optional<int> result = rows_.size(a_, centre_, [&](Index i) {
      is_finite_throughout = false;
      for (Index j = 0; j < width(); ++j) {
        if (is_finite(a_(i, j))) continue;
        throw is_mirrored_ && j > i ? NonFiniteEntry(j, i, place_) : NonFiniteEntry(i, j, place_);
      }
    });
    if (!is_finite_throughout) {
      throw FactorizationError("a column's mean overflows double precision; scale the data down");
    }
    if (has_ridge_rows()) result = std::max(result, std::optional(std::ilogb(damping_)));
    if (!result || cols() == 0) return std::nullopt;
    return is_scaled() ? 0 : *result;
  }

  // P, prepared as told. A large one is computed whenever a panel is read.
  Panels<D> augmented_matrix(const Preparation& how, Arena& arena) const {
    if (is_as_given() && !has_ridge_rows() && cols() > 0) {
      return prepared_panels(is_wide() ? a_.t() : a_, how, arena);
    }
    const auto read = [*this, how](Index start, Index count, Arena& scratch) {
      return prepared<D>(augmented_rows(start, count, how.exponent, scratch), {0, false, how.least},
                         scratch);
    };
    return cols() > 0 && !is_wide() && is_too_large_to_copy<D>(rows(), cols())
               ? Panels<D>(augmented_rows(), cols(), arena, read)
               : Panels<D>(read(0, augmented_rows(), arena));
  }

  // P, from a g that is G.
  Panels<D> with_ridge_rows(const Panels<D>& g, Arena& arena) const {
    if (!has_ridge_rows()) return g;
    const auto read = [g, damping = damping_](Index start, Index count, Arena& scratch) -> In<D> {
      const Index top = std::clamp<Index>(g.rows() - start, 0, count);
      const In<D> rows = g.read(std::min(start, g.rows()), top, scratch);
      if (top == count) return rows;
      const auto out = runs_down(rows) ? scratch.matrix<D>(count, g.cols())
                                       : scratch.matrix<D>(g.cols(), count).t();
      copy(out.top(top), rows);
      fill(out.rows_from(top), 0);
      for (Index i = top; i < count; ++i) out(i, start + i - g.rows()) = damping;
      return out;
    };
    return augmented_rows() >= 4 * panel_rows(cols())
               ? Panels<D>(augmented_rows(), cols(), arena, read)
               : Panels<D>(read(0, augmented_rows(), arena));
  }

  // The weighted means of a's columns. Empty without an intercept.
  const Centre<D>& means() const { return means_; }

  Responses<D> responses(Matrix<const T> b, Arena& arena) const {
    const auto weighted = arena.matrix<D>(is_wide() ? height() : augmented_rows(), b.cols());
    const auto exponents = arena.vector<int>(b.cols(), 0);
    const Centre<D> means = has_intercept_ ? rows_.means(b, arena) : Centre<D>{};
    const Centre<D> centre = centre_for(means, arena);
    fill(weighted.rows_from(height()), 0);
    rows_.weigh(weighted.top(height()), b, 0, centre, 0);
    for (Index j = 0; j < b.cols() && rows_.has_weights(); ++j) {
      const auto column = weighted.col(j).top(height());
      if (is_in_range<double>(largest_entry(column))) continue;
      exponents[j] = rows_.size(b.col(j), centre.col(j), [](Index /*not finite*/) {}).value_or(0);
      rows_.weigh(column, b.col(j), 0, centre.col(j), exponents[j]);
    }
    return {{weighted, exponents, is_wide()}, means};
  }

  // Takes a matrix with a row for each of A's to one with a row for each that counts: H [z; 0].
  In<D> unreflected(In<D> z, Arena& arena) const {
    if (!is_reflected()) return z;
    const Index last = height();
    const auto result = arena.matrix<D>(count(), z.cols());
    for (Index j = 0; j < z.cols(); ++j) {
      D along = 0;
      for (Index i = 0; i < last; ++i) along += z(i, j) * rows_.unit_root(i);
      result(last, j) = -along;
      along /= 1 + rows_.unit_root(last);
      for (Index i = 0; i < last; ++i) result(i, j) = z(i, j) - along * rows_.unit_root(i);
    }
    return result;
  }

  Panels<D> unreflected(const Panels<D>& z, Arena& arena) const {
    return is_reflected() ? Panels<D>(unreflected(z.whole(arena), arena)) : z;
  }

  // Writes X sqrt(w) in the caller's units, with zeros for the rows that do not count. `inverse` is
  // X for P 2^-exponent, and is destroyed. There is no intercept.
  template <class W>
  void write_inverse(Matrix<W> x, Matrix<D> inverse, int exponent) const {
    for_each_panel(x.rows(), is_scaled() ? 1 : x.rows(), [&](Index j, Index count) {
      write_weighted(x.row_range(j, count), inverse.row_range(j, count),
                     slope_exponent(exponent, j));
    });
  }

 private:
  // x = inverse sqrt(w) 2^exponent.
  template <class W>
  void write_weighted(Matrix<W> x, Matrix<D> inverse, int exponent) const {
    if (!rows_.has_weights())
      return exponent == 0 ? copy(x, inverse) : copy_shifted(x, inverse, exponent);
    if (count() == a_.rows() && exponent == 0) {
      scale_cols(inverse, rows_.roots());
      return copy(x, inverse);
    }
    fill(x, 0);
    for (Index i = 0; i < count(); ++i) {
      const int size = std::ilogb(rows_.root(i));
      scale(inverse.col(i), std::ldexp(rows_.root(i), -size));
      copy_shifted(x.col(rows_.place(i)), inverse.col(i), exponent + size);
    }
  }

  bool is_as_given() const { return !rows_.has_weights() && !has_intercept_ && !is_scaled(); }
  bool is_reflected() const { return has_intercept_ && count() <= width(); }

  // `given` is a row, or empty. Whole numbers that single precision holds exactly have none of its
  // rounding.
  void find_precisions(Matrix<const double> given, Arena& arena) {
    if (given.empty() && !is_single<T>) return;
    const Span<double> precisions = arena.vector<double>(width());
    for (Index j = 0; j < width(); ++j) {
      const double own = !given.empty()                               ? given(0, j)
                         : rows_.are_whole(a_.col(j), 2 / epsilon<T>) ? 0
                                                                      : epsilon<T>;
      precisions[j] = std::max(own, bounds::default_cutoff);
    }
    precisions_ = precisions;
  }

  Centre<D> centre_for(const Centre<D>& means, Arena& arena) const {
    if (!is_reflected()) return means;
    const Span<D> rest = arena.vector<D>(means.rest.size());
    for (Index j = 0; j < rest.size(); ++j) {
      rest[j] = means.rest[j] / (1 + rows_.unit_root(height()));
    }
    return {means.origin, rest};
  }

  // offset |sqrt(w)| 2^exponent. A summary's offsets have that norm in them already.
  template <class U>
  U weighted(U offset, int exponent) const {
    const double norm = has_intercept_ ? rows_.norm() : 1;
    return shift(offset, exponent + std::ilogb(norm)) * std::ldexp(norm, -std::ilogb(norm));
  }

  // Keeps A from vanishing beside the ridge. As a rule, its first row shows that it will not.
  void limit_damping() {
    const int least = std::ilogb(damping_) - bounds::heaviest_ridge;
    std::optional<int> size;
    for (Index i = 0; i < count() && !(size >= least); ++i) {
      const double top = largest_difference(a_.row(rows_.place(i)), centre_);
      if (top == HUGE_VAL) return;
      if (top > 0)
        size = std::max(size, std::optional(std::ilogb(top) + std::ilogb(rows_.root(i))));
    }
    if (!size || *size >= least) return;
    // The damping itself must stay a normal number.
    const int orders = std::min(least - *size, std::ilogb(damping_) + 1000);
    damping_ = std::ldexp(damping_, -orders);
    excess_ = 2 * orders;
  }

  // Writes rows of A 2^-exponent.
  void write_rows(Matrix<D> out, Index start, int exponent, Arena& arena) const {
    write_scaled_rows(out, start, exponent, arena);
    for (Index j = 0; j < is_constant_.size(); ++j) {
      if (is_constant_[j]) scale(out.col(j), 0);  // which keeps a NaN
    }
  }

  void write_scaled_rows(Matrix<D> out, Index start, int exponent, Arena& arena) const {
    if (!is_scaled()) return rows_.weigh(out, a_, start, centre_, exponent);
    const auto is_moderate = [](int e) { return std::abs(e) <= std::ilogb(bounds::moderate); };
    if (!std::all_of(exponents_.begin(), exponents_.end(), is_moderate)) {
      for (Index j = 0; j < width(); ++j) {
        rows_.weigh(out.col(j), a_.col(j), start, centre_.col(j), exponents_[j]);
      }
      return;
    }
    const Arena::Frame frame(arena);
    const Span<double> factors = arena.vector<double>(width());
    for (Index j = 0; j < width(); ++j) factors[j] = std::ldexp(1.0, -exponents_[j]);
    rows_.weigh(out, a_, start, centre_, 0);
    scale_cols(out, factors);
  }

  // Some rows of P 2^-exponent; all of them if A is wide.
  Matrix<const D> augmented_rows(Index start, Index count, int exponent, Arena& arena) const {
    const Index top = std::clamp<Index>(rows() - start, 0, count);
    if constexpr (!is_single<T>) {
      if (is_as_given() && top == count && exponent == 0 && !is_wide()) {
        return a_.row_range(start, count);
      }
    }
    const SubnormalMode mode(Subnormals::exact);
    const auto out = runs_down(a_) == is_wide() ? arena.matrix<D>(cols(), count).t()
                                                : arena.matrix<D>(count, cols());
    write_rows(is_wide() ? out.top(top).t() : out.top(top), start, exponent, arena);
    fill(out.rows_from(top), 0);
    for (Index i = top; i < count && cols() > 0; ++i) {
      const Index j = start + i - rows();
      out(i, j) = damping(exponent);
    }
    return out;
  }

  Matrix<const T> a_;
  WeightedRows rows_;
  bool has_intercept_;
  bool is_mirrored_;  // from the caller's lower triangle
  bool is_summary_;
  bool is_upright_ = false;
  Centre<D> means_;
  Centre<D> centre_;            // what is taken from the rows
  Span<const double> offsets_;  // the magnitudes of what centring has taken, here or before
  Span<const double> precisions_;
  Span<bool> is_constant_;
  Span<const int> exponents_;
  double damping_ = 0;
  int excess_ = 0;
  Index place_;
};

// The norms of A's columns, from a g that is G, or if A is wide, P.
template <class T>
Span<double> column_norms(const Design<T>& design, const Panels<Double<T>>& g, Arena& arena) {
  return design.is_wide() ? col_norms(g.whole(arena).top(design.rows()).t(), arena)
                          : col_norms(g, arena);
}

}  // namespace geninv::detail
