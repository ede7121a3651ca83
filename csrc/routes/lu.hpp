// A square G by LU with partial pivoting, which does not square the condition number. Three things
// can go wrong, and each is measured: the pivot growth, the residual X G - I, and the residual G X
// - I, since an inverse that is good from one side need not be so from the other (N. Higham,
// "Accuracy and Stability of Numerical Algorithms", chapter 14). A small nullity is deflated.
#pragma once

#include "factorizations/deflation.hpp"
#include "routes/square.hpp"

namespace geninv::detail {

template <class T>
class LuRoute {
 public:
  LuRoute(const Problem<T>& p, const SquareMatrix<T>& g, Arena& arena)
      : p_(p), g_(g), n_(g.g.rows()), factors_(arena.matrix_like<T>(g.g)), arena_(arena) {}

  Attempt<T> run() {
    // Elimination stops as soon as it shows small pivots that cannot be deflated.
    Lu<T> lu(copy_of_g(), {singular_pivot(), n_ / tuning::deflated_nullity, null_level()}, arena_);
    if (!has_small_pivot_growth(lu)) return {};
    const Matrix<T> none = arena_.matrix<T>(n_, 0);
    const Attempt<T> found = is_singular(lu) ? deflate(lu) : checked(lu, none, none);
    return found.factorization != nullptr ? found : Attempt<T>{};
  }

 private:
  // A pivot under this part of G's norm may stand for a null vector.
  static constexpr double null_pivot = 1e-9;

  // The other pivots must be this many times as large, or the nullity is in doubt.
  static constexpr double null_pivot_gap = 100;

  // G, in the memory of any factors so far.
  Matrix<T> copy_of_g() const {
    copy(factors_, g_.g);
    return factors_;
  }

  // Whether U is not much larger than G. One step of refinement cannot make up for more.
  bool has_small_pivot_growth(const Lu<T>& lu) const {
    if (!lu.is_complete()) return false;
    double squares = 0;
    for (Index j = 0; j < n_; ++j) squares += sum_of_squares(lu.factors().entries(j).first(j + 1));
    return squares <= square(bounds::max_growth * g_.norm.upper) * static_cast<double>(n_);
  }

  double null_level() const { return null_pivot * g_.norm.lower; }

  double singular_pivot() const {
    return clear_level(p_.cutoff.rtol, p_.cutoff.atol, g_.norm.lower);
  }

  bool is_singular(const Lu<T>& lu) const {
    return count_above(lu.pivots(arena_), singular_pivot()) < n_;
  }

  // Takes each small pivot for a null vector, if those pivots are few and well apart from the
  // others. Then factors the nonsingular neighbour of G that factorizations/deflation.hpp
  // describes.
  Attempt<T> deflate(Lu<T>& lu) {
    if (has_blocks_to_keep(p_, arena_)) return {};
    const Span<const double> pivots = lu.pivots(arena_);
    const double level = null_level();
    const Index rank = count_above(pivots, level);
    if (rank == n_ || tuning::deflated_nullity * (n_ - rank) > n_ ||
        count_above(pivots, null_pivot_gap * level) < rank) {
      return {};
    }
    const auto right = arena_.matrix<T>(n_, n_ - rank);
    const auto left = arena_.matrix<T>(n_, n_ - rank);
    lu.find_null_spaces(right, left, order_by_magnitude(pivots, arena_).from(rank), g_.norm.lower,
                        arena_);
    if (!orthonormalize(right, 1, arena_) || !orthonormalize(left, 1, arena_)) return {};
    const auto sample = product<T>(right, random_matrix<T>(n_ - rank, 1, arena_), arena_);
    if (!(frobenius(product<T>(g_.g, sample, arena_)) <= level * frobenius(sample))) return {};

    const Matrix<T> neighbour = copy_of_g();
    multiply(neighbour, left, adj(right), arena_, g_.norm.lower, 1);
    const Lu<T> b(neighbour, {singular_pivot(), 0}, arena_);
    return has_small_pivot_growth(b) ? checked(b, right, left) : Attempt<T>{};
  }

  // G+ from the factors b, if it passes the checks. The arguments are those of DeflatedLu::make().
  Attempt<T> checked(const Lu<T>& b, In<T> right, In<T> left) {
    auto* const f = DeflatedLu<T>::make(g_.g, b, right, left, arena_);
    if (f == nullptr) return {};
    const Index rank = n_ - right.cols();
    const In<T> x = wanted_inverse<T>(p_, *f, arena_);
    SquareCheck<T> check(p_, g_, *f, x, rank, arena_);
    if (!check.from_left(g_.d) || ((rank < n_ || !x.empty()) && !check.from_right())) return {};
    const Remainder remainder =
        rank < n_ ? probed_remainder<T>(p_, check.null_vectors(), g_.norm.lower, rank, arena_)
                  : Remainder{};
    return conclude_square<T>(f, check.decide(remainder), Route::lu);
  }

  const Problem<T>& p_;
  const SquareMatrix<T>& g_;
  Index n_;
  Matrix<T> factors_;
  Arena& arena_;
};

template <class T>
Attempt<T> lu_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  return LuRoute<T>(p, *work.square, arena).run();
}

}  // namespace geninv::detail
