#include <geninv/factorization.hpp>
#include <thread>

#include "cases.hpp"

namespace {

using geninv::Method;
using namespace test;

// The largest entry of a z, and of z' z - I.
template <class T>
double null_space_error(const Matrix<T>& a, const Matrix<T>& z) {
  double worst = 0;
  for (Index k = 0; k < z.view.cols; ++k) {
    for (Index i = 0; i < a.view.rows + z.view.cols; ++i) {
      const Index other = i - a.view.rows;
      Complex total = other == k ? -1 : 0;
      for (Index j = 0; j < z.view.rows; ++j) {
        total +=
            (other < 0 ? Complex(a(i, j)) : std::conj(Complex(z(j, other)))) * Complex(z(j, k));
      }
      worst = std::abs(total) <= worst ? worst : std::abs(total);
    }
  }
  return worst;
}

}  // namespace

TEST_CASE_TEMPLATE("a factorization outlives its matrix, and the scratch memory of its call", T,
                   SCALARS) {
  for (const auto& [m, n] : {std::pair{6, 7}, {40, 40}, {170, 12}, {15, 50}}) {
    for (const double cond : {3.0, is_single<T> ? 100 : 1e9}) {
      for (const Method method : {Method::automatic, Method::qr, Method::svd}) {
        const Index rank = std::min(m, n) - (method == Method::qr ? 0 : 2);
        const Case<T> problem(m, n, rank, cond);
        geninv::Options options{is_single<T> ? 1e-5 : 1e-14, method};
        auto first = geninv::factor(problem.matrix().view, options);
        const geninv::Factorization<T> f = std::move(first);
        const Matrix<T> a = problem.matrix(), identity(m, m), x(n, m, true, 1), z(n, n - rank);
        geninv::pinv(a.view, x.view);  // writes over the thread's scratch memory
        for (Index i = 0; i < m * m; ++i) identity.view.data[i] = i % (m + 1) == 0 ? 1 : 0;

        CHECK(f.info().rank == rank);
        const double tolerance = is_single<T> ? 1e-4 : std::max(1e-11, 2e-14 * cond);
        std::thread([&] { f.solve(identity.view, x.view); }).join();
        CHECK(problem.error(x) < tolerance);
        f.pinv(x.view);
        CHECK(problem.error(x) < tolerance);
        f.null_space(z.view);
        CHECK(null_space_error(a, z) < (is_single<T> ? 1e-6 : 1e-13));
      }
    }
  }
}

TEST_CASE("a factorization refuses what does not fit") {
  double a[6] = {1, 2, 3, 4, 5, 7};
  double x[6];
  auto f = geninv::factor(geninv::row_major(a, 2, 3));
  const auto column = [](double* data, Index rows) { return geninv::col_major(data, rows, 1); };
  CHECK_THROWS_WITH_AS(f.solve(column(a, 3), column(x, 3)), doctest::Contains("b must be 2 x 1"),
                       geninv::ArgumentError);
  CHECK_THROWS_WITH_AS(f.solve(column(x, 2), column(x, 3)), doctest::Contains("overlaps"),
                       geninv::ArgumentError);
  CHECK_THROWS_WITH_AS(f.null_space(geninv::col_major(x, 3, 2)), doctest::Contains("3 x 1"),
                       geninv::ArgumentError);
  const auto other = std::move(f);
  CHECK_THROWS_WITH_AS(f.info(), doctest::Contains("moved"), geninv::ArgumentError);
  a[4] = NAN;
  CHECK_THROWS_AS(geninv::factor(geninv::row_major(a, 2, 3)), geninv::NonFiniteError);
}
