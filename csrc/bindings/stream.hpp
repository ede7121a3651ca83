// geninv._core.Stream: a stream of any dtype, which threads may share.
#pragma once

#include <variant>

#include "api/weights.hpp"
#include "base/entrywise.hpp"
#include "bindings/run.hpp"
#include "online/stream.hpp"

namespace geninv::bindings {

// Flags for the types that a or b has had so far. The result's dtype is what NumPy would give for
// all of them together.
enum Kind : std::uint8_t { has_double = 1, has_complex = 2 };

template <class T>
constexpr int kind_of = (is_single<T> ? 0 : has_double) | (is_complex<T> ? has_complex : 0);

using AnyMatrix =
    std::variant<Matrix<const float>, Matrix<const double>, Matrix<const std::complex<float>>,
                 Matrix<const std::complex<double>>>;

inline int kind_in(const AnyMatrix& any) {
  return std::visit([](auto a) -> int { return kind_of<std::decay_t<decltype(*a.data())>>; }, any);
}

// The matrix in the precision T, which is complex if the matrix is.
template <class T>
Matrix<const T> converted_to(const AnyMatrix& any, Arena& arena) {
  const auto convert = [&](auto a) -> Matrix<const T> {
    if constexpr (is_complex<T> || !is_complex<std::decay_t<decltype(*a.data())>>) {
      return converted<T>(a, arena);
    } else {
      return {};
    }
  };
  return std::visit(convert, any);
}

class PythonStream {
 public:
  using Complex = std::complex<double>;
  using State = std::variant<Stream<double>, Stream<Complex>>;

  // If `is_vector`, each row's b is a scalar.
  PythonStream(Index cols, Index outputs, bool is_vector)
      : PythonStream(Stream<double>(cols, outputs), is_vector) {}

  PythonStream(State state, bool is_vector)
      : state_(std::move(state)),
        cols_(std::visit([](const auto& s) { return s.cols(); }, state_)),
        outputs_(std::visit([](const auto& s) { return s.outputs(); }, state_)),
        is_vector_(is_vector) {}

  // `halves` is 2 x cols x (cols + outputs), in C order.
  static std::unique_ptr<PythonStream> load(const py::array& halves,
                                            std::vector<std::int64_t> exponents, double weight,
                                            Index rows, int a_kind, int b_kind, bool is_vector) {
    const auto load_as = [&](auto zero) -> State {
      using T = decltype(zero);
      const MatrixView<const T> high = view<const T>(halves).first;
      return Stream<T>(high.rows, high.cols - high.rows, {high.data, high.data + halves.size()},
                       std::move(exponents), weight, rows);
    };
    const bool is_complex = ((a_kind | b_kind) & has_complex) != 0;
    auto result =
        std::make_unique<PythonStream>(is_complex ? load_as(Complex{}) : load_as(0.0), is_vector);
    result->a_kind_ = a_kind;
    result->b_kind_ = b_kind;
    return result;
  }

  // The arguments of load().
  py::tuple save() {
    const Snapshot now = snapshot();
    return std::visit(
        [&](const auto& s) -> py::tuple {
          const py::array halves({Index{2}, cols_, cols_ + outputs_}, s.halves().data());
          return py::make_tuple(halves, s.exponents(), s.weight(), s.rows(), now.a_kind, now.b_kind,
                                is_vector_);
        },
        now.state);
  }

  std::pair<Index, Index> widths() const { return {cols_, outputs_}; }

  // Adds the rows. False, with nothing changed, if Python must first convert the arguments or
  // refuse them.
  bool update(py::handle given_a, py::handle given_b, py::handle given_forget) {
    const std::optional<double> forget = as_number(given_forget.ptr());
    const py::object a_object = as_array(given_a);
    if (!forget || !(*forget > 0 && *forget <= 1) || a_object.is_none()) return false;
    const auto a = py::reinterpret_borrow<py::array>(a_object);
    if (a.ndim() != 1 && a.ndim() != 2) return false;
    bool is_done = false;
    dispatch(a, [&](auto zero) {
      const auto given = matrix<const decltype(zero)>(a);
      with_right_side(given_b, a.ndim() == 1, [&](auto b) {
        const auto rows = a.ndim() == 1 ? given.t() : given;
        is_done = rows.cols() == cols_ && b.rows() == rows.rows() && b.cols() == outputs_;
        if (is_done) add(rows, b, rows.rows(), *forget);
      });
    });
    return is_done;
  }

  // The widths are the same, and `order` is as Stream::merge() takes it.
  void merge(PythonStream& other, const std::vector<Index>& order) {
    const Span<const Index> places(order.data(), static_cast<Index>(order.size()));
    const Snapshot theirs = other.snapshot();
    change(theirs.a_kind, theirs.b_kind, entries(), [&](auto& mine, Arena& arena) {
      if constexpr (std::is_same_v<decltype(mine), Stream<double>&>) {
        mine.merge(std::get<0>(theirs.state), arena, places);
      } else {
        mine.merge(as_complex(theirs.state), arena, places);
      }
    });
  }

