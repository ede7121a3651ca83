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

  // The decision on the rank, if X G is the projector on G's row space to within the tolerance.
  std::optional<Decision> from_left(Matrix<T> x, const Projector<T>& row_space, Index rank) {
    const Arena::Frame frame(arena_);
    e_.inverse = bracket_norm(x, arena_);
    const double norm = e_.matrix.lower;
    const Probes<T> probes(x, row_space, rank, d_, p_.remainder_cutoff(norm), arena_);
    const auto images = product<T>(x, product<T>(g_, probes.vectors(), arena_), arena_);
    if (!probes.confirm(images, p_.tolerance(e_.cond()))) return std::nullopt;
    // No bound is known on the noise of elimination, so it is taken to be all that may be dropped.
    Evidence<T> evidence{rank, {e_, g_, x}, {}, {}, bounds::droppable};
    if (rank < g_.cols()) {
      evidence.remainder =
          probed_remainder<T>(p_, probes.refined_null_vectors(images), norm, rank, arena_);
    }
    return decide_rank<T>(p_, evidence, arena_);
  }

  // After that, whether G X is the projector on G's range.
  bool from_right(Matrix<T> x, const Projector<T>& range, Index rank) const {
    const Arena::Frame frame(arena_);
    const Probes<T> probes(adj(x), range, rank, arena_.vector<double>(d_.size(), 1), {}, arena_);
    return probes.confirm(product<T>(adj(x), product<T>(adj(g_), probes.vectors(), arena_), arena_),
                          p_.tolerance(e_.cond()));
  }

 private:
  const Problem<T>& p_;
  Matrix<const T> g_;
  Arena& arena_;
  Span<double> d_;  // the norms of G's columns, once the constructor has taken their roots
  Extremes e_;
};

}  // namespace geninv::detail
