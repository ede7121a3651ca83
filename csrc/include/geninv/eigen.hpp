// geninv for Eigen 3.4 and later: `geninv::pinv(J)`, `geninv::solve(J, v)` and `geninv::factor(J)`
// on matrices and expressions. Fixed sizes give fixed-size results, which need no heap.
//
// This header is optional, and finding Eigen is left to the project that includes it.
#pragma once

#include <Eigen/Core>
#include <type_traits>

#include "geninv/factorization.hpp"

namespace geninv {

/// A view of an Eigen matrix, map or block, for the functions of geninv.hpp. Those write to an
/// output of your own, and return an Info.
template <class Dense>
auto view(Dense&& a) -> MatrixView<std::remove_pointer_t<decltype(a.data())>> {
  return {a.data(), a.rows(), a.cols(), a.rowStride(), a.colStride()};
}

namespace detail {

template <class Scalar, int rows, int cols, int max_rows, int max_cols>
using EigenMatrix =
    Eigen::Matrix<Scalar, rows, cols,
                  max_rows == 1 && max_cols != 1 ? Eigen::RowMajor : Eigen::ColMajor, max_rows,
                  max_cols>;

// Returns use(view), on a's own memory if it is row- or column-major and otherwise on a copy.
template <class A, class Use>
auto with_view(const A& a, const Use& use) {
  if constexpr ((A::Flags & Eigen::DirectAccessBit) != 0) {
    if (a.innerStride() == 1 && a.outerStride() >= a.innerSize()) return use(view(a));
  }
  const typename A::PlainObject evaluated = a;
  return use(view(evaluated));
}

template <class A, class... Rest>
auto eigen_pinv(const A& a, Rest&... rest) {
  EigenMatrix<typename A::Scalar, A::ColsAtCompileTime, A::RowsAtCompileTime,
              A::MaxColsAtCompileTime, A::MaxRowsAtCompileTime>
      x;
  x.resize(a.cols(), a.rows());
  with_view(a, [&](auto in) { geninv::pinv(in, view(x), rest...); });
  return x;
}

template <class A, class B, class... Rest>
auto eigen_solve(const A& a, const B& b, Rest&... rest) {
  static_assert(std::is_same_v<typename A::Scalar, typename B::Scalar>,
                "a and b must have the same scalar type; convert one with .cast<T>()");
  EigenMatrix<typename A::Scalar, A::ColsAtCompileTime, B::ColsAtCompileTime,
              A::MaxColsAtCompileTime, B::MaxColsAtCompileTime>
      x;
  x.resize(a.cols(), b.cols());
  with_view(a, [&](auto left) {
    with_view(b, [&](auto right) { geninv::solve(left, right, view(x), rest...); });
  });
  return x;
}

}  // namespace detail

/// The pseudoinverse of `a`.
template <class A>
auto pinv(const Eigen::MatrixBase<A>& a, const Options& options = {}) {
  return detail::eigen_pinv(a.derived(), options);
}
template <class A>
auto pinv(const Eigen::MatrixBase<A>& a, const Options& options, Workspace& workspace) {
  return detail::eigen_pinv(a.derived(), options, workspace);
}

/// pinv(a) b, the minimum-norm least-squares solution.
template <class A, class B>
auto solve(const Eigen::MatrixBase<A>& a, const Eigen::MatrixBase<B>& b,
           const Options& options = {}) {
  return detail::eigen_solve(a.derived(), b.derived(), options);
}
template <class A, class B>
auto solve(const Eigen::MatrixBase<A>& a, const Eigen::MatrixBase<B>& b, const Options& options,
           Workspace& workspace) {
  return detail::eigen_solve(a.derived(), b.derived(), options, workspace);
}

/// What factor() gives for an Eigen matrix of the type A: a Factorization that returns matrices.
template <class A>
class EigenFactorization : public Factorization<typename A::Scalar> {
  using Base = Factorization<typename A::Scalar>;
  template <int cols, int max_cols>
  using Result = detail::EigenMatrix<typename A::Scalar, A::ColsAtCompileTime, cols,
                                     A::MaxColsAtCompileTime, max_cols>;

 public:
  using Base::null_space;
  using Base::pinv;
  using Base::solve;

  explicit EigenFactorization(Base&& factorization) : Base(std::move(factorization)) {}

  /// solve(b), or solve(b, workspace).
  template <class B, class... OneWorkspace>
  auto solve(const Eigen::MatrixBase<B>& b, OneWorkspace&... workspace) const {
    Result<B::ColsAtCompileTime, B::MaxColsAtCompileTime> x;
    x.resize(this->cols(), b.cols());
    const Base& base = *this;
    detail::with_view(b.derived(), [&](auto in) { base.solve(in, view(x), workspace...); });
    return x;
  }

  auto pinv() const {
    Result<A::RowsAtCompileTime, A::MaxRowsAtCompileTime> x;
    x.resize(this->cols(), this->rows());
    Base::pinv(view(x));
    return x;
  }

  auto null_space() const {
    Result<Eigen::Dynamic, A::MaxColsAtCompileTime> z;
    z.resize(this->cols(), this->cols() - this->info().rank);
    Base::null_space(view(z));
    return z;
  }
};

template <class A>
auto factor(const Eigen::MatrixBase<A>& a, const Options& options = {}) {
  return detail::with_view(a.derived(), [&](auto in) {
    return EigenFactorization<typename A::PlainObject>(geninv::factor(in, options));
  });
}

}  // namespace geninv
