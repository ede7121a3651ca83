// Weights, ridge, regressions and streams.
#include <geninv/growing.hpp>
#include <geninv/streaming.hpp>

#include "cases.hpp"

using namespace test;
using geninv::col_major;
using geninv::row_major;

TEST_CASE_TEMPLATE("weights and alpha give the weighted, damped mean", T, SCALARS) {
  const T ones[3] = {1, 1, 1};
  const T b[3] = {1, 2, T(NAN)};
  std::vector<double> weights;
  std::vector<double> alphas;
  for (int i = 0; i < 11; ++i) {
    weights.insert(weights.end(), {1.0, 1.0 + i, 0.0});
    alphas.push_back(i % 3);
  }
  geninv::Options options;
  options.weights = row_major(weights.data(), 11, 3);
  options.alphas = alphas.data();
  T x[11];
  geninv::solve(stack(col_major(ones, 3, 1), 11, 0), stack(col_major(b, 3, 1), 11, 0),
                stack(col_major(x, 1, 1), 11), nullptr, options);
  for (int i = 0; i < 11; ++i)
    CHECK(std::real(x[i]) == doctest::Approx((3.0 + 2 * i) / (2 + i + i % 3)));

  options.weights = col_major(weights.data() + 3, 3, 1);
  options.alphas = nullptr;
  options.alpha = 1;
  geninv::pinv(col_major(ones, 3, 1), row_major(x, 1, 3), options);
  CHECK(std::abs(x[0] - T(0.25)) + std::abs(x[1] - T(0.5)) + std::abs(x[2]) < 1e-6);
}

TEST_CASE("bad weights and alphas are named, and nothing is written") {
  const double a[2] = {1, 1};
  double weights[2] = {1, -2};
  double x[2] = {7, 7};
  geninv::Options options;
  const auto call = [&] { geninv::pinv(col_major(a, 2, 1), row_major(x, 1, 2), options); };
  options.weights = row_major(weights, 1, 2);
  CHECK_THROWS_WITH_AS(call(), doctest::Contains("weights[1] is -2"), geninv::ArgumentError);
  options.weights = row_major(weights, 1, 1);
  CHECK_THROWS_WITH_AS(call(), doctest::Contains("a vector of 2"), geninv::ArgumentError);
  options.weights = row_major(x, 1, 2);
  CHECK_THROWS_WITH_AS(call(), doctest::Contains("overlaps weights"), geninv::ArgumentError);
  options = {};
  options.alpha = NAN;
  CHECK_THROWS_WITH_AS(call(), doctest::Contains("alpha is"), geninv::ArgumentError);
  CHECK(x[0] == 7);
}

TEST_CASE_TEMPLATE("a regression has the textbook's statistics", T, SCALARS) {
  using Real = typename geninv::Fit<T>::Real;
  const T a[10] = {1, 0, 1, 1, 1, 2, 1, 3, 1, 4};
  for (const Index count : {1, 9}) {
    std::vector<T> y, coef(2 * count), cov(4 * count);
    for (Index i = 0; i < count; ++i) y.insert(y.end(), {T(1), T(2.5), T(5.5), T(7), T(NAN)});
    std::vector<Real> errors(2 * count), leverage(5 * count);
    std::vector<double> rss(count), dof(count);
    std::vector<geninv::Info> infos(count);
    const geninv::Fit<T> fit{row_major(coef.data(), count, 2),
                             row_major(errors.data(), count, 2),
                             rss.data(),
                             dof.data(),
                             stack(row_major(cov.data(), 2, 2), count),
                             row_major(leverage.data(), count, 5)};
    geninv::Options options;
    options.skipna = true;
    geninv::regress(row_major(a, 5, 2), row_major(y.data(), count, 5), fit, infos.data(), options);
    CHECK(infos.back().rank == 2);
    CHECK(std::real(coef.back()) == doctest::Approx(2.1));
    CHECK(rss.back() == doctest::Approx(0.45));
    CHECK(dof.back() == 2);
    CHECK(errors.back() == doctest::Approx(std::sqrt(0.045)));
    CHECK(std::real(cov[1]) == doctest::Approx(-0.0675));
    CHECK(leverage[0] == doctest::Approx(0.7));
    CHECK(leverage.back() == 0);
    CHECK_THROWS_AS(geninv::regress(row_major(a, 5, 2), row_major(y.data(), count, 4), fit),
                    geninv::ArgumentError);
  }
}

