// A design with the means to solve it, as the pipeline hands it to the code that writes results.
#pragma once

#include "fit/near_rows.hpp"
#include "fit/small_factor.hpp"

namespace geninv::detail {

// X is the matrix that takes sqrt(w) b to the solution. All is at the scale of `p`.
template <class T>
struct Fitted {
  using D = Double<T>;

  Design<T> design;
  Panels<D> p;  // the augmented matrix P of fit/design.hpp, divided by 2^exponent
  int exponent = 0;
  const Factorization<D>* f = nullptr;        // of P, or else `small`
  const SmallFit<D>* small = nullptr;         // X itself, if it has come from the small factor
  const Projection<T>* projection = nullptr;  // if the statistics look at the rows
  In<D> gram = {};                            // G'G, if P has rows for a ridge

  // P+, laid out so that X is row-major.
  Matrix<D> augmented_inverse(Arena& arena) const {
    const auto whole = design.is_wide()
                           ? arena.matrix<D>(design.cols(), design.augmented_rows())
                           : arena.matrix<D>(design.augmented_rows(), design.cols()).t();
    f->pseudoinverse(whole, arena);
    return whole;
  }

  // X, as a part of P+.
  Matrix<D> without_ridge_rows(Matrix<D> whole) const {
    return design.is_wide() ? whole.left(design.rows()).t() : whole.left(design.rows());
  }

  Matrix<D> explicit_inverse(Arena& arena) const {
    return without_ridge_rows(augmented_inverse(arena));
  }

  // A root of the unscaled covariance: X X' = root' root. If there is a projection, X' = Q root.
  In<D> covariance_root(Arena& arena) const {
    if (design.is_wide() && !gram.empty()) {  // X is the transpose of W G', with W = y'y
      const auto w = detail::gram(f->inverse_root(arena), arena);
      const auto root = arena.matrix<D>(design.rows(), design.cols()).t();
      mirror_lower(w);
      multiply_by_adjoint(root, w, p.top(design.rows()), arena);
      conjugate_in_place(root);
      return root;
    }
    const In<D> y = design.is_wide() ? In<D>() : f->inverse_root(arena);
    if (small != nullptr || (!y.empty() && !design.has_ridge_rows())) return y;
    if (y.empty() || gram.empty()) {
      const Matrix<D> x = explicit_inverse(arena);
      conjugate_in_place(x);
      return x.t();
    }
    // X X' is W G'G W with W = y'y, and G'G = L L'.
    const Span<double> floors = diagonal(gram, arena);
    scale(Matrix(floors), bounds::least_scaled_pivot);
    const Cholesky<D> c = cholesky(clone_lower(gram, arena), floors, Pivoting::threshold, arena);
    const auto w = detail::gram(y, arena);
    mirror_lower(w);
    const auto permuted = arena.matrix<D>(w.rows(), w.cols());
    gather_rows(permuted, w, c.order);
    return product<D>(adj(lower(c.l)), permuted, arena);
  }

  // The rows that count, less the trace of the hat matrix. A ridge adds to the rows less the rank,
  // so nothing cancels when few degrees of freedom are left.
  double degrees_of_freedom(Arena& arena) const {
    const Arena::Frame frame(arena);
    const Index rank = small != nullptr ? small->factor().rank() : f->outcome.rank;
    const auto without_ridge = static_cast<double>(design.count() - design.has_intercept() - rank);
    if (small != nullptr && small->damping() > 0) {
      return without_ridge + small->lost.trace();
    }
    if (!design.has_ridge_rows() || rank == 0) return without_ridge;
    return std::max(
        without_ridge + square(design.damping(exponent) * frobenius(f->inverse_root(arena))), 0.0);
  }
};

}  // namespace geninv::detail
