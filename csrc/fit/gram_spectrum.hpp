// The SVD of a well-conditioned design from its Gram matrix, for half the work of an SVD proper:
// G'G = W diag(s^2) W', and G's left singular vectors are G W diag(1 / s).
//
// Those vectors are orthonormal to about cond^2 eps, and no ridge solution has a larger error than
// that.
#pragma once

#include "factorizations/tridiagonal.hpp"
#include "routes/probes.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

template <class T>
struct GramSpectrum {
  Span<const double> s;
  Matrix<T> w;
  Matrix<T> y;  // diag(1 / s) W', so that the left singular vectors are G y'
};

// G has full rank and about the condition number `cond`, and p holds its Gram matrix. Returns
// nothing unless probes show that y'y is (G'G)^-1 to within the contract's floor.
template <class T>
std::optional<GramSpectrum<T>> gram_spectrum(const Problem<T>& p, double cond, Arena& arena) {
  if (square(cond) * bounds::eps > bounds::double_floor) return std::nullopt;
  Arena::Frame frame(arena);
  const Index n = p.g.cols();
  const GramSpectrum<T> found{{}, arena.matrix<T>(n, n), arena.matrix<T>(n, n).t()};
  const Span<double> s = arena.vector<double>(n);
  {
    const Arena::Frame scratch(arena);
    const Eigensystem<T> system(clone_lower(p.gram, arena), arena);
    if (!system.has_converged()) return std::nullopt;
    std::copy_n(system.values().begin(), n, s.begin());
    copy(found.w, system.vectors(n, arena));
    copy_adjoint(found.y, found.w);
    for (Index k = 0; k < n; ++k) scale(found.y.row(k), 1 / std::sqrt(s[k]));

    const auto draw = [&](In<T> v) { return product<T>(adj(found.y), v, arena); };
    const Probes<T> probes(n, draw, {}, n, {}, {}, arena);
    const auto normal = arena.matrix<T>(n, probes.vectors().cols());
    normal_product(normal, p.g, probes.vectors(), {}, arena);
    if (!probes.confirm(draw(product<T>(found.y, normal, arena)), bounds::double_floor))
      return std::nullopt;
  }
  frame.keep();
  return GramSpectrum<T>{roots(s), found.w, found.y};
}

}  // namespace geninv::detail