TEST_CASE_TEMPLATE("a regression takes an intercept, and columns in any units", T, SCALARS) {
  const T a[8] = {1e6, 0, 1e6 + 1, 0, 1e6 + 2, 0, 1e6 + 3, 0x1p-80};
  const T y[4] = {1, 3, 5, 8};
  T coef[3];
  geninv::Info info;
  geninv::Options options;
  options.intercept = true;
  geninv::regress(row_major(a, 4, 2), row_major(y, 1, 4), geninv::Fit<T>{row_major(coef, 1, 3)},
                  &info, options);
  CHECK(info.rank == 3);
  CHECK(std::real(coef[0]) == doctest::Approx(1 - 2e6));
  CHECK(std::real(coef[1]) == doctest::Approx(2));
  CHECK(std::real(coef[2]) == doctest::Approx(0x1p80));
  CHECK_THROWS_AS(geninv::regress(row_major(a, 4, 2), row_major(y, 1, 4),
                                  geninv::Fit<T>{row_major(coef, 1, 2)}, nullptr, options),
                  geninv::ArgumentError);
}

TEST_CASE_TEMPLATE("a stream can be solved at any rank, copied, stored and merged", T, SCALARS) {
  const T rows[4] = {1, 1, 1, -1};
  const T b[3] = {2, 4, T(NAN)};
  T x[2];
  const auto is = [&](geninv::StreamingLstsq<T>& stream, T first, T second, double alpha = 0) {
    geninv::Options options;
    options.alpha = alpha;
    stream.solve(col_major(x, 2, 1), options);
    return std::abs(x[0] - first) + std::abs(x[1] - second) < 1e-6;
  };
  geninv::StreamingLstsq<T> fit(2);
  CHECK(is(fit, 0, 0));
  fit.update(col_major(rows, 2, 1), col_major(b, 1, 1));
  geninv::StreamingLstsq<T> copy = fit;
  fit.update(row_major(rows + 2, 1, 2), col_major(b + 1, 1, 1), 0.5);
  CHECK_THROWS_AS(fit.update(row_major(rows, 2, 2), col_major(b + 1, 2, 1)),
                  geninv::NonFiniteError);
  CHECK_THROWS_AS(fit.update(row_major(rows, 1, 3), col_major(b, 1, 1)), geninv::ArgumentError);
  CHECK(is(fit, 3, -1));
  CHECK(is(copy, 1, 1));
  CHECK(is(copy, 0.5, 0.5, 2));

  auto state = fit.state();
  CHECK(state.weight == 1.5);
  copy.merge(geninv::StreamingLstsq<T>(state));
  geninv::Info info;
  copy.solve(col_major(x, 2, 1), {}, &info);
  CHECK(info.rank == 2);
  CHECK(is(copy, 3, -1));
  state.halves.pop_back();
  CHECK_THROWS_WITH_AS(geninv::StreamingLstsq<T>{state}, doctest::Contains("damaged"),
                       geninv::ArgumentError);
}

TEST_CASE_TEMPLATE("columns come and go at any rank", T, SCALARS) {
  const T b[] = {1, 3, 5}, columns[] = {1, 1, 1, 0, 1, 2, 0, 2, 4};
  T x[3];
  geninv::Info info;
  geninv::GrowingLstsq<T> fit(geninv::col_major(b, 3, 1));
  fit.append(geninv::col_major(columns, 3, 3)).solve(geninv::col_major(x, 3, 1), {}, &info);
  CHECK(info.rank == 2);
  CHECK(std::abs(x[0] - T(1)) + std::abs(x[1] - T(0.4F)) + std::abs(x[2] - T(0.8F)) < 1e-6);

  geninv::GrowingLstsq<T> copy = fit;
  copy.erase(1).replace(1, geninv::col_major(columns + 3, 3, 1)).solve(geninv::col_major(x, 2, 1));
  CHECK(std::abs(x[0] - T(1)) + std::abs(x[1] - T(2)) < 1e-6);

  const T bad[] = {1, T(NAN), 1};
  CHECK_THROWS_AS(fit.append(geninv::col_major(bad, 3, 1)), geninv::NonFiniteError);
  CHECK_THROWS_AS(fit.append(geninv::col_major(b, 2, 1)), geninv::ArgumentError);
  CHECK_THROWS_AS(fit.erase(3), geninv::ArgumentError);
  CHECK(fit.cols() == 3);
}
