// A request's matrix, with any weights, ridge and intercept, as a plain problem.
//
// Let A be the rows of sqrt(w) a whose weight is not zero, and G be A, transposed if it is wide.
// The routes factor the plain matrix P = [G; sqrt(alpha) I]. The leading columns of its
// pseudoinverse are (G'G + alpha I)+ G'. That, transposed again if A is wide, takes sqrt(w) b to
// the solution.
//
// With an intercept, the columns of a and b are centred first, and the solution is the slopes.
// Centred rows are dependent: u'A = 0, where u is sqrt(w) with norm 1. That would spoil a wide
// problem's condition, so there A is reflected by the H that takes u to the last axis, and its last
// row, which is then zero, is left out. The other rows of H A are merely centred elsewhere.
#pragma once

#include "base/quick_tests.hpp"
#include "fit/weighted_rows.hpp"
#include "request/prepare.hpp"
#include "request/request.hpp"

namespace geninv::detail {

// Right-hand sides as the plain problem takes them, and any means that they have lost.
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
        rows_(a_.rows(), weights_of(request, i), request.intercept, arena),
        has_intercept_(request.intercept && count() > 0),
        is_mirrored_(request.hermitian),
        offsets_(request.offsets),
        place_(place_of(request, i)) {
    if (request.hermitian) {
      if (request.weights.empty()) checked_magnitude(a_, true, place_);
      const Matrix<T> whole = arena.matrix_like<T>(a_);
      copy(whole, a_);
      mirror_lower(whole);
      a_ = whole;
    }
    if (!has_intercept_) return;
    means_ = rows_.means(a_, arena);
    centre_ = centre_for(means_, arena);
    const Span<double> offsets = arena.vector<double>(a_.cols());
    is_constant_ = arena.vector<bool>(a_.cols());
    for (Index j = 0; j < a_.cols(); ++j) {
      is_constant_[j] = rows_.are_alike(a_.col(j));
      offsets[j] = is_constant_[j] ? 0 : magnitude(means_[j]);
    }
    offsets_ = offsets;
  }

  Design damped(double alpha) const {
    Design result = *this;
    result.damping_ = result.given_damping_ = std::sqrt(alpha);
    if (alpha > 0) result.limit_damping();
    return result;
  }

  // Divides each column of [A; sqrt(alpha) I] by a power of two, to a size near 1. A column's size
  // is that before centring, beside which its rounding errors are small. Does nothing, and returns
  // false, if the sizes are alike already.
  bool scale_unlike_columns(Arena& arena) {
    const Span<double> sizes = rows_.column_sizes(a_, Centre<D>{}, arena);
    for (Index j = 0; j < offsets_.size() && !has_intercept_; ++j) {
      sizes[j] = std::max(sizes[j], offsets_[j]);
    }
    const Span<int> exponents = arena.vector<int>(width());
    std::optional<int> least;
    std::optional<int> most;
    for (Index j = 0; j < width(); ++j) {
      const std::optional<int> e = exponent_of(sizes[j]);
      exponents[j] = e.value_or(0);
      if (e) least = std::min(least.value_or(*e), *e);
      most = std::max(most, e);
    }
    if (!least || !most || *most - *least <= bounds::like_sizes) return false;
    exponents_ = exponents;
    damping_ = given_damping_;
    excess_ = 0;
    return true;
  }

  // After that, scales up the columns that centring has left small, but for those that it has left
  // only noise. They then count as exact. False if there are none.
  bool scale_centred_columns(Arena& arena) {
    if (offsets_.empty()) return false;
    const Span<const double> spreads = rows_.column_sizes(a_, centre_, arena);
    const Span<int> exponents = arena.vector<int>(width());
    const Span<double> offsets = arena.vector<double>(width());
    bool any = false;
    for (Index j = 0; j < width(); ++j) {
      const int e = exponent_of(spreads[j]).value_or(exponents_[j]);
      const bool is_small =
          spreads[j] > bounds::droppable * offsets_[j] && e < exponents_[j] - bounds::like_sizes;
      exponents[j] = is_small ? e : exponents_[j];
      offsets[j] = is_small ? 0 : offsets_[j];
      any = any || is_small;
    }
    exponents_ = exponents;
    offsets_ = offsets;
    return any;
  }

  // The exponents of those powers of two. Empty unless the columns are scaled.
  Span<const int> column_exponents() const { return exponents_; }
  bool is_scaled() const { return !exponents_.empty(); }

  const WeightedRows& counted() const { return rows_; }
  Index count() const { return rows_.count(); }
  bool has_intercept() const { return has_intercept_; }

  // The shape of A.
  Index height() const { return count() - (is_reflected() ? 1 : 0); }
  Index width() const { return a_.cols(); }

  // Scaled columns give each a ridge of its own, which only the tall form can hold.
  bool is_wide() const { return height() < width() && !(is_scaled() && is_damped()); }
  bool is_damped() const { return damping_ > 0; }
  bool is_plain() const { return is_as_given() && !is_damped(); }

