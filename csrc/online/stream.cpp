#include "online/stream.hpp"

#include "online/update.hpp"
#include "request/prepare.hpp"

namespace geninv::detail {
namespace {

bool is_moderate(double squares) {
  return squares >= 1 / square(bounds::moderate) && squares <= square(bounds::moderate);
}

template <class T>
std::size_t checked_entries(Index cols, Index outputs) {
  if (cols < 0 || outputs < 0) throw ArgumentError("a size is negative");
  require_memory(6 * (bytes_of<T>(cols, cols) + bytes_of<T>(cols + 1, outputs)));
  return static_cast<std::size_t>(2 * cols * (cols + outputs));
}

}  // namespace

template <class T>
Stream<T>::Stream(Index cols, Index outputs)
    : cols_(cols),
      outputs_(outputs),
      halves_(checked_entries<T>(cols, outputs)),
      exponents_(width()),
      squares_(width()) {}

template <class T>
Stream<T>::Stream(Index cols, Index outputs, std::vector<T> halves,
                  std::vector<std::int64_t> exponents, double weight, Index rows)
    : Stream(cols, outputs) {
  const auto require = [](bool holds, const char* fault) {
    if (!holds) throw ArgumentError(std::string("the state is damaged: ") + fault);
  };
  require(halves.size() == halves_.size() && exponents.size() == exponents_.size(),
          "its sizes do not fit together");
  require(std::all_of(halves.begin(), halves.end(), is_finite<T>), "an entry is not finite");
  require(weight >= 0 && weight < HUGE_VAL, "its weight is negative or not finite");
  require(rows <= cols, "its count of rows is too large");
  halves_ = std::move(halves);
  exponents_ = std::move(exponents);
  weight_ = weight;
  for (const std::int64_t exponent : exponents_) {
    require(exponent <= 0 && exponent > std::numeric_limits<std::int64_t>::min() / 4,
            "an exponent is out of range");
  }
  for (Index j = 0; j < cols; ++j) {
    require(std::real(high()(j, j)) >= 0 && largest_entry(high().row(j).left(j)) == 0,
            "it holds no triangular factor");
  }
  rows_ = rows >= 0 ? rows : least_rows();
  measure();
}

// A lower bound on the number of rows behind this state. No row weighs more than 1, and none makes
// more than one row of R that is above the rounding noise.
template <class T>
Index Stream<T>::least_rows() const {
  std::vector<bool> counts(cols_);
  for (Index j = 0; j < cols_; ++j) {
    const double noise = bounds::droppable * largest_entry(high().col(j));
    for (Index i = 0; i <= j; ++i) counts[i] = counts[i] || magnitude(high()(i, j)) > noise;
  }
  const auto by_weight = static_cast<Index>(std::min<double>(std::ceil(weight_), cols_));
  return std::max<Index>(by_weight, std::count(counts.begin(), counts.end(), true));
}

template <class T>
Matrix<T> Stream<T>::half(Index which) {
  return Matrix<T>(row_major(halves_.data() + which * cols_ * width(), cols_, width()));
}

template <class T>
Matrix<const T> Stream<T>::high() const {
  return Matrix<const T>(row_major(halves_.data(), cols_, width()));
}

// Recomputes squares_ and is_moderate_ from the summary.
template <class T>
void Stream<T>::measure() {
  std::fill(squares_.begin(), squares_.end(), 0);
  for (Index i = 0; i < cols_; ++i) {
    const Span<const T> row = high().t().entries(i);
    for (Index j = i; j < width(); ++j) squares_[j] += abs2(row[j]);
  }
  is_moderate_ = true;
  for (Index j = 0; j < width() && is_moderate_; ++j) {
    is_moderate_ = is_moderate(squares_[j]) || largest_entry(high().col(j)) == 0;
  }
}

template <class T>
void Stream<T>::clear() {
  std::fill(halves_.begin(), halves_.end(), T{});
  std::fill(exponents_.begin(), exponents_.end(), 0);
  std::fill(squares_.begin(), squares_.end(), 0);
  is_moderate_ = true;
  rows_ = 0;
  weight_ = least_ = 0;
}

// Only R's first row changes, for its first column is zero below that.
template <class T>
void Stream<T>::add_first_column(Span<const T> factors) {
  if (is_zero()) return;
  for (Index j = 1; j < width(); ++j) {
    if (factors[j] == T{}) continue;
    const bool is_empty = largest_entry(high().col(j)) == 0;
    const std::int64_t common = is_empty ? exponents_[0] : std::max(exponents_[0], exponents_[j]);
    for (const Index which : {0, 1}) ldexp_in_place(half(which).col(j), exponents_[j] - common);
    exponents_[j] = common;
    half(0)(0, j) += ldexp_in_any_range(factors[j] * high()(0, 0), exponents_[0] - common);
  }
  least_ = 0;
  measure();
}

// The quick update, by Givens rotations. It takes no more rows than there are columns, and only if
// every column stays of moderate size, which also shows that the rows are finite. A column with an
// exponent of its own is allowed as long as the rows are zero in it. False, with nothing changed,
// otherwise.
template <class T>
bool Stream<T>::update_by_rotations(Matrix<const T> a, Matrix<const T> b, double forget,
                                    Arena& arena) {
  if (a.rows() < 1 || a.rows() > std::max<Index>(cols_, 1) || !is_moderate_ ||
      forget < bounds::short_memory) {
    return false;
  }
  const Arena::Frame frame(arena);
  const auto rows = arena.matrix<T>(width(), a.rows());
  const Span<double> squares = arena.vector<double>(width());
  for (Index i = 0; i < a.rows(); ++i) {
    const Span<T> row = rows.entries(i);
    for (Index j = 0; j < width(); ++j) {
      const double before = i == 0 ? forget * squares_[j] : squares[j];
      row[j] = j < cols_ ? a(i, j) : b(i, j - cols_);
      squares[j] = before + abs2(row[j]);
      const bool is_silent = row[j] == T{};
      if (is_moderate(squares[j]) ? !is_silent && exponents_[j] != 0 : !is_silent || before != 0)
        return false;
    }
  }
  std::copy(squares.begin(), squares.end(), squares_.begin());
  const SubnormalMode mode(Subnormals::flushed);
  for (Index i = 0; i < a.rows(); ++i) {
    absorb_row<T>({half(0), half(1), {}}, rows.entries(i), i == 0 ? forget : 1);
  }
  return true;
}

// The general update, which works on a copy so that an error changes nothing.
template <class T>
void Stream<T>::update_in_any_range(Matrix<const T> a, Matrix<const T> b,
                                    Span<const std::int64_t> exponents, double forget,
                                    Arena& arena) {
  const Arena::Frame frame(arena);
  const Summary<T> next{clone_by_rows(half(0), arena), clone_by_rows(half(1), arena),
                        arena.vector<std::int64_t>(width())};
  std::copy(exponents_.begin(), exponents_.end(), next.exponents.begin());
  detail::update(next, {a, b, exponents}, forget, arena);
  if (largest_entry(next.high) == HUGE_VAL) {
    throw FactorizationError("a column's norm overflows double precision; scale the data down");
  }
  copy(half(0), next.high);
  copy(half(1), next.low);
  std::copy(next.exponents.begin(), next.exponents.end(), exponents_.begin());
  measure();
}

template <class T>
void Stream<T>::update(Matrix<const T> a, Matrix<const T> b, double forget, Arena& arena) {
  if (!update_by_rotations(a, b, forget, arena)) {
    checked_magnitude(b, false, -1, "b");
    update_in_any_range(a, b, {}, forget, arena);
  }
  weight_ = forget * weight_ + static_cast<double>(a.rows());
  rows_ = std::min(rows_ + a.rows(), cols_);
  least_ *= std::sqrt(forget);
}

template <class T>
void Stream<T>::age(double forget, Index steps, Arena& arena) {
  if (forget == 1 || steps == 0) return;
  double factor = std::pow(forget, static_cast<double>(steps));
  if (factor < bounds::smallest_square) {  // the exponents take over
    const double power = static_cast<double>(steps) * std::log2(forget);
    const double halved = std::ceil(power / 2);
    for (std::int64_t& exponent : exponents_) exponent += static_cast<std::int64_t>(halved);
    factor = std::exp2(power - 2 * halved);
    weight_ = least_ = 0;
  }
  update(high().block(0, 0, 0, cols_), high().block(0, 0, 0, outputs_), factor, arena);
}

template <class T>
void Stream<T>::merge(const Stream& other, Arena& arena, Span<const Index> order) {
  const Arena::Frame frame(arena);
  if (order.empty()) order = identity_order(width(), arena);
  const Matrix<T> rows = arena.matrix_like<T>(other.high());
  const Span<std::int64_t> exponents = arena.vector<std::int64_t>(width());
  gather_cols(rows, other.high(), order);
  for (Index j = 0; j < width(); ++j) exponents[j] = other.exponents_[order[j]];
  update_in_any_range(rows.left(cols_), rows.cols_from(cols_), exponents, 1, arena);
  weight_ += other.weight_;
  rows_ = std::min(rows_ + other.rows_, cols_);
}

template <class T>
void Stream<T>::write_summary(Matrix<T> out) const {
  copy(out, high());
  for (Index j = 0; j < width(); ++j) ldexp_in_place(out.col(j), exponents_[j]);
}

template <class T>
Outcome Stream<T>::solve(Matrix<T> x, const StreamQuery& query, Arena& arena) {
  const auto is_scaled = [](std::int64_t exponent) { return exponent != 0; };
  Outcome outcome{};
  if (!is_moderate_ || std::any_of(exponents_.begin(), exponents_.end(), is_scaled)) {
    outcome = solve_with_exponents(x, query, arena);
  } else {
    const double norm = std::sqrt(sum({squares_.data(), cols_}));
    if (const auto found = solve_at_full_rank<T>(x, high(), norm, query, least_, arena))
      return *found;
    outcome = solve_summary(x, high(), norm, query, arena);
  }
  outcome.rank = std::min(outcome.rank, rows_);
  return outcome;
}

// solve(), for a summary whose columns have exponents of their own or are not of moderate size.
template <class T>
Outcome Stream<T>::solve_with_exponents(Matrix<T> x, const StreamQuery& query, Arena& arena) const {
  // The rank depends on the relative sizes of R's columns and the ridge, so they get one scale.
  constexpr auto none = std::numeric_limits<std::int64_t>::min();
  std::int64_t common = query.alpha > 0 ? std::min(std::ilogb(query.alpha) / 2, 0) : none;
  for (Index j = 0; j < cols_; ++j) {
    if (largest_entry(high().col(j)) > 0) common = std::max(common, exponents_[j]);
  }
  if (common == none) common = 0;
  const Arena::Frame frame(arena);
  const auto summary = clone_by_rows(high(), arena);
  for (Index j = 0; j < cols_; ++j) ldexp_in_place(summary.col(j), exponents_[j] - common);
  StreamQuery scaled = query;
  if (query.alpha > 0) scaled.alpha = std::ldexp(query.alpha, static_cast<int>(-2 * common));
  // Columns that have vanished beside the others do no harm where the cutoff drops them.
  const bool drops_tiny =
      !query.free_of_units && query.offsets.empty() && query.rtol >= bounds::default_cutoff;
  const double norm = is_moderate_ && drops_tiny
                          ? without_subnormals([&] { return frobenius(summary.left(cols_)); })
                          : 0;
  const Outcome outcome =
      solve_summary(x, summary, is_moderate(square(norm)) ? norm : 0, scaled, arena);
  for (Index j = 0; j < outputs_; ++j) ldexp_in_place(x.col(j), exponents_[cols_ + j] - common);
  if (!query.offsets.empty()) write_intercepts<T>(x, high().row(0), {exponents_.data(), width()});
  return outcome;
}

template class Stream<half::Double>;
}  // namespace geninv::detail
