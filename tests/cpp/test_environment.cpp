// Calls leave the caller's floating-point flags and mode as they were.
#include <geninv/geninv.h>

#include <array>
#include <cfenv>
#include <geninv/streaming.hpp>

#include "cases.hpp"

namespace {

using geninv::row_major;

// Calls every entry on singular matrices, without arithmetic of its own. Returns pinv's last entry.
double call_everything(const test::Matrix<double>& large, const test::Matrix<double>& inverse) {
  const std::array<double, 4> entries{0, 1, 0, 2};
  const std::array<double, 4> semidefinite{0, 0, 0, 2};
  std::array<double, 4> x{};
  std::array<double, 2> errors{};
  const auto a = row_major(entries.data(), 2, 2);
  const auto column = row_major(x.data(), 2, 1);
  geninv::Workspace workspace;
  workspace.reserve<double>(2, 2, 1);
  geninv::solve(a, row_major(&entries[2], 2, 1), column, {}, workspace);
  geninv::regress(a, row_major(&entries[2], 1, 2),
                  geninv::Fit<double>{row_major(x.data(), 1, 2), row_major(errors.data(), 1, 2)});
  geninv::full_rank_cholesky(row_major(semidefinite.data(), 2, 2), row_major(x.data(), 2, 2));
  geninv::pinv(large.view, inverse.view, {{}, geninv::Method::qr});

  geninv::StreamingLstsq<double> stream(2);
  stream.update(a, row_major(&entries[2], 2, 1), 0.9);
  geninv::StreamingLstsq<double> copy(stream.state());
  copy.merge(stream);
  copy.solve(column);

  geninv_dpinv(GENINV_ROW_MAJOR, 2, 2, entries.data(), 2, x.data(), 2, nullptr, nullptr, nullptr);
  return x[3];
}

}  // namespace

TEST_CASE("a call leaves no trace in the floating-point environment") {
  const auto large = test::Case<double>(60, 30, 20, 1e3).matrix();
  const test::Matrix<double> inverse(30, 60);
  const double expected = call_everything(large, inverse);
  for (const int flags : {0, FE_OVERFLOW | FE_INEXACT}) {
    std::feclearexcept(FE_ALL_EXCEPT);
    std::feraiseexcept(flags);
    std::fesetround(FE_UPWARD);
    const double found = call_everything(large, inverse);
    const int flags_after = std::fetestexcept(FE_ALL_EXCEPT);
    const int rounding_after = std::fegetround();
    std::fesetround(FE_TONEAREST);
    CHECK(flags_after == flags);
    CHECK(rounding_after == FE_UPWARD);
    CHECK(found == expected);
  }
}

#ifdef __GLIBC__
TEST_CASE("a caller may trap every floating-point exception") {
  const auto large = test::Case<double>(60, 30, 20, 1e3).matrix();
  const test::Matrix<double> inverse(30, 60);
  std::feclearexcept(FE_ALL_EXCEPT);
  feenableexcept(FE_ALL_EXCEPT);  // most ARM processors have no traps
  const int traps = fegetexcept();
  const double found = call_everything(large, inverse);
  const int traps_after = fedisableexcept(FE_ALL_EXCEPT);
  CHECK(traps_after == traps);
  CHECK(found == doctest::Approx(0.4));
}
#endif
