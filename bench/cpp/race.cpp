// geninv beside Eigen's complete orthogonal decomposition and Armadillo's SVD. Prints JSON lines.
#include <Eigen/Dense>
#include <armadillo>
#include <array>
#include <chrono>
#include <cstdio>
#include <functional>
#include <geninv/eigen.hpp>
#include <string_view>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;
using Times = std::array<double, 3>;  // geninv, Eigen, Armadillo

double milliseconds(const std::function<void()>& call, int repeats) {
  const auto start = Clock::now();
  for (int i = 0; i < repeats; ++i) call();
  return std::chrono::duration<double, std::milli>(Clock::now() - start).count() / repeats;
}

// Each library's best time over alternating rounds, and geninv's difference from Armadillo.
template <class A>
std::pair<Times, double> race(const A& a, int repeats, int rounds) {
  const arma::mat copy(a.data(), a.rows(), a.cols());
  decltype(geninv::pinv(a)) ours;
  decltype(ours) eigens;
  arma::mat armadillos;
  const std::array<std::function<void()>, 3> calls{
      [&] { ours = geninv::pinv(a); },
      [&] { eigens = a.completeOrthogonalDecomposition().pseudoInverse(); },
      [&] { armadillos = arma::pinv(copy); }};
  Times best{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  for (int round = 0; round < rounds; ++round) {
    for (std::size_t k = 0; k < 3; ++k)
      best[k] = std::min(best[k], milliseconds(calls[k], repeats));
  }
  const Eigen::Map<Eigen::MatrixXd> expected(armadillos.memptr(), a.cols(), a.rows());
  return {best, (ours - expected).norm() / expected.norm()};
}

template <class A>
void report(const A& a, int repeats, int rounds) {
  const auto [times, difference] = race(a, repeats, rounds);
  std::printf(R"({"shape": "%td x %td", "Eigen ms": %e, "Armadillo ms": %e, "geninv ms": %e, )"
              R"("difference": %e})"
              "\n",
              a.rows(), a.cols(), times[1], times[2], times[0], difference);
}

void peers() {
  report(Eigen::Matrix<double, 6, 7>::Random().eval(), 1000, 100);
  report(Eigen::Matrix<double, 6, 16>::Random().eval(), 1000, 100);
  for (const int n : {32, 128, 1024}) {
    const int rank = 7 * n / 8;
    const Eigen::MatrixXd g =
        Eigen::MatrixXd::Random(2 * n, rank) * Eigen::MatrixXd::Random(rank, n);
    report(g, 1 + 30000 / (n * n), 4096 / n);
  }
}

// The last row of a 6 x 7 matrix turns onto the first, through every angle from 1 down to 1e-18.
void singularity() {
  Eigen::Matrix<double, 6, 7> a = Eigen::Matrix<double, 6, 7>::Random();
  const Eigen::RowVector<double, 7> away = a.row(5);
  // Each round visits every angle, so that a busy spell of the machine spoils none for good.
  std::vector<Times> best(361, {HUGE_VAL, HUGE_VAL, HUGE_VAL});
  for (int round = 0; round < 20; ++round) {
    for (std::size_t step = 0; step < best.size(); ++step) {
      const double angle = std::pow(10.0, -static_cast<double>(step) / 20);
      a.row(5) = std::cos(angle) * a.row(0) + std::sin(angle) * away;
      const Times times = race(a, 20, 2).first;
      for (std::size_t k = 0; k < 3; ++k) best[step][k] = std::min(best[step][k], times[k]);
    }
  }
  Times fastest{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  Times slowest{};
  for (const Times& times : best) {
    for (std::size_t k = 0; k < 3; ++k) {
      fastest[k] = std::min(fastest[k], times[k]);
      slowest[k] = std::max(slowest[k], times[k]);
    }
  }
  for (const auto& [name, times] : {std::pair{"fastest", fastest}, {"slowest", slowest}}) {
    std::printf(R"({"angle": "%s", "Eigen ms": %e, "Armadillo ms": %e, "geninv ms": %e})"
                "\n",
                name, times[1], times[2], times[0]);
  }
}

}  // namespace

int main(int count, char** arguments) {
  count > 1 && std::string_view(arguments[1]) == "singularity" ? singularity() : peers();
}
