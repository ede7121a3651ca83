// The lanes' first attempt, which is the paper's method at full rank: G'G = L L' without pivoting,
// and G+ = (L L')^-1 G'. A Hermitian G is factored itself. A pivot that is not positive turns into
// NaN or infinity, which fails every check.
#pragma once

#include "kernels/lanes/answer.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// A matrix of more than twice this order is factored this many columns at a time.
constexpr Index lane_panel = 4;

// A = L L', with y = L^-1. After form_w(), w holds both triangles of A^-1 = y'y.
template <class E>
struct SmallCholesky {
  Triangle<E> l;
  Lanes<E> y;
  Lanes<E> w;

  // Reads the lower triangle of a, and replaces it by L's. The same eliminations take I to y.
  SmallCholesky(Lanes<E> a, Scratch& scratch)
      : l{a, scratch.take<Pack<E>>(a.rows)},
        y(scratch.take<E>(a.rows, a.rows).t()),
        w(scratch.take<E>(a.rows, a.rows)) {
    const Index n = a.rows;
    const Lanes<E> rows_of_y = y.t();
    set_identity(rows_of_y);
    const Index panel = width<Pack<E>> > 1 && n > 2 * lane_panel ? lane_panel : n;
    for (Index start = 0; start < n; start += panel) {
      const Index end = min(start + panel, n);
      if constexpr (width<Pack<E>> > 1) {
        if (start > 0) catch_up(start, end);
      }
      for (Index j = start; j < end; ++j) {
        const Pack<E> inverse = 1.0 / sqrt(real(a(j, j)));
        const Lanes<E> row = rows_of_y.col(j).top(j + 1);
        l.reciprocals[j] = inverse;
        scale(lower_part(a.col(j), j), inverse);
        scale(row, inverse);
        for (Index k = j + 1; k < end; ++k) {
          const E factor = E{} - a(k, j);
          add_multiple(lower_part(a.col(k), k), lower_part(a.col(j), k), conj(factor));
          add_multiple(rows_of_y.col(k).top(j + 1), row, factor);
        }
      }
    }
  }

  // Makes all earlier eliminations at once in a panel of L's columns and of y's rows.
  void catch_up(Index start, Index end) const {
    const Lanes<E> done = l.below.from(start, 0).left(start);
    const Lanes<E> factors = done.top(end - start).t();
    const Lanes<E> rows_of_y = y.t().top(start);
    multiply_tiles<Conjugate::second, Shape::lower, 2, true>(
        l.below.from(start, start).left(end - start), done, factors);
    multiply_tiles<Conjugate::neither, Shape::triangular, 2, true>(
        rows_of_y.from(0, start).left(end - start), rows_of_y.left(start), factors);
  }

  void form_w() const {
    multiply<Conjugate::first, Shape::lower_triangular>(w, y.t(), y);
    if constexpr (!has_blocks<E>) mirror_lower(w);  // blocks give the whole product
  }

  // The sum of |column j of L|^2 |row j of y|^2, which is n times the square of the growth in
  // bounds::max_growth.
  Pack<E> growth_squares() const {
    Pack<E> total{};
    for (Index j = 0; j < y.cols; ++j) {
      Pack<E> column{};
      for (Index i = j; i < y.rows; ++i) column += abs2(l.below(i, j));
      total += column * sum_of_squares(y.t().col(j));
    }
    return total;
  }

  // v = A^-1 v.
  void solve_in_place(Lanes<E> v) const {
    l.solve(v);
    l.solve_adjoint(v);
  }

  // The interface of answer.hpp, for G = A.

  void pseudoinverse(Lanes<E> x) const { copy(x, w); }
  void solve(Lanes<E> x, Lanes<E> b, Scratch /*scratch*/) const {
    copy(x, b);
    solve_in_place(x);
  }
  void solve_adjoint(Lanes<E> x, Lanes<E> b, Scratch scratch) const { solve(x, b, scratch); }
};

// G+ = (G'G)^-1 G'. Solutions get one step of iterative refinement in the lanes that need it.
template <class E>
struct SmallNormalEquations {
  Lanes<E> g;
  Index rows;  // the data's rows of g; any below them are the ridge's
  const SmallCholesky<E>& gram;
  Mask<Pack<E>> refines;

