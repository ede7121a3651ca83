// The groundwork: what is learnt about G before a route is chosen, and is then shared by the
// routes. It is one of five things.
//
//   - If a sample shows that the cutoff keeps few values: the norms of G's columns.
//   - If all the values of a large, nearly square G are wanted: the norms of its columns.
//   - Otherwise, for a square G: the norms of its columns, and whether it is Hermitian.
//   - Otherwise, if G'G would run out of digits: a sketch of G.
//   - Otherwise: the first pass of routes/first_pass.hpp.
//
// Each of these shows whether G is zero, not finite or in need of scaling, so ordinary input is
// never scanned for that.
#pragma once

#include "products/symmetry.hpp"
#include "routes/first_pass.hpp"
#include "routes/sample.hpp"

namespace geninv::detail {

template <class T>
struct SquareMatrix {
  Matrix<const T> g;
  Span<const double> d;  // the norms of its columns
  Norm norm;
};

// For a G of which the cutoff seems to keep few values.
struct FewValues {
  Index rank;      // about how many
  double squares;  // the square of G's Frobenius norm
  double largest_column;
};

template <class T>
struct Groundwork {
  bool shows_range = false;   // whether G has turned out to be finite, in range and not zero
  bool hermitian = false;     // to rounding
  bool needs_values = false;  // whether to go straight to the eigenvalues or singular values
  const SquareMatrix<T>* square = nullptr;
  const FirstPass<T>* first_pass = nullptr;
  Matrix<T> sketch;
  const FewValues* few_values = nullptr;  // if so, there is no other groundwork yet
};

// Whether the eigenvectors of G'G could serve. They give no small singular values, and for a small
// matrix an SVD is as fast.
template <class T>
bool may_take_eigenvectors(const Problem<T>& p) {
  return p.cutoff.rtol >= bounds::least_eigenvector_cutoff && !p.wants_values &&
         (p.g.cols() >= tuning::eigenvector_order || !suits_direct_svd(p.g));
}

// Whether routes/carried_svd.hpp can take the place of the SVD.
template <class T>
bool may_carry_b(const Problem<T>& p) {
  return allows(p.routes, Route::carried_svd) && p.accuracy == Accuracy::solutions &&
         !p.b.empty() && p.g.cols() >= tuning::carried_order &&
         tuning::are_few(p.vectors, p.g.cols()) && tuning::is_nearly_square(p.g.rows(), p.g.cols());
}

// Whether G is finite and in range, and its columns' units would cost an SVD few of the digits that
// LU and Cholesky keep.
template <class T>
bool has_mild_units(const Panels<T>& g, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<double> squares = col_squares(g, arena);
  if (!are_ordinary_squares<T>(squares)) return false;
  Spread sizes;
  sizes.include(roots(squares));
  return sizes.ratio() <= bounds::mild_cond;
}

// Adds the first pass, or the sketch where that pass would be wasted.
template <class T>
void lay_gram(const Problem<T>& p, Groundwork<T>& work, Arena& arena) {
  const bool keeps_gram = allows(p.routes, Route::eigenvectors) && may_take_eigenvectors(p);
  if (!keeps_gram && (p.routes & gram_routes) == 0) return;
  if (allows(p.routes, Route::sketch) && !keeps_gram && p.gram.empty() &&
      seems_beyond_gram(p.g, arena)) {
    work.sketch = sketch_by_columns(p.g, arena);
    work.shows_range = are_ordinary_squares<T>(col_squares(work.sketch, arena));
  } else {
    work.first_pass = first_pass(p, keeps_gram, arena);
    work.shows_range = work.first_pass != nullptr;
  }
}

template <class T>
Groundwork<T> lay_groundwork(const Problem<T>& p, Arena& arena) {
  Groundwork<T> work;
  if (const std::optional<Index> rank = few_values_kept(p, arena)) {
    const Span<const double> squares = col_squares(p.g, arena);
    work.shows_range = are_ordinary_squares<T>(squares);
    work.few_values =
        arena.make<FewValues>(FewValues{*rank, sum(squares), std::sqrt(largest(squares))});
    return work;
  }
  if (p.wants_values && may_carry_b(p) && has_mild_units(p.g, arena)) {
    work.shows_range = work.needs_values = true;
    return work;
  }
  if (p.g.rows() != p.g.cols() || (p.routes & square_routes) == 0) {
    lay_gram(p, work, arena);
    return work;
  }
  const Matrix<const T> g = p.g.whole(arena);
  const Span<double> squares = col_squares(g, arena);
  work.shows_range = are_ordinary_squares<T>(squares);
  if (!work.shows_range) return work;
  const Norm norm = bracket_norm(g, squares, arena);
  work.square = arena.make<SquareMatrix<T>>(SquareMatrix<T>{g, roots(squares), norm});
  work.hermitian = p.hermitian || is_hermitian_to_rounding(g, norm.lower, arena);
  return work;
}

template <class T>
using RouteFunction = Attempt<T> (*)(const Problem<T>&, const Groundwork<T>&, Arena&);

// Runs a route, and gives its memory back if it declines.
template <class T>
Attempt<T> attempt(RouteFunction<T> route, const Problem<T>& p, const Groundwork<T>& work,
                   Arena& arena) {
  Arena::Frame frame(arena);
  const Attempt<T> found = route(p, work, arena);
  if (found.factorization != nullptr) frame.keep();
  return found;
}

}  // namespace geninv::detail
