// Further Cholesky passes, for a G too ill-conditioned for one. factorizations/cholesky_qr.hpp has
// the algorithm. This route decides which columns a pass accepts, and when to stop.
#pragma once

#include "checks/null_space.hpp"
#include "routes/first_pass.hpp"
#include "routes/small_factor.hpp"

namespace geninv::detail {

template <class T>
class SecondPassRoute {
 public:
  SecondPassRoute(const Problem<T>& p, const FirstPass<T>& first, Arena& arena)
      : p_(p),
        d_(first.d),
        norm_(first.norm),
        arena_(arena),
        qr_(*arena.make<CholeskyQr<T>>(p.g, first, p.stores_q, arena)) {}

  Attempt<T> run() {
    for (int count = 1; count < bounds::max_passes; ++count) {
      const Index rank = qr_.rank();
      const auto a = gram(qr_.q(), arena_);
      const bool is_orthonormal = distance_from_identity(a) <= bounds::near_orthonormal;
      const auto [floors, sees_all] = pivot_floors(a);
      const Cholesky<T> c = cholesky(a, floors, {rank}, arena_);
      for (Index j = 0; j < rank; ++j) {
        if (j >= c.rank() || c.order[j] != j) return nullptr;  // a column was accepted in error
      }
      const Pass<T> pass{c, leading_inverse(c.l, arena_)};
      if (is_orthonormal && sees_all && c.rank() == rank) return finish(pass);
      qr_.add_pass(pass, arena_);
    }
    return nullptr;
  }

 private:
  // Of the accepted columns' part of a Gram matrix.
  double distance_from_identity(Matrix<T> a) const {
    double total = 0;
    for (Index j = 0; j < qr_.rank(); ++j) {
      total += abs2(a(j, j) - T(1)) + 2 * sum_of_squares(a.entries(j).first(qr_.rank()).from(j + 1));
    }
    return std::sqrt(total);
  }

  // A pivot must be above the Gram matrix's rounding errors, and a new one must also matter to G.
  // Returns those floors, and whether the rounding errors hide no pivot that would matter.
  std::pair<Span<double>, bool> pivot_floors(Matrix<T> a) const {
    const Span<double> floors = diagonal(a, arena_);
    scale(Matrix<double>(floors), pivot_noise(p_.g));
    const double remainder = negligible_remainder(p_, norm_.lower);
    bool sees_all = true;
    for (Index j = qr_.rank(); j < floors.size(); ++j) {
      const double least = std::max(square(bounds::column_noise * d_[qr_.order()[j]]), remainder);
      sees_all = sees_all && floors[j] <= least;
      floors[j] = std::max(floors[j], least);
    }
    return {floors, sees_all};
  }

  Attempt<T> finish(const Pass<T>& last) {
    qr_.finish(last, arena_);
    remainders_ = last.factor.remainder;
    for (double& squares : remainders_) squares = std::abs(squares);
    const Cholesky<T> c = qr_.factor();
    norm_ = bracket_norm(c.l, arena_);
    const auto y1 = leading_inverse(c.l, arena_);
    if (const Attempt<T> attempt = cut_at_noise(y1)) return attempt;
    if (!may_drop_remainder()) return nullptr;

    const SmallFactor<T> l(p_, c, noise(), arena_);
    auto equations = l.as_trapezoid(y1, norm_, Route::second_pass);
    if (!equations) {
      // The SVD is stable for any L, but Q L' is close to G only if the passes had small growth.
      if (!has_small_growth(c.l, y1, arena_)) return nullptr;
      equations = l.by_svd();
    }

    const double error = remainder() * equations->inverse_norm;
    equations->contraction += square(error);
    if (remainder() > bounds::pass_noise * norm_.lower && error < 1) {
      const auto y = arena_.matrix<T>(c.rank(), c.size());
      equations->l->pseudoinverse(y, arena_);
      qr_.correct(y, arena_);
    }
    return arena_.make<Orthogonal<T>>(qr_, *equations);
  }

