// Counts the program's allocations, to show that a sized Workspace needs none.
#include <atomic>
#include <cstdlib>
#include <geninv/factorization.hpp>
#include <geninv/streaming.hpp>
#include <new>
#include <set>

#include "cases.hpp"

namespace {

std::atomic<long> allocations = 0;

void* counted(void* memory) {
  ++allocations;
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

}  // namespace

void* operator new(std::size_t size) { return counted(std::malloc(size + 1)); }
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

#ifdef _WIN32
void* operator new(std::size_t size, std::align_val_t alignment) {
  return counted(_aligned_malloc(size + 1, static_cast<std::size_t>(alignment)));
}
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept {
  _aligned_free(memory);
}
#else
void* operator new(std::size_t size, std::align_val_t alignment) {
  const auto step = static_cast<std::size_t>(alignment);
  return counted(std::aligned_alloc(step, (size / step + 1) * step));
}
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { std::free(memory); }
#endif

namespace {

using geninv::Method;
using namespace test;

// Runs every function and method on the matrix, and notes the routes.
template <class T>
void check_no_allocation(const Matrix<T>& a, bool hermitian, geninv::Workspace& workspace,
                         std::set<std::string_view>& routes) {
  const Index m = a.view.rows;
  const Index n = a.view.cols;
  const Matrix<T> b = identity<T>(m, 3);
  const Matrix<T> x(n, m);
  const Matrix<T> y(n, 3);
  std::vector<T> many(9 * m * n);
  for (const Method method : {Method::automatic, Method::qr, Method::svd}) {
    for (const double rtol : {1e-15, 1e-4}) {
      const geninv::Options options{rtol, method, hermitian};
      const long before = allocations;
      const geninv::Info info = geninv::pinv(a.view, x.view, options, workspace);
      geninv::solve(a.view, b.view, y.view, options, workspace);
      if (m * n < 100) {
        geninv::pinv(geninv::stack(a.view, 9, 0),
                     geninv::stack(geninv::row_major(many.data(), n, m), 9), nullptr, options,
                     workspace);
      }
      CHECK(allocations - before == 0);
      routes.insert(info.route);
    }
  }
}

}  // namespace

TEST_CASE_TEMPLATE("a sized workspace serves every route without allocating", T, float,
                   std::complex<double>) {
  std::set<std::string_view> routes;
  for (const auto& [m, n] : {std::pair{6, 7}, {6, 6}, {2500, 6}, {400, 30}, {30, 70}, {80, 80}}) {
    geninv::Workspace workspace;
    const long unsized = allocations;
    workspace.reserve<T>(m, n, 3);
    REQUIRE(allocations > unsized);  // the count sees the library's allocations

    const Index full = std::min(m, n);
    for (const Index rank : {full, full - 2, Index{0}}) {
      for (const double cond : {2.0, 1e6, 1e20}) {
        const double scale = cond > 2 ? 1e-35 : 1;
        check_no_allocation(Case<T>(m, n, rank, cond).matrix(true, 0, scale), false, workspace,
                            routes);
        if (m != n) continue;
        const double sign = rank == full ? 1 : -1;
        check_no_allocation(Case<T>(n, n, rank, cond, true, sign).matrix(), true, workspace,
                            routes);
      }
    }

    const Matrix<T> a = Case<T>(n, n, n, 2, true).matrix();
    const Matrix<T> l(n, n);
    const long before = allocations;
    if (m == n) {
      geninv::full_rank_cholesky(a.view, l.view, {{}, {}, false, false}, workspace);
      geninv::pinv(a.view, l.view, {{}, Method::courrieu}, workspace);
    }
    CHECK(allocations - before == 0);
  }
  if (is_single<T>) return;
  CHECK(routes == std::set<std::string_view>{"trivial", "small_cholesky", "small_qr", "small_svd",
                                             "lu", "cholesky", "hermitian_cholesky", "second_pass",
                                             "qr", "eigh", "svd"});
}

TEST_CASE("the Krylov iteration and the band allocate nothing") {
  for (const auto& [n, rtol] : {std::pair{200, 0.02}, {600, 1e-15}}) {
    geninv::Workspace workspace;
    workspace.reserve<double>(n, n, 1);
    const Matrix<double> a(n, n), b = identity<double>(n, 1), x(n, 1);
    for (Index k = 0; k < n * n; ++k) a(k / n, k % n) = 1 / (1 + std::abs(k / n - k % n) / 100.0);
    const long before = allocations;
    const Method method = n == 200 ? Method::automatic : Method::svd;
    CHECK(geninv::solve(a.view, b.view, x.view, {rtol, method}, workspace).route == "svd");
    CHECK(allocations - before == 0);
  }
}

TEST_CASE("right-hand sides that are carried through an SVD allocate nothing") {
  for (const Index n : {200, 600}) {
    geninv::Workspace workspace;
    workspace.reserve<double>(n, n, 9);
    const Matrix<double> a = Case<double>(n, n, n, 1e10).matrix();
    const Matrix<double> b = identity<double>(n, 9), x(n, 9);
    const long before = allocations;
    const geninv::Info info = geninv::solve(a.view, b.view, x.view, {1e-5}, workspace);
    CHECK(allocations - before == 0);
    CHECK(info.rank == n / 2);
  }
}

TEST_CASE("a reduction that stops at the rank allocates nothing") {
  for (const Index n : {200, 600}) {
    geninv::Workspace workspace;
    workspace.reserve<double>(n, n, 9);
    const Matrix<double> a = Case<double>(n, n, 40, 1e3).matrix();
    const Matrix<double> b = identity<double>(n, 9), x(n, 9);
    const long before = allocations;
    const geninv::Info info = geninv::solve(a.view, b.view, x.view, {1e-13}, workspace);
    CHECK(allocations - before == 0);
    CHECK(info.rank == 40);
  }
}

TEST_CASE_TEMPLATE("a ridge with a cutoff allocates nothing, in any units", T, double,
                   std::complex<double>) {
  constexpr Index n = 220;
  geninv::Workspace workspace;
  workspace.reserve<T>(n, n, 1);
  for (const double step : {1.07, 2.0}) {
    const Matrix<T> a = Case<T>(n, n, n, 100).matrix(), x(n, n);
    for (Index k = 0; k < n * n; ++k) a(k % n, k / n) *= std::pow(step, -(k / n));
    geninv::Options options{1e-4};
    options.alpha = 1e-20;
    const long before = allocations;
    CHECK(geninv::pinv(a.view, x.view, options, workspace).rank < n);
    CHECK(allocations - before == 0);
  }
}

TEST_CASE_TEMPLATE("members that share a matrix allocate nothing", T, float, std::complex<double>) {
  constexpr Index count = 1200;
  for (const auto& [m, n] : {std::pair{3, 3}, {1, 30}, {200, 2}, {30, 20}}) {
    geninv::Workspace workspace;
    workspace.reserve<T>(m, n, 1);
    std::vector<T> b(count * m, T(1)), x(count * n);
    for (const double cond : {2.0, 1e5}) {
      const Matrix<T> a = Case<T>(m, n, std::min(m, n), cond).matrix();
      const long before = allocations;
      geninv::solve(
          geninv::stack(a.view, count, 0), geninv::stack(geninv::col_major(b.data(), m, 1), count),
          geninv::stack(geninv::col_major(x.data(), n, 1), count), nullptr, {}, workspace);
      CHECK(allocations - before == 0);
    }
  }
}

TEST_CASE("a first call sizes a workspace, which can be moved") {
  geninv::Workspace first;
  const Matrix<double> easy = Case<double>(60, 40, 40, 2).matrix();
  const Matrix<double> hard = Case<double>(60, 40, 40, 1e20).matrix();
  const Matrix<double> x(40, 60);
  geninv::pinv(easy.view, x.view, {}, first);
  geninv::Workspace second = std::move(first);
  const long before = allocations;
  geninv::pinv(hard.view, x.view, {}, second);
  CHECK(allocations - before == 0);
}

TEST_CASE_TEMPLATE("weights, ridge and regressions allocate nothing", T, float,
                   std::complex<double>) {
  constexpr Index count = 9;
  for (const auto& [m, n] : {std::pair{6, 7}, {65, 7}, {700, 3}, {20, 45}, {60, 40}}) {
    geninv::Workspace workspace;
    workspace.reserve<T>(m, n, 1);
    std::vector<double> weights(count * m), alphas(count), rss(count);
    for (Index i = 0; i < count * m; ++i)
      weights[i] = std::pow(10.0, -(i * 7 % 11) * (i / m) / 4.0);
    for (Index i = 0; i < count; ++i) alphas[i] = std::pow(1e-4, i);
    std::vector<T> y(count * m, T(1)), coef(count * n), cov(count * n * n), x(n * m);
    std::vector<typename geninv::Fit<T>::Real> leverage(count * m);
    y[3] = T(NAN);
    geninv::Fit<T> fit{geninv::row_major(coef.data(), count, n),
                       {},
                       rss.data(),
                       nullptr,
                       geninv::stack(geninv::row_major(cov.data(), n, n), count)};
    for (const Index lost : {0, 2}) {
      const Matrix<T> a = Case<T>(m, n, std::min(m, n) - lost, lost == 0 ? 2 : 1e9).matrix();
      for (const int variant : {0, 1, 2, 3}) {
        geninv::Options options;
        options.weights = geninv::row_major(weights.data(), variant % 2 == 0 ? count : 1, m);
        options.alphas = variant == 0 ? nullptr : alphas.data();
        options.method = variant == 3 ? Method::svd : Method::automatic;
        options.skipna = true;
        fit.leverage = geninv::row_major(variant == 0 ? nullptr : leverage.data(), count, m);
        const long before = allocations;
        geninv::regress(a.view, geninv::row_major(y.data(), count, m), fit, nullptr, options,
                        workspace);
        geninv::solve(geninv::stack(a.view, count, 0),
                      geninv::stack(geninv::col_major(&y[m], m, 1), count, 0),
                      geninv::stack(geninv::col_major(coef.data(), n, 1), count), nullptr, options,
                      workspace);
        options.weights.rows = 1;
        geninv::pinv(a.view, geninv::row_major(x.data(), n, m), options, workspace);
        CHECK(allocations - before == 0);
      }
    }
  }
}

TEST_CASE("an intercept and unlike units allocate nothing") {
  constexpr Index count = 9;
  for (const auto& [m, n] : {std::pair{6, 7}, {65, 7}, {700, 3}, {20, 90}, {100, 80}, {79, 80}}) {
    geninv::Workspace workspace;
    workspace.reserve<double>(m, n, 1);
    const Matrix<double> a = Case<double>(m, n, std::min(m, n) - 2, 100).matrix();
    for (Index i = 0; i < m; ++i) a.view.data[i * a.view.row_stride] *= 1e20;
    std::vector<double> y(count * m), coef(count * (n + 1)), cov(coef.size() * (n + 1));
    for (Index i = 0; i < count * m; ++i) y[i] = 1 + i % 7;
    geninv::Fit<double> fit{geninv::row_major(coef.data(), count, n + 1)};
    fit.cov = geninv::stack(geninv::row_major(cov.data(), n + 1, n + 1), count);
    std::vector<double> leverage(count * m);
    for (const double alpha : {0.0, 1e-40, 1e-3, 1.0}) {
      fit.leverage = geninv::row_major(alpha == 1e-3 ? leverage.data() : nullptr, count, m);
      geninv::Options options;
      options.weights = geninv::row_major(y.data(), count, m);
      options.alpha = alpha;
      options.intercept = true;
      const long before = allocations;
      geninv::regress(a.view, geninv::row_major(y.data(), count, m), fit, nullptr, options,
                      workspace);
      CHECK(allocations - before == 0);
    }
  }
}

TEST_CASE_TEMPLATE("a stream's steps allocate nothing", T, float, std::complex<double>) {
  for (const Index n : {3, 30}) {
    const Matrix<T> a = Case<T>(2 * n, n, n - 1, 1e6).matrix(true);
    const Matrix<T> x(n, 1);
    geninv::StreamingLstsq<T> fit(n);
    geninv::Options options;
    geninv::Info info;
    const long before = allocations;
    for (Index i = 0; i < 2 * n; ++i) {
      fit.update(geninv::row_major(&a(i, 0), 1, n), geninv::row_major(&a(i, 0), 1, 1),
                 i % 7 == 0 ? 1e-300 : 0.9);
      options.alpha = i % 3 == 0 ? 1e-3 : 0;
      fit.solve(x.view, options, &info);
    }
    fit.merge(fit);
    CHECK(allocations - before == 0);
  }
}

TEST_CASE_TEMPLATE("a factorization solves without allocating", T, float, std::complex<double>) {
  for (const auto& [m, n] : {std::pair{6, 7}, {300, 8}, {20, 45}, {40, 40}}) {
    const std::vector<double> weights(m, 2);
    const Matrix<T> b = Case<T>(m, 3, 3, 2).matrix(), x(n, 3);
    geninv::Workspace workspace;
    workspace.reserve<T>(m, n, 3);
    for (const double cond : {2.0, 1e9, 1e20}) {
      geninv::Options options;
      if (cond > 1e10) options.weights = geninv::row_major(weights.data(), 1, m);
      options.alpha = cond > 1e10 ? 1e-18 : 0;
      const auto f = geninv::factor(Case<T>(m, n, std::min(m, n), cond).matrix().view, options);
      const long before = allocations;
      f.solve(b.view, x.view, workspace);
      CHECK(allocations - before == 0);
    }
  }
}
