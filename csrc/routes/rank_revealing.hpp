// What the two routes with a rank-revealing QR factorization share: G[:, order] = Q L' + [0 E], where
// the columns of L shrink as the singular values do, and the remainder E is tiny.
#pragma once

#include "routes/small_factor.hpp"

namespace geninv::detail {

template <class T>
class RevealedRank {
 public:
  // c holds L, which is not empty, and the squared norms of E's columns. `d` holds the norms of G's
  // columns, and `noise` is that of the factorization.
  RevealedRank(const Problem<T>& p, const Cholesky<T>& c, Span<const double> d, double noise,
               Route route, Arena& arena)
      : p_(p),
        c_(c),
        d_(d),
        noise_(p.cutoff.noise(noise)),
        route_(route),
        arena_(arena),
        norm_(bracket_norm(c.l, arena)),
        y1_(leading_inverse(c.l, arena)) {}

  double norm() const { return norm_.lower; }
  double remainder() const { return std::sqrt(sum(c_.remainder)); }  // |E|, in the Frobenius norm
  bool has_small_growth() const { return detail::has_small_growth(c_.l, y1_, arena_); }

  // Where the spectrum falls to the noise, the contract lets the rank be any that keeps no noise and
  // drops nothing else. So this drops L's last columns, and needs no SVD. The result's width says
  // how many columns of Q to keep.
  std::optional<SeminormalEquations<T>> cut_at_noise() const {
    if (p_.accuracy == Accuracy::spectrum || !p_.cutoff.drops_noise(norm())) return std::nullopt;
    Index rank = c_.rank();
    for (const double level : bounds::cut_levels) {
      const double least = level * std::max(noise_ * norm(), p_.cutoff.at(norm()));
      const auto ends_in_noise = [&] { return rank > 0 && frobenius(c_.l.col(rank - 1)) <= least; };
      if (!ends_in_noise()) continue;
      while (ends_in_noise()) --rank;
      if (rank == 0 || !is_noise_from(rank)) break;
      Arena::Frame frame(arena_);
      const SmallFactor<T> l(p_, {c_.l.left(rank), c_.order, {}, {}}, noise_, arena_);
      if (const auto equations = l.as_trapezoid(y1_.block(0, 0, rank, rank), norm_, route_)) {
        frame.keep();
        return equations;
      }
    }
    return std::nullopt;
  }

  // Whether E may be dropped, as far as its norms tell. Where all singular values are to be
  // reported, those under the cutoff may be given as zero only if they are as small as noise.
  bool has_negligible_remainder() const {
    const bool is_reported =
        p_.accuracy == Accuracy::spectrum && remainder() > bounds::residual_noise * norm();
    return c_.rank() == c_.size() || (p_.cutoff.covers(remainder(), norm()) && !is_reported) ||
           (p_.cutoff.drops_noise(norm()) && is_noise_from(c_.rank()));
  }

  // With all the columns of L.
  SeminormalEquations<T> whole() const {
    const SmallFactor<T> l(p_, c_, noise_, arena_);
    const auto direct = l.as_trapezoid(y1_, norm_, route_);
    SeminormalEquations<T> equations = direct ? *direct : l.by_svd();
    equations.contraction += square(remainder() * equations.inverse_norm);
    return equations;
  }

 private:
  // Whether E and the columns of L from `first` on are noise together, both as they are and with G
  // equilibrated. This takes small matrices only, so it allows for the most that scaling rows can do.
  bool is_noise_from(Index first) const {
    const Arena::Frame frame(arena_);
    const auto fits = [&](Matrix<T> l, double remainder, double limit) {
      const auto dropped = l.cols_from(first).rows_from(first);
      Norm size = bracket_norm(dropped, arena_);
      const auto within = [&](double norm) { return square(norm) + square(remainder) <= square(limit); };
      if (within(size.lower) && !within(size.upper)) size = sharpen(size, dropped, arena_);
      return within(size.upper);
    };
    if (!fits(c_.l, remainder(), bounds::dropped_noise * norm())) return false;

    const double level = p_.remainder_cutoff(norm()).at(norm());
    const auto weights = arena_.vector<double>(d_.size());
    gather_rows(Matrix<double>(weights), Matrix<const double>(d_), c_.order);
    const auto scaled = clone(c_.l, arena_);
    scale_rows(scaled, unit_weights(weights, level));
    return fits(scaled, scaled_frobenius(c_.remainder, weights.from(c_.rank())),
                bounds::droppable * bracket_norm(scaled, arena_).lower /
                    row_gain(p_.g, p_.cutoff, level, arena_));
  }

  const Problem<T>& p_;
  Cholesky<T> c_;
  Span<const double> d_;
  double noise_;
  Route route_;
  Arena& arena_;
  Norm norm_;
  Matrix<T> y1_;  // the inverse of L's leading triangle
};

}  // namespace geninv::detail