  // Where the spectrum falls to the noise, the contract lets the rank be any that keeps no noise and
  // drops nothing else. So L's last columns are dropped, and no SVD is needed.
  Attempt<T> cut_at_noise(In<T> y1) {
    if (p_.accuracy == Accuracy::spectrum || !p_.cutoff.drops_noise(norm_.lower)) return nullptr;
    const Span<const double> norms = col_norms(qr_.factor().l, arena_);
    Index rank = qr_.rank();
    for (const double level : bounds::cut_levels) {
      const double least = level * std::max(noise() * norm_.lower, p_.cutoff.at(norm_.lower));
      if (norms[rank - 1] > least) continue;
      while (rank > 0 && norms[rank - 1] <= least) --rank;
      if (rank == 0 || !is_noise_from(rank)) return nullptr;
      Arena::Frame frame(arena_);
      const Cholesky<T> c{qr_.factor().l.left(rank), qr_.order(), {}, {}};
      const auto equations = SmallFactor<T>(p_, c, noise(), arena_)
                                 .as_trapezoid(y1.block(0, 0, rank, rank), norm_, Route::second_pass);
      if (!equations) continue;
      frame.keep();
      qr_.truncate(rank);
      return arena_.make<Orthogonal<T>>(qr_, *equations);
    }
    return nullptr;
  }

  // Whether E and the columns of L from `first` on are noise together, both as they are and with G
  // equilibrated. It takes small matrices only, and allows for the most that scaling rows can do.
  bool is_noise_from(Index first) const {
    const Arena::Frame frame(arena_);
    const Matrix<T> l = qr_.factor().l;
    const auto upper_bound = [&](Matrix<T> a) { return sharpen(bracket_norm(a, arena_), a, arena_).upper; };
    const auto dropped = [&](Matrix<T> a) { return a.cols_from(first).rows_from(first); };
    if (!(std::hypot(upper_bound(dropped(l)), remainder()) <= bounds::residual_noise * norm_.lower)) {
      return false;
    }
    const double level = p_.remainder_cutoff(norm_.lower).at(norm_.lower);
    const auto weights = arena_.vector<double>(d_.size());
    gather_rows(Matrix<double>(weights), Matrix<const double>(d_), qr_.order());
    const auto scaled = clone(l, arena_);
    scale_rows(scaled, unit_weights(weights, level));
    const double size = std::hypot(upper_bound(dropped(scaled)),
                                   scaled_frobenius(remainders_, weights.from(qr_.rank())));
    return size * row_gain(p_.g, p_.cutoff, level, arena_) <=
           bounds::droppable * bracket_norm(scaled, arena_).lower;
  }

  bool may_drop_remainder() const {
    const Index n = d_.size();
    const Cutoff cutoff = p_.remainder_cutoff(norm_.lower);
    if (qr_.rank() == n || cutoff.covers(remainder(), norm_.lower)) return true;
    if (cutoff.drops_noise(norm_.lower) && is_noise_from(qr_.rank())) return true;
    const Arena::Frame frame(arena_);
    const auto probes = random_matrix<T>(n, bounds::probes, arena_);
    const auto z = arena_.matrix<T>(n, bounds::probes);
    weigh_null_probes(probes, d_, cutoff, arena_);
    gather_rows(z, probes, qr_.order());
    qr_.select_remainder(z);
    return is_negligible(p_.g, qr_.q(), z, norm_.lower, qr_.rank(), cutoff, arena_);
  }

  double remainder() const { return std::sqrt(sum(remainders_)); }  // |E|, in the Frobenius norm
  double noise() const { return p_.cutoff.noise(bounds::pass_noise); }

  const Problem<T>& p_;
  Span<const double> d_;
  Norm norm_;
  Arena& arena_;
  CholeskyQr<T>& qr_;
  Span<double> remainders_;  // the squared norms of E's columns, once the passes have finished
};

template <class T>
Attempt<T> second_pass_route(const Problem<T>& p, const FirstPass<T>& first, Arena& arena) {
  if (first.factor.rank() == 0 || !has_small_growth(first.factor.l, first.y1, arena)) return nullptr;
  return SecondPassRoute<T>(p, first, arena).run();
}

}  // namespace geninv::detail
