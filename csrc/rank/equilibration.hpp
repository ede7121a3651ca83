// Equilibration scales a matrix's rows and columns to norm 1 (A. van der Sluis, 1969). The contract
// lets a tiny singular value be dropped as noise only if it is still tiny afterwards. A value that
// is small because of a column's units is not.
//
// A column under the cutoff holds no singular value that is kept, and nor do rows that are under it
// all together. Such columns and rows are left out rather than scaled up. `level` is the cutoff as
// an absolute size.
#pragma once

#include "factorizations/condensed.hpp"
#include "rank/inertia.hpp"

namespace geninv::detail {

// Replaces each norm above `least` by its reciprocal, and the others by zero.
inline Span<double> unit_weights(Span<double> norms, double least) {
  for (double& norm : norms) norm = norm > least ? 1 / norm : 0;
  return norms;
}

// The weights that equilibrate a panel of g's rows.
template <class T>
Span<double> row_weights(In<T> panel, const Panels<T>& g, double level, Arena& arena) {
  return unit_weights(col_norms(panel.t(), arena),
                      level / std::sqrt(static_cast<double>(g.rows())));
}

// g with its columns multiplied by `col_weights`, unless that is empty, and then with rows of norm
// 1 if `scales_rows`.
template <class T>
Panels<T> equilibrated(const Panels<T>& g, Span<const double> col_weights, bool scales_rows,
                       double level, Arena& arena) {
  return Panels<T>(g.rows(), g.cols(), arena, [=](Index start, Index count, Arena& scratch) {
    const Matrix<const T> original = g.read(start, count, scratch);
    const auto panel = scratch.matrix_like<T>(original);
    copy(panel, original);
    if (!col_weights.empty()) scale_cols(panel, col_weights);
    if (!scales_rows) return panel;
    const Span<double> weights = row_weights(original, g, level, scratch);
    if (!col_weights.empty()) {
      const Span<double> rescaled = unit_weights(col_norms(panel.t(), scratch), 0);
      for (Index i = 0; i < count; ++i) weights[i] = weights[i] > 0 ? rescaled[i] : 0;
    }
    scale_rows(panel, weights);
    return panel;
  });
}

// The ratio of the largest weight to the smallest that is not zero.
class Spread {
 public:
  void include(Span<const double> weights) {
    for (const double weight : weights) {
      largest_ = std::max(largest_, weight);
      if (weight > 0) smallest_ = std::min(smallest_, weight);
    }
  }
  double largest() const { return largest_; }
  double ratio() const { return std::max(largest_ / smallest_, 1.0); }

 private:
  double largest_ = 0;
  double smallest_ = HUGE_VAL;
};

// The weights W that equilibrate g's rows, and |W g v| for a vector v.
struct RowScaling {
  Spread weights;
  double norm = 0;
};

template <class T>
RowScaling row_scaling(const Panels<T>& g, In<T> v, const Cutoff& cutoff, double level,
                       Arena& arena) {
  RowScaling found;
  g.for_each(arena, [&](In<T> panel, Index /*first*/) {
    for_each_panel(panel.rows(), cached_rows(panel), [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      const In<T> rows = panel.row_range(start, count);
      const Span<double> weights = cutoff.equilibrates_rows() ? row_weights(rows, g, level, arena)
                                                              : arena.vector<double>(count, 1);
      found.weights.include(weights);
      if (v.empty()) return;
      const auto image = product<T>(rows, v, arena);
      scale_rows(image, weights);
      found.norm = std::hypot(found.norm, frobenius(image));
    });
  });
  return found;
}

// The most by which equilibration can raise a singular value, relative to the largest.
template <class T>
double equilibration_gain(const Panels<T>& g, const Cutoff& cutoff, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<double> norms = col_norms(g, arena);
  const double level = cutoff.at(largest(norms));
  Spread cols;
  cols.include(unit_weights(norms, level));
  return row_scaling<T>(g, {}, cutoff, level, arena).weights.ratio() * cols.ratio();
}

// The number of singular values that are not tiny once g is equilibrated, counted up to `enough`.
// It can matter whether rows or columns are scaled first, so a value counts if it survives either.
template <class T>
Index equilibrated_rank(const Panels<T>& g, double level, bool scales_rows, Index enough,
                        Arena& arena) {
  const Arena::Frame outer(arena);
  const Span<const double> col_weights = unit_weights(col_norms(g, arena), level);
  Index rank = 0;
  for (const bool rows_first : {false, true}) {
    if (rank >= enough || (rows_first && !scales_rows)) break;
    const Arena::Frame frame(arena);
    const Panels<T> scaled =
        equilibrated(g, rows_first ? Span<const double>{} : col_weights, scales_rows, level, arena);
    const Matrix<T> l = condensed(scaled, arena);
    if (l.empty()) continue;
    if (rows_first) {  // scaling L's rows is the same as scaling the matrix's columns
      const Span<double> weights = unit_weights(col_norms(l.t(), arena), 0);
      for (Index j = 0; j < l.rows(); ++j) weights[j] = col_weights[j] > 0 ? weights[j] : 0;
      scale_rows(l, weights);
    }
    rank = std::max(rank, Inertia::of_general(l, arena).rank({bounds::droppable}));
  }
  return rank;
}

}  // namespace geninv::detail
