// The public streaming class: validate, convert to double precision, and make one call.
#include "geninv/streaming.hpp"
#include "api/query.hpp"
#include "base/entrywise.hpp"
#include "base/environment.hpp"
#include "online/stream.hpp"
#include "request/request.hpp"

namespace geninv {

using namespace detail;

template <class T>
struct StreamingLstsq<T>::Parts {
  // From the arguments of a Stream's constructor.
  template <class... Arguments>
  static std::unique_ptr<Parts> make(const Arguments&... arguments) {
    const DefaultEnvironment environment;
    return std::make_unique<Parts>(Stream<Double<T>>(arguments...));
  }

  explicit Parts(Stream<Double<T>> given) : stream(std::move(given)) {
    const Span<std::byte> memory = reserve(0);
    std::fill(memory.begin(), memory.end(), std::byte{});  // so that no step meets a page fault
  }

  // For a block of this many rows, beside a copy of the state.
  Span<std::byte> reserve(Index rows) {
    const Index n = stream.cols();
    const Index k = stream.outputs();
    return arena.reserve(scratch_bound(std::max(rows, n), n, k, is_complex<T>) +
                         3 * bytes_of<Double<T>>(rows + n, n + k));
  }

  Stream<Double<T>> stream;
  Arena arena;
};

template <class T>
StreamingLstsq<T>::StreamingLstsq(Index cols, Index outputs) : parts_(Parts::make(cols, outputs)) {}

template <class T>
StreamingLstsq<T>::StreamingLstsq(const State& s)
    : parts_(Parts::make(s.cols, s.outputs, s.halves, s.exponents, s.weight, s.rows)) {}

template <class T>
StreamingLstsq<T>::~StreamingLstsq() = default;

template <class T>
StreamingLstsq<T>::StreamingLstsq(const StreamingLstsq& other)
    : parts_(Parts::make(other.parts_->stream)) {}

template <class T>
StreamingLstsq<T>& StreamingLstsq<T>::operator=(const StreamingLstsq& other) {
  if (this != &other) parts_ = Parts::make(other.parts_->stream);
  return *this;
}

template <class T>
void StreamingLstsq<T>::update(MatrixView<const T> a, MatrixView<const T> b, double forget) {
  const DefaultEnvironment environment;
  Stream<Double<T>>& stream = parts_->stream;
  if (!(forget > 0 && forget <= 1)) throw ArgumentError("forget must be above 0 and at most 1");
  const auto as_rows = [](MatrixView<const T> v, Index cols) {
    return v.cols == 1 && v.rows == cols ? Matrix<const T>(v).t().view() : v;
  };
  a = as_rows(a, stream.cols());
  b = as_rows(b, stream.outputs());
  require_shape("a", stack(a, 1, 0), a.rows, stream.cols(), 1);
  require_shape("b", stack(b, 1, 0), a.rows, stream.outputs(), 1);
  if (a.rows > 1) parts_->reserve(a.rows);
  Arena& arena = parts_->arena;
  const Arena::Frame frame(arena);
  stream.update(converted<Double<T>>(Matrix<const T>(a), arena),
                converted<Double<T>>(Matrix<const T>(b), arena), forget, arena);
}

template <class T>
void StreamingLstsq<T>::merge(const StreamingLstsq& other) {
  const DefaultEnvironment environment;
  const Stream<Double<T>>& theirs = other.parts_->stream;
  Stream<Double<T>>& mine = parts_->stream;
  if (theirs.cols() != mine.cols() || theirs.outputs() != mine.outputs()) {
    throw ArgumentError("the other stream's solution is " +
                        shape_text(theirs.cols(), theirs.outputs()) + ", and this one's is " +
                        shape_text(mine.cols(), mine.outputs()));
  }
  mine.merge(theirs, parts_->arena);
}

template <class T>
void StreamingLstsq<T>::solve(MatrixView<T> x, const Options& options, Info* info) {
  const DefaultEnvironment environment;
  Stream<Double<T>>& stream = parts_->stream;
  const StreamQuery query = checked_query(options, info != nullptr);
  require_shape("x", stack(x, 1, 0), stream.cols(), stream.outputs(), 1);
  Arena& arena = parts_->arena;
  const Arena::Frame frame(arena);
  const auto solution = arena.matrix<Double<T>>(x.rows, x.cols);
  const Outcome outcome = stream.solve(solution, query, arena);
  copy(Matrix<T>(x), solution);
  if (info != nullptr) *info = info_of(outcome);
}

template <class T>
typename StreamingLstsq<T>::State StreamingLstsq<T>::state() const {
  const Stream<Double<T>>& s = parts_->stream;
  return {s.cols(), s.outputs(), s.halves(), s.exponents(), s.weight(), s.rows()};
}

template class StreamingLstsq<float>;
template class StreamingLstsq<double>;
template class StreamingLstsq<std::complex<float>>;
template class StreamingLstsq<std::complex<double>>;

}  // namespace geninv
