#include "online/update.hpp"

#include "online/reduce_block.hpp"
#include "request/prepare.hpp"
#include "request/right_hand_sides.hpp"

namespace geninv::detail {
namespace {

template <class T>
bool is_upper_triangular(Matrix<const T> a) {
  for (Index i = 1; i < a.rows() && a.cols() > 0; ++i) {
    if (largest_entry(a.row(i).left(std::min(i, a.cols()))) != 0) return false;
  }
  return true;
}

}  // namespace

template <class T>
void update(const Summary<T>& summary, const Rows<T>& given, double forget, Arena& arena) {
  const auto& [a, b, row_exponents] = given;
  const Arena::Frame frame(arena);
  const Index n = a.cols();
  const int exponent = excess_exponent(checked_magnitude(a, false));
  const bool tall = a.rows() > n && n > 0;
  const auto rows = arena.matrix<T>(n + b.cols(), std::min(a.rows(), n)).t();
  if (tall) {
    const RightHandSides<T> scaled(clone(b, arena), arena.vector<int>(b.cols(), 0), false);
    const Panels<T> panels = prepared_panels(a, {exponent}, arena);
    without_subnormals([&] { reduce(rows, panels, scaled.view(), arena); });
    copy_ldexp(rows.left(n), rows.left(n), exponent);
    scaled.restore(rows.cols_from(n), rows.cols_from(n), 0);
  } else if (n > 0) {
    copy(rows.left(n), a);
    copy(rows.cols_from(n), b);
  }
  if (!summary.exponents.empty()) {
    // Where a is silent, b adds nothing, and its size must not set a column's exponent.
    for (Index i = 0; i < rows.rows(); ++i) {
      if (largest_entry(rows.row(i).left(n)) == 0) fill(rows.row(i), 0);
    }
    align_exponents(summary, forget, rows, row_exponents);
  }
  discount(summary, forget);
  absorb(summary, rows, tall || is_upper_triangular(a), arena);
}

template void update(const Summary<half::Double>&, const Rows<half::Double>&, double, Arena&);

}  // namespace geninv::detail
