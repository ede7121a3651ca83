// Counts the program's allocations, to show that a sized Workspace needs none.
#include <cstdlib>
#include <new>
#include <set>

#include "cases.hpp"

namespace {

long allocations = 0;

void* allocate(std::size_t size, std::size_t alignment) {
  ++allocations;
  void* const memory = std::aligned_alloc(alignment, (size / alignment + 1) * alignment);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

}  // namespace

void* operator new(std::size_t size) { return allocate(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, std::align_val_t alignment) {
  return allocate(size, static_cast<std::size_t>(alignment));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { std::free(memory); }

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
  for (const auto& [m, n] : {std::pair{6, 7}, {6, 6}, {2500, 6}, {30, 70}, {80, 80}}) {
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
