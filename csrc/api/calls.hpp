// What every compiled caller goes through: validate, find scratch memory, and make one call.
#pragma once

#include "api/validate.hpp"
#include "base/environment.hpp"
#include "geninv/geninv.h"
#include "request/request.hpp"

namespace geninv::detail {

struct WorkspaceAccess {
  static Span<std::byte> reserve(Workspace& workspace, double bytes) {
    if (!workspace.arena_) workspace.arena_ = std::make_unique<Arena>();
    return workspace.arena_->reserve(bytes);
  }
  static Arena& arena(Workspace& workspace) { return *workspace.arena_; }
};

// Calls work(arena) with the workspace's arena, sized for a's shape, or else with the thread's.
template <class T, class Work>
auto with_arena(Workspace* workspace, const MatrixView<const T>& a, Index right_hand_sides,
                const Work& work) {
  if (workspace == nullptr) return work(*ThreadArena());
  WorkspaceAccess::reserve(*workspace,
                           scratch_bound(a.rows, a.cols, right_hand_sides, is_complex<T>));
  return work(WorkspaceAccess::arena(*workspace));
}

// The request for pinv if b is null, and otherwise for solve. It points into `options`.
template <class T>
Request<T> request_for(StackView<const T> a, const StackView<const T>* b, StackView<T> x,
                       const Options& options) {
  Request<T> request;
  request.a = a;
  request.task = b != nullptr ? Task::solve : Task::invert;
  if (b != nullptr) request.b = *b;
  request.x = x;
  request.hermitian = options.hermitian;
  request.routes = routes_of(options.method);
  if (options.rtol) request.rtol = {&*options.rtol, 0};
  request.atol = {&options.atol, 0};
  request.weights = checked_weights(options, a.count, a.first.rows);
  request.alpha = checked_alpha(options, a.count);
  return request;
}

template <class T>
void require_design(const StackView<const T>& a, const Options& options) {
  require_valid(options);
  require_shape("a", a, options.hermitian ? a.first.cols : a.first.rows, a.first.cols, a.count);
}

template <class T, class U>
void require_own_memory(const StackView<U>& out, const StackView<const T>& a,
                        const Options& options) {
  require_disjoint("a", a, out);
  require_disjoint("weights", stack(options.weights, 1, 0), out);
  const Index alphas = options.alphas != nullptr ? a.count : 0;
  require_disjoint("alphas", stack(col_major(options.alphas, alphas, 1), 1, 0), out);
}

inline void report(Info& info, const Outcome& outcome) { info = info_of(outcome); }

inline void report(geninv_info& info, const Outcome& outcome) {
  // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): the names are string literals
  info = {outcome.rank, outcome.cond, info_of(outcome).route.data()};
}

template <class T, class AnyInfo>
void run_request(const Request<T>& request, AnyInfo* infos, Workspace* workspace) {
  with_arena(workspace, request.a.first, request.b.first.cols, [&](Arena& arena) {
    run_each(request, infos != nullptr, arena,
             [=](Index i, const Outcome& outcome) { report(infos[i], outcome); });
  });
}

template <class T, class AnyInfo>
void answer(StackView<const T> a, const StackView<const T>* b, StackView<T> x, AnyInfo* infos,
            const Options& options, Workspace* workspace) {
  const DefaultEnvironment environment;
  require_design(a, options);
  if (b != nullptr) require_shape("b", *b, a.first.rows, b->first.cols, a.count);
  require_shape("x", x, a.first.cols, b != nullptr ? b->first.cols : a.first.rows, a.count);
  const Request<T> request = request_for(a, b, x, options);
  require_own_memory(x, a, options);
  if (b != nullptr) require_disjoint("b", *b, x);
  run_request(request, infos, workspace);
}

}  // namespace geninv::detail
