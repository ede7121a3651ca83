// The Moore-Penrose pseudoinverse, at the speed of Cholesky and with checked error bounds.
//
// T is float, double, std::complex<float> or std::complex<double>. Inputs are never written to, and
// an output must not overlap an input. There is nothing to initialise, and calls from several
// threads are safe as long as they share no Workspace. After an exception other than ArgumentError
// the output's contents are unspecified.
#pragma once

#include <complex>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "geninv/errors.hpp"
#include "geninv/export.hpp"
#include "geninv/view.hpp"

namespace geninv {

namespace detail {

class Arena;
struct WorkspaceAccess;

template <class T>
struct Identity {
  using Type = T;
};

// Inputs take their scalar type from the output, so views of mutable entries convert.
template <class T>
using Input = typename Identity<MatrixView<const T>>::Type;
template <class T>
using Inputs = typename Identity<StackView<const T>>::Type;

}  // namespace detail

enum class Method : std::uint8_t {
  automatic,  ///< The cheapest route that can show that it is accurate.
  qr,         ///< Householder QR, then the SVD if the rank is in doubt. Forms no Gram matrix.
  svd,        ///< The singular value decomposition.
  courrieu,   ///< The algorithm of Courrieu (2005) as printed: unchecked, and has no cutoff.
};

struct GENINV_SINCE_0_4 Options {
  /// pinv and solve drop the singular values at or below rtol times the largest; the default is
  /// 1e-15. So does regress, but by default with the columns scaled to like size.
  /// full_rank_cholesky skips the pivots at or below rtol times the largest diagonal entry; the
  /// default is 8 n eps.
  std::optional<double> rtol;
  /// pinv and solve only.
  Method method = Method::automatic;
  /// pinv and solve only: the matrix is Hermitian, and only its lower triangle is read.
  bool hermitian = false;
  /// full_rank_cholesky only: take the largest pivot first, rather than the columns in order.
  bool pivot = true;

  /// pinv, solve and regress minimise sum(weights |a x - b|^2) + alpha |x|^2. The weights are a
  /// vector of m for all problems, or a matrix with a row for each. A row of weight zero takes no
  /// part, even if it holds NaN.
  MatrixView<const double> weights = {};
  double alpha = 0;
  /// If not null, an alpha for each problem of the stack, in place of `alpha`.
  const double* alphas = nullptr;

  /// regress only: a row with NaN in y or a gets the weight zero.
  bool skipna = false;
  /// regress only: whether Fit::cov has the factor rss / dof.
  bool scale_cov = true;
  /// regress only: fit a constant too, which alpha does not shrink. It comes first in Fit::coef,
  /// Fit::standard_errors and Fit::cov, whose n is then one more than the design's columns.
  bool intercept = false;

  /// pinv, solve, factor and regress drop the singular values at or below atol + rtol times the
  /// largest.
  double atol = 0;
};

/// What a call found.
struct Info {
  Index rank = 0;          ///< The number of singular values kept.
  double cond = 0;         ///< An estimate of the largest over the smallest kept; 0 at rank 0.
  std::string_view route;  ///< What ran: a static string, whose values may change between releases.
};

/// Where regress() writes: a row, an entry or a matrix for each series. All but `coef` may be left
/// out. X is the matrix that takes sqrt(weights) y to the coefficients.
template <class T>
struct Fit {
  using Real = decltype(std::real(T{}));

  MatrixView<T> coef = {};                ///< count x n; NaN for a series with no rows.
  MatrixView<Real> standard_errors = {};  ///< count x n; NaN without degrees of freedom.
  double* rss = nullptr;                  ///< The weighted sums of squared residuals.
  double* dof = nullptr;                  ///< The rows that count, less their leverages.
  StackView<T> cov = {};                  ///< n x n each: X X' rss / dof.
  MatrixView<Real> leverage = {};         ///< count x m: the diagonal of sqrt(weights) a X.
};

/// Scratch memory to reuse between calls. Once it is sized for a shape, by reserve() or by a first
/// call, geninv allocates nothing for that shape, whatever the entries and options are.
class GENINV_API Workspace {
 public:
  Workspace() noexcept;
  ~Workspace();
  Workspace(Workspace&& other) noexcept;
  Workspace& operator=(Workspace&& other) noexcept;
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  /// Makes room for rows x cols matrices of T, single or stacked, and for solve() with up to
  /// `right_hand_sides` columns; regress() needs one. Writes to the memory, so that later calls
  /// meet no page fault.
  template <class T>
  void reserve(Index rows, Index cols, Index right_hand_sides = 0) {
    reserve(rows, cols, right_hand_sides, !std::is_floating_point_v<T>);
  }

