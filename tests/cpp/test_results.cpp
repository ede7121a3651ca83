#include <thread>

#include "cases.hpp"

namespace {

using geninv::Method;
using namespace test;

constexpr std::pair<Index, Index> shapes[]{{1, 1},    {1, 5},    {6, 7},   {9, 4},  {30, 30},
                                           {1200, 1}, {1100, 5}, {21, 50}, {90, 70}};

// In single precision the test's own matrices are rounded, which moves their inverses.
template <class T>
double tolerance(double cond) {
  return is_single<T> ? 1e-5 * cond : std::max(1e-11, 100 * cond * 2.2e-16);
}

template <class T>
void check(const Case<T>& c, Index rank, double cond, geninv::Options options, bool row_major) {
  if (is_single<T>) options.rtol = 1e-5;
  const Matrix<T> a = c.matrix(row_major, 3);
  const Index m = a.view.rows;
  const Matrix<T> x(a.view.cols, m, rank % 2 == 0, 2);
  CHECK(geninv::pinv(a.view, x.view, options).rank == rank);
  CHECK(c.error(x) <= tolerance<T>(cond));

  const Matrix<T> y(a.view.cols, std::min<Index>(m, 3), row_major, 1);
  CHECK(geninv::solve(a.view, identity<T>(m, y.view.cols, !row_major).view, y.view, options).rank ==
        rank);
  CHECK(c.error(y) <= tolerance<T>(cond));
}

}  // namespace

TEST_CASE_TEMPLATE("pinv and solve, for each shape, order, rank and method", T, SCALARS) {
  for (const auto& [m, n] : shapes) {
    for (const Index rank : {std::min(m, n), 2 * std::min(m, n) / 3}) {
      for (const double cond : {3.0, is_single<T> ? 1e2 : 1e9}) {
        INFO("rank ", rank, ", cond ", cond);
        const Case<T> c(m, n, rank, cond);
        for (const Method method : {Method::automatic, Method::qr, Method::svd}) {
          check(c, rank, cond, {{}, method}, false);
          check(c, rank, cond, {{}, method}, true);
        }
      }
    }
  }
}

TEST_CASE_TEMPLATE("Hermitian matrices, definite or not", T, SCALARS) {
  for (const Index n : {5, 70}) {
    for (const Index rank : {n, n - 2}) {
      for (const double sign : {1, -1}) {
        check(Case<T>(n, n, rank, 10, true, sign), rank, 10, {{}, Method::automatic, true},
              sign > 0);
      }
    }
  }
}

TEST_CASE("a solution fits though the spectrum has no gap") {
  for (const auto& [m, n] : {std::pair<Index, Index>{12, 12}, {30, 16}, {20, 45}, {90, 90}}) {
    const Matrix<double> a(m, n);
    const Matrix<double> b(m, 1);
    const Matrix<double> x(n, 1);
    for (Index i = 0; i < m; ++i) {
      b(i, 0) = 0;
      for (Index j = 0; j < n; ++j) b(i, 0) += a(i, j) = 1 / static_cast<double>(i + j + 1);
    }
    for (const Method method : {Method::automatic, Method::qr, Method::svd}) {
      geninv::solve(a.view, b.view, x.view, {{}, method});
      for (Index i = 0; i < m; ++i) {
        double fit = 0;
        for (Index j = 0; j < n; ++j) fit += a(i, j) * x(j, 0);
        CHECK(std::abs(fit - b(i, 0)) <= 1e-11 * b(0, 0));
      }
    }
  }
}

TEST_CASE_TEMPLATE("the paper's method", T, SCALARS) {
  check(Case<T>(40, 20, 20, 3), 20, 3, {{}, Method::courrieu}, true);
}

TEST_CASE_TEMPLATE("each matrix of a stack has its own rank", T, SCALARS) {
  constexpr Index count = 300;
  std::vector<Case<T>> cases;
  for (Index rank = 0; rank <= 3; ++rank) cases.emplace_back(5, 3, rank, 10);
  std::vector<T> a(count * 16);
  std::vector<T> x(count * 15);
  std::vector<T> y(count * 15);
  for (Index i = 0; i < count; ++i) std::copy_n(cases[i % 4].matrix().view.data, 15, &a[i * 16]);

  std::vector<geninv::Info> infos(count);
  const auto in = geninv::stack(geninv::col_major(a.data(), 5, 3), count, 16);
  geninv::pinv(in, geninv::stack(geninv::col_major(x.data(), 3, 5), count), infos.data(), {1e-5});
  geninv::solve(in, geninv::stack(identity<T>(5, 5).view, count, 0),
                geninv::stack(geninv::col_major(y.data(), 3, 5), count), nullptr, {1e-5});
  for (Index i = 0; i < count; ++i) {
    CHECK(infos[i].rank == i % 4);
    for (const std::vector<T>* results : {&x, &y}) {
      const Matrix<T> result(3, 5);
      std::copy_n(&(*results)[i * 15], 15, result.view.data);
      CHECK(cases[i % 4].error(result) <= tolerance<T>(10));
    }
  }
}

TEST_CASE_TEMPLATE("full_rank_cholesky", T, SCALARS) {
  for (const bool pivot : {true, false}) {
    const Matrix<T> a = Case<T>(60, 60, 52, 5, true).matrix(pivot, 1);
    const Matrix<T> l(60, 60, !pivot, 2);
    CHECK(geninv::full_rank_cholesky(a.view, l.view, {{}, {}, false, pivot}).rank == 52);
    double error = 0;
    for (Index i = 0; i < 60; ++i) {
      for (Index j = 0; j < 60; ++j) {
        Complex entry = a(i, j);
        for (Index k = 0; k < 60; ++k) entry -= Complex(l(i, k)) * std::conj(Complex(l(j, k)));
        error += std::norm(entry);
      }
    }
    CHECK(std::sqrt(error) <= tolerance<T>(1));
  }
}

TEST_CASE("empty matrices") {
  const Matrix<double> x(3, 1);
  double* const null = nullptr;
  CHECK(geninv::pinv(geninv::row_major(null, 0, 3), geninv::row_major(null, 3, 0)).rank == 0);
  geninv::solve(geninv::row_major(null, 0, 3), geninv::row_major(null, 0, 1), x.view);
  CHECK(x(2, 0) == 0);
}

TEST_CASE("threads come and go, each with scratch memory of its own") {
  const test::Matrix<double> a = test::Case<double>(60, 40, 38, 10).matrix();
  for (int round = 0; round < 5; ++round) {
    std::vector<geninv::Index> ranks(4);
    std::vector<std::thread> threads;
    for (geninv::Index& rank : ranks) {
      threads.emplace_back(
          [&] { rank = geninv::pinv(a.view, test::Matrix<double>(40, 60).view).rank; });
    }
    for (std::thread& thread : threads) thread.join();
    CHECK(ranks == std::vector<geninv::Index>(4, 38));
  }
}
