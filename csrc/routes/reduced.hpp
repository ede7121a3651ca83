// The last step of the routes that find G = Q L': a checked factorization of the small L. It is L
// itself if its rank is clear, and otherwise its SVD.
#pragma once

#include "factorizations/folded.hpp"
#include "factorizations/svd.hpp"
#include "rank/decision.hpp"
#include "rank/remainder.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// The SVD of `a`, which has G's singular values and is destroyed, cut to G's numerical rank.
template <class T>
Factorization<T>* truncated_svd(const Problem<T>& p, Matrix<T> a, double noise, Arena& arena) {
  auto* const svd = arena.make<Svd<T>>(a, p.vectors, arena);
  const Span<const double> s = svd->singular_values(arena);
  const RankRange range = rank_range(s, p.g, p.cutoff, noise, arena);
  svd->outcome = outcome_of(s, numerical_rank(range, s[0], p.g, p.cutoff, arena), Route::svd);
  return svd;
}

// Each way to factor L gives the seminormal equations of G and L, which hold that factorization.
template <class T>
class SmallFactor {
 public:
  // G[:, order] = Q L' + [0 E]. c holds L, which is not empty, and the squared norms of E's
  // columns. `noise` is that of this factorization, and `route` its name.
  SmallFactor(const Problem<T>& p, const Cholesky<T>& c, double noise, Route route, Arena& arena)
      : p_(p),
        c_(c),
        noise_(p.cutoff.noise(noise)),
        route_(route),
        arena_(arena),
        l_(unpermuted_factor(c, arena)),
        d_(col_norms(l_.t(), arena)),
        norm_(bracket_norm(c.l, arena)),
        spectral_remainder_(remainder()) {}

  double norm() const { return norm_.lower; }
  double remainder() const { return std::sqrt(sum(c_.remainder)); }  // |E|, in the Frobenius norm
  void set_spectral_remainder(double bound) { spectral_remainder_ = bound; }
  bool has_small_growth() { return detail::has_small_growth(c_.l, y1(c_.rank()), arena_); }

  // L itself if its rank is clear, or else its SVD. This comes last, for the SVD works in place.
  SeminormalEquations<T> whole() {
    if (route_ != Route::svd && may_clear_cutoff(c_.l, norm_, p_.cutoff)) {
      const Matrix<T> inverse = y1(c_.rank());
      Arena::Frame frame(arena_);
      if (const auto equations = checked(Trapezoid<T>::make(c_, inverse, 2, arena_), false)) {
        frame.keep();
        return *equations;
      }
    }
    const Factorization<T>* const svd = truncated_svd(p_, l_, noise_, arena_);
    const double cond = svd->outcome.cond;
    return equations(svd, c_.rank(), cond / svd->singular_values(arena_)[0], cond);
  }

  // The rest is for a rank-revealing factorization, whose columns shrink as the singular values do.

  // Where the spectrum falls to the noise, the contract lets the rank be any that keeps no noise
  // and drops nothing else. So this drops L's last columns, or folds them into the others if they
  // are too large for that, and needs no SVD. The result's width says how many columns of Q to
  // keep.
  std::optional<SeminormalEquations<T>> cut_at_noise() {
    if (p_.accuracy == Accuracy::spectrum || !p_.cutoff.drops_noise(norm()) ||
        p_.cutoff.at(norm()) > cut_level()) {
      return std::nullopt;
    }
    const Span<const double> norms = col_norms(c_.l, arena_);
    Index tried = 0;
    for (const double level : {cut_level(), cut_level() / 2}) {
      Index rank = c_.rank();
      while (rank > 0 && norms[rank - 1] <= level) --rank;
      const bool gapless = rank > 0 && is_gapless(norms.first(rank), level);
      if ((rank == c_.rank() && !gapless) || rank == std::exchange(tried, rank)) continue;
      const Matrix<T> inverse = y1(rank);
      Arena::Frame frame(arena_);
      Trapezoid<T>* const l =
          Trapezoid<T>::make({c_.l.left(rank), c_.order, {}, {}}, inverse, 2, arena_);
      if (l == nullptr) break;
      // No singular value that is dropped exceeds what G does outside the range that is kept.
      const auto outside = clone(l_.cols_from(rank), arena_);
      l->range().apply_complement(outside, arena_);
      const bool folds = !is_small_from(rank);
      if (folds && !is_small(outside)) continue;
      if (!is_equilibrated_noise(outside) && !is_noise_outside(*l)) continue;
      auto equations = checked(l, gapless);
      if (equations && folds) {
        equations->l = Folded<T>::make(*l, l->invert(arena_), l_, arena_);
        equations->width = c_.rank();
      }
      if (!equations || equations->l == nullptr) break;
      frame.keep();
      return equations;
    }
    return std::nullopt;
  }

  // Whether E may be dropped, as far as its norms tell. Where all singular values are to be
  // reported, those under the cutoff may be given as zero only if they are as small as noise.
  bool has_negligible_remainder() {
    const bool is_reported =
        p_.accuracy == Accuracy::spectrum && remainder() > bounds::residual_noise * norm();
    return c_.rank() == c_.size() || (p_.cutoff.covers(remainder(), norm()) && !is_reported) ||
           (p_.cutoff.drops_noise(norm()) && is_small_from(c_.rank()) &&
            is_equilibrated_noise(l_.cols_from(c_.rank())));
  }

