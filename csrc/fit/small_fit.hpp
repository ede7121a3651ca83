// The ridge solution for one alpha, from the small factor of fit/small_factor.hpp:
//
//   u minimises |M u - z|^2 + alpha |D^-1 u|^2,   and x = V u.
//
// If M's SVD is at hand and accurate, that takes only the filter factors s / (s^2 + alpha).
// Otherwise the routes factor the augmented matrix P = [M; sqrt(alpha) D^-1], as in G. Golub and C.
// Van Loan, "Matrix Computations", section 6.1.4.
#pragma once

#include <climits>
#include <tuple>

#include "fit/small_factor.hpp"
#include "routes/plan.hpp"

namespace geninv::detail {

// The hat matrix of a ridge is Q H Q', for a small H. This holds H or I - H, as R R' with R =
// `root`, or else as a diagonal matrix.
template <class T>
struct HatPart {
  In<T> root;
  Span<const double> diagonal = {};

  // The diagonal of q R R' q'.
  Span<double> row_squares(In<T> q, Arena& arena) const {
    const Span<double> squares = arena.vector<double>(q.rows(), 0);
    if (root.empty()) add_row_squares(squares, q.left(diagonal.size()), diagonal);
    for_each_panel(root.empty() ? 0 : q.rows(), cached_rows(q), [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      add_row_squares(squares.from(start).first(count),
                      product<T>(q.row_range(start, count), root, arena),
                      arena.vector<double>(root.cols(), 1));
    });
    return squares;
  }

  // R R' z, in the place of z.
  Matrix<T> times(Matrix<T> z, Arena& arena) const {
    const Arena::Frame frame(arena);
    root.empty() ? scale_rows(z, diagonal)
                 : multiply(z, root, product<T>(adj(root), z, arena), arena);
    return z;
  }

