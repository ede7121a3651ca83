#include <array>

#include "cases.hpp"

namespace {

using geninv::ArgumentError;
using geninv::col_major;
using geninv::row_major;
using geninv::stack;

// The message of the E that `call` throws.
template <class E, class Call>
bool refuses(const char* cause, const Call& call) {
  try {
    call();
  } catch (const E& error) {
    return std::string(error.what()).find(cause) != std::string::npos;
  }
  return false;
}

}  // namespace

TEST_CASE("malformed arguments are refused, and nothing is written") {
  std::array<double, 24> in{};
  std::array<double, 24> out{7};
  const auto a = row_major(in.data(), 2, 3);
  const auto x = row_major(out.data(), 3, 2);
  const auto pinv_refuses = [](const char* cause, auto... arguments) {
    return refuses<ArgumentError>(cause, [&] { geninv::pinv(arguments...); });
  };
  CHECK(pinv_refuses("x must be 3 x 2, but is 2 x 3", a, row_major(out.data(), 2, 3)));
  CHECK(pinv_refuses("leading dimension", row_major(in.data(), 2, 3, 2), x));
  CHECK(pinv_refuses("negative size", row_major(in.data(), -2, 3), x));
  CHECK(pinv_refuses("null", row_major<double>(nullptr, 2, 3), x));
  CHECK(pinv_refuses("rtol", a, x, geninv::Options{NAN}));
  CHECK(pinv_refuses("must be 3 x 3", a, x, geninv::Options{{}, {}, true}));
  CHECK(pinv_refuses("must hold 2", stack(a, 2), stack(x, 3)));
  CHECK(pinv_refuses("larger stride", stack(a, 2), stack(x, 2, 5)));
  CHECK(refuses<ArgumentError>("b must be 2 x 2",
                               [&] { geninv::solve(a, row_major(in.data(), 3, 2), x); }));
  CHECK(refuses<ArgumentError>("a must be 2 x 2", [&] { geninv::full_rank_cholesky(a, x); }));
  CHECK(out[0] == 7);
}

TEST_CASE("overlap is refused, but two blocks of one array are not") {
  std::array<double, 8> m{2, 0, 9, 9, 0, 4, 9, 9};
  const auto a = row_major(m.data(), 2, 2, 4);
  CHECK(refuses<ArgumentError>("overlaps a", [&] { geninv::pinv(a, a); }));
  CHECK(refuses<ArgumentError>("overlaps a", [&] { geninv::pinv(a, row_major(&m[1], 2, 2, 4)); }));
  const auto x = row_major(&m[2], 2, 2, 4);
  CHECK(refuses<ArgumentError>("overlaps b", [&] { geninv::solve(a, x, x); }));
  geninv::pinv(a, x);
  CHECK(m == std::array<double, 8>{2, 0, 0.5, 0, 0, 4, 0, 0.25});
}

TEST_CASE("bad entries are named") {
  std::array<double, 8> a{1, 2, 2, 1, 1, 0, NAN, 1};
  std::array<double, 8> x{};
  const auto out = col_major(x.data(), 2, 2);
  CHECK(refuses<geninv::NonFiniteError>("entry (0, 1) of matrix 1", [&] {
    geninv::pinv(stack(col_major(a.data(), 2, 2), 2), stack(out, 2));
  }));
  CHECK(refuses<geninv::FactorizationError>(
      "semidefinite", [&] { geninv::full_rank_cholesky(col_major(a.data(), 2, 2), out); }));
}

TEST_CASE("absurd sizes are refused") {
  double entry = 0;
  constexpr geninv::Index huge = geninv::Index{1} << 40;
  CHECK_THROWS_AS(geninv::pinv(col_major(&entry, huge, huge), col_major(&entry, huge, huge)),
                  geninv::SizeError);
  CHECK_THROWS_AS(geninv::Workspace().reserve<double>(huge, huge), std::bad_alloc);
}
