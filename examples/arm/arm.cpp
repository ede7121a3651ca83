// Resolved-rate control of a planar arm with three joints. The target moves out of reach and back,
// so the arm stretches straight, where its Jacobian loses rank, and then folds again. Damping keeps
// the rates bounded there, and the spare joint is spent on a comfortable posture.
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
  workspace.reserve<double>(2, 3, 1);  // from here on, nothing is allocated
  geninv::Options damped;
  damped.alpha = 0.1 * 0.1;  // the square of the damping
  geninv::Options exact;
  exact.rtol = 2e-2;  // a direction in which the hand can hardly move counts as free

  Joints angles = posture;
  int singular_steps = 0;
  double miss = 0;
  for (int step = 0; step <= steps; ++step) {
    const Point target{0.7 + 0.4 * std::sin(3.14159 * std::min(1.4 * step / steps, 1.0)), 0.1};
    Jacobian entries{};
    const Point hand = hand_and_jacobian(angles, entries);
    const auto jacobian = geninv::row_major(entries.data(), 2, 3);
    const auto rates_for = [&](const Point& velocity, const geninv::Options& options,
                               Joints& rates) {
      return geninv::solve(jacobian, geninv::col_major(velocity.data(), 2, 1),
                           geninv::col_major(rates.data(), 3, 1), options, workspace);
    };
    miss = std::hypot(target[0] - hand[0], target[1] - hand[1]);
    Joints tracking{};
    rates_for({gain * (target[0] - hand[0]), gain * (target[1] - hand[1])}, damped, tracking);

    // The null-space step is wish - J+ J wish: the part of the wish that leaves the hand alone.
    Joints wish{};
    Point side_effect{};
    for (std::size_t k = 0; k < 3; ++k) {
      wish[k] = posture_gain * (posture[k] - angles[k]);
      for (std::size_t i = 0; i < 2; ++i) side_effect[i] += entries[3 * i + k] * wish[k];
    }
    Joints moves_hand{};
    const geninv::Info info = rates_for(side_effect, exact, moves_hand);
    for (std::size_t k = 0; k < 3; ++k)
      angles[k] += period * (tracking[k] + wish[k] - moves_hand[k]);

    singular_steps += info.rank < 2 ? 1 : 0;
    if (step % 400 == 0) {
      std::printf("t = %.1f s  rank %td  miss %.4f m\n", step * period, info.rank, miss);
    }
  }
  std::printf("%d steps at the singularity; final miss %.1e m\n", singular_steps, miss);
  return singular_steps > 0 && miss < 1e-6 ? 0 : 1;
}
