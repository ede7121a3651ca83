// Shares out a batch between the vector kernels and the other routes.
#include "drivers/answer.hpp"

namespace geninv::detail {
namespace {

template <class T>
kernels::Strided strided(const StackView<T>& stack, Index start, bool transposed) {
  constexpr Index parts = is_complex<T> ? 2 : 1;
  const Matrix<T> a = transposed ? matrix_at(stack, start).t() : matrix_at(stack, start);
  return {const_cast<Plain<T>*>(a.data()), parts * stack.stride, parts * a.row_stride(),
          parts * a.col_stride()};
}

template <class T>
void run_kernel(KernelPlan plan, const Request<T>& request, Index start, Span<Outcome> outcomes,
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
  batch.accuracy = accuracy_of(request);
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

template <class T>
void run_batch(const Request<T>& request, Index start, Span<Outcome> outcomes, Arena& arena) {
  std::fill(outcomes.begin(), outcomes.end(), Outcome{0, 0, Route::none});
  const KernelPlan plan = plan_kernels(request);
  if (plan.kernel != nullptr) run_kernel(plan, request, start, outcomes, arena);
  for (Index i = 0; i < outcomes.size(); ++i) {
    if (outcomes[i].route == Route::none)
      outcomes[i] = Answer<T>(request, start + i, request.routes & plan.then, arena).write();
  }
}

template void run_batch(const Request<half::Single>&, Index, Span<Outcome>, Arena&);
template void run_batch(const Request<half::Double>&, Index, Span<Outcome>, Arena&);

}  // namespace geninv::detail
