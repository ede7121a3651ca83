// The one place that answers for a matrix outside the vector kernels: it poses the problem, has it
// factored, and asks the factorization for what the caller wants.
#pragma once

#include "products/residuals.hpp"
#include "routes/rank_alone.hpp"
#include "solve/plan.hpp"
#include "solve/prepare.hpp"

namespace geninv::detail {

// The problem for matrix i of the request, where g is G 2^-exponent. G+ will be applied to this
// many vectors. An output with as many rows or columns as G `needs_q` whole.
template <class T, class W>
Problem<W> problem_of(const Request<T>& request, Index i, const Panels<W>& g, int exponent,
                      Index vectors, bool needs_q) {
  Problem<W> p;
  p.g = g;
  p.cutoff = {at(request.rtol, i), std::ldexp(at(request.atol, i), -exponent), request.is_summary,
              request.noise_cutoff};
  p.accuracy = accuracy_of(request);
  p.floor = floor_for<T>;
  p.vectors = vectors;
  p.stores_q = needs_q || !is_too_large_to_copy<W>(g.rows(), g.cols());
  return p;
}

// Throws unless an m x n matrix G can be worked on beside an output of n x `vectors` entries.
template <class T>
void require_room(Index m, Index n, Index vectors) {
  lapack::require_indexable(m);
  require_memory(bytes_of<T>(n, vectors) + 3 * bytes_of<T>(n, n));
}

template <class T>
class Answer {
 public:
  // For matrix i of the request, by these routes.
  Answer(const Request<T>& request, Index i, RouteSet routes, Arena& arena)
      : request_(request),
        i_(i),
        routes_(routes),
        a_(matrix_at(request.a, i)),
        x_(matrix_at(request.x, i)),
        wide_(a_.rows() < a_.cols()),
        g_(wide_ ? a_.t() : a_),
        arena_(arena) {}

  Outcome write() const {
    const Arena::Frame frame(arena_);
    if (a_.empty()) return write_zero();
    require_room<T>(g_.rows(), g_.cols(), x_.rows() * x_.cols() / g_.cols());

    const bool flushes = needs_flushing(g_);
    if (!flushes && g_.is_dense()) {
      if (const auto outcome = write_without_scan()) return *outcome;
    }

    const double size = checked_magnitude(a_, request_.hermitian, place_of(request_, i_));
    if (size == 0) return write_zero();
    Preparation how = preparation_for(std::ilogb(size), flushes, at(request_.rtol, i_));
    how.hermitian = request_.hermitian;
    const auto p = pose(prepared_panels(g_, how, arena_), how.exponent);
    if (const auto outcome = rank_alone(p)) return *outcome;
    const auto f = without_subnormals([&] { return factor(p, routes_, arena_); });
    return write_from(*f, p.g, how.exponent);
  }

 private:
  // Nothing if more is wanted, or if G needs the scan.
  std::optional<Outcome> rank_alone(const Problem<Double<T>>& p) const {
    if (!wants_rank_alone(request_)) return std::nullopt;
    return without_subnormals([&] { return rank_of(p, arena_); });
  }

  // The common case starts on the caller's own memory. Nothing if that will not do.
  std::optional<Outcome> write_without_scan() const {
    const Arena::Frame frame(arena_);
    const Problem<T> p = pose(Panels<T>(g_), 0);
    if constexpr (!is_single<T>) {
      if (const auto outcome = p.hermitian ? std::nullopt : rank_alone(p)) return outcome;
    }
    const Attempt<T> f = without_subnormals([&] {
      if constexpr (is_single<T>) {
        return suits_single_precision(request_) ? factor_in_single_precision(p, arena_) : nullptr;
      } else {
        return starts_with_gram(p, routes_) ? factor(p, routes_, arena_) : nullptr;
      }
    });
    return f != nullptr ? std::optional(write_from(*f, p.g, 0)) : std::nullopt;
  }

