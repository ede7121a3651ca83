// Translates a request into the bare structs that the lanes take, and runs them.
#pragma once

#include "fit/offsets.hpp"
#include "request/prepare.hpp"
#include "solve/lane_plan.hpp"

namespace geninv::detail {

template <class T>
kernels::Strided strided(const StackView<T>& stack, Index start, bool transposed = false) {
  constexpr Index parts = is_complex<NonConst<T>> ? 2 : 1;
  const Matrix<T> a = transposed ? matrix_at(stack, start).t() : matrix_at(stack, start);
  return {const_cast<NonConst<T>*>(a.data()), parts * stack.stride, parts * a.row_stride(),
          parts * a.col_stride()};
}

// The rows of a matrix as a stack of columns. Null if it is empty.
template <class T>
kernels::Strided strided_rows(Matrix<T> rows) {
  return rows.empty() ? kernels::Strided{} : strided(columns_of(rows), 0);
}

// The batch of the matrices from `start` on. `start` is 0 unless the request is plain.
template <class T>
kernels::Batch batch_of(const Request<T>& request, Index start, Span<Outcome> outcomes) {
  const MatrixView<const T>& a = request.a.first;
  kernels::Batch batch{};
  batch.wide = a.rows < a.cols;
  batch.g = strided(request.a, start, batch.wide);
  batch.b = strided(request.b, start);
  batch.x = strided(request.x, start, batch.wide && request.task == Task::invert);
  batch.count = outcomes.size();
  batch.rows = std::max(a.rows, a.cols);
  batch.n = std::min(a.rows, a.cols);
  batch.m = batch.rows + (is_damped(request) ? batch.n : 0);
  batch.right_hand_sides = request.b.first.cols;
  batch.goal = goal_of(request);
  batch.accuracy = accuracy_of(request);
  batch.single = is_single<T>;
  batch.complex = is_complex<T>;
  batch.hermitian = request.hermitian;
  batch.intercept = request.regression.intercept;
  batch.routes = request.routes;
  batch.rtol = from(request.rtol, start);
  batch.atol = from(request.atol, start);
  batch.alpha = from(request.alpha, start);
  batch.noise_cutoff = request.noise_cutoff;
  batch.floor = floor_for<T>;
  batch.precision = coarsest_precision(request);
  batch.outcomes = outcomes.begin();
  batch.weights = strided_rows(request.weights);
  if (const auto& s = request.regression.statistics) {
    batch.statistics = {strided_rows(s->errors),
                        strided_rows(s->rss),
                        strided_rows(s->dof),
                        strided_rows(s->leverage),
                        is_empty(s->cov) ? kernels::Strided{} : strided(s->cov, 0),
                        s->scales_cov,
                        strided_rows(s->r2),
                        strided_rows(s->loo),
                        s->robust,
                        s->has_constant};
  }
  return batch;
}

template <class T>
void run_lanes(LanePlan plan, const Request<T>& request, Index start, Span<Outcome> outcomes,
               Arena& arena) {
  if (plan.kernel == nullptr) return;
  const Arena::Frame frame(arena);
  kernels::Batch batch = batch_of(request, start, outcomes);
  batch.routes &= plan.routes;
  batch.pivots = plan.pivots;
  batch.scratch = arena.vector<std::byte>(kernels::scratch_bytes(batch.m, batch.n)).begin();
  plan.kernel(batch);
}

// Column k of `grams` becomes the lower triangle of a' diag(weights[k]) a, packed column by column.
// All are one product, of the weights with the products of a's columns. a is row-major.
template <class D>
void weighted_grams(Matrix<D> grams, In<D> a, Matrix<const double> weights, Arena& arena) {
  const auto as_real = [](Matrix<D> z) {
    constexpr Index parts = is_complex<D> ? 2 : 1;
    return Matrix<double>(col_major(reinterpret_cast<double*>(z.data()), parts * z.rows(), z.cols(),
                                    parts * z.col_stride()));
  };
  const Index n = a.cols();
  for (Index first = 0, done = 0; first < n;) {
    Index last = first;
    Index pairs = 0;
    for (; last < n && pairs < blocks::copied_lines; ++last) pairs += n - last;
    const Arena::Frame frame(arena);
    const auto products = arena.matrix<D>(pairs, a.rows());
    for (Index i = 0; i < a.rows(); ++i) {
      const Span<const D> row = a.t().entries(i);
      D* out = products.entries(i).begin();
      for (Index j = first; j < last; ++j) {
        out = std::transform(row.begin() + j, row.end(), out,
                             [factor = row[j]](D entry) { return conjugate(entry) * factor; });
      }
    }
    multiply(as_real(grams.row_range(done, pairs)), as_real(products), weights.t(), arena);
    done += pairs;
    first = last;
  }
}

// The first attempt on many weightings of one design. See kernels/lanes/shared_design.hpp.
template <class T>
void run_shared_design(const Request<T>& request, Span<Outcome> outcomes, Arena& arena) {
  using D = Double<T>;
  const Arena::Frame frame(arena);
  const Matrix<const T> given = matrix_at(request.a, 0);
  const Index m = given.rows();
  const Index n = request.x.first.rows;
  if (!is_in_range<double>(largest_entry(given))) return;
  const auto a = arena.matrix<D>(n, m).t();
  const auto columns = a.cols_from(n - given.cols());
  zip(columns, given,
      [](D& out, T in) { out = magnitude(in) < bounds::smallest_entry ? D{} : D(in); });
  const Span<D> offsets =
      request.regression.intercept ? take_offsets(columns, {}, arena) : Span<D>();
  if (request.regression.intercept) fill(a.col(0), 1);

  for_each_panel(outcomes.size(), weightings_at_once(m, n), [&](Index start, Index count) {
    const Arena::Frame block(arena);
    const Request<T> part = slice(request, start, count);
    const auto grams = arena.matrix<D>(n * (n + 1) / 2, count);
    const In<double> weights = part.weights.is_dense() ? part.weights : clone(part.weights, arena);
    without_subnormals([&] { weighted_grams<D>(grams, a, weights, arena); });
    kernels::Batch batch = batch_of(part, 0, outcomes.from(start).first(count));
    batch.n = n;
    batch.scratch = arena.vector<std::byte>(kernels::shared_scratch_bytes(m, n)).begin();
    kernels::active().shared_design(batch, {dense<D>(a), strided_rows(grams.t()),
                                            reinterpret_cast<const double*>(offsets.begin())});
  });
}

}  // namespace geninv::detail
