// Resolved-rate control of a planar arm with three joints. The target moves out of reach and back,
// so the arm stretches straight, where its Jacobian loses rank, and then folds again. Damping keeps
// the rates bounded there, and the spare joint is spent on a comfortable posture. One factorization
// gives both motions.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <geninv/factorization.hpp>

namespace {

using Joints = std::array<double, 3>;
using Point = std::array<double, 2>;
using Jacobian = std::array<double, 6>;  // 2 x 3, row by row

constexpr Joints lengths{0.5, 0.3, 0.2};
constexpr Joints posture{-0.7, 1.2, 0.8};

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
  constexpr double posture_gain = 1;

  geninv::Workspace workspace;
  workspace.reserve<double>(2, 3, 1);
  geninv::Options damped;
  damped.alpha = 0.05 * 0.05;  // the square of the damping
  damped.rtol = 0.05;          // a direction that is mostly damping counts as free

  Joints angles = posture;
  int singular_steps = 0;
  double miss = 0;
  for (int step = 0; step <= steps; ++step) {
    const Point target{0.7 + 0.4 * std::sin(3.14159 * std::min(1.4 * step / steps, 1.0)), 0.1};
    Jacobian entries{};
    const Point hand = hand_and_jacobian(angles, entries);
    const auto jacobian = geninv::factor(geninv::row_major(entries.data(), 2, 3), damped);
    miss = std::hypot(target[0] - hand[0], target[1] - hand[1]);
    const Point velocity{gain * (target[0] - hand[0]), gain * (target[1] - hand[1])};
    Joints rates{};
    jacobian.solve(geninv::col_major(velocity.data(), 2, 1), geninv::col_major(rates.data(), 3, 1),
                   workspace);

    // Of the wish for the posture, take the part that leaves the hand alone.
    const geninv::Index rank = jacobian.info().rank;
    std::array<double, 9> idle{};
    jacobian.null_space(geninv::col_major(idle.data(), 3, 3 - rank));
    for (geninv::Index j = 0; j < 3 - rank; ++j) {
      const double* const motion = idle.data() + 3 * j;
      double along = 0;
      for (std::size_t k = 0; k < 3; ++k) along += motion[k] * (posture[k] - angles[k]);
      for (std::size_t k = 0; k < 3; ++k) rates[k] += posture_gain * along * motion[k];
    }
    for (std::size_t k = 0; k < 3; ++k) angles[k] += period * rates[k];

    singular_steps += rank < 2 ? 1 : 0;
    if (step % 400 == 0) {
      std::printf("t = %.1f s  rank %td  miss %.4f m\n", step * period, rank, miss);
    }
  }
  std::printf("%d steps at the singularity; final miss %.1e m\n", singular_steps, miss);
  return singular_steps > 0 && miss < 1e-6 ? 0 : 1;
}
