// The singular value decomposition of a tall matrix, G = (Q U) diag(s) (P V)'.
//
// Reflectors Q and P take G to bidiagonal form, whose SVD is U diag(s) V' (Golub and Van Loan,
// section 8.6). The factors are kept apart. A solve applies them one after another, and the
// pseudoinverse multiplies out only the vectors of the values that it keeps.
#pragma once

#include "factorizations/factorization.hpp"
#include "lapack/lapack.hpp"

namespace geninv::detail {

// What is known once the descending singular values s have been cut after `rank`.
inline Outcome outcome_of(Span<const double> s, Index rank, Route route) {
  return {rank, rank == 0 ? 0 : s[0] / s[rank - 1], route};
}

template <class T>
class Svd final : public Factorization<T> {
 public:
  // The column-major a is not empty, and is destroyed. The rank is for the caller to decide.
  Svd(Matrix<T> a, Arena& arena)
      : bidiagonal_(lapack::gebrd(a, arena)), s_(arena.vector<double>(a.cols())) {
    const Index n = a.cols();
    const auto u = arena.matrix<double>(n, n);
    const auto vt = arena.matrix<double>(n, n);
    std::copy_n(bidiagonal_.diagonal.begin(), n, s_.begin());
    if (!lapack::bdsdc(s_, clone(Matrix<double>(bidiagonal_.superdiagonal), arena).entries(0), u,
                       vt, arena)) {
      s_ = bidiagonal_.diagonal;
      set_identity(u);
      set_identity(vt);
      lapack::bdsqr(s_, bidiagonal_.superdiagonal, u, vt, arena);
    }
    left_ = {'Q', a.rows(), converted<T>(u, arena)};
    right_ = {'P', n, converted<T>(vt.t(), arena)};
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    apply_inverse(x, right_, left_, b, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    apply_inverse(x, left_, right_, b, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto v = kept_vectors(right_, arena);
    divide_rows(v.t());
    multiply(x, v, adj(kept_vectors(left_, arena)));
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return s_; }

 private:
  // The singular vectors of one side: Q [U; 0] or P V.
  struct Vectors {
    char reflectors = 0;
    Index length = 0;
    Matrix<const T> of_bidiagonal;
  };

  Index rank() const { return this->outcome.rank; }

  void divide_rows(Matrix<T> a) const {
    const Matrix<const double> s({s_.begin(), rank(), a.cols(), 1, 0});
    zip(a, s, [](T& entry, double value) { entry /= value; });
  }

  // Takes the leading n rows of c, which are coordinates for the bidiagonal matrix, to G's.
  void reflect_back(Matrix<T> c, const Vectors& side, Arena& arena) const {
    fill(c.rows_from(s_.size()), 0);
    lapack::ormbr(c, bidiagonal_, side.reflectors, false, arena);
  }

  Matrix<T> kept_vectors(const Vectors& side, Arena& arena) const {
    const auto vectors = arena.matrix<T>(side.length, rank());
    copy(vectors.top(s_.size()), side.of_bidiagonal.left(rank()));
    reflect_back(vectors, side, arena);
    return vectors;
  }

  // x = to diag(1 / s) from' b.
  void apply_inverse(Matrix<T> x, const Vectors& to, const Vectors& from, In<T> b,
                     Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto reflected = clone(b, arena);
    lapack::ormbr(reflected, bidiagonal_, from.reflectors, true, arena);
    const auto coordinates =
        product<T>(adj(from.of_bidiagonal.left(rank())), reflected.top(s_.size()), arena);
    divide_rows(coordinates);
    multiply(x.top(s_.size()), to.of_bidiagonal.left(rank()), coordinates);
    reflect_back(x, to, arena);
  }

  lapack::Bidiagonal<T> bidiagonal_;
  Span<double> s_;
  Vectors left_;
  Vectors right_;
};

}  // namespace geninv::detail