 private:
  friend struct detail::WorkspaceAccess;
  void reserve(Index rows, Index cols, Index right_hand_sides, bool complex);

  std::unique_ptr<detail::Arena> arena_;
};

/// Writes the pseudoinverse of the m x n matrix `a` to the n x m matrix `x`.
template <class T>
GENINV_API Info pinv(detail::Input<T> a, MatrixView<T> x, const Options& options = {});
template <class T>
GENINV_API Info pinv(detail::Input<T> a, MatrixView<T> x, const Options& options,
                     Workspace& workspace);

/// The same for each matrix of a stack. `infos` is null, or has room for one Info a matrix.
template <class T>
GENINV_API void pinv(detail::Inputs<T> a, StackView<T> x, Info* infos = nullptr,
                     const Options& options = {});
template <class T>
GENINV_API void pinv(detail::Inputs<T> a, StackView<T> x, Info* infos, const Options& options,
                     Workspace& workspace);

/// Writes pinv(a) b, the minimum-norm least-squares solution, to `x`. `a` is m x n, `b` is m x k
/// and `x` is n x k. A column of `b` that is not finite gives a column of NaN.
template <class T>
GENINV_API Info solve(detail::Input<T> a, detail::Input<T> b, MatrixView<T> x,
                      const Options& options = {});
template <class T>
GENINV_API Info solve(detail::Input<T> a, detail::Input<T> b, MatrixView<T> x,
                      const Options& options, Workspace& workspace);

/// The same for stacks of equal length. `infos` is null, or has room for one Info a matrix.
template <class T>
GENINV_API void solve(detail::Inputs<T> a, detail::Inputs<T> b, StackView<T> x,
                      Info* infos = nullptr, const Options& options = {});
template <class T>
GENINV_API void solve(detail::Inputs<T> a, detail::Inputs<T> b, StackView<T> x, Info* infos,
                      const Options& options, Workspace& workspace);

/// Fits each row of the count x m matrix `y` to its m x n design, with statistics. A stride of 0
/// gives all one design. `infos` is null, or has room for one Info a series.
template <class T>
GENINV_API void regress(detail::Inputs<T> a, detail::Input<T> y, const Fit<T>& fit,
                        Info* infos = nullptr, const Options& options = {});
template <class T>
GENINV_API void regress(detail::Inputs<T> a, detail::Input<T> y, const Fit<T>& fit, Info* infos,
                        const Options& options, Workspace& workspace);

/// The same for one design.
template <class T>
void regress(detail::Input<T> a, detail::Input<T> y, const Fit<T>& fit, Info* infos = nullptr,
             const Options& options = {}) {
  regress(stack(a, y.rows, 0), y, fit, infos, options);
}
template <class T>
void regress(detail::Input<T> a, detail::Input<T> y, const Fit<T>& fit, Info* infos,
             const Options& options, Workspace& workspace) {
  regress(stack(a, y.rows, 0), y, fit, infos, options, workspace);
}

/// Factors the positive semidefinite n x n matrix `a`, read from its lower triangle, as L L'.
/// L fills the first Info::rank columns of the n x n matrix `l`, and the others are zero. Its rows
/// are in the order of a's, so it is lower triangular only if Options::pivot is false.
template <class T>
GENINV_API Info full_rank_cholesky(detail::Input<T> a, MatrixView<T> l,
                                   const Options& options = {});
template <class T>
GENINV_API Info full_rank_cholesky(detail::Input<T> a, MatrixView<T> l, const Options& options,
                                   Workspace& workspace);

}  // namespace geninv
