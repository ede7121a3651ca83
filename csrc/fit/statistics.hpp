// The statistics of a regression. With A = sqrt(w) a, and X the matrix that takes sqrt(w) y to the
// coefficients:
//
//   the leverages are the diagonal of A X;
//   the degrees of freedom are the rows that count, less the leverages' sum;
//   the covariance is X X', times rss / dof unless it is to be unscaled.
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

// What the statistics owe to the design alone, and so share between series.
template <class T>
class DesignStatistics {
 public:
  using D = Double<T>;

  // `a` is A 2^-exponent, and f factors the plain matrix at that scale, unless a `spectrum` does.
  DesignStatistics(const Statistics<T>& out, const Design<T>& design, const Panels<D>& a,
                   const Factorization<D>& f, const RidgeSpectrum<D>* spectrum, int exponent,
                   Arena& arena)
      : out_(out),
        design_(design),
        exponent_(exponent),
        dof_(static_cast<double>(design.count() - f.outcome.rank)),
        leverage_(arena.vector<double>(out.leverage.empty() ? 0 : design.count(), 0)) {
    const Matrix<const D> y = needs_inverse(design) ? In<D>() : f.inverse_root(arena);
    const Matrix<const D> root = spectrum != nullptr
                                     ? from_spectrum(*spectrum, f.outcome.rank, arena)
                                 : y.empty() ? from_inverse(a, f, arena)
                                             : from_root(a, y, arena);
    variances_ = col_squares(root, arena);
    if (!is_empty(out.cov)) {
      cov_ = gram(root, arena);
      mirror_lower(cov_);
    }
  }

  // X is not needed where X X' = (G'G)+, which a factorization may know without it.
  static bool needs_inverse(const Design<T>& design) {
    return design.is_damped() || design.is_wide();
  }

  // For series i, whose residuals have the sum of squares `squares` once divided by 2^y_exponent.
  void write(Index i, double squares, int y_exponent, Arena& arena) const {
    constexpr double nan = std::numeric_limits<double>::quiet_NaN();
    const double variance = dof_ > 0 ? squares / dof_ : nan;
    const int x_exponent = -exponent_ - design_.excess();
    if (dof_ == 0) squares *= 0;  // the fit is exact, unless y is not finite
    if (!out_.rss.empty()) out_.rss(i, 0) = std::ldexp(squares, 2 * y_exponent);
    if (!out_.dof.empty()) out_.dof(i, 0) = dof_;
    for (Index j = 0; j < out_.errors.cols(); ++j) {
      out_.errors(i, j) = static_cast<Real<T>>(
          std::ldexp(std::sqrt(variances_[j] * variance), y_exponent + x_exponent));
    }
    if (!out_.leverage.empty()) fill(out_.leverage.row(i), 0);
    for (Index k = 0; k < leverage_.size(); ++k) {
      out_.leverage(i, design_.row(k)) =
          static_cast<Real<T>>(std::ldexp(leverage_[k], -design_.excess()));
    }
    if (cov_.empty()) return;
    const Arena::Frame frame(arena);
    const auto cov = clone(cov_, arena);
    if (out_.scales_cov || design_.count() == 0) scale(cov, variance);
    copy_shifted(matrix_at(out_.cov, i), cov,
                 2 * ((out_.scales_cov ? y_exponent : 0) + x_exponent));
  }

 private:
  // Each of these three finds the leverages, and returns an R with X X' = R'R.

  In<D> from_root(const Panels<D>& a, In<D> y, Arena& arena) {
    if (leverage_.empty()) return y;
    a.in_pieces().for_each(arena, [&](In<D> panel, Index start) {
      const Span<double> squares = col_squares(product<D>(panel, adj(y), arena).t(), arena);
      std::copy(squares.begin(), squares.end(), leverage_.from(start).begin());
    });
    return y;
  }

  // A wide design's spectrum is that of its conjugate.
  In<D> from_spectrum(const RidgeSpectrum<D>& svd, Index rank, Arena& arena) {
    const double damping = std::ldexp(design_.damping(), -exponent_);
    const Span<const double> filter = svd.filter(damping, rank, arena);
    for (Index k = 0; k < filter.size(); ++k) {
      dof_ += square(damping / std::hypot(svd.s[k], damping));
      const Span<const D> vector = svd.u.entries(k);
      const double share = filter[k] * svd.s[k];
      for (Index i = 0; i < leverage_.size(); ++i) leverage_[i] += share * abs2(vector[i]);
    }
    const auto vectors = clone(svd.v.left(rank), arena);
    scale_cols(vectors, filter);
    if (!design_.is_wide()) conjugate_in_place(vectors);
    return vectors.t();
  }

  // The rank is the trace of the plain matrix's projector, of which the leverages are the top. So
  // their sum need not be subtracted, which would cancel when few degrees of freedom are left.
  In<D> from_inverse(const Panels<D>& a, const Factorization<D>& f, Arena& arena) {
    const ExplicitInverse<D> inverse(design_, f, arena);
    const double damping = std::ldexp(design_.damping(), -exponent_);
    for (Index j = 0; j < inverse.tail.cols(); ++j) dof_ += damping * std::real(inverse.tail(j, j));
    dof_ = std::max(dof_, 0.0);
    const Matrix<D> root = inverse.x.t();
    if (!leverage_.empty()) {
      a.for_each(arena, [&](In<D> panel, Index start) {
        for (Index j = 0; j < panel.cols(); ++j) {
          for (Index i = 0; i < panel.rows(); ++i) {
            leverage_[start + i] += std::real(panel(i, j) * root(start + i, j));
          }
        }
      });
    }
    conjugate_in_place(root);
    return root;
  }

  const Statistics<T>& out_;
  const Design<T>& design_;
  int exponent_;
  double dof_;
  Span<double> leverage_;
  Span<double> variances_;  // the diagonal of X X'
  Matrix<D> cov_;           // all of it, if it is wanted
};

}  // namespace geninv::detail