  template <class W>
  Problem<W> pose(const Panels<W>& g, int exponent) const {
    Problem<W> p = problem_of(request_, i_, g, exponent, request_.solving ? x_.cols() : g.rows(),
                              goal_of(request_) != Goal::solve_tall);
    p.hermitian = request_.hermitian;
    if constexpr (std::is_same_v<W, T>) {
      const Matrix<const T> b = matrix_at(request_.b, i_);
      if (goal_of(request_) == Goal::solve_tall && b.is_dense()) p.b = b;
    }
    return p;
  }

  template <class W>
  Outcome write_from(const Factorization<W>& f, const Panels<W>& g, int exponent) const {
    if (!x_.empty()) {
      request_.solving ? write_solution(f, g, exponent) : write_pseudoinverse(f, exponent);
    }
    if (!request_.singular_values.empty()) write_singular_values(f, exponent);
    return f.outcome;
  }

  template <class W>
  void write_pseudoinverse(const Factorization<W>& f, int exponent) const {
    const auto invert_into = [&](Matrix<W> out) {
      without_subnormals([&] { f.pseudoinverse(out, arena_); });
    };
    const Matrix<T> x = wide_ ? x_.t() : x_;
    if constexpr (std::is_same_v<W, T>) {
      if (exponent == 0 && x.is_dense()) return invert_into(x);
    }
    const auto scaled = arena_.matrix_like<W>(x);
    invert_into(scaled);
    copy_shifted(x, scaled, -exponent);
  }

  // For a wide a = G^T, conj(x) = (G+)' conj(b).
  template <class W>
  void write_solution(const Factorization<W>& f, const Panels<W>& g, int exponent) const {
    const Arena::Frame frame(arena_);
    const Matrix<const T> given = matrix_at(request_.b, i_);
    const auto x = arena_.matrix<W>(x_.rows(), x_.cols());
    const auto solve = [&](In<W> b) {
      const SubnormalMode mode(Subnormals::flushed);
      wide_ ? f.solve_adjoint(x, b, arena_) : f.solve(x, b, arena_);
      const bool has_residuals = !request_.residuals.empty() && f.outcome.rank == g.cols();
      return has_residuals ? residual_squares(g, x, b, arena_) : Span<double>{};
    };
    // b is read where it lies. If it is not finite, or in need of scaling, that shows in x.
    if constexpr (std::is_same_v<W, T>) {
      if (given.is_dense() && !(wide_ && is_complex<T>)) {
        const Span<double> squares = solve(given);
        const Span<double> norms = col_norms(x, arena_);
        if (std::all_of(norms.begin(), norms.end(), is_in_range<T>)) {
          std::copy(squares.begin(), squares.end(), request_.residuals.begin());
          return exponent == 0 ? copy(x_, x) : copy_shifted(x_, x, -exponent);
        }
      }
    }
    const RightHandSides<W> b(given, wide_, arena_);
    const Span<double> squares = solve(b.view());
    b.restore_squares(request_.residuals.first(squares.size()), squares);
    b.restore(x_, x, -exponent);
  }

  template <class W>
  void write_singular_values(const Factorization<W>& f, int exponent) const {
    const Span<double> out = request_.singular_values;
    const Span<const double> s = without_subnormals([&] { return f.singular_values(arena_); });
    for (Index j = 0; j < out.size(); ++j) out[j] = j < s.size() ? std::ldexp(s[j], exponent) : 0;
  }

  Outcome write_zero() const {
    std::fill(request_.singular_values.begin(), request_.singular_values.end(), 0);
    fill(x_, 0);
    if (request_.solving && !(x_.empty() && request_.residuals.empty())) {
      const RightHandSides<T> b(matrix_at(request_.b, i_), false, arena_);
      if (!request_.residuals.empty()) {
        b.restore_squares(request_.residuals, col_squares(b.view(), arena_));
      }
      b.restore(x_, x_, 0);
    }
    return {0, 0, Route::none};
  }

  const Request<T>& request_;
  Index i_;
  RouteSet routes_;
  Matrix<const T> a_;
  Matrix<T> x_;
  bool wide_;
  Matrix<const T> g_;  // a, transposed if it is wide
  Arena& arena_;
};

}  // namespace geninv::detail
