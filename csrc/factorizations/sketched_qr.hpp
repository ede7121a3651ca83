// Randomized Cholesky QR: pivoted QR of a small sketch S G gives the preconditioner for the pass in
// factorizations/cholesky_qr.hpp. This file also forecasts whether a matrix needs that, or whether
// its own Gram matrix will do.
#pragma once

#include "factorizations/cholesky_qr.hpp"

namespace geninv::detail {

template <class T>
bool suits_sketch(const Panels<T>& g, Index aspect = tuning::sketch_aspect) {
  return g.rows() >= aspect * g.cols() + tuning::sketch_overhead;
}

// The rounding error of a pivot of G'G, as a fraction of that column's diagonal entry.
template <class T>
double pivot_noise(const Panels<T>& g) {
  return bounds::pivot_error(g.rows(), g.cols()) * epsilon<T>;
}

// Whether G's own Gram matrix would run out of digits, and so be wasted. A sample of the rows and
// columns tells, for a fortieth of the cost. A wrong forecast costs time, and never accuracy.
template <class T>
bool seems_beyond_gram(const Panels<T>& g, Arena& arena) {
  constexpr Index aspect = 3;       // of the sample
  constexpr Index least_cols = 24;  // a smaller Gram matrix costs little more than its set-up
  constexpr double last_digits = 1e-10;
  if (g.cols() < least_cols || !suits_sketch(g)) return false;
  const auto n = static_cast<double>(g.cols());
  const double affordable = std::cbrt(static_cast<double>(g.rows()) * n * n / (40 * aspect));
  const auto cols = static_cast<Index>(std::min(n, affordable));
  if (cols < least_cols) return false;

  const Arena::Frame frame(arena);
  const auto sample = arena.matrix<T>(cols, aspect * cols).t();
  for (Index i = 0; i < sample.rows(); ++i) {
    const Arena::Frame reading(arena);
    // Steps of a large prime within each stretch of rows do not fall in with a grid.
    const Index stretch = g.rows() / sample.rows();
    copy(sample.row(i), g.read(i * stretch + i * 7919 % stretch, 1, arena).left(cols));
  }
  const Matrix<T> a = gram(sample, arena);
  const Span<const double> squares = diagonal(a, arena);
  const auto floors = diagonal(a, arena);
  scale(Matrix<double>(floors), pivot_noise(Panels<T>(sample)));
  const Cholesky<T> c = cholesky(a, floors, Pivoting::threshold, arena);
  for (Index j = 0; j < c.rank(); ++j) {
    if (abs2(c.l(j, j)) < last_digits * squares[c.order[j]]) return true;
  }
  return false;
}

// How much of G a pivoted factorization may leave out.
struct Depth {
  double atol = 0;  // a column under the cutoff atol + rtol |G| may go, if it is as small as noise
  double rtol = 0;
  bool stops_at_noise = true;  // if not, only what is invisible goes
};

// The floors at which pivoted QR of a should stop. Nothing if a is zero, not finite or out of
// range.
template <class T>
std::optional<PivotFloors> floors_for(Matrix<T> a, const Depth& depth, Arena& arena) {
  const Span<double> d = col_squares(a, arena);
  if (!are_ordinary_squares<T>(d)) return std::nullopt;
  const double norm = bracket_norm(a, d, arena).lower;
  const double top = largest(roots(d));
  if (depth.stops_at_noise) return noise_floors(d, norm, depth.atol + depth.rtol * top, arena);
  return PivotFloors{arena.vector<double>(d.size(), square(bounds::invisible * top))};
}

template <class T>
Matrix<T> sketch_by_columns(const Panels<T>& g, Arena& arena) {
  const auto sketch = arena.matrix<T>(bounds::sketch_rows(g.cols()), g.cols());
  const Arena::Frame frame(arena);
  copy(sketch, sketch_of(g, sketch.rows(), arena));
  return sketch;
}

// G = Q L' + E, by a sketch and one pass. Null if the pass finds that the sketch has misled it, or
// if G is zero, not finite or out of range. If a `sketch` is given, it is used and destroyed.
template <class T>
CholeskyQr<T>* sketched_qr(const Panels<T>& g, const Depth& depth, bool stored, In<T> expected,
                           Arena& arena, Matrix<T> sketch = {}) {
  if (sketch.empty()) sketch = sketch_by_columns(g, arena);
  const std::optional<PivotFloors> floors = floors_for(sketch, depth, arena);
  if (!floors) return nullptr;
  const Cholesky<T> p = PivotedQr<T>(sketch, *floors, arena).factor();
  // The r pivots fit r of the sketch's s rows exactly, so E is s / (s - r) times what it shows.
  const auto rows = static_cast<double>(sketch.rows());
  scale(Matrix<double>(p.remainder), square(rows / (rows - static_cast<double>(p.rank()))));
  return CholeskyQr<T>::make(g, p, leading_inverse(p.l, arena), stored, expected, arena);
}

}  // namespace geninv::detail