  double trace() const { return root.empty() ? sum(diagonal) : square(frobenius(root)); }
};

// The matrix X that takes b to the solution for one alpha. It stands in for A+, although A need not
// be tall.
template <class T>
class SmallFit final : public Factorization<T> {
 public:
  // `damping` is sqrt(alpha), and the cutoff applies to [A; damping I], both in the caller's units.
  SmallFit(const SmallFactor<T>& factor, double damping, double rtol, double atol, Arena& arena)
      : factor_(factor), damping_(damping) {
    const Index r = factor.rank();
    const int top = std::max(factor.top_exponent(), damping > 0 ? std::ilogb(damping) : INT_MIN);
    const double ridge = std::ldexp(damping, -top);
    const Span<const double> norms = col_norms(factor.m(), arena);
    double squares = square(ridge);
    for (Index k = 0; k < r; ++k)
      squares += square(std::ldexp(norms[k], factor.exponents()[k] - top));
    const Cutoff cutoff{rtol, std::ldexp(atol, -top)};
    const bool may_cut = damping > 0 && ridge <= cutoff.at(std::sqrt(squares));
    this->outcome = factor.outcome;
    this->outcome.rank = r;
    if (r > 0 && (may_cut || !take_spectrum(arena))) {
      factor_augmented(may_cut ? cutoff : Cutoff{0}, may_cut ? std::optional(top) : std::nullopt,
                       arena);
    }
    if (damping == 0) return;

    // The other singular values of [A; damping I] are all `damping`.
    const Index most = std::min(factor.rows(), factor.unknowns());
    if (!may_cut) this->outcome.rank = most;
    const double least = r < most && !may_cut ? ridge : std::max(ridge, std::sqrt(squares) / cond_);
    this->outcome.cond = std::max(std::sqrt(squares) / least, 1.0);
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    if (factor_.rank() == 0) return fill(x, 0);
    const Arena::Frame frame(arena);
    copy(x, from_coordinates(factor_.coordinates(b, arena), arena));
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    factor_.q().expand(x, product<T>(inverse_root(arena), b, arena), arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    if (factor_.rank() == 0) return fill(x, 0);
    const Arena::Frame frame(arena);
    factor_.q().expand(x.t(), clone(inverse_root(arena), arena), arena);
    conjugate_in_place(x);
  }

  // The r x n matrix R with X' = Q R.
  Matrix<const T> inverse_root(Arena& arena) const override {
    Matrix<T> map = arena.matrix<T>(factor_.unknowns(), 0);
    if (!filter_.empty()) {
      map = clone(factor_.vectors, arena);
      scale_cols(map, filter_);
    } else if (f_ != nullptr) {
      const Matrix<T> u = augmented_inverse(arena).left(factor_.rank());
      scale_rows(u, units_);
      map = factor_.solutions(u, arena);
    }
    conjugate_in_place(map);
    return map.t();
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return {}; }

  // Writes the diagonals of X X' and of f' X X' f, without forming X. Needs is_spectral().
  void write_variances(Span<double> of_slopes, Span<double> of_f, In<T> f, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<double> weights = clone(Matrix(filter_), arena).entries(0);
    for (double& weight : weights) weight *= weight;
    std::fill(of_slopes.begin(), of_slopes.end(), 0);
    std::fill(of_f.begin(), of_f.end(), 0);
    add_row_squares(of_slopes, factor_.vectors, weights);
    add_row_squares(of_f, product<T>(adj(factor_.vectors), f, arena).t(), weights);
  }

  const SmallFactor<T>& factor() const { return factor_; }
  double damping() const { return damping_; }
  bool is_spectral() const { return !filter_.empty(); }

  // Sets `kept` to H and `lost` to I - H.
  void find_hat_parts(Arena& arena) { std::tie(kept, lost) = hat_parts(arena); }
  HatPart<T> kept;
  HatPart<T> lost;

 private:
  // H and I - H, neither by subtraction from the other. They are the leading blocks of the
  // projectors P P+ and I - P P+. A projector is its own square, so its top rows serve as R.
  std::pair<HatPart<T>, HatPart<T>> hat_parts(Arena& arena) const {
    const Index r = factor_.rank();
    if (f_ == nullptr) {
      const Span<double> hat = arena.vector<double>(r);
      const Span<double> rest = arena.vector<double>(r);
      const double ridge = std::ldexp(damping_, -factor_.top_exponent());
      for (Index k = 0; k < r; ++k) {
        hat[k] = filter_[k] * factor_.s[k];
        rest[k] = square(ridge / std::hypot(factor_.s[k], ridge));
      }
      return {{{}, hat}, {{}, rest}};
    }
    const Matrix<T> hat =
        clone_adjoint(product<T>(p_, augmented_inverse(arena).left(r), arena), arena);
    const Matrix<T> rest = clone(hat, arena);
    for (Index k = 0; k < r; ++k) rest(k, k) -= 1;
    // The root is [H - I, B], so I - H = (I - H)^2 + B B'. If that is tiny, H - I has cancelled.
    const In<T> b = rest.cols_from(r);
    if (square(frobenius(rest)) < bounds::light_ridge)
      multiply(rest.left(r), b, adj(b), arena, -1, 0);
    const In<T> y = f_->inverse_root(arena);  // H = (M y')(M y')' has an R of half the width
    return {{y.empty() ? hat : product<T>(p_.top(r), adj(y), arena)}, {rest}};
  }

  // Sets the filter factors, if the SVD is accurate enough. Its errors are relative to the largest
  // column, which will do if the columns are alike or the condition number is mild.
  bool take_spectrum(Arena& arena) {
    const Span<const double> s = factor_.s;
    const double ridge = std::ldexp(damping_, -factor_.top_exponent());
    if (s.empty() || !is_in_range<double>(ridge)) return false;
    cond_ = std::hypot(s[0], ridge) / std::hypot(s[s.size() - 1], ridge);
    const Span<const int> e = factor_.exponents();
    const bool are_alike = *std::min_element(e.begin(), e.end()) == factor_.top_exponent();
    if (!are_alike && cond_ > bounds::mild_cond) return false;
    filter_ = arena.vector<double>(s.size());
    for (Index k = 0; k < s.size(); ++k) filter_[k] = s[k] / (square(s[k]) + square(ridge));
    return true;
  }

  // Has the routes factor P diag(units). The units make its columns of like size. But a cutoff
  // needs them as the caller has them, and then all are divided by 2^common.
  void factor_augmented(const Cutoff& cutoff, std::optional<int> common, Arena& arena) {
    const Index r = factor_.rank();
    p_ = arena.matrix<T>(damping_ > 0 ? 2 * r : r, r);
    units_ = arena.vector<double>(r);
    copy(p_.top(r), factor_.m());
    fill(p_.rows_from(r), 0);
    for (Index k = 0; k < r; ++k) {
      const int own = factor_.exponents()[k];
      const int exponent =
          common.value_or(damping_ > 0 ? std::max(own, std::ilogb(damping_)) : own);
      units_[k] = std::ldexp(1.0, own - exponent);
      if (damping_ > 0) p_(r + k, k) = std::ldexp(damping_, -exponent);
    }
    scale_cols(p_.top(r), units_);
    Problem<T> p;
    p.g = Panels<T>(p_);
    p.cutoff = cutoff;
    p.accuracy = Accuracy::covariance;
    p.routes = checked_routes & ~square_routes;
    p.vectors = r;
    p.keeps_blocks = true;
    f_ = follow_plan(p, lay_groundwork(p, arena), arena);
    if (common) this->outcome.rank = f_->outcome.rank;
    const Span<const int> e = factor_.exponents();
    cond_ = std::ldexp(f_->outcome.cond,
                       common ? 0 : factor_.top_exponent() - *std::min_element(e.begin(), e.end()));
  }

  Matrix<T> augmented_inverse(Arena& arena) const {
    const auto inverse = arena.matrix<T>(p_.cols(), p_.rows());
    f_->pseudoinverse(inverse, arena);
    return inverse;
  }

  // The solutions for z = Q'b, which is destroyed.
  Matrix<T> from_coordinates(Matrix<T> z, Arena& arena) const {
    if (is_spectral()) {
      scale_rows(z, filter_);
      return product<T>(factor_.vectors, z, arena);
    }
    const auto padded = arena.matrix<T>(p_.rows(), z.cols());
    copy(padded.top(z.rows()), z);
    fill(padded.rows_from(z.rows()), 0);
    f_->solve(z, padded, arena);
    scale_rows(z, units_);
    return factor_.solutions(z, arena);
  }

  const SmallFactor<T>& factor_;
  double damping_;
  double cond_ = 1;      // about that of [M D; damping I]
  Span<double> filter_;  // s / (s^2 + alpha), if the spectrum serves
  Matrix<T> p_;          // P diag(units_), if the routes have factored that as f_
  Span<double> units_;
  const Factorization<T>* f_ = nullptr;
};

}  // namespace geninv::detail
