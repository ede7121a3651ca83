// The Q of a factorization G = Q T: m x r, with orthonormal columns, and seldom held as a matrix.
#pragma once

#include "products/tall.hpp"

namespace geninv::detail {

template <class T>
class Basis {
 public:
  // A new column-major matrix Q' b.
  virtual Matrix<T> project(In<T> b, Arena& arena) const = 0;

  // x = Q c, for a row- or column-major x. The column-major c is destroyed.
  virtual void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const = 0;

  // x = Q.
  virtual void write(Matrix<T> x, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto identity = arena.matrix<T>(x.cols(), x.cols());
    set_identity(identity);
    expand(x, identity, arena);
  }
};

// G = Q t, where t is r x n and has full row rank. It holds but for what the rule on rank has
// dropped.
template <class T>
struct Reduction {
  const Basis<T>* q = nullptr;
  Matrix<const T> t;
};

// Q = g y', or g itself if y is empty.
template <class T>
class ProductBasis final : public Basis<T> {
 public:
  explicit ProductBasis(const Panels<T>& g, In<T> y = {}) : g_(g), y_(y) {}

  Matrix<T> project(In<T> b, Arena& arena) const override {
    const Matrix<T> c = adjoint_product(g_, b, arena);
    return y_.empty() ? c : product<T>(y_, c, arena);
  }

  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    multiply(x, g_, y_.empty() ? c : product<T>(adj(y_), c, arena), arena);
  }

  void write(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    y_.empty() ? copy(x, g_.whole(arena)) : multiply(x, g_, adj(y_), arena);
  }

 private:
  Panels<T> g_;
  Matrix<const T> y_;
};

template <class T>
class IdentityBasis final : public Basis<T> {
 public:
  Matrix<T> project(In<T> b, Arena& arena) const override { return clone(b, arena); }
  void expand(Matrix<T> x, Matrix<T> c, Arena& /*arena*/) const override { copy(x, c); }
};

// Q z, for a z with orthonormal columns.
template <class T>
class RotatedBasis final : public Basis<T> {
 public:
  RotatedBasis(const Basis<T>& q, In<T> z) : q_(q), z_(z) {}

  Matrix<T> project(In<T> b, Arena& arena) const override {
    return product<T>(adj(z_), q_.project(b, arena), arena);
  }

  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    q_.expand(x, product<T>(z_, c, arena), arena);
  }

  void write(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    q_.expand(x, clone(z_, arena), arena);
  }

 private:
  const Basis<T>& q_;
  Matrix<const T> z_;
};

// G = (Q z) (z' t), for a z whose orthonormal columns span t's range.
template <class T>
Reduction<T> rotated(const Reduction<T>& of, In<T> z, Arena& arena) {
  return {arena.make<RotatedBasis<T>>(*of.q, z), product<T>(adj(z), of.t, arena)};
}

// The rows x rank matrix Q, new and column-major. At rank zero, `basis` may be null.
template <class T>
Matrix<T> explicit_basis(const Basis<T>* basis, Index rows, Index rank, Arena& arena) {
  const auto q = arena.matrix<T>(rows, rank);
  if (!q.empty()) basis->write(q, arena);
  return q;
}

}  // namespace geninv::detail
