// What every factorization of an m x n matrix G, m >= n, offers to the code that answers.
#pragma once

#include "base/outcome.hpp"
#include "factorizations/basis.hpp"

namespace geninv::detail {

template <class T>
struct Projector;

// A linear map to at least as many rows as it reads.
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

  // x = map G+, if the map can be applied to a small factor first. Returns whether it could.
  virtual bool mapped_pseudoinverse(Matrix<T> /*x*/, const RowMap<T>& /*map*/,
                                    Arena& /*arena*/) const {
    return false;
  }

  // A y with (G'G)+ = y' y, if one comes cheaper than G+. Otherwise it is empty.
  virtual Matrix<const T> inverse_root(Arena& /*arena*/) const { return {}; }

  // G = Q t at the rank in `outcome`, which is not zero. Only the routes of a regression offer one.
  virtual Reduction<T> reduction(Arena& /*arena*/) const { return {}; }

  // The projector on G's row space, if an orthonormal basis of its null space is at hand.
  virtual const Projector<T>* row_space_projector() const { return nullptr; }

  // The leading singular values, descending. G's others are rounding noise.
  virtual Span<const double> singular_values(Arena& arena) const = 0;

  Outcome outcome{};  // written by the route that has checked the factorization
};

}  // namespace geninv::detail
