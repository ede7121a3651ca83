// The third step of a regression: the minimum norm and every ridge, on the small factor alone.
//
// The scaled design is A = Q T at the data's rank r, and T = T_B [I K] as in fit/dependence.hpp. A
// ridge solution lies in A's row space, so it is x = V u for an n x r matrix V whose columns are
// orthonormal in the caller's units. With M = T V, which is r x r and nonsingular, and z = Q'b,
//
//   u minimises |M u - z|^2 + alpha |D^-1 u|^2,
//
// where D holds the sizes of the basic columns. An exact dependence has no part in this problem, so
// no alpha can bring it back.
#pragma once

#include <climits>
#include <tuple>

#include "factorizations/svd.hpp"
#include "fit/dependence.hpp"
#include "fit/gram_spectrum.hpp"
#include "routes/plan.hpp"

namespace geninv::detail {

template <class T>
class SmallFactor {
 public:
  // A has this many rows, and its column j has been divided by 2^(exponent + exponents[j]).
  SmallFactor(const Reduction<T>& a, Index rows, const Outcome& found, int exponent,
              Span<const int> exponents, bool has_ridge, Arena& arena)
      : outcome(found),
        dependence_(std::in_place, a.t, found, exponents, has_ridge, arena),
        unknowns_(a.t.cols()),
        rows_(rows),
        exponents_(arena.vector<int>(a.t.rows(), exponent)),
        metric_(has_ridge ? dependence_->metric(arena) : Matrix<T>()) {
    const auto basic = arena.matrix<T>(rank(), rank());
    gather_cols(basic, a.t, dependence_->basic());
    reduction_ = {a.q, metric_.empty() ? basic : product<T>(basic, lower(metric_), arena)};
    for (Index k = 0; k < rank() && !exponents.empty(); ++k) {
      exponents_[k] += exponents[dependence_->basic()[k]];
    }
  }

  // For a wide A of full rank whose columns are in the caller's units, from A's transpose Q t. Then
  // V is the conjugate of Q, and M is the transpose of t.
  SmallFactor(const Reduction<T>& transposed, Index unknowns, const Outcome& found, int exponent,
              Arena& arena)
      : outcome(found),
        unknowns_(unknowns),
        rows_(transposed.t.rows()),
        exponents_(arena.vector<int>(rows_, exponent)),
        v_(explicit_basis(transposed, unknowns, arena)),
        reduction_{arena.make<IdentityBasis<T>>(), clone(transposed.t.t(), arena)} {
    conjugate_in_place(v_);
  }

  // For an A of full rank whose columns are in the caller's units, from the SVD of g, which is A or
  // for a wide A its transpose. Then Q and V are A's singular vectors, and M is diagonal.
  SmallFactor(const Panels<T>& g, bool is_wide, const GramSpectrum<T>& of_g, const Outcome& found,
              Arena& arena)
      : outcome(found),
        s(of_g.s),
        unknowns_(is_wide ? g.rows() : g.cols()),
        rows_(is_wide ? g.cols() : g.rows()),
        exponents_(arena.vector<int>(g.cols(), 0)),
        v_(is_wide ? arena.matrix<T>(g.rows(), g.cols()) : of_g.w) {
    if (is_wide) {
      multiply(v_, g, adj(of_g.y), arena);
      conjugate_in_place(v_);
      conjugate_in_place(of_g.w);
    }
    const auto m = arena.matrix<T>(rank(), rank());
    set_identity(m);
    scale_cols(m, s);
    reduction_ = {is_wide ? arena.make<ProductBasis<T>>(Panels<T>(of_g.w))
                          : arena.make<ProductBasis<T>>(g, of_g.y),
                  m};
    vectors = v_;
  }

  Index rank() const { return exponents_.size(); }
  double largest_coefficient() const {
    return dependence_ ? dependence_->largest_coefficient() : 1;
  }
  Index rows() const { return rows_; }
  Index unknowns() const { return unknowns_; }
  const Basis<T>& q() const { return *reduction_.q; }
  In<T> m() const { return reduction_.t; }

  // Of D's diagonal, and the largest of them.
  Span<const int> exponents() const { return exponents_; }
  int top_exponent() const {
    return rank() == 0 ? 0 : *std::max_element(exponents_.begin(), exponents_.end());
  }

  // V u, as a new matrix.
  Matrix<T> solutions(In<T> u, Arena& arena) const {
    if (!dependence_) return product<T>(v_, u, arena);
    const auto x = arena.matrix<T>(unknowns(), u.cols());
    metric_.empty() ? copy(x.top(rank()), u) : multiply(x.top(rank()), lower(metric_), u, arena);
    dependence_->expand(x, arena);
    return x;
  }

