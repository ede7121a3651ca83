// The matrix X that takes sqrt(w) y to a regression's slopes, in whichever form is cheapest. A is
// the design of fit/design.hpp, and all is at the scale of the plain problem.
#pragma once

#include "fit/design.hpp"
#include "fit/ridge_spectrum.hpp"

namespace geninv::detail {

// X, as a part of the pseudoinverse of the plain matrix, and the rest of that.
template <class D>
struct ExplicitInverse {
  template <class T>
  ExplicitInverse(const Design<T>& design, const Factorization<D>& f, Arena& arena) {
    const auto whole = design.is_wide() ? arena.matrix<D>(design.cols(), design.plain_rows())
                                        : arena.matrix<D>(design.plain_rows(), design.cols()).t();
    f.pseudoinverse(whole, arena);
    x = design.is_wide() ? whole.left(design.rows()).t() : whole.left(design.rows());
    tail = whole.cols_from(design.rows());
  }

  Matrix<D> x;     // row-major
  Matrix<D> tail;  // sqrt(alpha) (G'G + alpha I)+, or empty
};

// X is not needed where X X' = (G'G)+, which a factorization may know without it.
template <class T>
bool needs_explicit_inverse(const Design<T>& design) {
  return design.is_damped() || design.is_wide();
}

template <class T>
class Estimator {
 public:
  using D = Double<T>;

  // g is G 2^-exponent, and f factors the plain matrix at that scale, unless a `spectrum` does.
  // The members that have a row for each row that counts are empty unless `by_rows`.
  Estimator(const Design<T>& design, const Panels<D>& g, const Factorization<D>& f,
            const RidgeSpectrum<D>* spectrum, int exponent, bool by_rows, Arena& arena)
      : dof(static_cast<double>(design.count() - f.outcome.rank - design.has_intercept())),
        leverage(arena.vector<double>(by_rows ? design.count() : 0, 0)),
        design_(design),
        exponent_(exponent) {
    if (spectrum != nullptr) take_spectrum(*spectrum, f.outcome.rank, arena);
    if (by_rows && complement.empty()) {
      a = design.unreflected(design.is_wide() ? Panels<D>(g.whole(arena).t()) : g, arena);
    }
    if (spectrum != nullptr) return;
    if (!needs_explicit_inverse(design)) root = f.inverse_root(arena);
    root.empty() ? take_inverse(f, arena) : take_root(arena);
  }

  // Rows of X', row-major.
  In<D> adjoint(Index start, Index count, Arena& arena) const {
    const In<D> rows = left_.read(start, count, arena);
    if (right_.empty()) return rows.col_stride() == 1 ? rows : clone_by_rows(rows, arena);
    return product<D>(right_.t(), rows.t(), arena).t();
  }

  // X p. This and the next apply the roots in turn, which keeps A X p accurate.
  Matrix<D> times(In<D> p, Arena& arena) const {
    Matrix<D> result = adjoint_product(left_, p, arena);
    if (is_seminormal_) result = product<D>(root, result, arena);
    return right_.empty() ? result : product<D>(adj(root), result, arena);
  }

  // X' z.
  Matrix<D> adjoint_times(In<D> z, Arena& arena) const {
    if (!right_.empty()) z = product<D>(root, z, arena);
    if (is_seminormal_) z = product<D>(adj(root), z, arena);
    const auto result = arena.matrix<D>(left_.rows(), z.cols());
    multiply(result, left_, z, arena);
    return result;
  }

  // alpha (A'A + alpha I)+ x, for a tall A with a ridge.
  Matrix<D> shrunk(In<D> x, Arena& arena) const {
    const bool by_vectors = !shrinkage_.empty();
    const Matrix<D> coordinates =
        by_vectors ? product<D>(adj(shrinker_), x, arena) : clone(x, arena);
    scale_rows(coordinates, by_vectors ? shrinkage_ : design_.dampings(exponent_, arena));
    return product<D>(shrinker_, coordinates, arena);
  }

