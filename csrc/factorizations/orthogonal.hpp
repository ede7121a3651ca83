// G = Q L', where Q has orthonormal columns and the small L has a factorization of its own. Then
// G+ = (L+)' Q', and G has L's singular values.
#pragma once

#include "factorizations/null_space.hpp"
#include "factorizations/refinement.hpp"

namespace geninv::detail {

template <class T>
class Orthogonal final : public Factorization<T> {
 public:
  // The leading columns of `stored` are L.
  Orthogonal(const Basis<T>& q, In<T> stored, const SeminormalEquations<T>& equations)
      : q_(q), stored_(stored.left(equations.width)), l_(*equations.l), equations_(equations) {
    this->outcome = l_.outcome;
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    l_.solve_adjoint(x, q_.project(b, arena), arena);
    if (equations_.converges() && equations_.affords_extended_precision(b) &&
        this->outcome.rank == x.rows()) {
      equations_.refine(x, b, arena);
    }
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto coordinates = arena.matrix<T>(equations_.width, b.cols());
    l_.solve(coordinates, b, arena);
    q_.expand(x, coordinates, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    q_.expand(x.t(), invert_l(arena), arena);
    conjugate_in_place(x);
  }

  Matrix<const T> inverse_root(Arena& arena) const override { return invert_l(arena); }

  Reduction<T> reduction(Arena& arena) const override {
    const Reduction<T> whole{&q_, clone_adjoint(stored_, arena)};
    if (this->outcome.rank == stored_.cols()) return whole;
    const Reduction<T> of_l = l_.reduction(arena);  // an SVD's, whose rows of t are orthogonal
    if (of_l.q == nullptr)
      return rotated<T>(whole, projected_basis(Panels<T>(stored_), l_, false, arena), arena);
    const Matrix<T> z = clone_adjoint(of_l.t, arena);
    const Span<const double> s = l_.singular_values(arena);
    for (Index k = 0; k < z.cols(); ++k) for_each_entry(z.col(k), [&](T& entry) { entry /= s[k]; });
    return rotated<T>(whole, z, arena);
  }

  Span<const double> singular_values(Arena& arena) const override {
    return l_.singular_values(arena);
  }

 private:
  Matrix<T> invert_l(Arena& arena) const {
    const auto y = arena.matrix<T>(equations_.width, equations_.g.cols());
    l_.pseudoinverse(y, arena);
    return y;
  }

  const Basis<T>& q_;
  Matrix<const T> stored_;
  const Factorization<T>& l_;
  SeminormalEquations<T> equations_;
};

}  // namespace geninv::detail
