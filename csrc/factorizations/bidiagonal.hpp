// The reduction of a tall matrix to bidiagonal form by Householder reflectors.
#pragma once

#include "products/tall.hpp"
#include "products/triangular.hpp"

namespace geninv::detail {

// Q = H1 H2 ..., where H_j = I - scalars[j] v_j v_j'. Entry j of v_j is 1 and those above it are 0.
template <class T>
struct Reflectors {
  Operand<T> below;  // the other entries, under its diagonal
  Span<const T> scalars;

  // c = Q c or Q' c. A block of reflectors is I - V T V', and T^-1 is the upper triangle of V'V with
  // the scalars' reciprocals on its diagonal (C. Puglisi, 1992).
  void apply(Matrix<T> c, bool adjoint, Arena& arena) const {
    const Index count = below.cols();
    const Index block = tuning::reflector_block(std::min(count, c.cols()));
    const Index blocks = c.empty() ? 0 : (count + block - 1) / block;
    for (Index step = 0; step < blocks; ++step) {
      const Arena::Frame frame(arena);
      const Index start = (adjoint ? step : blocks - 1 - step) * block;
      const auto v = vectors(start, std::min(block, count - start), arena);
      const auto inverse = gram(v, arena);
      for (Index j = 0; j < v.cols(); ++j) {
        inverse(j, j) = scalars[start + j] == T{} ? 1 : T(1) / conjugate(scalars[start + j]);
      }
      const Operand<T> t_adjoint = lower(leading_inverse(inverse, arena));
      const auto part = c.rows_from(start);
      const auto along = adjoint_product(Panels<T>(v), part, arena);
      subtract_product(part, v, product<T>(adjoint ? t_adjoint : adj(t_adjoint), along, arena));
    }
  }

 private:
  // From row `start` down. A reflector that does nothing gets a vector of zeros.
  Matrix<T> vectors(Index start, Index count, Arena& arena) const {
    const auto v = clone(below.view.block(start, start, below.rows() - start, count), arena);
    if (below.conjugated) conjugate_in_place(v);
    for (Index j = 0; j < count; ++j) {
      const bool is_identity = scalars[start + j] == T{};
      std::fill_n(v.entries(j).begin(), is_identity ? v.rows() : j, T{});
      v(j, j) = is_identity ? 0 : 1;
    }
    return v;
  }
};

// Whether our kernel is the faster way. It works on a copy, which should stay near the core.
template <class T>
bool suits_bidiagonal_kernel(Index rows, Index cols) {
  return static_cast<double>(rows) * static_cast<double>(cols) * sizeof(T) <=
             tuning::bidiagonal_bytes &&
         rows <= bounds::reflector_rows * kernels::active().width;
}

// Whether bidiagonalizing a tall matrix as it is costs less than first reducing it to a triangle.
template <class T>
bool suits_direct_svd(const Panels<T>& g) {
  const double bytes = static_cast<double>(g.rows()) * static_cast<double>(g.cols()) * sizeof(T);
  return tuning::is_nearly_square(g.rows(), g.cols()) ||
         (bytes <= tuning::direct_svd_bytes && suits_bidiagonal_kernel<T>(g.rows(), g.cols()));
}

// The noise that this makes of an exact dependence. The kernel's sums run in each lane apart.
template <class T>
double bidiagonal_noise(Index rows, Index cols) {
  if (!suits_bidiagonal_kernel<T>(rows, cols)) return bounds::reflector_noise;
  const double sums = bounds::sum_error(std::max(rows / kernels::active().width, cols / 4));
  return bounds::pass_noise + sums * bounds::eps;
}

// a = Q B P', where B is real and upper bidiagonal.
template <class T>
class Bidiagonal {
 public:
  // The column-major a is tall and not empty. It is replaced by the reflectors, as in LAPACK.
  Bidiagonal(Matrix<T> a, Arena& arena)
      : diagonal(arena.vector<double>(a.cols())),
        superdiagonal(arena.vector<double>(a.cols(), 0)),
        a_(a),
        q_scalars_(arena.vector<T>(a.cols())),
        p_scalars_(arena.vector<T>(a.cols())) {
    const Arena::Frame frame(arena);
    if (!suits_bidiagonal_kernel<T>(a.rows(), a.cols())) {
      lapack::gebrd(a, diagonal, superdiagonal, q_scalars_, p_scalars_, arena);
      return;
    }
    const auto scratch = arena.vector<T>(kernels::bidiagonal_scratch(a.rows(), a.cols()));
    kernels::active().bidiagonalize({a.data(), a.rows(), a.cols(), a.col_stride(), is_complex<T>,
                                     diagonal.begin(), superdiagonal.begin(), q_scalars_.begin(),
                                     p_scalars_.begin(), scratch.begin()});
  }

  // c = Q c or Q' c for the left side, and the same with P for the right.
  void reflect(Matrix<T> c, Side side, bool adjoint, Arena& arena) const {
    if (side == Side::left) return Reflectors<T>{a_, q_scalars_}.apply(c, adjoint, arena);
    const Index rest = a_.cols() - 1;
    Reflectors<T>{adj(a_.block(0, 1, rest, rest)), p_scalars_}.apply(c.rows_from(1), adjoint, arena);
  }

  Index length(Side side) const { return side == Side::left ? a_.rows() : a_.cols(); }

  Span<double> diagonal;
  Span<double> superdiagonal;

 private:
  Matrix<T> a_;
  Span<T> q_scalars_;
  Span<T> p_scalars_;
};

}  // namespace geninv::detail
