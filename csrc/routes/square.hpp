// How the routes that factor a square G itself check the pseudoinverse X that it gives.
#pragma once

#include "routes/probes.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

template <class T>
class InverseCheck {
 public:
  InverseCheck(const Problem<T>& p, In<T> g, Arena& arena)
      : p_(p), g_(g), arena_(arena), d_(col_squares(g, arena)), e_{bracket_norm(g, d_, arena), {}} {
    roots(d_);
  }

  Norm norm() const { return e_.matrix; }
  double cond() const { return e_.cond(); }

  // Whether all that X inverts is above the cutoff and the noise, X G is the projector on G's row
  // space to within the tolerance, and what G does outside that is negligible.
  bool from_left(Matrix<T> x, const Projector<T>& row_space, Index rank) {
    const Arena::Frame frame(arena_);
    e_.inverse = bracket_norm(x, arena_);
    if (!clears_cutoff(e_, g_, x, p_.cutoff.above_noise(), arena_)) return false;
    const Cutoff cutoff = p_.remainder_cutoff(e_.matrix.lower);
    const Probes<T> probes(x, row_space, rank, d_, cutoff, arena_);
    const auto images = product<T>(x, thin_product<T>(g_, probes.vectors(), arena_), arena_);
    return probes.confirm(images, p_.tolerance(cond())) &&
           (rank == g_.cols() || is_negligible(p_.g, p_.g, probes.refined_null_vectors(images),
                                               e_.matrix.lower, rank, cutoff, arena_));
  }

  // After that, whether G X is the projector on G's range.
  bool from_right(Matrix<T> x, const Projector<T>& range, Index rank) const {
    const Arena::Frame frame(arena_);
    const Probes<T> probes(adj(x), range, rank, arena_.vector<double>(d_.size(), 1), {}, arena_);
    return probes.confirm(
        product<T>(adj(x), thin_product<T>(adj(g_), probes.vectors(), arena_), arena_),
        p_.tolerance(cond()));
  }

 private:
  const Problem<T>& p_;
  Matrix<const T> g_;
  Arena& arena_;
  Span<double> d_;  // the norms of G's columns, once the constructor has taken their roots
  Extremes e_;
};

}  // namespace geninv::detail
