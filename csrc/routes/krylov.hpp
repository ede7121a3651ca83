// For a cutoff t that keeps few singular values: an SVD that stops there.
//
// Let B = P diag(s) W' be the SVD of Golub-Kahan's small matrix. Then U P and V W are singular
// vectors of G but for the residuals R = C' (P's last block of rows), which have a column for each
// value. The values over t have converged once their columns of R are rounding noise.
//
// The iteration may have missed a value, so that has to be ruled out. Without the values that are
// kept, G is [diag(s) R'; 0 D] in these bases, where |D| <= |G (I - V V')|. Its norm is under t if
//
//   |D|^2 + sum of |R_j|^2 t^2 / (t^2 - s_j^2) over the values that are dropped  <  t^2,
//
// as its Schur complement shows. Fresh random vectors bound |D|.
#pragma once

#include "factorizations/golub_kahan.hpp"
#include "factorizations/leading_vectors.hpp"
#include "factorizations/svd.hpp"
#include "products/power_iteration.hpp"
#include "routes/groundwork.hpp"

namespace geninv::detail {

template <class T>
class KrylovRoute {
 public:
  KrylovRoute(const Problem<T>& p, const FewValues& few, Arena& arena)
      : p_(p),
        few_(few),
        iteration_(p.g, p.g.cols() / tuning::krylov_share, few.largest_column, arena),
        arena_(arena) {}

  Attempt<T> run() {
    Index next_look = grown(few_.rank);
    while (iteration_.step()) {
      if (has_too_much_left() || has_met_floor()) return {};
      if (iteration_.size() < next_look) continue;
      Arena::Frame frame(arena_);
      const Look look = take_look();
      if (look.found.factorization != nullptr) frame.keep();
      if (!look.goes_on) return look.found;
      next_look = std::max(grown(look.rank), iteration_.size() * 9 / 8);
    }
    return {};
  }

 private:
  static constexpr Index block = GolubKahan<T>::block;

  struct Look {
    Attempt<T> found;
    bool goes_on = false;
    Index rank = 0;  // so far
  };

  // About the size at which this many values have converged.
  static Index grown(Index rank) { return rank * 3 / 2 + block; }

  // The root mean square of C's singular values at this size: about half of the largest value of G
  // that was still to come then.
  double coupling_size(Index size) const {
    return frobenius(iteration_.coupling(size)) / std::sqrt(block);
  }

  // Whether the values have stopped falling near the cutoff, as on a floor of noise. Then either
  // too many lie over it, or no bound on the rest would lie under it.
  bool has_met_floor() const {
    const Index k = iteration_.size();
    if (k <= 2 * block) return false;
    const double t = p_.cutoff.at(bracket_norm(iteration_.b(), arena_).lower);
    const double now = coupling_size(k);
    return now > t / 3 && now < 3 * t && now > tuning::floor_ratio * coupling_size(k - 2 * block);
  }

  // Whether G's Frobenius norm shows that too many values are over the cutoff. The values that are
  // still to come are taken to be no larger than those of C, or of B's last diagonal block. In a
  // cluster, C shows only the values' spread.
  bool has_too_much_left() const {
    const auto n = static_cast<double>(p_.g.cols());
    const double seen = square(frobenius(iteration_.b()));
    const double left = few_.squares - seen - n * square(p_.cutoff.at(std::sqrt(seen)));
    const Index k = iteration_.size();
    const double last = frobenius(iteration_.b().block(k - block, k - block, block, block));
    const double each = std::max(square(coupling_size(k)), square(last) / block);
    return left > bounds::downdate_share * few_.squares && left > each * n / tuning::krylov_share;
  }

