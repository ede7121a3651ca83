// G+ for a positive semidefinite G, from a factor G = L L': by substitution with L, or by L's SVD.
#pragma once

#include "factorizations/square.hpp"
#include "factorizations/svd.hpp"
#include "factorizations/trapezoid.hpp"

namespace geninv::detail {

// An n x width matrix L with G = L L', by a factorization of L and the projector on its range.
template <class T>
struct Root {
  const Factorization<T>* l;
  Index width;
  Projector<T> range;
  const Trapezoid<T>* trapezoid = nullptr;  // the same as l, if it is one
};

// G = L L' for a semidefinite G, so G+ = L+' L+.
template <class T>
class HermitianCholesky final : public SquareFactorization<T> {
 public:
  HermitianCholesky(In<T> g, const Root<T>& root)
      : SquareFactorization<T>(g, root.range, root.range), root_(root) {}

  void substitute(Matrix<T> x, In<T> b, bool /*adjoint*/, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto half = arena.matrix<T>(root_.width, b.cols());
    root_.l->solve(half, b, arena);
    root_.l->solve_adjoint(x, half, arena);
  }

  Matrix<T> invert(Arena& arena) const override {
    if (root_.trapezoid != nullptr) return root_.trapezoid->inverse_outer_product(arena);
    return inverse_gram_of(*root_.l, root_.range.basis.rows(), root_.width, arena);
  }

  // G+ is its own adjoint, so it is copied in the order of memory.
  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    x.is_col_major() ? copy(x, this->inverse(arena)) : copy_adjoint(x, this->inverse(arena));
  }

 private:
  Root<T> root_;
};

// G = L L' with L = U diag(s) V', so G+ = U diag(1 / s^2) U' over the values that `svd` keeps.
template <class T>
class SvdOfRoot final : public Factorization<T> {
 public:
  SvdOfRoot(const Svd<T>& svd, Arena& arena)
      : svd_(svd), s_(svd.singular_values(arena)), squares_(arena.vector<double>(s_.size())) {
    std::transform(s_.begin(), s_.end(), squares_.begin(), square);
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto half = arena.matrix<T>(s_.size(), b.cols());
    svd_.solve(half, b, arena);
    svd_.solve_adjoint(x, half, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override { solve(x, b, arena); }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const Matrix<T> u = svd_.vectors(Side::left, svd_.outcome.rank, arena);
    for (Index j = 0; j < u.cols(); ++j) scale(u.col(j), 1 / s_[j]);
    multiply(x, u, adj(u), arena);
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return squares_; }

 private:
  const Svd<T>& svd_;
  Span<const double> s_;
  Span<double> squares_;
};

}  // namespace geninv::detail
