// The groundwork: what is learnt about G before a route is chosen, and is shared by the routes.
//
// Where a sample shows that the cutoff keeps few values, only the columns are measured. Otherwise a
// square G has its columns measured and its symmetry tested. Any other gets a first pass, which is
// the pivoted Cholesky factor of G'G, or a sketch where G'G would run out of digits. Each of these
// shows whether G is zero, not finite or in need of scaling, so ordinary input is never scanned.
#pragma once

#include "products/symmetry.hpp"
#include "routes/sample.hpp"

namespace geninv::detail {

template <class T>
struct SquareMatrix {
  Matrix<const T> g;
  Span<const double> d;  // the norms of its columns
  Norm norm;
};

// The factorization of the Gram matrix, G'G = L L'.
template <class T>
struct FirstPass {
  Cholesky<T> factor;
  Matrix<T> y1;    // the inverse of its leading triangle
  Span<double> d;  // the norms of G's columns
  Norm norm;       // |G|, as the factor shows it

  // Where a few columns seem to depend on the others: their places in the factor's order.
  Span<const Index> dependent = {};
  Matrix<T> gram = {};  // G'G, if there are such columns or it was asked for
};

// |y1 D| in the Frobenius norm, where D = diag(d) in the order of the pivots.
template <class T>
double scaled_inverse_norm(const FirstPass<T>& pass, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<const double> squares = col_squares(pass.y1, arena);
  double total = 0;
  for (Index k = 0; k < squares.size(); ++k)
    total += squares[k] * square(pass.d[pass.factor.order[k]]);
  return std::sqrt(total);
}

// For a G of which the cutoff seems to keep few values.
struct FewValues {
  Index rank;      // about how many
  double squares;  // the sum of all the entries'
  double largest_column;
};

template <class T>
struct Groundwork {
  bool shows_range = false;  // whether G has turned out to be finite, in range and not zero
  bool hermitian = false;    // to rounding
  const SquareMatrix<T>* square = nullptr;
  const FirstPass<T>* first_pass = nullptr;
  Matrix<T> sketch;
  const FewValues* few_values = nullptr;  // if so, there is no other groundwork yet
};

// A test that costs nothing: the smallest singular value is at most the norm of the last column.
template <class T>
bool may_clear_cutoff(Matrix<T> l, Norm norm, const Cutoff& cutoff) {
  return l.cols() > 0 && frobenius(l.col(l.cols() - 1)) > cutoff.at(norm.lower);
}

// The squared distance from the other columns' span under which any column is left out. A remainder
// E raises a singular value s by E^2 / (2 s), which at the cutoff is to be a few eps of the
// largest.
template <class T>
double negligible_distance(const Problem<T>& p, double norm) {
  const double cutoff = p.remainder_cutoff(norm).at(norm);
  const double remainder = std::min(square(cutoff / 4), 4 * bounds::eps * norm * cutoff);
  return std::max(square(bounds::invisible * norm), remainder / static_cast<double>(p.g.cols()));
}

// The places of the columns that the first pass has skipped, or whose pivots are noise. None if
// they are many. A pivot is |G z|^2 for a combination z of the columns up to its own, and rounding
// G'G changes that by up to sum_error(m) eps |D z|^2, where D holds the norms d.
template <class T>
Span<const Index> dependent_places(const Cholesky<T>& c, Span<const double> d, const Panels<T>& g,
                                   Arena& arena) {
  if (!tuning::are_few_dependent(c.size() - c.rank(), c.size())) return {};
  const Span<Index> places = identity_order(c.size(), arena);
  const Arena::Frame frame(arena);
  const Span<double> norms = arena.vector<double>(c.rank());
  double least_pivot = HUGE_VAL;
  for (Index k = 0; k < c.rank(); ++k) {
    norms[k] = d[c.order[k]];
    least_pivot = std::min(least_pivot, abs2(c.l(k, k)));
  }
  // Pivoting keeps the entries of z small, so most matrices need no probes.
  if (least_pivot > pivot_noise(g) * sum_of_squares(norms)) return places.from(c.rank());
  const Span<const double> growth = pivot_magnification<T>(c.l, norms, arena);
  const double noise = bounds::sum_error(g.rows()) * bounds::eps;
  const auto is_clear = [&](Index k) { return k < c.rank() && growth[k] * noise < 1; };
  const Index count = std::remove_if(places.begin(), places.end(), is_clear) - places.begin();
  return places.first(tuning::are_few_dependent(count, c.size()) ? count : 0);
}

// The first pass from the lower triangle of a = G'G, which is destroyed. Null if G is zero, not
// finite, or in need of scaling.
template <class T>
const FirstPass<T>* factor_gram(const Problem<T>& p, Matrix<T> a, bool keeps_gram, Arena& arena) {
  const Index n = a.cols();
  const Span<double> d = diagonal(a, arena);
  if (!are_ordinary_squares<T>(d)) return nullptr;

  const auto floors = arena.vector<double>(n);
  const double noise = pivot_noise(p.g);
  const double negligible = negligible_distance(p, std::sqrt(largest(d)));
  for (Index j = 0; j < n; ++j) floors[j] = std::max(noise * d[j], negligible);
  const Matrix<T> spare = clone_lower(a, arena);
  const Cholesky<T> c = cholesky(a, floors, Pivoting::threshold, arena);
  FirstPass<T> pass{c, {}, roots(d), bracket_norm(c.l, arena)};
  if constexpr (!is_single<T>) pass.dependent = dependent_places(c, d, p.g, arena);

  // Unless the copy of the Gram matrix is needed, y1 takes its memory.
  if (keeps_gram || !pass.dependent.empty()) pass.gram = spare;
  pass.y1 = pass.gram.empty() ? spare.block(0, 0, c.rank(), c.rank())
                              : arena.matrix<T>(c.rank(), c.rank());
  invert_lower(pass.y1, c.l.top(c.rank()), arena);
  return arena.make<FirstPass<T>>(pass);
}

template <class T>
const FirstPass<T>* first_pass(const Problem<T>& p, bool keeps_gram, Arena& arena) {
  const Matrix<T> a = p.gram.empty() ? gram(p.g, arena) : clone_lower(p.gram, arena);
  for (Index j = 0; j < p.gram.cols(); ++j) a(j, j) += static_cast<Real<T>>(p.gram_shift);
  return factor_gram(p, a, keeps_gram, arena);
}

// The eigenvectors of G'G give no small singular values, and an SVD of a small matrix is as fast.
template <class T>
bool may_take_eigenvectors(const Problem<T>& p) {
  return p.cutoff.rtol >= bounds::least_eigenvector_cutoff && !p.wants_values &&
         (p.g.cols() >= tuning::eigenvector_order || !suits_direct_svd(p.g));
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