  // Takes the SVD of B, and applies the tests at the top of this file. It gives an answer, or says
  // whether more steps might.
  Look take_look() {
    const Index k = iteration_.size();
    const Svd<T> svd(clone(iteration_.b(), arena_), block, arena_);
    const Span<const double> s = svd.singular_values(arena_);
    const double t = p_.cutoff.at(s[0]);
    const Index rank = count_above(s, t);
    if (grown(rank) > p_.g.cols() / tuning::krylov_share) return {};

    const auto coupling = arena_.matrix<T>(k, block);
    fill(coupling, 0);
    copy(coupling.rows_from(k - block), iteration_.coupling(k));
    const Span<const double> residuals =
        col_squares(svd.coordinates(Side::left, coupling, k, arena_).t(), arena_);
    if (rank == k || sum(residuals.first(rank)) > square(bounds::krylov_residual * s[0])) {
      return {{}, true, rank};
    }
    double room = 1;  // for |D|^2, over t^2
    for (Index j = rank; j < k; ++j) room -= residuals[j] / ((t - s[j]) * (t + s[j]));
    if (!(room > 0)) return {{}, true, rank};
    const Norm outside = norm_outside(t * std::sqrt(room));
    if (!(outside.upper < t * std::sqrt(room))) return {{}, outside.lower > t, rank};

    const auto u = product<T>(iteration_.u(), svd.vectors(Side::left, rank, arena_), arena_);
    const auto v = product<T>(iteration_.v(), svd.vectors(Side::right, rank, arena_), arena_);
    if (!are_singular_vectors(u, s, v)) return {};
    const Evidence<T> evidence{k, {}, s, {outside.upper}, bounds::reflector_noise};
    const Decision decision = decide_rank<T>(p_, evidence, arena_);
    if (decision.rank != rank) return {};
    return {
        conclude<T>(arena_.make<LeadingVectors<T>>(u, s, v, s, arena_), decision, Route::krylov)};
  }

  // Bounds on |G (I - V V')|, which are sharpened until they leave out `limit`.
  Norm norm_outside(double limit) const {
    const Arena::Frame frame(arena_);
    const auto deflated = [&](Matrix<T> z) {
      subtract_product(z, iteration_.v(), product<T>(adj(iteration_.v()), z, arena_), arena_);
      return z;
    };
    const auto image = arena_.matrix<T>(p_.g.rows(), 2 * bounds::probes);
    const Matrix<T> z = deflated(random_matrix<T>(p_.g.cols(), image.cols(), arena_));
    PowerIteration<T> power;
    while (power.steps() < bounds::remainder_steps && power.norm().lower < limit &&
           !(power.norm().upper < limit)) {
      const Arena::Frame step(arena_);
      if (power.steps() % 2 == 0) {
        multiply(image, p_.g, z, arena_);
        power.step(z, image);
      } else {
        // G' magnifies the rounding along V, so that is projected out twice.
        copy(z, deflated(deflated(adjoint_product(p_.g, image, arena_))));
        power.step(image, z);
      }
    }
    return power.norm();
  }

  // Whether G V = U diag(s) and G'U = V diag(s), to what the contract allows. Probes measure both.
  bool are_singular_vectors(In<T> u, Span<const double> s, In<T> v) const {
    const Arena::Frame frame(arena_);
    const Matrix<T> z = random_matrix<T>(u.cols(), bounds::probes, arena_);
    const auto forward = arena_.matrix<T>(u.rows(), z.cols());
    multiply(forward, p_.g, product<T>(v, z, arena_), arena_);
    const Matrix<T> backward = adjoint_product(p_.g, product<T>(u, z, arena_), arena_);
    scale_rows(z, s);
    subtract_product(forward, u, z, arena_);
    subtract_product(backward, v, z, arena_);
    return std::hypot(frobenius(forward), frobenius(backward)) <=
           bounds::probe_margin * bounds::dropped_noise * s[0] *
               std::sqrt(static_cast<double>((u.cols() + 2) * bounds::probes));
  }

  const Problem<T>& p_;
  const FewValues& few_;
  GolubKahan<T> iteration_;
  Arena& arena_;
};

template <class T>
Attempt<T> krylov_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  return KrylovRoute<T>(p, *work.few_values, arena).run();
}

}  // namespace geninv::detail
