// The last step of the routes that find G = Q L'. G has the singular values of the small L, and G+
// = (L+)' Q'. If bounds on |L| and |L+| settle the rank, L+ comes from L's triangle. Otherwise it
// comes from L's SVD.
#pragma once

#include "factorizations/folded.hpp"
#include "factorizations/orthogonal.hpp"
#include "factorizations/svd.hpp"
#include "routes/groundwork.hpp"

namespace geninv::detail {

// The SVD of `a`, cut at the rank that the rule decides. a is destroyed. But for the remainder, it
// has G's singular values, and its singular vectors on this `side` are G's right ones.
template <class T>
Attempt<T> truncated_svd(const Problem<T>& p, Matrix<T> a, Side side, const Remainder& remainder,
                         double noise, Route route, Arena& arena) {
  // A covariance takes all the vectors.
  const Index vectors = p.accuracy == Accuracy::covariance ? a.cols() : 0;
  auto* const svd = arena.make<Svd<T>>(a, std::max(vectors, p.vectors), arena);
  const Span<const double> s = svd->singular_values(arena);
  const Decision decision = decide_rank<T>(p, {s.size(), {}, s, remainder, noise}, arena,
                                           [&] { return svd->vectors(side, s.size(), arena); });
  const Attempt<T> found = conclude<T>(svd, decision, route);
  svd->outcome.took_svd = route != Route::svd;
  return found;
}

template <class T>
class Reduced {
 public:
  // G[:, order] = Q L' + [0 E]. c holds L, which is not empty, and the squared norms of E's
  // columns. `noise` is that of this factorization, and `route` its name.
  Reduced(const Problem<T>& p, const Cholesky<T>& c, double noise, Route route, Arena& arena)
      : p_(p),
        c_(c),
        noise_(noise),
        route_(route),
        arena_(arena),
        l_(unpermuted_factor(c, arena)),
        d_(col_norms(l_.t(), arena)),
        norm_(bracket_norm(c.l, arena)),
        left_out_(std::sqrt(sum(c.remainder))) {}

  // The factorization with all of L's columns. It declines if E cannot be dropped.
  Attempt<T> whole(const Basis<T>& q) {
    const Index rank = c_.rank();
    const Remainder remainder = measure_remainder(l_.cols_from(rank));
    if (!is_negligible(p_, remainder, norm())) return {nullptr, Need::remainder};
    if (route_ != Route::svd && may_clear_cutoff(c_.l, norm_, p_.cutoff)) {
      const Matrix<T> inverse = y1(rank);
      Arena::Frame frame(arena_);
      if (const auto equations = by_bounds(trapezoid(inverse), false)) {
        frame.keep();
        return {arena_.make<Orthogonal<T>>(q, l_, *equations)};
      }
    }
    const Attempt<T> svd =
        truncated_svd(p_, clone(l_, arena_), Side::left, remainder, noise_, route_, arena_);
    const Factorization<T>* const l = svd.factorization;
    if (l == nullptr) return svd;
    const double inverse_norm = l->outcome.cond / l->singular_values(arena_)[0];
    return {arena_.make<Orthogonal<T>>(q, l_, equations(l, rank, inverse_norm, l->outcome.cond))};
  }

  // The factorization for a pivoted L, whose columns shrink as the singular values do. Where the
  // spectrum falls to the noise, the contract allows any rank that keeps no noise and drops nothing
  // else. So L is cut where its columns reach the noise, if that passes the checks, and then needs
  // no SVD.
  Attempt<T> cut_or_whole(PivotedBasis<T>& q) {
    const double orders = static_cast<double>(c_.size()) / bounds::cut_level_order;
    const double highest = bounds::cut_level * std::sqrt(std::max(orders, 1.0)) * norm();
    if (p_.wants_values || !p_.stops_at_noise || !p_.cutoff.drops_noise(norm()) ||
        p_.cutoff.at(norm()) > highest) {
      return whole(q);
    }
    const Span<const double> norms = col_norms(c_.l, arena_);
    Index tried = 0;
    for (const double level : {highest, highest / 2}) {
      Index rank = c_.rank();
      while (rank > 0 && norms[rank - 1] <= level) --rank;
      const bool gapless = rank > 0 && is_gapless(norms.first(rank), level);
      if ((rank == c_.rank() && !gapless) || rank == std::exchange(tried, rank)) continue;
      if (const auto equations = cut(rank, gapless)) {
        q.truncate(equations->width);
        return {arena_.make<Orthogonal<T>>(q, l_, *equations)};
      }
    }
    return whole(q);
  }

 private:
  double norm() const { return norm_.lower; }

  // The inverse of L's leading triangle of this order.
  Matrix<T> y1(Index order) {
    if (y1_.rows() < order) y1_ = leading_inverse(c_.l.left(order), arena_);
    return y1_.block(0, 0, order, order);
  }

  // The leading inverse.cols() columns of L, given the inverse of their triangle. Null if their
  // range cannot be found.
  Trapezoid<T>* trapezoid(In<T> inverse) const {
    return Trapezoid<T>::make({c_.l.left(inverse.cols()), c_.order, {}}, inverse, 2, arena_);
  }

