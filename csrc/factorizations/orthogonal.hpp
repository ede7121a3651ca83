// G = Q L', where Q has orthonormal columns and the small L has a factorization of its own. Then
// G+ = (L+)' Q', and G has L's singular values.
#pragma once

#include "factorizations/refinement.hpp"

namespace geninv::detail {

// The Q of an orthogonal factorization.
template <class T>
class Basis {
 public:
  // A new column-major matrix Q' b.
  virtual Matrix<T> project(In<T> b, Arena& arena) const = 0;

  // x = Q c, for a row- or column-major x. The column-major c is destroyed.
  virtual void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const = 0;
};

template <class T>
class Orthogonal final : public Factorization<T> {
 public:
  Orthogonal(const Basis<T>& q, const SeminormalEquations<T>& equations)
      : q_(q), l_(*equations.l), equations_(equations) {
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
  const Factorization<T>& l_;
  SeminormalEquations<T> equations_;
};

}  // namespace geninv::detail
