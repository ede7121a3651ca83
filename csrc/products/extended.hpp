// The residual G x - b and the gradient G'(G x - b) of a small least-squares problem, to some 23
// digits. With a gradient so precise, iterative refinement reaches digits of x that no
// backward-stable solver is sure of (A. Bjorck, 1967).
#pragma once

#include "base/entrywise.hpp"
#include "base/tuning.hpp"
#include "kernels/table.hpp"

namespace geninv::detail {

// Whether a problem is so small that extended precision costs next to nothing.
inline bool affords_extended_precision(Index rows, Index cols, Index right_hand_sides) {
  return rows * cols * right_hand_sides <= tuning::extended_work;
}

// The kernel takes real numbers, so a complex G becomes [re -im; im re], and a vector [re; im].
template <class T>
class ExtendedGradient {
 public:
  ExtendedGradient(In<T> g, Arena& arena)
      : rows_(g.rows()),
        g_(arena.matrix<double>(kernels::padded(parts * rows_), parts * g.cols())) {
    fill(g_.rows_from(parts * rows_), 0);
    to_real(g_.left(g.cols()), g);
    if constexpr (is_complex<T>) {
      const auto right = g_.cols_from(g.cols());
      copy(right.row_range(rows_, rows_), g_.block(0, 0, rows_, g.cols()));
      zip(right.top(rows_), g, [](double& out, T entry) { out = -entry.imag(); });
    }
  }

  // Writes the gradients, unless `out` is empty. Returns the squared norms of the residuals.
  Span<double> write(Matrix<Double<T>> out, In<Double<T>> x, In<T> b, Arena& arena) const {
    const auto squares = arena.vector<double>(b.cols());
    const Arena::Frame frame(arena);
    const auto v = arena.vector<double>(g_.cols());
    const auto residual = arena.vector<double>(g_.rows(), 0);
    const auto work = arena.vector<double>(g_.rows());
    for (Index k = 0; k < b.cols(); ++k) {
      to_real(Matrix<double>(v), x.col(k));
      to_real(Matrix<double>(residual), b.col(k));
      squares[k] =
          kernels::active().gradient({g_.data(), g_.rows(), g_.cols(), g_.col_stride(), v.begin(),
                                      residual.begin(), out.empty() ? nullptr : work.begin()});
      for (Index j = 0; j < out.rows(); ++j) {
        out(j, k) = v[j];
        if constexpr (is_complex<T>) out(j, k).imag(v[x.rows() + j]);
      }
    }
    return squares;
  }

 private:
  static constexpr Index parts = is_complex<T> ? 2 : 1;

  template <class U>
  static void to_real(Matrix<double> to, Matrix<U> from) {
    if constexpr (!is_complex<T>) {
      copy(to.top(from.rows()), from);
    } else {
      zip(to.top(from.rows()), from, [](double& out, U entry) { out = entry.real(); });
      zip(to.row_range(from.rows(), from.rows()), from,
          [](double& out, U entry) { out = entry.imag(); });
    }
  }

  Index rows_;
  Matrix<double> g_;
};

}  // namespace geninv::detail
