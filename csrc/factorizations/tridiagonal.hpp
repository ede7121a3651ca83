// The eigenvalues and eigenvectors of a Hermitian matrix, A = (Q Z) diag(values) (Q Z)'.
//
// Reflectors Q take A to a real tridiagonal matrix, whose eigenvectors are Z. The two are kept
// apart, so that only the eigenvectors that are used need be multiplied out.
#pragma once

#include "factorizations/checked_vectors.hpp"
#include "factorizations/reflectors.hpp"
#include "lapack/lapack.hpp"

namespace geninv::detail {

template <class T>
class Eigensystem {
 public:
  // The column-major a is given by its lower triangle, and is replaced by the reflectors.
  Eigensystem(Matrix<T> a, Arena& arena)
      : a_(a), scalars_(arena.vector<T>(a.cols())), values_(arena.vector<double>(a.cols())) {
    const Index n = a.cols();
    const auto diagonal = arena.vector<double>(n);
    const auto subdiagonal = arena.vector<double>(n, 0);
    z_ = arena.matrix<T>(n, n);
    const Arena::Frame frame(arena);
    const auto z = arena.matrix<double>(n, n);
    lapack::hetrd(a, diagonal, subdiagonal, scalars_, arena);
    const Span<double> found = clone(Matrix(diagonal), arena).entries(0);
    has_converged_ = lapack::stedc(found, clone(Matrix(subdiagonal), arena).entries(0), z, arena) &&
                     are_sound_vectors(diagonal, subdiagonal, subdiagonal, z, found, z, arena);
    if (!has_converged_) return;
    const Span<Index> order = order_by_magnitude(found, arena);
    for (Index j = 0; j < n; ++j) {
      values_[j] = found[order[j]];
      copy(z_.col(j), z.col(order[j]));
    }
  }

  // Whether LAPACK has converged, and its vectors have passed their check. If not, nothing else may
  // be called, and the caller turns to an SVD.
  bool has_converged() const { return has_converged_; }

  // The eigenvalues, from the largest in magnitude to the smallest.
  Span<const double> values() const { return values_; }

  // The first `count` eigenvectors.
  Matrix<T> vectors(Index count, Arena& arena) const {
    return reflected(clone(z_.left(count), arena), false, arena);
  }

  // V c and V' c for all the eigenvectors V, as new matrices.
  Matrix<T> combine(In<T> c, Arena& arena) const {
    return reflected(product<T>(z_, c, arena), false, arena);
  }
  Matrix<T> analyze(In<T> c, Arena& arena) const {
    return product<T>(adj(z_), reflected(clone(c, arena), true, arena), arena);
  }

 private:
  Matrix<T> reflected(Matrix<T> c, bool adjoint, Arena& arena) const {
    const Index rest = a_.cols() - 1;
    Reflectors<T>{a_.block(1, 0, rest, rest), scalars_}.apply(c.rows_from(1), adjoint, arena);
    return c;
  }

  Matrix<T> a_;
  Span<T> scalars_;
  Span<double> values_;
  Matrix<T> z_;
  bool has_converged_ = false;
};

}  // namespace geninv::detail