  // Replaces b, which has all the rows, by its residuals for the solutions x.
  Matrix<D> residuals(Matrix<D> b, In<D> x, Arena& arena) const {
    if (complement.empty()) {
      a.for_each(arena, [&](In<D> panel, Index start) {
        subtract_product(b.row_range(start, panel.rows()), panel, x, arena);
      });
    } else {
      const In<D> u = left_.whole(arena);
      const Matrix<D> coordinates = product<D>(adj(u), b, arena);
      scale_rows(coordinates, shrinkage_);
      multiply(b, u, coordinates, arena);
    }
    return b;
  }

  double dof;             // the rows that count, less all leverages
  In<D> root;             // X X' = root' root
  Panels<D> a;            // A, with all its rows; empty if there is a `complement`
  Span<double> leverage;  // the diagonal of A X

  // 1 less each row's whole leverage, if a spectrum spans all rows, and so gives that directly.
  Span<double> complement;

 private:
  // X' = A root' root.
  void take_root(Arena& arena) {
    if (leverage.empty()) return;
    a.in_pieces().for_each(arena, [&](In<D> panel, Index start) {
      const Span<double> squares = col_squares(product<D>(root, adj(panel), arena), arena);
      std::copy(squares.begin(), squares.end(), leverage.from(start).begin());
    });
    left_ = a;
    right_ = product<D>(adj(root), root, arena);
    is_seminormal_ = true;
  }

  // X' = U diag(filter) V'. A wide design's spectrum is that of its conjugate.
  void take_spectrum(const RidgeSpectrum<D>& svd, Index rank, Arena& arena) {
    const double damping = design_.damping(exponent_);
    const Span<const double> filter = svd.filter(damping, rank, arena);
    shrinkage_ = arena.vector<double>(rank);
    for (Index k = 0; k < rank; ++k)
      shrinkage_[k] = square(damping / std::hypot(svd.s[k], damping));
    dof += sum(shrinkage_);
    const auto vectors = clone(svd.v.left(rank), arena);
    scale_cols(vectors, filter);
    if (!design_.is_wide()) conjugate_in_place(vectors);
    root = vectors.t();
    if (leverage.empty()) return;

    In<D> u = svd.u.left(rank);
    if (design_.is_wide()) u = clone_adjoint(u.t(), arena);
    u = design_.unreflected(u, arena);
    const Span<double> shares = arena.vector<double>(rank);
    for (Index k = 0; k < rank; ++k) shares[k] = filter[k] * svd.s[k];
    add_row_squares(leverage, u, shares);
    if (rank == design_.height() && design_.excess() == 0 && is_in_range<double>(std::sqrt(dof))) {
      complement = arena.vector<double>(u.rows(), 0);
      add_row_squares(complement, u, shrinkage_);
    }
    left_ = Panels<D>(u);
    right_ = root;
    shrinker_ = svd.v.left(rank);
  }

  // The rank is the trace of the plain matrix's projector, of which the leverages are the top. So
  // their sum need not be subtracted, which would cancel when few degrees of freedom are left.
  void take_inverse(const Factorization<D>& f, Arena& arena) {
    const ExplicitInverse<D> inverse(design_, f, arena);
    for (Index j = 0; j < inverse.tail.cols(); ++j) {
      dof += design_.damping(exponent_, j) * std::real(inverse.tail(j, j));
    }
    dof = std::max(dof, 0.0);
    conjugate_in_place(inverse.x);
    root = inverse.x.t();
    if (leverage.empty()) return;

    const In<D> rows = design_.unreflected(root, arena);
    a.for_each(arena, [&](In<D> panel, Index start) {
      for (Index j = 0; j < panel.cols(); ++j) {
        for (Index i = 0; i < panel.rows(); ++i) {
          leverage[start + i] += std::real(panel(i, j) * conjugate(rows(start + i, j)));
        }
      }
    });
    left_ = Panels<D>(rows);
    shrinker_ = inverse.tail;
  }

  const Design<T>& design_;
  int exponent_;
  Panels<D> left_;  // X' is this, times right_ unless that is empty
  In<D> right_;
  bool is_seminormal_ = false;  // left_ is A, and right_ is root' root
  In<D> shrinker_;              // a spectrum's V, or else the tail of the explicit inverse
  Span<double> shrinkage_;      // alpha / (s^2 + alpha), of a spectrum
};

}  // namespace geninv::detail
