// The SVD's solution for a few right-hand sides that are known beforehand, as in LAPACK's gelsd. It
// forms no singular vector, and works within one copy of G.
//
//   1. G = Q B P' with B bidiagonal. The right-hand sides are carried along, so Q is not kept. The
//      reduction stops early if all that is left of G is rounding noise.
//   2. Bisection gives B's singular values, and they decide the rank.
//   3. x = P B+ Q'b, where factorizations/bidiagonal_solve.hpp applies B+.
#pragma once

#include "factorizations/bidiagonal_solve.hpp"
#include "routes/orthogonal.hpp"

namespace geninv::detail {

// G's singular values, and x = G+ b for one b. Anything else takes a new SVD, as it does for a b
// that turns out to need scaling.
template <class T>
class CarriedSvd final : public Factorization<T> {
 public:
  CarriedSvd(const Panels<T>& g, In<T> b, In<T> x, Span<const double> s)
      : g_(g), b_(b), x_(x), s_(s) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    b.is_same_view(b_) ? copy(x, x_) : new_svd(b.cols(), arena).solve(x, b, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    new_svd(b.cols(), arena).solve_adjoint(x, b, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    new_svd(x.cols(), arena).pseudoinverse(x, arena);
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return s_; }

  bool serves_one_b() const override { return true; }

 private:
  const Svd<T>& new_svd(Index vectors, Arena& arena) const {
    auto* const svd = arena.make<Svd<T>>(clone(g_, arena), vectors, arena);
    svd->outcome = this->outcome;
    return *svd;
  }

  Panels<T> g_;
  In<T> b_;
  In<T> x_;
  Span<const double> s_;
};

// Declines if the rank needs singular vectors, or the QR sweeps do not converge.
template <class T>
Attempt<T> try_carried_svd(const Problem<T>& p, const Groundwork<T>& /*work*/, Arena& arena) {
  const Matrix<T> a = clone(p.g, arena);  // first, so that it takes the place of earlier scratch
  const Matrix<T> c = clone(p.b, arena);
  const double norm = bracket_norm(a, arena).lower;
  const double cutoff = p.cutoff.at(norm);
  // What the cutoff covers may be left out however much equilibration would raise it.
  const double gain =
      cutoff >= bounds::dropped_noise * norm ? HUGE_VAL : equilibration_gain(p.g, p.cutoff, arena);
  const double droppable = droppable_level(cutoff, norm, gain, p.cutoff.noise_cutoff);
  const Bidiagonal<T> b(a, c, std::min(droppable, bounds::unpivoted_noise * norm), arena);
  const auto spare = [&](Span<double> entries) { return clone(Matrix(entries), arena).entries(0); };
  const Span<const double> s = bisect(spare(b.diagonal), spare(b.superdiagonal), arena);
  const Remainder left_out{b.left_out, gain * b.left_out / norm};
  Decision found = decide_rank<T>(p, {s.size(), {}, s, left_out, bounds::reflector_noise}, arena);
  if (found.need != Need::nothing) return {};

  const Matrix<T> x = c.top(a.cols());
  {
    const Arena::Frame frame(arena);
    const auto kept =
        BidiagonalSolve<T>(b.diagonal, b.superdiagonal, s, found.rank, arena).run(x.top(s.size()));
    if (!kept) return {};
    found.rank = *kept;
  }
  fill(x.rows_from(s.size()), 0);
  b.reflect(x, Side::right, false, arena);
  return conclude<T>(arena.make<CarriedSvd<T>>(p.g, p.b, x, s), found, Route::carried_svd);
}

// With the SVD route behind it, this accepts any G.
template <class T>
Attempt<T> carried_svd_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  const Attempt<T> found = attempt(try_carried_svd<T>, p, work, arena);
  return found.factorization != nullptr ? found : svd_route(p, work, arena);
}

}  // namespace geninv::detail