  void pseudoinverse(Lanes<E> x) const { multiply<Conjugate::second>(x, gram.w, g.t()); }

  void solve(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    const auto approximate = [&](Lanes<E> out, Lanes<E> in) {
      multiply_adjoint(out, g, in);
      gram.solve_in_place(out);
    };
    refine(x, b, scratch, approximate, [&](Lanes<E> fit) { multiply_vector(fit, g, x); });
  }

  void solve_adjoint(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    const Lanes<E> coefficients = scratch.take<E>(g.cols);
    const auto approximate = [&](Lanes<E> out, Lanes<E> in) {
      gram.solve(coefficients, in, scratch);
      multiply_vector(out, any(refines) ? g : g.top(rows), coefficients);
    };
    refine(x, b, scratch, approximate, [&](Lanes<E> fit) { multiply_adjoint(fit, g, x); });
  }

 private:
  // approximate(x, b) solves once, and write_fit(v) writes what x gives in place of b.
  template <class Approximate, class WriteFit>
  void refine(Lanes<E> x, Lanes<E> b, Scratch scratch, const Approximate& approximate,
              const WriteFit& write_fit) const {
    approximate(x, b);
    if (!any(refines)) return;
    const Lanes<E> residual = scratch.take<E>(b.rows);
    const Lanes<E> correction = scratch.take<E>(x.rows);
    write_fit(residual);
    for (Index i = 0; i < b.rows; ++i) residual[i] = b[i] - residual[i];
    approximate(correction, residual);
    for (Index i = 0; i < x.rows; ++i) x[i] = select(refines, x[i] + correction[i], x[i]);
  }
};

// The lower triangle of g'g. Long sums are split, because in a second pass no check would see their
// error.
template <class E>
Lanes<E> gram(Lanes<E> g, Scratch& scratch) {
  const Lanes<E> a = scratch.take<E>(g.cols, g.cols);
  const Lanes<E> part = Scratch(scratch).take<E>(g.cols, g.cols);
  for (Index start = 0; start < g.rows; start += bounds::short_sum) {
    const Lanes<E> rows{&g(start, 0), min(bounds::short_sum, g.rows - start), g.cols, g.row_stride,
                        g.col_stride};
    multiply<Conjugate::first, Shape::lower>(start == 0 ? a : part, rows.t(), rows);
    for (Index j = 0; j < g.cols && start > 0; ++j) {
      for (Index i = j; i < g.cols; ++i) a(i, j) = a(i, j) + part(i, j);
    }
  }
  return a;
}

// The factor of a Gram matrix, and what its bounds show. They are those of routes/cholesky.hpp.
template <class E>
struct CheckedGram {
  using V = Pack<E>;

  Lanes<V> squares;  // of G's columns
  SmallCholesky<E> factor;
  Verdict<V> verdict{};
  Mask<V> refines{};

