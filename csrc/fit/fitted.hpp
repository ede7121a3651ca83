// A factored design, as the pipeline hands it to the code that writes results. The letters A, G, P
// and X are those of fit/design.hpp.
#pragma once

#include "fit/filtered_fit.hpp"
#include "fit/gram_checks.hpp"
#include "fit/near_rows.hpp"

namespace geninv::detail {

// X is the matrix that takes sqrt(w) b to the solution. Everything here is at the scale of `p`.
template <class T>
struct Fitted {
  Design<T> design;
  Panels<T> p;  // the augmented matrix P of fit/design.hpp, divided by 2^exponent
  int exponent = 0;
  const Factorization<T>* f = nullptr;        // the factorization of P, or the same as `small`
  const SmallFit<T>* small = nullptr;         // X from the small factor, or null
  const Projection<T>* projection = nullptr;  // null unless the statistics need leverages
  const FilteredFit<T>* ridge = nullptr;      // the same as `small`, if that filters for a ridge
  const UndampedGram<T>* undamped = nullptr;  // if P has rows for a ridge, and this was needed

  // Whether G'G shows that a design with rows for a ridge has no dependence.
  bool is_regular() const { return undamped != nullptr && undamped->is_regular; }

  // P+, laid out so that X is row-major.
  Matrix<T> augmented_inverse(Arena& arena) const {
    const auto whole = design.is_wide()
                           ? arena.matrix<T>(design.cols(), design.augmented_rows())
                           : arena.matrix<T>(design.augmented_rows(), design.cols()).t();
    f->pseudoinverse(whole, arena);
    return whole;
  }

  // X, as a part of P+.
  Matrix<T> without_ridge_rows(Matrix<T> whole) const {
    return design.is_wide() ? whole.left(design.rows()).t() : whole.left(design.rows());
  }

  Matrix<T> explicit_inverse(Arena& arena) const {
    return without_ridge_rows(augmented_inverse(arena));
  }

  // A matrix R with R'R = X X', which is the covariance for errors of variance 1. If there is a
  // projection, X' = Q R.
  In<T> covariance_root(Arena& arena) const {
    if (design.is_wide() && design.has_ridge_rows() && f->outcome.route == Route::cholesky) {
      // X is the transpose of W G', with W = y'y.
      const In<T> w = f->inverse_gram(arena);
      const auto root = arena.matrix<T>(design.rows(), design.cols()).t();
      multiply_by_adjoint(root, w, p.top(design.rows()), arena);
      conjugate_in_place(root);
      return root;
    }
    const In<T> y = design.is_wide() ? In<T>() : f->inverse_root(arena);
    if (small != nullptr || (!y.empty() && !design.has_ridge_rows())) return y;
    if (y.empty() || undamped == nullptr) {
      const Matrix<T> x = explicit_inverse(arena);
      conjugate_in_place(x);
      return x.t();
    }
    // X X' is W G'G W with W = y'y, and G'G = L L'.
    const Cholesky<T>& c = undamped->factor;
    const In<T> w = f->inverse_gram(arena);
    const auto permuted = arena.matrix<T>(w.rows(), w.cols());
    gather_rows(permuted, w, c.order);
    return product<T>(adj(lower(c.l)), permuted, arena);
  }

  // The residual degrees of freedom: the rows of positive weight, less the trace of the hat matrix.
  // That is rows - rank + trace(alpha (A'A + alpha I)^-1) over A's row space. In this form nothing
  // cancels when few degrees of freedom are left.
  double degrees_of_freedom(Arena& arena) const {
    const Arena::Frame frame(arena);
    const Index rank = small != nullptr ? small->factor.rank() : f->outcome.rank;
    const auto without_ridge = static_cast<double>(design.count() - design.has_intercept() - rank);
    if (small != nullptr) return without_ridge + small->lost_trace(arena);
    if (!design.has_ridge_rows() || rank == 0) return without_ridge;
    return std::max(
        without_ridge + square(design.damping(exponent) * frobenius(f->inverse_root(arena))), 0.0);
  }
};

}  // namespace geninv::detail
