// The first step of a regression, and its undoing: the caller's matrix with its rows weighted and
// its columns centred and scaled. Nothing is copied until the rows are read.
//
//   A  the rows of diag(sqrt(w)) a whose weight is positive, centred and scaled;
//   G  A, or A's transpose if A is wide, so that G is tall;
//   P  the augmented matrix [G; sqrt(alpha) I], or just G if it has no rows for a ridge.
//
// The routes factor P. It has rows for a ridge only where a Gram matrix is accurate enough for
// that, and in the paper's method. The leading columns of P+ are (G'G + alpha I)+ G'. That matrix,
// transposed again if A is wide, is called X: it takes sqrt(w) b to the solution.
//
// With an intercept, the columns of a and b are centred first, and the solution holds the slopes.
// Centred rows are dependent: u'A = 0, where u is sqrt(w) scaled to norm 1. That would make a wide
// design singular. So a wide A is multiplied by the Householder reflector H that takes u to the
// last axis, and its last row, which is then zero, is left out. The other rows of H A are the rows
// of a less another centre, so H is never applied as a matrix.
#pragma once

#include <climits>

#include "base/rank_levels.hpp"
#include "fit/weighted_rows.hpp"
#include "request/prepare.hpp"
#include "request/request.hpp"
#include "request/right_hand_sides.hpp"

namespace geninv::detail {

// Right-hand sides that have been weighted, centred and padded to go with P, and the means that
// were taken from them.
template <class T>
struct Responses {
  RightHandSides<T> b;
  Centre<T> means;
};

// The caller's matrix, in the double precision T or in single. With this, all that follows from a
// design is compiled once for the two.
template <class T>
class GivenMatrix {
 public:
  explicit GivenMatrix(Matrix<const T> a) : double_(a) {}
  explicit GivenMatrix(Matrix<const Single<T>> a) : single_(a), is_single_(true) {}

  Index rows() const { return is_single_ ? single_.rows() : double_.rows(); }
  Index cols() const { return is_single_ ? single_.cols() : double_.cols(); }

  // Returns use(matrix).
  template <class Use>
  auto visit(const Use& use) const {
    return is_single_ ? use(single_) : use(double_);
  }

 private:
  Matrix<const T> double_;
  Matrix<const Single<T>> single_;
  bool is_single_ = false;
};

template <class T>
class Design {
 public:
  // The design of matrix i of the request, with no ridge.
  template <class U>
  Design(const Request<U>& request, Index i, Arena& arena)
      : a_(matrix_at(request.a, i)),
        rows_(a_.rows(), weights_of(request, i), request.regression.intercept, arena),
        has_intercept_(request.regression.intercept && count() > 0),
        is_mirrored_(request.hermitian),
        is_summary_(request.is_summary),
        offsets_(request.regression.offsets),
        place_(place_of(request, i)) {
    Matrix<const U> a = matrix_at(request.a, i);
    if (request.hermitian) {
      if (request.weights.empty()) checked_magnitude(a, true, place_);
      const Matrix<U> whole = arena.matrix_like<U>(a);
      copy(whole, a);
      mirror_lower(whole);
      a_ = GivenMatrix<T>(a = whole);
    }
    const Regression<U>& regression = request.regression;
    if (regression.free_of_units) {
      const Matrix<const double> given = regression.precisions;
      find_precisions(a, given.empty() ? given : given.row(i), arena);
    }
    if (!has_intercept_) return;
    require_memory(3 * bytes_of<T>(cols(), cols()));  // before the means take their time
    means_ = rows_.means(a, arena);
    centre_ = centre_for(means_, arena);
    const Span<double> offsets = arena.vector<double>(a_.cols());
    is_constant_ = arena.vector<bool>(a_.cols());
    for (Index j = 0; j < a_.cols(); ++j) {
      is_constant_[j] = rows_.are_alike(a.col(j), regression.free_of_units ? precision(j) : 0);
      offsets[j] = is_constant_[j] ? 0 : magnitude(means_[j]);
    }
    offsets_ = offsets;
  }

  // This design with the ridge alpha.
  Design damped(double alpha) const {
    Design result = *this;
    result.damping_ = std::sqrt(alpha);
    result.excess_ = 0;
    if (alpha > 0) result.limit_damping();
    return result;
  }

  // This design with G = A, however wide A is, and with no rows for a ridge.
  Design upright() const {
    Design result = *this;
    result.is_upright_ = true;
    return result;
  }

  // This design with no ridge, with its columns in the caller's units, and with G tall again.
  Design unscaled() const {
    Design result = damped(0);
    result.exponents_ = {};
    result.is_upright_ = false;
    return result;
  }

