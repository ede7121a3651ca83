// LU for a square matrix, which squares nothing. Pivot growth can spoil it, and an inverse that is
// good from the left need not be so from the right, so all three are measured.
#pragma once

#include "factorizations/deflation.hpp"
#include "routes/square.hpp"

namespace geninv::detail {

// x = (x + x') / 2.
template <class T>
void make_hermitian(Matrix<T> x) {
  for (Index j = 0; j < x.cols(); ++j) {
    zip(x.col(j).rows_from(j), x.t().col(j).rows_from(j), [](T& below, T& above) {
      below = (below + conjugate(above)) * 0.5;
      above = conjugate(below);
    });
  }
}

template <class T>
class LuRoute {
 public:
  LuRoute(const Problem<T>& p, Arena& arena)
      : p_(p), arena_(arena), g_(p.g.whole(arena)), check_(p, g_, arena), norm_(check_.norm()) {}

  Attempt<T> run() {
    Lu<T>& lu = *arena_.make<Lu<T>>(g_, arena_);
    if (!has_small_pivot_growth(lu)) return {};
    const Span<const double> pivots = lu.pivots(arena_);
    if (is_singular(pivots)) return deflate(lu, pivots);
    return checked(&lu, lu.invert(arena_), {}, {});
  }

 private:
  // A pivot under this part of G's norm may stand for a null vector.
  static constexpr double null_pivot = 1e-9;

  // A U much larger than G is beyond what a step of refinement makes up for.
  bool has_small_pivot_growth(const Lu<T>& lu) const {
    double squares = 0;
    for (Index j = 0; j < g_.cols(); ++j)
      squares += sum_of_squares(lu.factors().entries(j).first(j + 1));
    return squares <= square(bounds::max_growth * norm_.upper) * static_cast<double>(g_.cols());
  }

  // Finding that out before the inverse saves two thirds of the work.
  bool is_singular(Span<const double> pivots) const {
    const double least = clear_level(p_.cutoff.rtol, p_.cutoff.atol, norm_.lower);
    return count_above(pivots, least) < pivots.size();
  }

  // Takes each small pivot for a null vector, if they are few and well apart from the others.
  Attempt<T> deflate(Lu<T>& lu, Span<const double> pivots) {
    const Index n = g_.rows();
    const double level = null_pivot * norm_.lower;
    const Index rank = count_above(pivots, level);
    if (rank == n || tuning::deflated_nullity * (n - rank) > n ||
        count_above(pivots, square(bounds::gap) * level) < rank) {
      return {};
    }
    const auto right = arena_.matrix<T>(n, n - rank);
    const auto left = arena_.matrix<T>(n, n - rank);
    lu.find_null_spaces(right, left, order_by_magnitude(pivots, arena_).from(rank), norm_.lower,
                        arena_);
    if (!orthonormalize(right, 1, arena_) || !orthonormalize(left, 1, arena_)) return {};
    const auto sample = product<T>(right, random_matrix<T>(n - rank, 1, arena_), arena_);
    if (!(frobenius(product<T>(g_, sample, arena_)) <= level * frobenius(sample))) return {};

    Lu<T>& b = *Deflation<T>::factor_neighbour(g_, right, left, norm_.lower, arena_);
    if (!has_small_pivot_growth(b) || is_singular(b.pivots(arena_))) return {};
    Deflation<T>* const f = Deflation<T>::make(g_, b, right, left, arena_);
    return f == nullptr ? Attempt<T>{} : checked(f, f->inverse(), f->row_space, f->range);
  }

  Attempt<T> checked(Factorization<T>* f, Matrix<T> x, const Projector<T>& row_space,
                     const Projector<T>& range) {
    if (p_.hermitian) make_hermitian(x);
    const Index rank = g_.cols() - range.basis.cols();
    const std::optional<Decision> found = check_.from_left(x, row_space, rank);
    if (!found || !(p_.hermitian || check_.from_right(x, range, rank))) return {};
    return conclude<T>(f, *found, Route::lu);
  }

  const Problem<T>& p_;
  Arena& arena_;
  Matrix<const T> g_;
  InverseCheck<T> check_;
  Norm norm_;
};

template <class T>
Attempt<T> lu_route(const Problem<T>& p, Arena& arena) {
  return LuRoute<T>(p, arena).run();
}

}  // namespace geninv::detail
