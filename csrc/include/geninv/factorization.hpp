// One factorization of a matrix, for many right-hand sides that arrive later.
#pragma once

#include "geninv/geninv.hpp"

namespace geninv {

/// The checked factorization that solve() would make, kept.
///
/// It owns a copy of the matrix, in double precision whatever T is. Making one allocates. Threads
/// may share an instance, as long as they share no Workspace. One that has been moved from can only
/// be assigned to or destroyed; its other methods throw ArgumentError.
template <class T>
class GENINV_API Factorization {
 public:
  /// Takes `rtol`, `method`, `weights` and `alpha` from the options.
  explicit Factorization(MatrixView<const T> a, const Options& options = {});
  ~Factorization();
  Factorization(Factorization&& other) noexcept;
  Factorization& operator=(Factorization&& other) noexcept;
  Factorization(const Factorization&) = delete;
  Factorization& operator=(const Factorization&) = delete;

  Index rows() const;
  Index cols() const;
  Info info() const;

  /// Writes the minimum-norm least-squares solution for the rows x k matrix `b` to the cols x k
  /// matrix `x`. Given a Workspace that is sized for this shape and k, it allocates nothing.
  void solve(MatrixView<const T> b, MatrixView<T> x) const;
  void solve(MatrixView<const T> b, MatrixView<T> x, Workspace& workspace) const;

  /// Writes the pseudoinverse to the cols x rows matrix `x`.
  void pinv(MatrixView<T> x) const;

  /// Writes an orthonormal basis of the null space to the cols x (cols - rank) matrix `z`.
  void null_space(MatrixView<T> z) const;

 private:
  struct Parts;
  const Parts& parts() const;

  std::unique_ptr<Parts> parts_;
};

template <class T>
Factorization<std::remove_const_t<T>> factor(MatrixView<T> a, const Options& options = {}) {
  return Factorization<std::remove_const_t<T>>(a, options);
}

}  // namespace geninv