  [[gnu::always_inline]] CheckedGram(const LaneGroup<E>& group, Lanes<E> a, Scratch& scratch)
      : squares(diagonal(a, scratch)), factor(a, scratch) {
    const Batch& batch = group.batch();
    const Index n = batch.n;

    // Most matrices that are beyond a Gram matrix's digits show it in their last pivot.
    const double c_eps = bounds::sum_error(batch.m) * bounds::eps;
    const Mask<V> has_digits =
        abs2(factor.l.reciprocals[n - 1]) * squares[n - 1] * c_eps <= bounds::max_contraction;
    if (!any(has_digits)) return;

    // Solutions do not need W = (G'G)^-1, so for them |W D| is bounded from y alone.
    const bool has_w = batch.accuracy != Accuracy::solutions;
    const Lanes<V> inverses = Scratch(scratch).take<V>(n);  // W's diagonal
    if (has_w) {
      factor.form_w();
      for (Index j = 0; j < n; ++j) inverses[j] = real(factor.w(j, j));
    } else {
      clear(inverses);
      for (Index i = 0; i < n; ++i)
        add_squares(inverses.top(i + 1), factor.y.t().col(i), splat<V>(1));
    }
    V top{}, trace{}, inverse_top{}, inverse_trace{}, scaled_squares{}, scaled_trace{};
    for (Index j = 0; j < n; ++j) {
      top = max(squares[j], top);
      trace += squares[j];
      inverse_top = max(inverses[j], inverse_top);
      inverse_trace += inverses[j];
      if (has_w) scaled_squares += sum_of_squares(factor.w.col(j)) * squares[j];
      scaled_trace += inverses[j] * squares[j];
    }
    const V least_cond = sqrt(top * inverse_top);
    const V error = sqrt((has_w ? scaled_squares : inverse_trace * scaled_trace) * top) * c_eps;
    const V contraction = scaled_trace * c_eps;
    const V rank = splat<V>(static_cast<double>(n));
    Mask<V> accurate = batch.accuracy == Accuracy::inverse
                           ? error <= tolerance(batch, least_cond)
                           : error * contraction <= bounds::probe_margin * bounds::double_floor;
    if (batch.accuracy == Accuracy::covariance) {
      accurate = accurate && min(error, contraction) <= tolerance(batch, sqrt(scaled_trace / rank));
    }
    const V inverse_norm = sqrt(inverse_trace * (1.0 + contraction));
    const V norm = sqrt(trace);
    const Mask<V> is_clear = has_digits && is_in_range(norm) &&
                             clears_cutoff(group.rtol(), group.atol(), norm, inverse_norm);
    const V cond = sqrt(least_cond * norm * inverse_norm);
    const Mask<V> resolved = is_clear && !accurate && contraction <= bounds::max_contraction;
    if (any(resolved)) group.report(resolved, rank, cond, Route::none);  // for the second pass
    verdict = {is_clear && accurate, rank, cond, Route::small_cholesky};
    if (batch.rows < batch.m) {
      verdict.suits_ridge = scaled_trace <= bounds::ridge_cond_squared(batch.precision) ||
                            group.gather(batch.alpha) * inverse_trace < 0.5;
    }
    refines = verdict.accepted && error > batch.floor;
  }

 private:
  static Lanes<V> diagonal(Lanes<E> a, Scratch& scratch) {
    const Lanes<V> result = scratch.take<V>(a.rows);
    for (Index j = 0; j < a.rows; ++j) result[j] = real(a(j, j));
    return result;
  }
};

template <class E>
void small_cholesky(const LaneGroup<E>& group, Scratch scratch) {
  const Lanes<E> g = flush_tiny_entries(load_matrix(group, scratch));
  // The ridge's rows add only to the diagonal, but blocks cannot stop short of them.
  const Index rows = has_blocks<E> ? g.rows : group.batch().rows;
  const Lanes<E> a = gram(g.top(rows), scratch);
  for (Index j = 0; j < g.rows - rows; ++j)
    a(j, j) = add_product(a(j, j), g(rows + j, j), g(rows + j, j));
  const CheckedGram<E> checked(group, a, scratch);
  answer(group, SmallNormalEquations<E>{g, rows, checked.factor, checked.refines}, checked.verdict,
         scratch);
}

// Inverts a positive definite G by its own Cholesky factor. The errors are eps cond times the
// factor's growth.
template <class E>
void small_hermitian_cholesky(const LaneGroup<E>& group, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  const Index n = batch.n;
  const Lanes<E> a = flush_tiny_entries(load_matrix(group, scratch));
  const auto norms = [n](Lanes<E> matrix, V& lower, V& upper) {
    for (Index j = 0; j < n; ++j) {
      const V squares = sum_of_squares(matrix.col(j));
      lower = max(squares, lower);
      upper += squares;
    }
    lower = sqrt(lower);
    upper = sqrt(upper);
  };
  V norm_lower{}, norm{}, inverse_lower{}, inverse_norm{};
  norms(a, norm_lower, norm);
  const SmallCholesky<E> f(a, scratch);
  f.form_w();
  norms(f.w, inverse_lower, inverse_norm);
  const V least_cond = norm_lower * inverse_lower;
  const V error = sqrt(f.growth_squares()) * norm * inverse_norm *
                  (bounds::sum_error(n) * bounds::eps / static_cast<double>(n));
  const Mask<V> accepted = is_in_range(norm) && error <= tolerance(batch, least_cond) &&
                           clears_cutoff(group.rtol(), group.atol(), norm, inverse_norm);
  answer_indirectly(group, f,
                    {accepted, splat<V>(static_cast<double>(n)),
                     sqrt(least_cond * norm * inverse_norm), Route::small_cholesky},
                    scratch);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
