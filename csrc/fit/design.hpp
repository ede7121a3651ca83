// A request's matrix, with any weights and ridge, as a plain problem.
//
// Let A be the rows of sqrt(w) a whose weight is not zero, and G be A, transposed if it is wide.
// The routes factor the plain matrix [G; sqrt(alpha) I]. The leading columns of its pseudoinverse
// are (G'G + alpha I)+ G'. That, transposed again if A is wide, takes sqrt(w) b to the solution.
#pragma once

#include "solve/prepare.hpp"
#include "solve/request.hpp"

namespace geninv::detail {

template <class T>
class Design {
 public:
  using D = Double<T>;

  // Of matrix i of the request, with this alpha.
  Design(const Request<T>& request, Index i, double alpha, Arena& arena)
      : a_(matrix_at(request.a, i)),
        count_(a_.rows()),
        damping_(std::sqrt(alpha)),
        place_(place_of(request, i)) {
    if (request.hermitian) {
      if (request.weights.empty()) checked_magnitude(a_, true, place_);
      const Matrix<T> whole = arena.matrix_like<T>(a_);
      copy(whole, a_);
      mirror_lower(whole);
      a_ = whole;
    }
    if (!request.weights.empty()) take_weights(request.weights.row(i), arena);
    if (is_damped()) limit_damping();
  }

  // The rows that count, and where each is in a.
  Index count() const { return count_; }
  Index row(Index i) const { return rows_.empty() ? i : rows_[i]; }

  bool is_wide() const { return count_ < a_.cols(); }
  bool is_plain() const { return rows_.empty() && !is_damped(); }
  bool is_damped() const { return damping_ > 0; }
  double damping() const { return damping_; }

  // The caller's alpha is the square of damping() times 2^excess(), and so the solution is that of
  // the plain problem divided by 2^excess().
  int excess() const { return excess_; }

  // The shape of G, and the rows of the plain matrix.
  Index rows() const { return std::max(count_, a_.cols()); }
  Index cols() const { return std::min(count_, a_.cols()); }
  Index plain_rows() const { return rows() + (is_damped() ? cols() : 0); }

  // The binary exponent of the plain matrix's largest entry; nothing if it is zero or empty. Throws
  // if a row that counts is not finite.
  std::optional<int> size() const {
    if (cols() == 0) return std::nullopt;
    std::optional<int> result = size_of(a_, [&](Index i) {
      Index j = 0;
      while (is_finite(a_(i, j))) ++j;
      throw non_finite_error(i, j, place_);
    });
    if (is_damped()) result = std::max(result, std::optional(std::ilogb(damping_)));
    return result;
  }

  // The plain matrix, prepared as told. A large one is computed whenever a panel is read.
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

  // sqrt(w) b, as the plain problem takes it.
  RightHandSides<D> right_hand_sides(Matrix<const T> b, Arena& arena) const {
    const auto weighted = arena.matrix<D>(is_wide() ? count_ : plain_rows(), b.cols());
    const auto exponents = arena.vector<int>(b.cols(), 0);
    fill(weighted.rows_from(count_), 0);
    for (Index j = 0; j < b.cols(); ++j) {
      const auto column = weighted.col(j).top(count_);
      weigh(column, b.col(j), 0, 0);
      if (rows_.empty() || is_in_range<double>(largest_entry(column))) continue;
      exponents[j] = size_of(b.col(j), [](Index /*not finite*/) {}).value_or(0);
      weigh(column, b.col(j), 0, exponents[j]);
    }
    return {weighted, exponents, is_wide()};
  }

  // x = inverse sqrt(w) 2^exponent, with zeros for the rows that do not count. `inverse` is
  // destroyed.
  void write_inverse(Matrix<T> x, Matrix<D> inverse, int exponent) const {
    exponent -= excess_;
    if (count_ == a_.rows() && exponent == 0) {
      if (!roots_.empty()) scale_cols(inverse, roots_);
      return copy(x, inverse);
    }
    if (rows_.empty()) return copy_shifted(x, inverse, exponent);
    fill(x, 0);
    for (Index i = 0; i < count_; ++i) {
      const int size = std::ilogb(root(i));
      scale(inverse.col(i), std::ldexp(root(i), -size));
      copy_shifted(x.col(row(i)), inverse.col(i), exponent + size);
    }
  }

