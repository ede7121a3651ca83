// The public growing class: validate, convert to double precision, and make one call.
#include "geninv/growing.hpp"

#include "api/query.hpp"
#include "base/entrywise.hpp"
#include "base/environment.hpp"
#include "online/growing.hpp"
#include "request/request.hpp"

namespace geninv {

using namespace detail;

template <class T>
struct GrowingLstsq<T>::Parts {
  using D = Double<T>;

  // Calls work(matrix in double precision, arena), for a given matrix of this shape.
  template <class Work>
  static void read(const char* name, MatrixView<const T> given, Index rows, Index cols,
                   const Work& work) {
    const DefaultEnvironment environment;
    require_shape(name, stack(given, 1, 0), rows, cols, 1);
    const ThreadArena arena;
    const Arena::Frame frame(*arena);
    work(converted<D>(Matrix<const T>(given), *arena), *arena);
  }

  void require_index(Index index) const {
    if (index >= 0 && index < fit.cols()) return;
    throw ArgumentError("the index " + std::to_string(index) + " is out of range for " +
                        std::to_string(fit.cols()) + " columns");
  }

  Growing<D> fit;
};

template <class T>
GrowingLstsq<T>::GrowingLstsq(MatrixView<const T> b) {
  Parts::read("b", b, b.rows, b.cols, [&](In<Double<T>> entries, Arena& /*arena*/) {
    parts_ = std::make_unique<Parts>(Parts{Growing<Double<T>>(entries)});
  });
}

template <class T>
GrowingLstsq<T>::~GrowingLstsq() = default;

template <class T>
GrowingLstsq<T>::GrowingLstsq(const GrowingLstsq& other)
    : parts_(std::make_unique<Parts>(*other.parts_)) {}

template <class T>
GrowingLstsq<T>& GrowingLstsq<T>::operator=(const GrowingLstsq& other) {
  if (this != &other) parts_ = std::make_unique<Parts>(*other.parts_);
  return *this;
}

template <class T>
Index GrowingLstsq<T>::rows() const {
  return parts_->fit.rows();
}

template <class T>
Index GrowingLstsq<T>::cols() const {
  return parts_->fit.cols();
}

template <class T>
GrowingLstsq<T>& GrowingLstsq<T>::append(MatrixView<const T> columns) {
  Parts::read("columns", columns, rows(), columns.cols,
              [&](In<Double<T>> entries, Arena& arena) { parts_->fit.append(entries, arena); });
  return *this;
}

template <class T>
GrowingLstsq<T>& GrowingLstsq<T>::replace(Index index, MatrixView<const T> column) {
  parts_->require_index(index);
  Parts::read("column", column, rows(), 1, [&](In<Double<T>> entries, Arena& arena) {
    parts_->fit.replace(index, entries, arena);
  });
  return *this;
}

template <class T>
GrowingLstsq<T>& GrowingLstsq<T>::erase(Index index) {
  const DefaultEnvironment environment;
  parts_->require_index(index);
  parts_->fit.remove(index, *ThreadArena());
  return *this;
}

template <class T>
void GrowingLstsq<T>::solve(MatrixView<T> x, const Options& options, Info* info) const {
  const DefaultEnvironment environment;
  const StreamQuery query = checked_query(options, info != nullptr);
  require_shape("x", stack(x, 1, 0), cols(), parts_->fit.b().cols(), 1);
  const ThreadArena arena;
  const Arena::Frame frame(*arena);
  const auto solution = (*arena).matrix<Double<T>>(x.rows, x.cols);
  const Outcome outcome = parts_->fit.solve(solution, query, *arena);
  copy(Matrix<T>(x), solution);
  if (info != nullptr) *info = info_of(outcome);
}

template class GrowingLstsq<float>;
template class GrowingLstsq<double>;
template class GrowingLstsq<std::complex<float>>;
template class GrowingLstsq<std::complex<double>>;

}  // namespace geninv