  // x, or (x, rank, cond, route). None if the numbers must first be converted, or refused. A
  // cutoff of None is max(rows, cols) eps, where each row counts by its weight.
  py::object solve(py::handle given_cutoff, py::handle given_alpha, bool reports) {
    const auto cutoff = given_cutoff.is_none() ? 0.0 : as_number(given_cutoff.ptr());
    const auto alpha = as_number(given_alpha.ptr());
    if (!cutoff || !(*cutoff >= 0) || !alpha || !is_valid_weight(*alpha)) return py::none();
    const auto held = turns_.take();
    const StreamQuery query{given_cutoff.is_none() ? cutoff_by_size() : *cutoff, *alpha, reports};
    const bool in_double = ((a_kind_ | b_kind_) & has_double) != 0;
    if (auto* const real = std::get_if<0>(&state_)) {
      return in_double ? solve_as<double>(*real, query) : solve_as<float>(*real, query);
    }
    return in_double ? solve_as<Complex>(std::get<1>(state_), query)
                     : solve_as<std::complex<float>>(std::get<1>(state_), query);
  }

 private:
  struct Snapshot {
    State state;
    int a_kind;
    int b_kind;
  };

  Snapshot snapshot() {
    const auto held = turns_.take();
    return {state_, a_kind_, b_kind_};
  }

  double entries() const {
    return static_cast<double>(cols_) * static_cast<double>(cols_ + outputs_);
  }

  double cutoff_by_size() const {
    const double weight = std::visit([](const auto& s) { return s.weight(); }, state_);
    const double eps = (a_kind_ & has_double) != 0 ? epsilon<double> : epsilon<float>;
    return std::max(std::nearbyint(weight), static_cast<double>(cols_)) * eps;
  }

  static Stream<Complex> as_complex(const State& state) {
    if (state.index() == 1) return std::get<1>(state);
    const Stream<double>& s = std::get<0>(state);
    return {s.cols(),      s.outputs(), {s.halves().begin(), s.halves().end()},
            s.exponents(), s.weight(),  s.rows()};
  }

  // Calls use(b as a matrix), if the core can read it.
  template <class Use>
  static void with_right_side(py::handle given, bool is_one_row, const Use& use) {
    if (const auto number = as_number(given.ptr())) {
      const auto single = static_cast<float>(*number);
      if (!is_one_row) return;
      const bool is_double = PyFloat_Check(given.ptr()) || PyLong_Check(given.ptr());
      return is_double ? use(Matrix<const double>(row_major(&*number, 1, 1)))
                       : use(Matrix<const float>(row_major(&single, 1, 1)));
    }
    const py::object object = as_array(given);
    if (object.is_none()) return;
    const auto b = py::reinterpret_borrow<py::array>(object);
    if (b.ndim() < 1 || b.ndim() > (is_one_row ? 1 : 2)) return;
    dispatch(b, [&](auto zero) {
      const auto columns = matrix<const decltype(zero)>(b);
      use(is_one_row ? columns.t() : columns);
    });
  }

  // Adds this many rows, in whichever types they come.
  void add(const AnyMatrix& a, const AnyMatrix& b, Index rows, double forget) {
    const double size = entries() + static_cast<double>(rows * cols_);
    change(kind_in(a), kind_in(b), size, [&](auto& stream, Arena& arena) {
      using T = typename std::decay_t<decltype(stream.halves())>::value_type;
      const Arena::Frame frame(arena);
      stream.update(converted_to<T>(a, arena), converted_to<T>(b, arena), forget, arena);
    });
  }

  // Calls work(stream, arena) on a state that can hold these kinds.
  template <class Work>
  void change(int a_kind, int b_kind, double size, const Work& work) {
    const auto held = turns_.take();
    compute(size, [&](Arena& arena) {
      if (state_.index() == 0 && ((a_kind | b_kind) & has_complex) != 0) {
        Stream<Complex> promoted = as_complex(state_);
        work(promoted, arena);
        state_ = std::move(promoted);
      } else {
        std::visit([&](auto& stream) { work(stream, arena); }, state_);
      }
    });
    a_kind_ |= a_kind;
    b_kind_ |= b_kind;
  }

  template <class Result, class T>
  py::object solve_as(Stream<T>& stream, const StreamQuery& query) const {
    py::array x = new_array<Result>(is_vector_ ? 1 : 2, {cols_, outputs_});
    const Matrix<Result> out(unchecked_view<Result>(x).first);
    Outcome outcome{};
    compute(entries(), [&](Arena& arena) {
      const Arena::Frame frame(arena);
      const auto solution = arena.matrix<T>(cols_, outputs_);
      outcome = stream.solve(solution, query, arena);
      copy(out, solution);
    });
    if (!query.estimates_cond) return std::move(x);
    const Info info = info_of(outcome);
    return py::make_tuple(x, info.rank, info.cond, info.route);
  }

  State state_;
  Index cols_;
  Index outputs_;
  bool is_vector_;
  int a_kind_ = 0;
  int b_kind_ = 0;
  Turns turns_;
};

}  // namespace geninv::bindings