  // The shape of G, and the rows of P.
  Index rows() const { return is_wide() ? width() : height(); }
  Index cols() const { return is_wide() ? height() : width(); }
  Index plain_rows() const { return rows() + (is_damped() ? cols() : 0); }

  // In what follows, the routes are given P 2^-exponent.

  // Entry j of the diagonal under G.
  double damping(int exponent, Index j = 0) const {
    return std::ldexp(damping_, -exponent - (is_scaled() ? exponents_[j] : 0));
  }

  Span<double> dampings(int exponent, Arena& arena) const {
    const Span<double> diagonal = arena.vector<double>(width());
    for (Index j = 0; j < width(); ++j) diagonal[j] = damping(exponent, j);
    return diagonal;
  }

  // The caller's alpha is the square of the damping times 2^excess().
  int excess() const { return excess_; }

  // Slope j is that of the plain problem times 2 to this power.
  int slope_exponent(int exponent, Index j) const {
    return -exponent - excess_ - (is_scaled() ? exponents_[j] : 0);
  }

  // Centring leaves each entry the rounding error that it had beside its column's offset. This is
  // the default cutoff times the norm of column j's offsets, and so covers those errors.
  double offset_noise(int exponent, Index j) const {
    if (offsets_.empty()) return 0;
    const double norm = weighted(offsets_[j], slope_exponent(exponent, j) + excess_);
    return std::min(bounds::default_cutoff * norm, bounds::moderate);
  }

  double offset_noise(int exponent) const {
    double norm = 0;
    for (Index j = 0; j < offsets_.size(); ++j) norm = std::hypot(norm, offset_noise(exponent, j));
    return norm;
  }

  // Whether centring has left column j all zeros, so that its slope is zero.
  bool is_constant(Index j) const { return has_intercept_ && is_constant_[j]; }

  // The intercept changes by minus this, over |sqrt(w)|, with slope j of the plain problem.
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
    if (is_damped()) result = std::max(result, std::optional(std::ilogb(damping_)));
    if (!result || cols() == 0) return std::nullopt;
    return is_scaled() ? 0 : *result;
  }

  // P, prepared as told. A large one is computed whenever a panel is read.
  Panels<D> plain_matrix(const Preparation& how, Arena& arena) const {
    if (is_plain() && cols() > 0) {
      return prepared_panels(is_wide() ? a_.t() : a_, how, arena);
    }
    const auto read = [*this, how](Index start, Index count, Arena& scratch) {
      return prepared<D>(plain_rows(start, count, how.exponent, scratch), {0, false, how.least},
                         scratch);
    };
    return cols() > 0 && !is_wide() && is_too_large_to_copy<D>(rows(), cols())
               ? Panels<D>(plain_rows(), cols(), arena, read)
               : Panels<D>(read(0, plain_rows(), arena));
  }

  // The weighted means of a's columns. Empty without an intercept.
  const Centre<D>& means() const { return means_; }

  Responses<D> responses(Matrix<const T> b, Arena& arena) const {
    const auto weighted = arena.matrix<D>(is_wide() ? height() : plain_rows(), b.cols());
    const auto exponents = arena.vector<int>(b.cols(), 0);
    const Centre<D> means = has_intercept_ ? rows_.means(b, arena) : Centre<D>{};
    const Centre<D> centre = centre_for(means, arena);
    fill(weighted.rows_from(height()), 0);
    for (Index j = 0; j < b.cols(); ++j) {
      const auto column = weighted.col(j).top(height());
      rows_.weigh(column, b.col(j), 0, centre.col(j), 0);
      if (!rows_.has_weights() || is_in_range<double>(largest_entry(column))) continue;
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

  // x = inverse sqrt(w) 2^exponent, with zeros for the rows that do not count. `inverse` is
  // destroyed. There is no intercept.
  void write_inverse(Matrix<T> x, Matrix<D> inverse, int exponent) const {
    exponent -= excess_;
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

 private:
  bool is_as_given() const { return !rows_.has_weights() && !has_intercept_ && !is_scaled(); }
  bool is_reflected() const { return has_intercept_ && count() <= width(); }

  // Of a column of [A; sqrt(alpha) I], from its size as WeightedRows gives it.
  std::optional<int> exponent_of(double size) const {
    std::optional<int> e;
    if (size > 0) e = std::ilogb(size) + std::ilogb(rows_.heaviest_root());
    return is_damped() ? std::max(e, std::optional(std::ilogb(given_damping_))) : e;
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
  Matrix<const D> plain_rows(Index start, Index count, int exponent, Arena& arena) const {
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
      out(i, j) = damping(exponent, j);
    }
    return out;
  }

  Matrix<const T> a_;
  WeightedRows rows_;
  bool has_intercept_;
  bool is_mirrored_;  // from the caller's lower triangle
  Centre<D> means_;
  Centre<D> centre_;            // what is taken from the rows
  Span<const double> offsets_;  // the magnitudes of what centring has taken, here or before
  Span<bool> is_constant_;
  Span<const int> exponents_;
  double given_damping_ = 0;
  double damping_ = 0;
  int excess_ = 0;
  Index place_;
};

}  // namespace geninv::detail