  // Replaces random vectors by random vectors of A's null space. The rank is not full.
  void to_null_space(Matrix<T> v, Arena& arena) const {
    if (rank() == 0) return;
    if (dependence_) return dependence_->to_null_space(v, arena);
    for (int round = 0; round < 2; ++round)
      subtract_product(v, v_, product<T>(adj(v_), v, arena), arena);
  }

  // Q as a matrix, which serves in its place from here on.
  In<T> store_basis(Arena& arena) {
    const Matrix<T> q = explicit_basis(reduction_, rows_, arena);
    reduction_.q = arena.make<ProductBasis<T>>(Panels<T>(q));
    return q;
  }

  // Keeps Q'b, for a b that stays as it is and comes with each alpha.
  void remember(In<T> b, Arena& arena) { known_ = {b, q().project(b, arena)}; }

  // Q'b, as a new matrix.
  Matrix<T> coordinates(In<T> b, Arena& arena) const {
    const bool is_known = b.data() == known_.first.data() && b.cols() == known_.first.cols();
    return is_known ? clone(known_.second, arena) : q().project(b, arena);
  }

  // For many alphas: the SVD M D 2^-top_exponent() = U diag(s) W'. Q becomes Q U, and M becomes
  // U'M.
  void find_spectrum(Arena& arena) {
    const Matrix<T> in_own_units = clone(m(), arena);
    const Span<double> sizes = arena.vector<double>(rank());
    for (Index k = 0; k < rank(); ++k) sizes[k] = std::ldexp(1.0, exponents_[k] - top_exponent());
    scale_cols(in_own_units, sizes);
    const Svd<T> svd(in_own_units, rank(), arena);
    s = svd.singular_values(arena);
    reduction_ = rotated<T>(reduction_, svd.vectors(Side::left, rank(), arena), arena);
    const Matrix<T> w = svd.vectors(Side::right, rank(), arena);
    scale_rows(w, sizes);
    vectors = solutions(w, arena);
  }

  Outcome outcome;  // of A's factorization

  // Empty without a spectrum. The solution is vectors diag(s / (s^2 + alpha)) z, for an alpha that
  // has been divided by the square of 2^top_exponent().
  Span<const double> s;
  Matrix<const T> vectors;

 private:
  std::optional<Dependence<T>> dependence_;
  Index unknowns_;
  Index rows_;
  Span<int> exponents_;
  Matrix<T> metric_;
  Matrix<T> v_;  // if there is no dependence
  Reduction<T> reduction_;
  std::pair<In<T>, In<T>> known_;  // a b, and Q'b
};

// The hat matrix is Q H Q'. H, or I - H, by a root: R R' for a matrix R, or else a diagonal.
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

// X, which takes b to the solution for one alpha, as the "pseudoinverse" of A. A need not be tall.
template <class T>
class SmallFit final : public Factorization<T> {
 public:
  // `damping` is the root of alpha, and the cutoff applies to [A; damping I], both in the caller's
  // units. A spectrum serves where it is accurate and the cutoff drops nothing.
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

  // X' = Q times this, which is r x n.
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

  // The diagonal of X X', and that of f' X X' f, with no root formed. Needs is_spectral().
  void write_variances(Span<double> of_slopes, Span<double> of_f, In<T> f, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<double> weights = clone(Matrix(filter_), arena).entries(0);
    for (double& weight : weights) weight *= weight;
    std::fill(of_slopes.begin(), of_slopes.end(), 0);
    std::fill(of_f.begin(), of_f.end(), 0);
    add_row_squares(of_slopes, factor_.vectors, weights);
    add_row_squares(of_f, product<T>(adj(f), factor_.vectors, arena), weights);
  }

  const SmallFactor<T>& factor() const { return factor_; }
  double damping() const { return damping_; }
  bool is_spectral() const { return !filter_.empty(); }

  // For the statistics of a ridge: H and I - H.
  void find_hat_parts(Arena& arena) { std::tie(kept, lost) = hat_parts(arena); }
  HatPart<T> kept;
  HatPart<T> lost;

 private:
  // Neither comes by subtraction from the other. With the augmented matrix P, they are the leading
  // blocks of the projectors P P+ and I - P P+, whose top rows are their roots.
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
    const In<T> y = f_->inverse_root(arena);  // with which H has a root of half the width
    return {{y.empty() ? hat : product<T>(p_.top(r), adj(y), arena)}, {rest}};
  }

  // An SVD's errors are relative to the largest column, which will do if the columns are alike or
  // the condition number is mild.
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

  // Has the routes factor P = [M; damping D^-1] diag(units). Its columns are of like size, unless a
  // cutoff needs them in the caller's units, divided by 2^common.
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
  Matrix<T> p_;          // and if not, these three
  Span<double> units_;
  const Factorization<T>* f_ = nullptr;
};

}  // namespace geninv::detail
