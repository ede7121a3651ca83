// The third step of a regression: the design, reduced to a small nonsingular matrix that keeps the
// caller's norm.
//
// The scaled design is A = Q T at the data's rank r, and T = T_B [I K] as in fit/dependence.hpp.
// Minimum-norm and ridge solutions lie in A's row space. So each is x = V u, for an n x r matrix V
// with |x| = |D^-1 u| in the caller's units, where D holds the sizes of the basic columns. With the
// r x r matrix M = T V and z = Q'b,
//
//   u minimises |M u - z|^2 + alpha |D^-1 u|^2.
//
// An exact dependence has no part in this problem, so no alpha can bring it back. fit/small_fit.hpp
// solves it.
#pragma once

#include "factorizations/graded_svd.hpp"
#include "fit/dependence.hpp"
#include "fit/gram_spectrum.hpp"

namespace geninv::detail {

// A's singular values in the caller's units, s[k] 2^exponents[k], once Q holds its left singular
// vectors. A vectors = Q diag(s).
template <class T>
struct Spectrum {
  Span<const double> s;
  Span<const int> exponents;
  Matrix<const T> vectors;
};

template <class T>
class SmallFactor {
 public:
  // From a = Q T. A has this many `rows`, and its column j has been divided by 2^(exponent +
  // exponents[j]). `found` is the outcome of its factorization.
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
    if (rank() == 0) spectrum_.vectors = arena.matrix<T>(unknowns_, 0);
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
        v_(explicit_basis(transposed.q, unknowns, rows_, arena)),
        reduction_{arena.make<IdentityBasis<T>>(), clone(transposed.t.t(), arena)} {
    conjugate_in_place(v_);
  }

  // For an A of full rank whose columns are in the caller's units, from the SVD of g, which is A or
  // for a wide A its transpose. Then Q and V are A's singular vectors.
  SmallFactor(const Panels<T>& g, bool is_wide, const GramSpectrum<T>& of_g, const Outcome& found,
              Arena& arena)
      : outcome(found),
        unknowns_(is_wide ? g.rows() : g.cols()),
        rows_(is_wide ? g.cols() : g.rows()),
        exponents_(arena.vector<int>(g.cols(), 0)),
        v_(is_wide ? arena.matrix<T>(g.rows(), g.cols()) : of_g.w) {
    if (is_wide) {
      multiply(v_, g, adj(of_g.y), arena);
      conjugate_in_place(v_);
      conjugate_in_place(of_g.w);
    }
    reduction_.q = is_wide ? arena.make<ProductBasis<T>>(Panels<T>(of_g.w))
                           : arena.make<ProductBasis<T>>(g, of_g.y);
    spectrum_ = {of_g.s, exponents_, v_};
  }

  Index rank() const { return exponents_.size(); }
  double largest_coefficient() const {
    return dependence_ ? dependence_->largest_coefficient() : 1;
  }
  Index rows() const { return rows_; }
  Index unknowns() const { return unknowns_; }
  const Basis<T>& q() const { return *reduction_.q; }
  In<T> m() const { return reduction_.t; }  // empty once there is a spectrum

  // The binary exponents of D's diagonal, and the largest of them.
  Span<const int> exponents() const { return exponents_; }
  int top_exponent() const {
    return rank() == 0 ? 0 : *std::max_element(exponents_.begin(), exponents_.end());
  }

  // |M D| 2^-exponent, in the Frobenius norm.
  double norm(int exponent, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<double> norms = col_norms(m(), arena);
    for (Index k = 0; k < rank(); ++k) norms[k] = std::ldexp(norms[k], exponents_[k] - exponent);
    return std::sqrt(sum_of_squares(norms));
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

  // Forms Q as a matrix, and uses that from here on.
  In<T> store_basis(Arena& arena) {
    const Matrix<T> q = explicit_basis(reduction_.q, rows_, rank(), arena);
    reduction_.q = arena.make<ProductBasis<T>>(Panels<T>(q));
    return q;
  }

  // Keeps Q'b for a b that every alpha of a path shares. b must stay as it is.
  void remember(In<T> b, Arena& arena) { known_ = {b, q().project(b, arena)}; }

  // Q'b, as a new matrix.
  Matrix<T> coordinates(In<T> b, Arena& arena) const {
    const bool is_known = b.data() == known_.first.data() && b.cols() == known_.first.cols();
    return is_known ? clone(known_.second, arena) : q().project(b, arena);
  }

  // Takes the SVD M D = U S W', after which an alpha costs no factorization. Q becomes Q U.
  void find_spectrum(Arena& arena) {
    if (has_spectrum()) return;
    const GradedSvd<T> svd(m(), exponents_, arena);
    reduction_ = {arena.make<RotatedBasis<T>>(q(), svd.u), {}};
    spectrum_ = {svd.s, svd.exponents, solutions(svd.k, arena)};
  }

  bool has_spectrum() const { return spectrum_.s.size() == rank(); }
  const Spectrum<T>& spectrum() const { return spectrum_; }

  Outcome outcome;  // of A's factorization
  // Under rank() if the spectrum runs into the noise, and the noise has been kept.
  Index rank_above_noise = std::numeric_limits<Index>::max();

 private:
  std::optional<Dependence<T>> dependence_;
  Index unknowns_;
  Index rows_;
  Span<int> exponents_;
  Matrix<T> metric_;
  Matrix<T> v_;  // V, unless dependence_ stands for it
  Reduction<T> reduction_;
  Spectrum<T> spectrum_;
  std::pair<In<T>, In<T>> known_;  // a b, and Q'b
};

}  // namespace geninv::detail
