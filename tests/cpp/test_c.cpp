// The C interface. examples/c has a program that a C compiler builds.
extern "C" {  // as C++ programs often include a C header
#include <geninv/geninv.h>
}

#include <cstring>
#include <string>

#include "cases.hpp"

TEST_CASE("C: a function gives the default options, also to a caller with more fields") {
  struct {
    geninv_options known;
    double later = 7;
  } options;
  const geninv_options expected = GENINV_OPTIONS_INIT;
  REQUIRE(geninv_options_init(&options.known, sizeof(geninv_options)) == GENINV_OK);
  CHECK(std::memcmp(&options.known, &expected, sizeof(expected)) == 0);
  CHECK(options.later == 7);
  REQUIRE(geninv_options_init(&options.known, sizeof(options)) == GENINV_OK);
  CHECK(options.known.size == sizeof(options));
  CHECK(options.later == 0);
  CHECK(geninv_options_init(&options.known, 8) == GENINV_ERROR_ARGUMENT);
  CHECK(geninv_options_init(nullptr, sizeof(expected)) == GENINV_ERROR_ARGUMENT);
}

TEST_CASE("C: atol, which the options of an earlier release lack") {
  const double a[] = {4, 0, 0, 0.5};
  double x[4];
  geninv_info info;
  geninv_options options = GENINV_OPTIONS_INIT;
  options.atol = 1;
  REQUIRE(geninv_dpinv(GENINV_ROW_MAJOR, 2, 2, a, 2, x, 2, &info, &options, nullptr) == GENINV_OK);
  CHECK(info.rank == 1);
  REQUIRE(geninv_options_init(&options, offsetof(geninv_options, atol)) == GENINV_OK);
  CHECK(options.atol == 1);  // which is then the caller's own memory
  REQUIRE(geninv_dpinv(GENINV_ROW_MAJOR, 2, 2, a, 2, x, 2, &info, &options, nullptr) == GENINV_OK);
  CHECK(info.rank == 2);
  options = GENINV_OPTIONS_INIT;
  options.atol = -1;
  CHECK(geninv_dpinv(GENINV_ROW_MAJOR, 2, 2, a, 2, x, 2, &info, &options, nullptr) ==
        GENINV_ERROR_ARGUMENT);
}

TEST_CASE("C: the headers have the project's version") {
  CHECK(std::to_string(GENINV_VERSION_MAJOR) + "." + std::to_string(GENINV_VERSION_MINOR) + "." +
            std::to_string(GENINV_VERSION_PATCH) ==
        PROJECT_VERSION);
}

TEST_CASE("C: each type, in both layouts") {
  const auto check = [](auto zero, auto pinv, auto solve) {
    using T = decltype(zero);
    const T a[6] = {2, 0, T(NAN), 4, 0, T(NAN)};  // [2 0; 4 0] or its transpose, with a gap
    const T b[2] = {10, 20};
    T x[4];
    geninv_info info;
    REQUIRE(pinv(GENINV_ROW_MAJOR, 2, 2, a, 3, x, 2, &info, nullptr, nullptr) == GENINV_OK);
    CHECK(info.rank == 1);
    CHECK(std::string(info.route).size() > 1);
    CHECK(std::abs(x[1] - T(0.2)) < 1e-6);
    REQUIRE(solve(GENINV_COL_MAJOR, 2, 2, 1, a, 3, b, 2, x, 2, nullptr, nullptr, nullptr) ==
            GENINV_OK);
    CHECK(std::abs(x[0] - T(1)) + std::abs(x[1] - T(2)) < 1e-6);
  };
  check(0.0F, geninv_spinv, geninv_ssolve);
  check(0.0, geninv_dpinv, geninv_dsolve);
  check(std::complex<float>{}, geninv_cpinv, geninv_csolve);
  check(std::complex<double>{}, geninv_zpinv, geninv_zsolve);
}

TEST_CASE("C: stacks, options and a workspace") {
  const double a[2] = {1, 1};
  const double b[2] = {1, 4};
  const double weights[6] = {1, 2, -1, 1, 0, -1};
  const double alphas[2] = {0, 1};
  double x[4];
  geninv_info infos[2];
  geninv_options options = GENINV_OPTIONS_INIT;
  options.weights = weights;
  options.weights_stride = 3;
  options.alphas = alphas;
  geninv_workspace* workspace = nullptr;
  REQUIRE(geninv_workspace_create('d', 2, 1, 1, &workspace) == GENINV_OK);
  CHECK(geninv_dsolve_stack(GENINV_COL_MAJOR, 2, 1, 1, a, 2, 0, b, 2, 0, x, 1, 1, 2, infos,
                            &options, workspace) == GENINV_OK);
  CHECK(x[0] == doctest::Approx(3));
  CHECK(x[1] == doctest::Approx(0.5));
  CHECK(infos[1].rank == 1);
  CHECK(geninv_dpinv_stack(GENINV_COL_MAJOR, 1, 1, b, 1, 1, x, 1, 2, 2, nullptr, nullptr,
                           workspace) == GENINV_OK);
  CHECK(x[2] == doctest::Approx(0.25));
  geninv_workspace_destroy(workspace);
}

TEST_CASE("C: errors are codes with messages") {
  const double a[2] = {1, NAN};
  double x[2];
  struct {
    geninv_options known;
    double later;
  } options{GENINV_OPTIONS_INIT, 0};
  const auto call = [&](int layout, geninv_int n, geninv_int lda) {
    return geninv_dpinv(layout, 1, n, a, lda, x, 1, nullptr, &options.known, nullptr);
  };
  CHECK(call(GENINV_ROW_MAJOR, 2, 2) == GENINV_ERROR_NON_FINITE);
  CHECK(std::string(geninv_last_error()).find("(0, 1)") != std::string::npos);
  CHECK(call(0, 1, 1) == GENINV_ERROR_ARGUMENT);
  CHECK(call(GENINV_ROW_MAJOR, -1, 1) == GENINV_ERROR_ARGUMENT);
  options.known.size = sizeof(options);
  CHECK(call(GENINV_ROW_MAJOR, 1, 1) == GENINV_OK);
  options.later = 1;
  CHECK(call(GENINV_ROW_MAJOR, 1, 1) == GENINV_ERROR_ARGUMENT);
  options.known.size = 0;
  CHECK(call(GENINV_ROW_MAJOR, 1, 1) == GENINV_ERROR_ARGUMENT);
  geninv_workspace* workspace = nullptr;
  CHECK(geninv_workspace_create('z', 1 << 30, 1 << 30, 0, &workspace) == GENINV_ERROR_MEMORY);
  CHECK(geninv_workspace_create('q', 1, 1, 0, &workspace) == GENINV_ERROR_ARGUMENT);
  CHECK(std::string(geninv_status_message(GENINV_ERROR_MEMORY)).find("memory") !=
        std::string::npos);
}