  // Drops L's columns from `rank` on, or folds them into the others if they are too large for that.
  std::optional<SeminormalEquations<T>> cut(Index rank, bool gapless) {
    const Matrix<T> inverse = y1(rank);
    Arena::Frame frame(arena_);
    Trapezoid<T>* const l = trapezoid(inverse);
    if (l == nullptr) return std::nullopt;
    // No singular value that is dropped exceeds what G does outside the range that is kept.
    const auto outside = clone(l_.cols_from(rank), arena_);
    l->range().apply_complement(outside, arena_);
    const bool folds = !is_harmless(c_.l.cols_from(rank).rows_from(rank));
    if (folds && !is_harmless(outside)) return std::nullopt;
    auto found = by_bounds(l, gapless);
    if (!found || !is_negligible(p_, measure_remainder(outside), norm())) return std::nullopt;
    if (folds) {
      found->l = Folded<T>::make(*l, rank, l_.cols_from(rank), arena_);
      found->width = c_.rank();
    }
    if (found->l == nullptr) return std::nullopt;
    frame.keep();
    return found;
  }

  // Whether leaving out E and this part of L causes no more error than the contract allows.
  bool is_harmless(Matrix<T> dropped) const {
    const double room = square(bounds::dropped_noise * norm()) - square(left_out_);
    return room >= 0 && estimate_norm(dropped, std::sqrt(room), arena_).lower <= std::sqrt(room);
  }

  // The equations for solving with l. Nothing unless multiplying by l+ is stable, and the norm of
  // l+ shows that all of l's singular values are to be kept.
  std::optional<SeminormalEquations<T>> by_bounds(Trapezoid<T>* l, bool gapless) const {
    if (l == nullptr) return std::nullopt;
    const Matrix<T> kept = l_.left(l->rank());
    const Matrix<T> y = l->invert(arena_);
    if (!has_small_growth(kept, y, arena_)) return std::nullopt;
    const Span<double> squares = col_squares(y, arena_);
    const double scaled_cond = std::sqrt(d_.size()) * scaled_frobenius(squares, d_);
    const Extremes e{norm_, bracket_norm(y, squares, arena_)};
    const Evidence<T> evidence{l->rank(), {e, kept, y, 0, scaled_cond, gapless}, {}, {}, noise_};
    if (!conclude<T>(l, decide_rank<T>(p_, evidence, arena_), route_).factorization) {
      return std::nullopt;
    }
    return equations(l, l->rank(), e.inverse.upper, scaled_cond);
  }

  // L is the exact factor of a matrix within the noise of G - E. So refinement contracts by that
  // noise times the condition number, and not its square.
  SeminormalEquations<T> equations(const Factorization<T>* l, Index width, double inverse_norm,
                                   double cond) const {
    const double dropped = width < c_.rank() ? bounds::dropped_noise * norm() : left_out_;
    return {p_.g,         l,
            width,        d_,
            inverse_norm, bounds::reflector_noise * cond + square(dropped * inverse_norm)};
  }

  // The size of all that is left out: E, and the columns `dropped` of L, which is_harmless() has
  // passed. G itself is read only if the cutoff does not cover them.
  Remainder measure_remainder(In<T> dropped) {
    Remainder found{std::hypot(left_out_, frobenius(dropped))};
    if (!is_negligible(p_, found, norm()) && p_.cutoff.drops_noise(norm())) {
      found.relative = std::max(equilibrated_size(dropped), bounds::dropped_noise);
    }
    return found;
  }

  // The size of E and `dropped` relative to G, once G is equilibrated. This takes small matrices
  // only, so it allows for the most that scaling G's rows can do.
  double equilibrated_size(In<T> dropped) {
    const Arena::Frame frame(arena_);
    const double level = p_.remainder_cutoff(norm()).at(norm());
    const Span<double> weights = unit_weights(clone(Matrix<double>(d_), arena_).entries(0), level);
    const auto scaled = [&](In<T> a) {
      const auto result = clone(a, arena_);
      scale_rows(result, weights);
      return result;
    };
    if (!rows_) {
      // With its columns scaled, G is about as large along L's longest column as in any direction.
      const Matrix<T> all = scaled(l_);
      const Span<const double> squares = col_squares(all, arena_);
      const Matrix<T> v =
          all.col(std::max_element(squares.begin(), squares.end()) - squares.begin());
      scale(v, 1 / frobenius(v));
      rows_ = row_scaling<T>(p_.g, scaled(v), p_.cutoff, level, arena_);
    }
    const double unit = rows_->norm / rows_->weights.largest();
    double squares = 0;
    for (Index j = 0; j < c_.remainder.size(); ++j) {
      squares += c_.remainder[j] * square(weights[c_.order[c_.rank() + j]]);
    }
    const double room = std::sqrt(std::max(square(bounds::droppable * unit) - squares, 0.0));
    return std::sqrt(squares + square(estimate_norm(scaled(dropped), room, arena_).upper)) / unit;
  }

  const Problem<T>& p_;
  Cholesky<T> c_;
  double noise_;
  Route route_;
  Arena& arena_;
  Matrix<T> l_;     // with its rows in the order of G's columns
  Span<double> d_;  // the norms of those rows, and so of G's columns
  Norm norm_;
  double left_out_;  // |E|, in the Frobenius norm
  Matrix<T> y1_;
  std::optional<RowScaling> rows_;  // takes a pass over G
};

}  // namespace geninv::detail
