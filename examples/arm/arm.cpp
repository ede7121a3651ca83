// Resolved-rate control of a planar arm with three joints. The target moves out of reach and back,
// so the arm stretches straight, where its Jacobian loses rank, and then folds again.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <geninv/geninv.hpp>

namespace {

using Joints = std::array<double, 3>;
using Point = std::array<double, 2>;
using Jacobian = std::array<double, 6>;  // 2 x 3, row by row

constexpr Joints lengths{0.5, 0.3, 0.2};

Point hand_and_jacobian(const Joints& angles, Jacobian& jacobian) {
  Point hand{};
  for (std::size_t joint = 3; joint-- > 0;) {
    double direction = 0;
    for (std::size_t k = 0; k <= joint; ++k) direction += angles[k];
    hand[0] += lengths[joint] * std::cos(direction);
    hand[1] += lengths[joint] * std::sin(direction);
    jacobian[joint] = -hand[1];
    jacobian[3 + joint] = hand[0];
  }
  return hand;
}

}  // namespace

int main() {
  constexpr int steps = 4000;
  constexpr double period = 1e-3;
  constexpr double gain = 50;
  constexpr double top_speed = 5;  // radians a second

  geninv::Workspace workspace;
  workspace.reserve<double>(2, 3, 1);  // from here on, nothing is allocated
  geninv::Options options;
  options.rtol = 1e-3;  // give up a direction in which the hand can hardly move

  Joints angles{-0.7, 1.2, 0.8};
  Joints rates{};
  int singular_steps = 0;
  double miss = 0;
  for (int step = 0; step <= steps; ++step) {
    const Point target{0.7 + 0.4 * std::sin(3.14159 * std::min(1.2 * step / steps, 1.0)), 0.1};
    Jacobian jacobian{};
    const Point hand = hand_and_jacobian(angles, jacobian);
    const Point velocity{gain * (target[0] - hand[0]), gain * (target[1] - hand[1])};
    miss = std::hypot(target[0] - hand[0], target[1] - hand[1]);

    const geninv::Info info = geninv::solve(
        geninv::row_major(jacobian.data(), 2, 3), geninv::col_major(velocity.data(), 2, 1),
        geninv::col_major(rates.data(), 3, 1), options, workspace);
    singular_steps += info.rank < 2 ? 1 : 0;
    if (step % 400 == 0) {
      std::printf("t = %.1f s  rank %td  miss %.4f m\n", step * period, info.rank, miss);
    }

    // In the lost direction no rate follows from the target, so a target within reach unbends the
    // arm.
    if (info.rank < 2 && std::hypot(target[0], target[1]) < 1) rates[1] += 1;
    const double speed = std::max(std::hypot(rates[0], rates[1], rates[2]), top_speed);
    for (std::size_t k = 0; k < 3; ++k) angles[k] += period * rates[k] * top_speed / speed;
  }
  std::printf("%d steps at the singularity; final miss %.1e m\n", singular_steps, miss);
  return singular_steps > 0 && miss < 1e-6 ? 0 : 1;
}
