// The interface of every factorization of an m x n matrix G, m >= n. The code that writes results
// knows nothing else of a route.
#pragma once

#include "base/outcome.hpp"
#include "factorizations/basis.hpp"
#include "products/triangular.hpp"

namespace geninv::detail {

template <class T>
struct Projector;

// A linear map of column vectors, whose images are at least as long as the vectors.
template <class T>
class RowMap {
 public:
  // Replaces x by the image of its leading rows.
  virtual void apply(Matrix<T> x, Arena& arena) const = 0;
};

// G+ is the pseudoinverse of G at the rank in `outcome`. All views are row- or column-major.
// A factorization lives in the arena, together with the matrices that it refers to.
template <class T>
class Factorization {
 public:
  // x = G+ b and x = (G+)' b, for a column-major x. Multiplying b by an explicit inverse
  // leaves a residual that grows with the condition number, so they do that only where it is small.
  virtual void solve(Matrix<T> x, In<T> b, Arena& arena) const = 0;
  virtual void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const = 0;

  // x = G+.
  virtual void pseudoinverse(Matrix<T> x, Arena& arena) const = 0;

  // Writes x = map G+, if the map can be applied to a small factor first, which is cheaper. Returns
  // whether it has.
  virtual bool mapped_pseudoinverse(Matrix<T> /*x*/, const RowMap<T>& /*map*/,
                                    Arena& /*arena*/) const {
    return false;
  }

  // A y with (G'G)+ = y' y, if one comes cheaper than G+. Otherwise it is empty.
  virtual Matrix<const T> inverse_root(Arena& /*arena*/) const { return {}; }

  // Both triangles of (G'G)+ = y'y, where inverse_root() has a y.
  virtual Matrix<const T> inverse_gram(Arena& arena) const {
    const Matrix<T> w = gram(inverse_root(arena), arena);
    mirror_lower(w);
    return w;
  }

  // G = Q t at the rank in `outcome`, which is not zero. The factorizations that a regression may
  // get offer this, and the others return an empty one.
  virtual Reduction<T> reduction(Arena& /*arena*/) const { return {}; }

  // The projector on G's row space, if an orthonormal basis of its null space is at hand.
  virtual const Projector<T>* row_space_projector() const { return nullptr; }

  // Whether only the b that the route was given is cheap to solve for, and any other takes a new
  // factorization.
  virtual bool serves_one_b() const { return false; }

  // The leading singular values, descending. G's others are rounding noise.
  virtual Span<const double> singular_values(Arena& arena) const = 0;

  Outcome outcome{};  // written by the route that has checked the factorization
};

// G+ = 0. It serves for a matrix of zeros, and for a caller that needs only the outcome.
template <class T>
class ZeroFactorization final : public Factorization<T> {
 public:
  explicit ZeroFactorization(const Outcome& found = {}) { this->outcome = found; }

  void solve(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void solve_adjoint(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override { fill(x, 0); }
  Span<const double> singular_values(Arena& /*arena*/) const override { return {}; }
};

}  // namespace geninv::detail