 private:
  void take_weights(Matrix<const double> weights, Arena& arena) {
    rows_ = arena.vector<Index>(a_.rows());
    roots_ = arena.vector<double>(a_.rows());
    count_ = 0;
    for (Index row = 0; row < a_.rows(); ++row) {
      rows_[count_] = row;
      roots_[count_] = std::sqrt(weights(0, row));
      count_ += roots_[count_] > 0 ? 1 : 0;
    }
  }

  // Keeps A from vanishing beside the ridge. As a rule, its first row shows that it will not.
  void limit_damping() {
    const int least = std::ilogb(damping_) - bounds::heaviest_ridge;
    std::optional<int> size;
    for (Index i = 0; i < count_ && !(size >= least); ++i) {
      const double top = largest_entry(a_.row(row(i)));
      if (top == HUGE_VAL) return;
      if (top > 0) size = std::max(size, std::optional(std::ilogb(top) + std::ilogb(root(i))));
    }
    if (!size || *size >= least) return;
    // The damping itself must stay a normal number.
    const int orders = std::min(least - *size, std::ilogb(damping_) + 1000);
    damping_ = std::ldexp(damping_, -orders);
    excess_ = 2 * orders;
  }

  double root(Index i) const { return roots_.empty() ? 1 : roots_[i]; }

  // The exponent of the largest entry of sqrt(w) from, which itself might overflow. Calls
  // not_finite(row) for such rows, and leaves them out.
  template <class NotFinite>
  std::optional<int> size_of(Matrix<const T> from, const NotFinite& not_finite) const {
    const double whole = rows_.empty() ? largest_entry(from) : HUGE_VAL;
    if (whole < HUGE_VAL) return whole > 0 ? std::optional(std::ilogb(whole)) : std::nullopt;
    std::optional<int> result;
    for (Index i = 0; i < count_; ++i) {
      const double top = largest_entry(from.row(row(i)));
      if (top == HUGE_VAL) {
        not_finite(row(i));
      } else if (top > 0) {
        result = std::max(result, std::optional(std::ilogb(top) + std::ilogb(root(i))));
      }
    }
    return result;
  }

  // Writes the rows of sqrt(w) from 2^-exponent that count, from the one numbered `first` on.
  void weigh(Matrix<D> out, Matrix<const T> from, Index first, int exponent) const {
    if (out.empty()) return;
    if (exponent == 0 && runs_down(from)) {
      for (Index j = 0; j < out.cols(); ++j) {
        for (Index i = 0; i < out.rows(); ++i) {
          out(i, j) = D(from(row(first + i), j)) * root(first + i);
        }
      }
      return;
    }
    for (Index i = 0; i < out.rows(); ++i) {
      const double factor = root(first + i);
      const auto source = from.row(row(first + i));
      if (exponent == 0) {
        zip(out.row(i), source, [=](D& entry, T given) { entry = D(given) * factor; });
      } else {
        copy_shifted(out.row(i), source, std::ilogb(factor) - exponent);
        scale(out.row(i), std::ldexp(factor, -std::ilogb(factor)));
      }
    }
  }

  // Some rows of the plain matrix times 2^-exponent; all of them if A is wide.
  Matrix<const D> plain_rows(Index start, Index count, int exponent, Arena& arena) const {
    const Index height = std::clamp<Index>(rows() - start, 0, count);
    if constexpr (!is_single<T>) {
      if (rows_.empty() && height == count && exponent == 0 && !is_wide()) {
        return a_.row_range(start, count);
      }
    }
    const SubnormalMode mode(Subnormals::exact);
    const auto out = runs_down(a_) == is_wide() ? arena.matrix<D>(cols(), count).t()
                                                : arena.matrix<D>(count, cols());
    weigh(is_wide() ? out.top(height).t() : out.top(height), a_, start, exponent);
    fill(out.rows_from(height), 0);
    for (Index i = height; i < count && cols() > 0; ++i) {
      out(i, start + i - rows()) = std::ldexp(damping_, -exponent);
    }
    return out;
  }

  Matrix<const T> a_;
  Index count_;
  double damping_;
  int excess_ = 0;
  Index place_;
  Span<Index> rows_;  // these two are empty without weights
  Span<double> roots_;
};

}  // namespace geninv::detail
