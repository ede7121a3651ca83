// Matrix products on row- or column-major views, by our vector kernel or by the BLAS.
#pragma once

#include "base/tuning.hpp"
#include "kernels/table.hpp"
#include "lapack/blas.hpp"

namespace geninv::detail {

// Our kernel runs on one thread. It beats a threaded BLAS up to this many real multiplications, and
// beyond that if one of the three sizes is this thin.
constexpr double product_work = 1e7;
constexpr Index thin_size = 32;

// Up to this order, a product is bound by memory, and the BLAS's gemm beats its trmm and syrk.
constexpr Index gemm_order = 64;

template <class T>
kernels::Dense dense(const Operand<T>& a) {
  constexpr Index parts = is_complex<T> ? 2 : 1;
  const Matrix<const T>& v = a.view;
  return {v.data(), parts * (v.rows() > 1 ? v.row_stride() : 1), parts * v.col_stride(), a.zeros,
          a.conjugated};
}

// Whether our kernel is the faster way to a product of these sizes.
template <class T>
bool suits_kernel(Index rows, Index cols, Index depth) {
  if (kernels::active().product == nullptr) return false;
  const double work = static_cast<double>(rows * cols) * static_cast<double>(depth);
  return (is_complex<T> ? 2 : 1) * std::min({rows, cols, depth}) <= thin_size ||
         (is_complex<T> ? 4 : 1) * work <= product_work || !lapack::is_threaded();
}

// Whether our kernel is the faster way to a b. A large matrix times a vector is the BLAS's.
template <class T>
bool suits_kernel(const Operand<T>& a, const Operand<T>& b) {
  const bool streams = b.cols() == 1 && a.rows() * a.cols() > blocks::cached_entries;
  return !streams && suits_kernel<T>(a.rows(), b.cols(), a.cols());
}

// Whether to compute (b^T a^T)^T instead. The kernel reads its left factor by columns, and so has
// to pack a row-major a. For a few vectors b, that takes longer than the arithmetic, while b^T a^T
// reads a where it lies.
template <class T>
bool suits_transposing(const Operand<T>& a, const Operand<T>& b) {
  return !is_complex<T> && b.cols() >= kernels::widest && b.cols() <= 2 * kernels::widest &&
         a.view.col_stride() == 1 && std::min(a.rows(), a.cols()) >= gemm_order;
}

// c = alpha a b + beta c by our kernel. c is column-major, and nothing is empty.
template <class T>
void multiply_by_kernel(const Matrix<T>& c, const Operand<T>& a, const Operand<T>& b, Arena& arena,
                        double alpha, double beta, bool lower_only) {
  const Arena::Frame frame(arena);
  const Index stride = (is_complex<T> ? 2 : 1) * c.col_stride();
  kernels::Product p{c.data(), stride, dense(a),   dense(b),     c.rows(),      c.cols(), a.cols(),
                     alpha,    beta,   lower_only, is_single<T>, is_complex<T>, nullptr};
  p.scratch = arena.vector<std::byte>(kernels::product_scratch(p)).begin();
  kernels::active().product(p);
}

// c = alpha t other or alpha other t. False unless t is a triangle large enough for trmm.
template <class T>
bool multiply_by_trmm(const Matrix<T>& c, Side side, const Operand<T>& t, const Operand<T>& other,
                      double alpha) {
  if (t.zeros == Zeros::nowhere || t.rows() != t.cols() || t.rows() <= gemm_order ||
      !lapack::is_expressible(t)) {
    return false;
  }
  other.conjugated ? copy_adjoint(c, other.view.t()) : copy(c, other.view);
  lapack::trmm(c, side, t, alpha);
  return true;
}

template <class T>
[[gnu::noinline]] void multiply_by_blas(const Matrix<T>& c, const Operand<T>& a,
                                        const Operand<T>& b, double alpha, double beta) {
  const bool done = beta == 0 && (multiply_by_trmm(c, Side::left, a, b, alpha) ||
                                  multiply_by_trmm(c, Side::right, b, a, alpha));
  if (!done) lapack::any_gemm(c, a, b, alpha, beta);
}

// c = alpha a b + beta c. The views go by reference: copying them shows in a small product's time.
template <class T>
void multiply(const Matrix<T>& c, const OperandOf<T>& a, const OperandOf<T>& b, Arena& arena,
              double alpha = 1, double beta = 0) {
  assert(c.rows() == a.rows() && a.cols() == b.rows() && b.cols() == c.cols());
  if (c.empty()) return;
  if (a.cols() == 0) return beta == 0 ? fill(c, 0) : scale(c, beta);
  if (!c.is_col_major()) return multiply(c.t(), b.t(), a.t(), arena, alpha, beta);
  if (!suits_kernel(a, b)) return multiply_by_blas(c, a, b, alpha, beta);
  if (!suits_transposing(a, b)) return multiply_by_kernel(c, a, b, arena, alpha, beta, false);
  const Arena::Frame frame(arena);
  const auto transpose = arena.matrix<T>(c.cols(), c.rows());
  if (beta != 0) copy(transpose, c.t());
  multiply_by_kernel(transpose, b.t(), a.t(), arena, alpha, beta, false);
  copy(c, transpose.t());
}

// c -= a b.
template <class T>
void subtract_product(const Matrix<T>& c, const OperandOf<T>& a, const OperandOf<T>& b,
                      Arena& arena) {
  multiply(c, a, b, arena, -1, 1);
}

// A new column-major matrix a b.
template <class T>
Matrix<T> product(const OperandOf<T>& a, const OperandOf<T>& b, Arena& arena) {
  const auto c = arena.matrix<T>(a.rows(), b.cols());
  multiply(c, a, b, arena);
  return c;
}

// The lower triangle of the column-major c = alpha a a' + beta c, for an a that is not empty. What
// is above the diagonal ends up unspecified.
template <class T>
void multiply_hermitian(const Matrix<T>& c, const OperandOf<T>& a, Arena& arena, double alpha = 1,
                        double beta = 0) {
  // A threaded BLAS shares out c, and a narrow one has too little for that.
  const bool is_narrow = kernels::active().product != nullptr && c.rows() <= blocks::narrow_cols;
  if (is_narrow ? c.rows() > 1 : suits_kernel(a, adj(a))) {
    multiply_by_kernel(c, a, adj(a), arena, alpha, beta, true);
  } else if (c.rows() <= gemm_order) {
    lapack::any_gemm(c, a, adj(a), alpha, beta);
  } else if (!is_complex<T> || (a.conjugated ? a.view.is_row_major() : a.view.is_col_major())) {
    lapack::herk(c, a, alpha, beta);
  } else {
    assert(beta == 0);
    lapack::herk(c, a.conj(), alpha, beta);
    for (Index j = 0; j < c.cols(); ++j) conjugate_in_place(c.col(j).rows_from(j));
  }
}

}  // namespace geninv::detail
