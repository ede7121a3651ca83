// What a call asks for, which routes there are, and what a route reports.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace geninv::detail {

// What the lanes compute. G is the caller's matrix, transposed if that is wide.
enum class Goal : std::uint8_t {
  inverse,     // x = G+
  solve_tall,  // x = G+ b
  solve_wide,  // x = (G+)' b
};

// What a route is told of the goal: which results must meet the contract.
enum class Accuracy : std::uint8_t {
  solutions,   // G+ b, in which iterative refinement can make up for a rough factorization
  inverse,     // G+ itself
  covariance,  // G+ b, G+, and each entry of (G'G)+ whatever the units of G's columns are
};

// The heteroscedasticity-consistent covariances of MacKinnon and White (1985).
enum class Robust : std::uint8_t { none, hc0, hc1, hc2, hc3 };

// A stack is answered in batches of this many matrices, within which the lanes regroup them.
constexpr std::ptrdiff_t batch_size = 512;

// A number for each matrix of a stack. With a stride of 0, they all have the same.
struct PerMatrix {
  const double* data;
  std::ptrdiff_t stride;
};

[[maybe_unused]] static constexpr double at(PerMatrix numbers, std::ptrdiff_t i) {
  return numbers.data[i * numbers.stride];
}

[[maybe_unused]] static constexpr PerMatrix from(PerMatrix numbers, std::ptrdiff_t start) {
  return {numbers.data + start * numbers.stride, numbers.stride};
}

// The algorithms of docs/routes.md. Those named small_ run in the lanes.
enum class Route : std::uint8_t {
  none,  // in an outcome: nothing ran, because the matrix is empty or zero, or is still to do
  small_cholesky,
  small_qr,
  small_svd,
  hermitian_cholesky,
  lu,
  cholesky,
  second_pass,
  qr,
  eigh,
  svd,
  eigenvectors,
  sketch,
  pivoted_qr,
  krylov,
  carried_svd,
  courrieu,
};

// The name by which tests know a route, and the name of its family, which Info::route reports.
struct RouteName {
  std::string_view own;
  std::string_view family = own;
};

constexpr std::array<RouteName, 17> route_names{{{"trivial"},
                                                 {"small_cholesky"},
                                                 {"small_qr"},
                                                 {"small_svd"},
                                                 {"hermitian_cholesky"},
                                                 {"lu"},
                                                 {"cholesky"},
                                                 {"second_pass"},
                                                 {"qr"},
                                                 {"eigh"},
                                                 {"svd"},
                                                 {"eigenvectors", "svd"},
                                                 {"sketch", "second_pass"},
                                                 {"pivoted_qr", "qr"},
                                                 {"krylov", "svd"},
                                                 {"carried_svd", "svd"},
                                                 {"courrieu"}}};

// The routes that a call may take, one bit each. The SVD is always there as the last resort.
using RouteSet = std::uint32_t;

[[maybe_unused]] static constexpr RouteSet only(Route route) {
  return RouteSet{1} << static_cast<unsigned>(route);
}

[[maybe_unused]] static constexpr bool allows(RouteSet routes, Route route) {
  return (routes & only(route)) != 0;
}

constexpr RouteSet small_routes =
    only(Route::small_cholesky) | only(Route::small_qr) | only(Route::small_svd);
constexpr RouteSet square_routes =
    only(Route::hermitian_cholesky) | only(Route::lu) | only(Route::eigh);
constexpr RouteSet gram_routes = only(Route::cholesky) | only(Route::second_pass);
constexpr RouteSet checked_routes = only(Route::courrieu) - 1;

// What a route reports of one matrix. `cond` estimates the condition number at that rank.
struct Outcome {
  std::ptrdiff_t rank;
  double cond;
  Route route;
  bool took_svd;  // whether the route's small factor needed an SVD
};

}  // namespace geninv::detail
