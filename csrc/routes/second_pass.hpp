// Further Cholesky passes, for a G too ill-conditioned for one. factorizations/cholesky_qr.hpp has
// the algorithm. This route decides which columns a pass accepts, and when to stop.
#pragma once

#include "rank/remainder.hpp"
#include "routes/first_pass.hpp"
#include "routes/reduced.hpp"

namespace geninv::detail {

template <class T>
class SecondPassRoute {
 public:
  SecondPassRoute(const Problem<T>& p, const FirstPass<T>& first, Arena& arena)
      : p_(p),
        d_(first.d),
        norm_(first.norm.lower),
        arena_(arena),
        qr_(*arena.make<CholeskyQr<T>>(p.g, first, p.stores_q, arena)) {}

  Attempt<T> run() {
    for (int count = 1; count < bounds::max_passes; ++count) {
      const Index rank = qr_.rank();
      const auto a = qr_.next_gram(arena_);
      const bool is_orthonormal = distance_from_identity(a) <= bounds::near_orthonormal;
      const auto [floors, sees_all] = pivot_floors(a);
      const auto rest = is_orthonormal && sees_all
                            ? clone(a.rows_from(rank).cols_from(rank), arena_)
                            : Matrix<T>{};
      const Cholesky<T> c = cholesky(a, floors, {rank}, arena_);
      for (Index j = 0; j < rank; ++j) {
        if (j >= c.rank() || c.order[j] != j) return nullptr;  // a column was accepted in error
      }
      const Pass<T> pass{c, leading_inverse(c.l, arena_)};
      if (is_orthonormal && sees_all && c.rank() == rank) return finish(pass, rest);
      qr_.add_pass(pass, arena_);
    }
    return nullptr;
  }

 private:
  // Of the accepted columns' part of a Gram matrix.
  double distance_from_identity(Matrix<T> a) const {
    double total = 0;
    for (Index j = 0; j < qr_.rank(); ++j) {
      total +=
          abs2(a(j, j) - T(1)) + 2 * sum_of_squares(a.entries(j).first(qr_.rank()).from(j + 1));
    }
    return std::sqrt(total);
  }

  // A pivot must be above the Gram matrix's rounding errors, and a new one must also matter to G.
  // Returns those floors, and whether the rounding errors hide no pivot that would matter.
  std::pair<Span<double>, bool> pivot_floors(Matrix<T> a) const {
    const Span<double> floors = diagonal(a, arena_);
    scale(Matrix<double>(floors), pivot_noise(p_.g));
    const double remainder = negligible_remainder(p_, norm_);
    bool sees_all = true;
    for (Index j = qr_.rank(); j < floors.size(); ++j) {
      const double least = std::max(square(bounds::column_noise * d_[qr_.order()[j]]), remainder);
      sees_all = sees_all && floors[j] <= least;
      floors[j] = std::max(floors[j], least);
    }
    return {floors, sees_all};
  }

  // A bound on the spectral norm of E. If E has q like singular values, it is q^(1/4) times under
  // the Frobenius norm. `rest` is the Gram matrix of the columns that c leaves out, and becomes
  // E'E. They are still in their order, since c has taken no new pivot.
  double remainder_bound(const Cholesky<T>& c, Matrix<T> rest) const {
    multiply_hermitian(rest, c.l.rows_from(c.rank()), arena_, -1, 1);
    mirror_lower(rest);
    return std::sqrt(frobenius(rest));
  }

  Attempt<T> finish(const Pass<T>& last, Matrix<T> rest) {
    qr_.finish(last, arena_);
    Cholesky<T> c = qr_.factor();
    c.remainder = last.factor.remainder;
    for (double& squares : c.remainder) squares = std::abs(squares);
    SmallFactor<T> l(p_, c, bounds::pass_noise, Route::second_pass, arena_);
    if (l.remainder() > bounds::pass_noise * l.norm())
      l.set_spectral_remainder(remainder_bound(last.factor, rest));
    if (const auto cut = l.cut_at_noise()) {
      qr_.truncate(cut->width);
      return arena_.make<Orthogonal<T>>(qr_, *cut);
    }
    if (!l.has_negligible_remainder() && !probes_find_noise(l.norm())) return nullptr;

    // The SVD is stable for any L, but Q L' is close to G only if the passes had small growth.
    const SeminormalEquations<T> equations = l.whole();
    if (equations.l->outcome.route == Route::svd && !l.has_small_growth()) return nullptr;
    const double remainder = l.remainder();
    if (remainder > bounds::pass_noise * l.norm() && remainder * equations.inverse_norm < 1) {
      const auto y = arena_.matrix<T>(c.rank(), c.size());
      equations.l->pseudoinverse(y, arena_);
      qr_.correct(y, arena_);
    }
    return arena_.make<Orthogonal<T>>(qr_, equations);
  }

  // The passes combine each row's entries only, so E is noise in a small row as in a large one.
  bool probes_find_noise(double norm) const {
    const Arena::Frame frame(arena_);
    const Cutoff cutoff = p_.remainder_cutoff(norm);
    const auto probes = random_matrix<T>(d_.size(), bounds::probes, arena_);
    const auto z = arena_.matrix<T>(d_.size(), bounds::probes);
    weigh_null_probes(probes, d_, cutoff, arena_);
    gather_rows(z, probes, qr_.order());
    qr_.select_remainder(z, arena_);
    return is_negligible(p_.g, qr_.q(), z, norm, qr_.rank(), cutoff, arena_);
  }

  const Problem<T>& p_;
  Span<const double> d_;
  double norm_;  // a lower bound on |G|
  Arena& arena_;
  CholeskyQr<T>& qr_;
};

template <class T>
Attempt<T> second_pass_route(const Problem<T>& p, FirstPass<T> first, Arena& arena) {
  if (first.y1.empty()) first.y1 = leading_inverse(first.factor.l, arena);
  if (first.factor.rank() == 0 || !has_small_growth(first.factor.l, first.y1, arena))
    return nullptr;
  return SecondPassRoute<T>(p, first, arena).run();
}

}  // namespace geninv::detail