 private:
  double cut_level() const {
    const double orders = static_cast<double>(c_.size()) / bounds::cut_level_order;
    return bounds::cut_level * std::sqrt(std::max(orders, 1.0)) * norm();
  }

  // The inverse of L's leading triangle of this order.
  Matrix<T> y1(Index order) {
    if (y1_.rows() < order) y1_ = leading_inverse(c_.l.left(order), arena_);
    return y1_.block(0, 0, order, order);
  }

  // Nothing unless the norm of l's pseudoinverse shows every singular value above the cutoff and
  // the noise. Without a gap, only the cutoff matters.
  std::optional<SeminormalEquations<T>> checked(Trapezoid<T>* l, bool gapless) const {
    if (l == nullptr) return std::nullopt;
    const Matrix<T> kept = l_.left(l->rank());
    const Matrix<T> y = l->invert(arena_);
    if (!detail::has_small_growth(kept, y, arena_)) return std::nullopt;
    const Span<double> squares = col_squares(y, arena_);
    const double scaled_cond = std::sqrt(d_.size()) * scaled_frobenius(squares, d_);
    Extremes e{norm_, bracket_norm(y, squares, arena_)};
    const double least = bounds::power_margin * p_.cutoff.at(norm()) / norm();
    const bool is_clear = gapless ? clears_noise(e, kept, y, HUGE_VAL, least, arena_)
                                  : clears_cutoff(e, kept, y, p_.cutoff, arena_) &&
                                        (!p_.cutoff.drops_noise(norm()) ||
                                         clears_noise(e, kept, y, scaled_cond, noise_, arena_));
    if (!is_clear) return std::nullopt;
    l->outcome = {l->rank(), e.cond(), route_};
    return equations(l, l->rank(), e.inverse.upper, scaled_cond);
  }

  // L is the exact factor of a matrix within the noise of G - E. So refinement contracts by that
  // noise times the condition number, and not its square.
  SeminormalEquations<T> equations(const Factorization<T>* l, Index width, double inverse_norm,
                                   double cond) const {
    const double dropped = width < c_.rank() ? bounds::dropped_noise * norm() : remainder();
    return {p_.g,         l,
            width,        d_,
            inverse_norm, bounds::reflector_noise * cond + square(dropped * inverse_norm)};
  }

  // Whether leaving out E and this part of L does no more harm than noise.
  bool is_small(Matrix<T> dropped) const {
    const double room = square(bounds::dropped_noise * norm()) - square(spectral_remainder_);
    return room >= 0 && estimate_norm(dropped, std::sqrt(room), arena_).lower <= std::sqrt(room);
  }

  bool is_small_from(Index first) const { return is_small(c_.l.cols_from(first).rows_from(first)); }

  // Whether E and `dropped`, which has L's rows, are noise once G is equilibrated. This takes small
  // matrices only, so it allows for the most that scaling G's rows can do.
  bool is_equilibrated_noise(In<T> dropped) {
    const Arena::Frame frame(arena_);
    const double level = p_.remainder_cutoff(norm()).at(norm());
    const Span<double> weights = unit_weights(clone(Matrix<double>(d_), arena_).entries(0), level);
    const auto scaled = [&](In<T> a) {
      const auto result = clone(a, arena_);
      scale_rows(result, weights);
      return result;
    };
    if (!row_gain_) row_gain_ = row_gain(p_.g, p_.cutoff, level, arena_);
    double room = square(bounds::droppable * bracket_norm(scaled(l_), arena_).lower / *row_gain_);
    double squares = 0;
    for (Index j = 0; j < c_.remainder.size(); ++j) {
      squares += c_.remainder[j] * square(weights[c_.order[c_.rank() + j]]);
    }
    room -= std::min(squares, square(spectral_remainder_ * largest(weights)));
    return room >= 0 &&
           estimate_norm(scaled(dropped), std::sqrt(room), arena_).upper <= std::sqrt(room);
  }

  // The same question for all that G does outside l's range, put to G itself by probes.
  bool is_noise_outside(const Trapezoid<T>& l) const {
    const Arena::Frame frame(arena_);
    const auto z = random_matrix<T>(d_.size(), bounds::probes, arena_);
    weigh_null_probes(z, d_, p_.cutoff, arena_);
    l.range().apply_complement(z, arena_);
    return is_negligible(p_.g, p_.g, z, norm(), l.rank(), p_.cutoff, arena_);
  }

  const Problem<T>& p_;
  Cholesky<T> c_;
  double noise_;
  Route route_;
  Arena& arena_;
  Matrix<T> l_;     // with its rows in the order of G's columns
  Span<double> d_;  // the norms of those rows, and so of G's columns
  Norm norm_;
  double spectral_remainder_;  // at least |E|, in the spectral norm
  Matrix<T> y1_;
  std::optional<double> row_gain_;  // takes a pass over G
};

}  // namespace geninv::detail
