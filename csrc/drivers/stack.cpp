// Shares out a stack between the vector kernels and the general routes.
#include "base/entrywise.hpp"
#include "base/tuning.hpp"
#include "drivers/request.hpp"
#include "kernels/table.hpp"

namespace geninv::detail {
namespace {

// A kernel, and the attempts that it is to make.
struct Plan {
  void (*kernel)(const kernels::Batch&) = nullptr;
  RouteSet routes = small_routes;
};

template <class T>
kernels::Strided strided(const StackView<T>& stack, Index start, bool transposed) {
  constexpr Index parts = is_complex<T> ? 2 : 1;
  const Matrix<T> a = transposed ? matrix_at(stack, start).t() : matrix_at(stack, start);
  return {const_cast<Plain<T>*>(a.data()), parts * stack.stride, parts * a.row_stride(),
          parts * a.col_stride()};
}

// No kernel if the general routes are better. Asking for the kernels alone lifts their limits.
template <class T>
Plan choose_kernel(const Request<T>& request) {
  const MatrixView<const T>& a = request.a.first;
  const Index count = request.a.count;
  if ((request.routes & small_routes) == 0 || request.is_factor ||
      !request.singular_values.empty() || a.rows == 0 || a.cols == 0) {
    return {};
  }
  const kernels::Kernels& active = kernels::active();
  if ((request.routes & ~small_routes) == 0) return {count > 1 ? active.stack : active.single};
  if (!fits_lanes(a.rows, a.cols)) return {};
  const Index work = a.rows * a.cols * std::min(a.rows, a.cols);
  const bool tiny = work <= tuning::single_work;
  if (count > 1 && (tiny || 2 * count > active.width)) return {active.stack};
  if (request.solving && a.rows > std::max(a.cols, tuning::regression_rows)) return {};
  if (tiny) return {active.single};
  const bool small_square = !request.solving && a.rows == a.cols && work <= tuning::square_work;
  return small_square ? Plan{active.single, only(Route::small_cholesky)} : Plan{};
}

template <class T>
void run_kernel(Plan plan, const Request<T>& request, Index start, Span<Outcome> outcomes,
                Arena& arena) {
  const Arena::Frame frame(arena);
  const MatrixView<const T>& a = request.a.first;
  const bool wide = a.rows < a.cols;
  kernels::Batch batch{};
  batch.g = strided(request.a, start, wide);
  batch.b = strided(request.b, start, false);
  batch.x = strided(request.x, start, wide && !request.solving);
  batch.count = outcomes.size();
  batch.m = std::max(a.rows, a.cols);
  batch.n = std::min(a.rows, a.cols);
  batch.right_hand_sides = request.b.first.cols;
  batch.goal = goal_of(request);
  batch.single = is_single<T>;
  batch.complex = is_complex<T>;
  batch.hermitian = request.hermitian;
  batch.routes = request.routes & plan.routes;
  batch.rtol = request.rtol + start * request.rtol_stride;
  batch.rtol_stride = request.rtol_stride;
  batch.atol = request.atol;
  batch.floor = floor_for<T>;
  batch.outcomes = outcomes.begin();
  batch.scratch = arena.vector<std::byte>(kernels::scratch_bytes(batch.m, batch.n)).begin();
  plan.kernel(batch);
}

}  // namespace

bool fits_lanes(Index rows, Index cols) {
  const Index n = std::min(rows, cols);
  return n > 0 && std::max(rows, cols) <= tuning::stack_entries / n &&
         rows * cols * n <= tuning::stack_work;
}

// The deepest call is the QR route on a copy of the input, while it factors a second, scaled copy
// to settle the rank. A test holds every route to this bound.
double scratch_bound(Index rows, Index cols, Index right_hand_sides, bool complex) {
  constexpr double padding = 32;
  const double m = static_cast<double>(std::max(rows, cols)) + padding;
  const double n = static_cast<double>(std::min(rows, cols)) + padding;
  const double entries = 7 * m * n + 22 * n * n + 8 * m * static_cast<double>(right_hand_sides);
  const Index lanes = fits_lanes(rows, cols)
                          ? kernels::scratch_bytes(std::max(rows, cols), std::min(rows, cols))
                          : 0;
  return std::max(entries * (complex ? 16 : 8), static_cast<double>(lanes));
}

template <class T>
void run_batch(const Request<T>& request, Index start, Span<Outcome> outcomes, Arena& arena) {
  std::fill(outcomes.begin(), outcomes.end(), Outcome{0, 0, Route::none});
  if (const Plan plan = choose_kernel(request); plan.kernel != nullptr) {
    run_kernel(plan, request, start, outcomes, arena);
  }
  for (Index i = 0; i < outcomes.size(); ++i) {
    if (outcomes[i].route == Route::none) outcomes[i] = run_general(request, start + i, arena);
  }
}

#define GENINV_INSTANTIATE(T) \
  template void run_batch(const Request<T>&, Index, Span<Outcome>, Arena&);
GENINV_FOR_EACH_SCALAR(GENINV_INSTANTIATE)
#undef GENINV_INSTANTIATE

}  // namespace geninv::detail
