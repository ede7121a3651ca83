// The public C++ functions.
#include "api/calls.hpp"
#include "solve/full_rank_cholesky.hpp"

namespace geninv {
namespace detail {
namespace {

template <class T>
void answer_regression(StackView<const T> a, MatrixView<const T> y, const Fit<T>& fit, Info* infos,
                       const Options& options, Workspace* workspace) {
  const DefaultEnvironment environment;
  const Index m = a.first.rows;
  const Index n = a.first.cols + (options.intercept ? 1 : 0);
  require_design(a, options);
  require_shape("y", stack(y, 1, 0), a.count, m, 1);
  const StackView<const T> series = columns_of(Matrix<const T>(y));
  Request<T> request = request_for(a, &series, columns_of(Matrix<T>(fit.coef)), options);

  const auto require_output = [&](const char* name, auto out, Index rows, Index cols, Index count) {
    require_shape(name, out, rows, cols, count);
    require_own_memory(out, a, options);
    require_disjoint("y", stack(y, 1, 0), out);
  };
  const auto optional_rows = [&](const char* name, auto out, Index cols) {
    if (out.data == nullptr) return Matrix(decltype(out){});
    require_output(name, stack(out, 1, 0), a.count, cols, 1);
    return Matrix(out);
  };
  require_output("coef", stack(fit.coef, 1, 0), a.count, n, 1);
  const bool has_cov = fit.cov.first.data != nullptr;
  if (has_cov) require_output("cov", fit.cov, n, n, a.count);
  request.regression.statistics = {optional_rows("standard_errors", fit.standard_errors, n),
                                   optional_rows("rss", col_major(fit.rss, a.count, 1), 1),
                                   optional_rows("dof", col_major(fit.dof, a.count, 1), 1),
                                   optional_rows("leverage", fit.leverage, m),
                                   has_cov ? fit.cov : StackView<T>{},
                                   options.scale_cov};
  request.regression.skipna = options.skipna;
  request.regression.intercept = options.intercept;
  request.regression.free_of_units = !options.rtol && options.atol == 0;
  run_request(request, infos, workspace);
}

template <class T>
Info answer_one(MatrixView<const T> a, const MatrixView<const T>* b, MatrixView<T> x,
                const Options& options, Workspace* workspace) {
  Info info;
  const StackView<const T> bs = b != nullptr ? stack(*b, 1, 0) : StackView<const T>{};
  answer(stack(a, 1, 0), b != nullptr ? &bs : nullptr, stack(x, 1, 0), &info, options, workspace);
  return info;
}

template <class T>
Info checked_cholesky(MatrixView<const T> a, MatrixView<T> l, const Options& options,
                      Workspace* workspace) {
  const DefaultEnvironment environment;
  require_valid(options);
  require_shape("a", stack(a, 1, 0), a.rows, a.rows, 1);
  require_shape("l", stack(l, 1, 0), a.rows, a.rows, 1);
  require_disjoint("a", stack(a, 1, 0), stack(l, 1, 0));
  return with_arena(workspace, a, 0, [&](Arena& arena) {
    return write_cholesky_factor(Matrix<const T>(a), Matrix<T>(l), options.rtol, options.pivot,
                                 arena);
  });
}

}  // namespace
}  // namespace detail

using detail::Input;
using detail::Inputs;

Workspace::Workspace() noexcept = default;
Workspace::~Workspace() = default;
Workspace::Workspace(Workspace&&) noexcept = default;
Workspace& Workspace::operator=(Workspace&&) noexcept = default;

void Workspace::reserve(Index rows, Index cols, Index right_hand_sides, bool complex) {
  const detail::DefaultEnvironment environment;
  if (std::min({rows, cols, right_hand_sides}) < 0) throw ArgumentError("a size is negative");
  const auto memory = detail::WorkspaceAccess::reserve(
      *this, detail::scratch_bound(rows, cols, right_hand_sides, complex));
  std::fill(memory.begin(), memory.end(), std::byte{});
}

template <class T>
Info pinv(Input<T> a, MatrixView<T> x, const Options& options) {
  return detail::answer_one<T>(a, nullptr, x, options, nullptr);
}

template <class T>
Info pinv(Input<T> a, MatrixView<T> x, const Options& options, Workspace& workspace) {
  return detail::answer_one<T>(a, nullptr, x, options, &workspace);
}

template <class T>
void pinv(Inputs<T> a, StackView<T> x, Info* infos, const Options& options) {
  detail::answer<T>(a, nullptr, x, infos, options, nullptr);
}

template <class T>
void pinv(Inputs<T> a, StackView<T> x, Info* infos, const Options& options, Workspace& workspace) {
  detail::answer<T>(a, nullptr, x, infos, options, &workspace);
}

template <class T>
Info solve(Input<T> a, Input<T> b, MatrixView<T> x, const Options& options) {
  return detail::answer_one<T>(a, &b, x, options, nullptr);
}

template <class T>
Info solve(Input<T> a, Input<T> b, MatrixView<T> x, const Options& options, Workspace& workspace) {
  return detail::answer_one<T>(a, &b, x, options, &workspace);
}

template <class T>
void solve(Inputs<T> a, Inputs<T> b, StackView<T> x, Info* infos, const Options& options) {
  detail::answer<T>(a, &b, x, infos, options, nullptr);
}

template <class T>
void solve(Inputs<T> a, Inputs<T> b, StackView<T> x, Info* infos, const Options& options,
           Workspace& workspace) {
  detail::answer<T>(a, &b, x, infos, options, &workspace);
}

template <class T>
void regress(Inputs<T> a, Input<T> y, const Fit<T>& fit, Info* infos, const Options& options) {
  detail::answer_regression<T>(a, y, fit, infos, options, nullptr);
}

template <class T>
void regress(Inputs<T> a, Input<T> y, const Fit<T>& fit, Info* infos, const Options& options,
             Workspace& workspace) {
  detail::answer_regression<T>(a, y, fit, infos, options, &workspace);
}

template <class T>
Info full_rank_cholesky(Input<T> a, MatrixView<T> l, const Options& options) {
  return detail::checked_cholesky(a, l, options, nullptr);
}

template <class T>
Info full_rank_cholesky(Input<T> a, MatrixView<T> l, const Options& options, Workspace& workspace) {
  return detail::checked_cholesky(a, l, options, &workspace);
}

#define GENINV_INSTANTIATE_WITH(T, ...)                                             \
  template Info pinv<T>(Input<T>, MatrixView<T>, __VA_ARGS__);                      \
  template void pinv<T>(Inputs<T>, StackView<T>, Info*, __VA_ARGS__);               \
  template Info solve<T>(Input<T>, Input<T>, MatrixView<T>, __VA_ARGS__);           \
  template void solve<T>(Inputs<T>, Inputs<T>, StackView<T>, Info*, __VA_ARGS__);   \
  template void regress<T>(Inputs<T>, Input<T>, const Fit<T>&, Info*, __VA_ARGS__); \
  template Info full_rank_cholesky<T>(Input<T>, MatrixView<T>, __VA_ARGS__);
#define GENINV_INSTANTIATE(T)                \
  GENINV_INSTANTIATE_WITH(T, const Options&) \
  GENINV_INSTANTIATE_WITH(T, const Options&, Workspace&)
GENINV_INSTANTIATE(float)
GENINV_INSTANTIATE(double)
GENINV_INSTANTIATE(std::complex<float>)
GENINV_INSTANTIATE(std::complex<double>)
#undef GENINV_INSTANTIATE

}  // namespace geninv
