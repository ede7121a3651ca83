// The reduction of a large matrix to bidiagonal form in two stages, a = (Q1 Q2) B (P1 P2)'.
//
// In one stage, half of the flops are products with a vector, which wait for memory. Here block
// reflectors Q1 and P1 first take a to a band, by matrix products alone. The band stays in the
// cache while Q2 and P2 take it to B, as kernels/reflectors/band.hpp tells.
#pragma once

#include "factorizations/reflectors.hpp"
#include "lapack/lapack.hpp"

namespace geninv::detail {

// One step of the first stage. Takes the first band_width rows and columns of the column-major,
// tall a to an upper band, with the reflectors of Q1 below it and those of P1 to its right, as in
// LAPACK's gebrd. P1 leaves those columns alone. Returns the number of rows that are reduced.
template <class T>
Index reduce_to_band(Matrix<T> a, Span<T> q_scalars, Span<T> p_scalars, Arena& arena) {
  // Factors the first columns of x, and reflects its others.
  const auto eliminate = [&](Matrix<T> x, Index count, Span<T> scalars) {
    const Arena::Frame frame(arena);
    const Matrix<T> panel = clone(x.left(count), arena);
    const Index reflectors = std::min(count, x.rows());
    const auto t = arena.matrix<T>(reflectors, reflectors);
    lapack::geqrt(panel, t, arena);
    copy(x.left(count), panel);
    for (Index j = 0; j < reflectors; ++j) scalars[j] = t(j, j);
    Reflectors<T>{panel.left(reflectors), scalars}.apply(x.cols_from(count), true, arena);
    return reflectors;
  };
  const Index count = eliminate(a, std::min(kernels::band_width, a.cols()), q_scalars);
  if (count == a.cols()) return count;
  // The QR factorization of the transpose has the conjugates of P1's reflectors.
  const Index found = eliminate(a.cols_from(count).t(), count, p_scalars);
  conjugate_in_place(Matrix<T>(p_scalars.first(found)));
  return count;
}

// Columns as the kernel reflects them: each row of as many columns as there are lanes is one pack,
// which holds its real parts and then its imaginary parts.
template <class T>
class PackedColumns {
 public:
  PackedColumns(Matrix<T> c, Arena& arena)
      : c_(c),
        lanes_(kernels::active().width),
        packs_(arena.vector<double>(parts * kernels::padded(c.cols()) * c.rows(), 0)) {
    for_each_part([](double& packed, double& given) { packed = given; });
  }

  // Multiplies by the reflectors of sweep s, or by their adjoints.
  void reflect(const T* reflectors, Index s, bool adjoint) const {
    for (Index j = 0; j < c_.cols(); j += lanes_) {
      kernels::active().reflect_by_sweep(
          {reflectors, &packs_[place(s + 1, j)], c_.rows() - s - 1, is_complex<T>, adjoint});
    }
  }

  void write_back() const {
    for_each_part([](double& packed, double& given) { given = packed; });
  }

 private:
  static constexpr Index parts = is_complex<T> ? 2 : 1;

  Index place(Index i, Index j) const {
    return (j / lanes_ * c_.rows() + i) * parts * lanes_ + j % lanes_;
  }

  template <class Visit>
  void for_each_part(const Visit& visit) const {
    for (Index j = 0; j < c_.cols(); ++j) {
      for (Index i = 0; i < c_.rows(); ++i) {
        for (Index k = 0; k < parts; ++k) {
          visit(packs_[place(i, j) + k * lanes_], reinterpret_cast<double*>(&c_(i, j))[k]);
        }
      }
    }
  }

  Matrix<T> c_;
  Index lanes_;
  Span<double> packs_;
};

// The reflectors of Q2 or of P2. Sweep s has n - s - 1 entries, so a log fills a triangle.
template <class T>
class SweepLog {
 public:
  SweepLog() = default;  // which keeps nothing

  // In the triangle below or above the diagonal of the column-major, square a.
  static SweepLog below_diagonal(Matrix<T> a) { return {&a(1, 0), a.col_stride() + 1}; }
  static SweepLog above_diagonal(Matrix<T> a) { return {&a(0, a.cols() - 1), -a.col_stride()}; }

  T* sweep(Index s) const { return first_ == nullptr ? nullptr : first_ + s * step_; }

  // Multiplies c by the product of the reflectors, or by its adjoint.
  void reflect(Matrix<T> c, bool adjoint, Arena& arena) const {
    for_each_panel(c.cols(), kernels::widest, [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      const PackedColumns<T> packed(c.col_range(start, count), arena);
      for (Index k = 0; k + 1 < c.rows(); ++k) {
        const Index s = adjoint ? k : c.rows() - 2 - k;
        packed.reflect(sweep(s), s, adjoint);
      }
      packed.write_back();
    });
  }

 private:
  SweepLog(T* first, Index step) : first_(first), step_(step) {}

  T* first_ = nullptr;
  Index step_ = 0;
};

// The second stage. Writes B from the band of the square a, whose memory the logs may then take.
// Unless `carried` has no columns, it is multiplied by Q2' in place of a log for the left side.
template <class T>
void reduce_band(In<T> a, Span<double> diagonal, Span<double> superdiagonal, SweepLog<T> left,
                 SweepLog<T> right, Matrix<T> carried, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = a.cols();
  const Index plane = kernels::band_entries(n);
  const Span<double> band = arena.vector<double>((is_complex<T> ? 2 : 1) * plane, 0);
  for (Index j = 0; j < n; ++j) {
    for (Index i = std::max<Index>(j - kernels::band_width, 0); i <= j; ++i) {
      band[kernels::band_place(i, j)] = std::real(a(i, j));
      if constexpr (is_complex<T>) band[plane + kernels::band_place(i, j)] = std::imag(a(i, j));
    }
  }
  const PackedColumns<T> packed(carried, arena);
  const Span<T> scratch = arena.vector<T>(n);
  for (Index s = 0; s + 1 < n; ++s) {
    T* const reflectors = carried.empty() ? left.sweep(s) : scratch.begin();
    kernels::active().chase_bulges({band.begin(), n, s, is_complex<T>, reflectors, right.sweep(s)});
    packed.reflect(reflectors, s, true);
  }
  packed.write_back();
  for (Index j = 0; j < n; ++j) {
    diagonal[j] = band[kernels::band_place(j, j)];
    superdiagonal[j] = band[kernels::band_place(j, j + 1)];
  }
}

}  // namespace geninv::detail
