#include "drivers/update.hpp"

#include "drivers/prepare.hpp"
#include "factorizations/summary.hpp"

namespace geninv::detail {
namespace {

template <class T>
bool is_upper_triangular(Matrix<const T> a) {
  for (Index i = 1; i < a.rows(); ++i) {
    if (largest_entry(a.row(i).left(std::min(i, a.cols()))) != 0) return false;
  }
  return true;
}

}  // namespace

template <class T>
void update(Matrix<T> high, Matrix<T> low, In<T> a, In<T> b, double forget, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = a.cols();
  const int exponent = excess_exponent(checked_magnitude(a, false));
  const bool tall = a.rows() > n && n > 0;
  const auto rows = arena.matrix<T>(n + b.cols(), std::min(a.rows(), n)).t();
  if (tall) {
    const RightHandSides<T> scaled(b, false, arena);
    reduce(rows, prepared_panels(a, exponent, false, arena), scaled.view(), arena);
    copy_shifted(rows.left(n), rows.left(n), exponent);
    scaled.restore(rows.cols_from(n), rows.cols_from(n), 0);
  } else if (n > 0) {
    copy(rows.left(n), a);
    copy(rows.cols_from(n), b);
  }
  const Summary<T> summary{high, low};
  discount(summary, forget);
  absorb(summary, rows, tall || is_upper_triangular(a), arena);
}

template void update(Matrix<double>, Matrix<double>, In<double>, In<double>, double, Arena&);
using Complex = std::complex<double>;
template void update(Matrix<Complex>, Matrix<Complex>, In<Complex>, In<Complex>, double, Arena&);

}  // namespace geninv::detail