  // Divides each column of A by a power of two, to a size near 1, unless the columns' sizes are
  // alike already. `norms` holds the norms of A's columns, or is empty if they are not known.
  void scale_unlike_columns(Span<const double> norms, Arena& arena) {
    const Span<int> exponents = arena.vector<int>(width(), 0);
    const Arena::Frame frame(arena);
    const auto measure = [&](auto a) { return rows_.column_sizes(a, centre_, arena); };
    const Span<const double> sizes = norms.empty() ? a_.visit(measure) : norms;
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

  // Column j has been divided by 2^column_exponents()[j]. Empty unless the columns are scaled.
  Span<const int> column_exponents() const { return exponents_; }
  bool is_scaled() const { return !exponents_.empty(); }

  const GivenMatrix<T>& given() const { return a_; }
  bool is_summary() const { return is_summary_; }
  // The rows of positive weight, and their number.
  const WeightedRows& counted() const { return rows_; }
  Index count() const { return rows_.count(); }
  bool has_intercept() const { return has_intercept_; }

  // The intercept's share of row i's leverage: w[i] / sum(w).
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

  // The routes are given P 2^-exponent, for an exponent that brings P into range. The next
  // functions take that exponent, and answer at that scale.

  // sqrt(alpha), the diagonal of the rows under G.
  double damping(int exponent) const { return std::ldexp(damping_, -exponent); }

  // A ridge so heavy that A would vanish beside it is divided by 2^excess(), which only multiplies
  // the slopes by that factor. See bounds::heaviest_ridge.
  int excess() const { return excess_; }

  // The caller's slope j is P's slope j times 2 to this power.
  int slope_exponent(int exponent, Index j) const {
    return -exponent - excess_ - (is_scaled() ? exponents_[j] : 0);
  }

  // The relative rounding error that the entries of column j may have come with.
  double precision(Index j) const {
    return precisions_.empty() ? bounds::default_cutoff : precisions_[j];
  }

  // The norm of what centring has taken from column j: |mean| |sqrt(w)|.
  double offset(int exponent, Index j) const {
    if (offsets_.empty()) return 0;
    return std::min(weighted(offsets_[j], slope_exponent(exponent, j) + excess_), bounds::moderate);
  }

  // The norm of the rounding errors in column j, whose norm is `norm`: its precision times its norm
  // before centring.
  double rounding(int exponent, Index j, double norm) const {
    return precision(j) * std::hypot(norm, offset(exponent, j));
  }

  // Whether centring has left nothing of column j but its rounding, so that its slope is zero.
  bool is_constant(Index j) const { return has_intercept_ && is_constant_[j]; }

  // The mean of column j times |sqrt(w)|. Raising P's slope j by 1 lowers |sqrt(w)| times the
  // intercept by this much.
  T weighted_mean(int exponent, Index j) const {
    return is_constant(j) ? 0 : weighted(means_[j], slope_exponent(exponent, j));
  }

  // The binary exponent of P's largest entry, or nothing if P is zero or empty. Throws if a row of
  // positive weight is not finite.
  std::optional<int> size() const {
    bool is_finite_throughout = true;
    std::optional<int> result = a_.visit([&](auto a) {
      return rows_.size(a, centre_, [&](Index i) {
        is_finite_throughout = false;
        for (Index j = 0; j < width(); ++j) {
          if (is_finite(a(i, j))) continue;
          throw is_mirrored_ && j > i ? NonFiniteEntry(j, i, place_) : NonFiniteEntry(i, j, place_);
        }
      });
    });
    if (!is_finite_throughout) {
      throw FactorizationError("a column's mean overflows double precision; scale the data down");
    }
    if (has_ridge_rows()) result = std::max(result, std::optional(std::ilogb(damping_)));
    if (!result || cols() == 0) return std::nullopt;
    return is_scaled() ? 0 : *result;
  }

  // P, scaled and flushed as `how` says. A large P is computed whenever a panel is read.
  Panels<T> augmented_matrix(const Preparation& how, Arena& arena) const {
    return with_ridge_rows(tall_matrix(how, arena), how.exponent, arena);
  }

  // P 2^-exponent, from g = G 2^-exponent.
  Panels<T> with_ridge_rows(const Panels<T>& g, int exponent, Arena& arena) const {
    if (!has_ridge_rows()) return g;
    const auto read = [g, damping = damping(exponent)](Index start, Index count,
                                                       Arena& scratch) -> In<T> {
      const Index top = std::clamp<Index>(g.rows() - start, 0, count);
      const In<T> rows = g.read(std::min(start, g.rows()), top, scratch);
      if (top == count) return rows;
      const auto out = runs_down(rows) ? scratch.matrix<T>(count, g.cols())
                                       : scratch.matrix<T>(g.cols(), count).t();
      copy(out.top(top), rows);
      fill(out.rows_from(top), 0);
      for (Index i = top; i < count; ++i) out(i, start + i - g.rows()) = damping;
      return out;
    };
    return augmented_rows() >= 4 * panel_rows(cols())
               ? Panels<T>(augmented_rows(), cols(), arena, read)
               : Panels<T>(read(0, augmented_rows(), arena));
  }

  // The weighted means of a's columns. Empty without an intercept.
  const Centre<T>& means() const { return means_; }

  // sqrt(w) (b - means), with rows of zeros to match any rows for a ridge.
  template <class U>
  Responses<T> responses(Matrix<const U> b, Arena& arena) const {
    const auto weighted = arena.matrix<T>(is_wide() ? height() : augmented_rows(), b.cols());
    const auto exponents = arena.vector<int>(b.cols(), 0);
    const Centre<T> means = has_intercept_ ? rows_.means(b, arena) : Centre<T>{};
    const Centre<T> centre = centre_for(means, arena);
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

  // H [z; 0], which restores the row that reflection has left out. Returns z if A is not reflected.
  In<T> unreflected(In<T> z, Arena& arena) const {
    if (!is_reflected()) return z;
    const Index last = height();
    const auto result =
        runs_down(z) ? arena.matrix<T>(count(), z.cols()) : arena.matrix<T>(z.cols(), count()).t();
    const Arena::Frame frame(arena);
    const auto u = arena.matrix<T>(last, 1);
    for (Index i = 0; i < last; ++i) u(i, 0) = rows_.unit_root(i);
    const Matrix<T> along = product<T>(z.t(), u, arena).t();
    zip(result.row(last), along, [](T& out, T in) { out = -in; });
    copy(result.top(last), z);
    multiply(result.top(last), u, along, arena, -1 / (1 + rows_.unit_root(last)), 1);
    return result;
  }

  Panels<T> unreflected(const Panels<T>& z, Arena& arena) const {
    return is_reflected() ? Panels<T>(unreflected(z.whole(arena), arena)) : z;
  }

  // Writes x = X diag(sqrt(w)) in the caller's units, with zero columns for the rows of weight
  // zero. `inverse` is the X of P 2^-exponent, and is destroyed. There is no intercept.
  template <class W>
  void write_inverse(Matrix<W> x, Matrix<T> inverse, int exponent) const {
    for_each_panel(x.rows(), is_scaled() ? 1 : x.rows(), [&](Index j, Index count) {
      write_weighted(x.row_range(j, count), inverse.row_range(j, count),
                     slope_exponent(exponent, j));
    });
  }

 private:
  // x = inverse sqrt(w) 2^exponent.
  template <class W>
  void write_weighted(Matrix<W> x, Matrix<T> inverse, int exponent) const {
    if (!rows_.has_weights())
      return exponent == 0 ? copy(x, inverse) : copy_ldexp(x, inverse, exponent);
    if (count() == a_.rows() && exponent == 0) {
      scale_cols(inverse, rows_.roots());
      return copy(x, inverse);
    }
    fill(x, 0);
    for (Index i = 0; i < count(); ++i) {
      const int size = std::ilogb(rows_.root(i));
      scale(inverse.col(i), std::ldexp(rows_.root(i), -size));
      copy_ldexp(x.col(rows_.place(i)), inverse.col(i), exponent + size);
    }
  }

  bool is_as_given() const { return !rows_.has_weights() && !has_intercept_ && !is_scaled(); }
  bool is_reflected() const { return has_intercept_ && count() <= width(); }

  // Sets each column's relative rounding error, from the row `given` or else from the type U. Whole
  // numbers that single precision holds exactly have none of its rounding.
  template <class U>
  void find_precisions(Matrix<const U> a, Matrix<const double> given, Arena& arena) {
    if (given.empty() && !is_single<U>) return;
    const Span<double> precisions = arena.vector<double>(width());
    for (Index j = 0; j < width(); ++j) {
      const double own = !given.empty()                              ? given(0, j)
                         : rows_.are_whole(a.col(j), 2 / epsilon<U>) ? 0
                                                                     : epsilon<U>;
      precisions[j] = std::max(own, bounds::default_cutoff);
    }
    precisions_ = precisions;
  }

  // What to take from each row: the means, or for a reflected A the centre that gives the rows of H
  // A, which is last row + (means - last row) / (1 + u[last]).
  Centre<T> centre_for(const Centre<T>& means, Arena& arena) const {
    if (!is_reflected()) return means;
    const Span<T> rest = arena.vector<T>(means.rest.size());
    for (Index j = 0; j < rest.size(); ++j) {
      rest[j] = means.rest[j] / (1 + rows_.unit_root(height()));
    }
    return {means.origin, rest};
  }

  // offset |sqrt(w)| 2^exponent. A summary's offsets have that norm in them already.
  template <class U>
  U weighted(U offset, int exponent) const {
    const double norm = has_intercept_ ? rows_.norm() : 1;
    const int size = std::ilogb(norm);
    return ldexp_entry(offset, exponent + size) * ldexp_entry(norm, -size);
  }

  // Lightens a ridge beside which A would vanish, and sets excess(). As a rule, A's first row shows
  // that there is no need.
  void limit_damping() {
    const int least = std::ilogb(damping_) - bounds::heaviest_ridge;
    std::optional<int> size;
    for (Index i = 0; i < count() && !(size >= least); ++i) {
      const double top =
          a_.visit([&](auto a) { return largest_difference(a.row(rows_.place(i)), centre_); });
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
  void write_rows(Matrix<T> out, Index start, int exponent, Arena& arena) const {
    a_.visit([&](auto a) { write_scaled_rows(out, a, start, exponent, arena); });
    for (Index j = 0; j < is_constant_.size(); ++j) {
      if (is_constant_[j]) scale(out.col(j), 0);  // which keeps a NaN
    }
  }

  template <class U>
  void write_scaled_rows(Matrix<T> out, Matrix<const U> a, Index start, int exponent,
                         Arena& arena) const {
    if (!is_scaled()) return rows_.weigh(out, a, start, centre_, exponent);
    const auto is_moderate = [](int e) { return std::abs(e) <= std::ilogb(bounds::moderate); };
    if (!std::all_of(exponents_.begin(), exponents_.end(), is_moderate)) {
      for (Index j = 0; j < width(); ++j) {
        rows_.weigh(out.col(j), a.col(j), start, centre_.col(j), exponents_[j]);
      }
      return;
    }
    const Arena::Frame frame(arena);
    const Span<double> factors = arena.vector<double>(width());
    for (Index j = 0; j < width(); ++j) factors[j] = std::ldexp(1.0, -exponents_[j]);
    rows_.weigh(out, a, start, centre_, 0);
    scale_cols(out, factors);
  }

  // G, prepared as told. A large one is computed whenever a panel is read.
  Panels<T> tall_matrix(const Preparation& how, Arena& arena) const {
    if (is_as_given() && cols() > 0) {
      return a_.visit([&](auto a) { return prepared_panels(is_wide() ? a.t() : a, how, arena); });
    }
    const auto read = [*this, how](Index start, Index count, Arena& scratch) {
      const SubnormalMode mode(Subnormals::exact);
      const bool is_row_major = a_.visit([](auto a) { return runs_down(a); }) == is_wide();
      const auto out =
          is_row_major ? scratch.matrix<T>(cols(), count).t() : scratch.matrix<T>(count, cols());
      write_rows(is_wide() ? out.t() : out, start, how.exponent, scratch);
      return prepared<T>(out, {0, false, how.least}, scratch);
    };
    return cols() > 0 && !is_wide() && is_too_large_to_copy<T>(rows(), cols())
               ? Panels<T>(rows(), cols(), arena, read)
               : Panels<T>(read(0, rows(), arena));
  }

  GivenMatrix<T> a_;
  WeightedRows rows_;
  bool has_intercept_;
  bool is_mirrored_;  // whether a_ was completed from the caller's lower triangle
  bool is_summary_;
  bool is_upright_ = false;
  Centre<T> means_;
  Centre<T> centre_;            // what is taken from the rows
  Span<const double> offsets_;  // the magnitudes of what centring has taken, here or before
  Span<const double> precisions_;
  Span<bool> is_constant_;
  Span<const int> exponents_;
  double damping_ = 0;
  int excess_ = 0;
  Index place_;
};

// The norms of A's columns. g is G, or for a wide A it may be P.
template <class T>
Span<double> column_norms(const Design<T>& design, const Panels<T>& g, Arena& arena) {
  return design.is_wide() ? col_norms(g.whole(arena).top(design.rows()).t(), arena)
                          : col_norms(g, arena);
}

}  // namespace geninv::detail
