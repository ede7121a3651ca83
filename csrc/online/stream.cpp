#include "online/stream.hpp"

#include "online/triangle.hpp"
#include "online/update.hpp"
#include "request/prepare.hpp"
#include "request/request.hpp"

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

template <class T>
T shifted(T value, std::int64_t exponent) {
  shift_in_place(Matrix<T>(Span<T>(&value, 1)), exponent);
  return value;
}

// The first row of x, from the slopes below it and the summary's first row. That holds the means,
// times its first entry. Its columns have these exponents, unless they are empty.
template <class T>
void write_intercepts(Matrix<T> x, In<T> row, Span<const std::int64_t> exponents) {
  const auto mean = [&](Index j) {
    const T ratio = row(0, j) / std::real(row(0, 0));
    return exponents.empty() ? ratio : shifted(ratio, exponents[j] - exponents[0]);
  };
  for (Index k = 0; k < x.cols(); ++k) {
    x(0, k) = mean(x.rows() + k);
    for (Index j = 1; j < x.rows(); ++j) x(0, k) -= mean(j) * x(j, k);
  }
}

// solve_summary() without an intercept. `offsets` are those of Regression.
template <class T>
Outcome solve_triangle(Matrix<T> x, In<T> summary, double moderate_norm, const StreamQuery& query,
                       Span<const double> offsets, Arena& arena) {
  if (moderate_norm > 0 && query.alpha == 0) {
    // Deflation finds the least solution in the units as they are, which must then be moderate.
    const double precision = std::max(bounds::droppable, largest(query.precisions));
    const double noise = precision * (1 + largest(offsets) / moderate_norm);
    const double rtol = query.free_of_units ? std::max(bounds::weak_dependence, noise) : query.rtol;
    const auto found = without_subnormals([&] {
      return solve_deflated(x, summary, moderate_norm, rtol, query.free_of_units ? 0 : rtol,
                            query.estimates_cond, arena);
    });
    if (found) return *found;
  }
  Request<T> request;
  request.a = stack(summary.left(x.rows()).view(), 1, 0);
  request.b = stack(summary.cols_from(x.rows()).view(), 1, 0);
  request.x = stack(x.view(), 1, 0);
  request.task = Task::solve;
  request.is_summary = true;
  request.rtol = {&query.rtol, 0};
  request.alpha = {&query.alpha, 0};
  request.regression.free_of_units = query.free_of_units;
  request.regression.offsets = offsets;
  request.regression.precisions = Matrix<const double>(query.precisions).t();
  return run_one(request, arena);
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

// The fewest rows that can have given this state. None weighs more than 1, and none makes more than
// one row of R that is above rounding noise.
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
    for (const Index which : {0, 1}) shift_in_place(half(which).col(j), exponents_[j] - common);
    exponents_[j] = common;
    half(0)(0, j) += shifted(factors[j] * high()(0, 0), exponents_[0] - common);
  }
  least_ = 0;
  measure();
}

// Up to as many rows as there are columns, if they keep all columns moderate. That also shows that
// they are finite. A rotation does not mind a column's exponent, as long as the rows add nothing to
// it.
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
  for (Index j = 0; j < width(); ++j) shift_in_place(out.col(j), exponents_[j]);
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
  for (Index j = 0; j < cols_; ++j) shift_in_place(summary.col(j), exponents_[j] - common);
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
  for (Index j = 0; j < outputs_; ++j) shift_in_place(x.col(j), exponents_[cols_ + j] - common);
  if (!query.offsets.empty()) write_intercepts<T>(x, high().row(0), {exponents_.data(), width()});
  return outcome;
}

template <class T>
std::optional<Outcome> solve_at_full_rank(Matrix<T> x, In<T> summary, double norm,
                                          const StreamQuery& query, double& least, Arena& arena) {
  if (norm == 0 || query.alpha > 0 || !query.offsets.empty() || !query.precisions.empty()) {
    return std::nullopt;
  }
  const SubnormalMode mode(Subnormals::flushed);
  const In<T> r = summary.left(x.rows());
  const double level = clear_level(query.rtol, 0.0, norm);
  if (!(least > level)) least = least_singular_value<T>(r, level, arena);
  if (!(least > level)) return std::nullopt;
  copy(x, summary.cols_from(x.rows()));
  solve_triangular(x, upper(r), arena);
  return Outcome{x.rows(), query.estimates_cond ? triangle_cond<T>(r, arena) : 0, Route::qr, false};
}

template <class T>
Outcome solve_summary(Matrix<T> x, In<T> summary, double moderate_norm, const StreamQuery& query,
                      Arena& arena) {
  if (query.offsets.empty()) return solve_triangle(x, summary, moderate_norm, query, {}, arena);

  // Without its first row and column, the summary is that of the centred rows. That row holds the
  // means, times the norm of the weights' roots.
  const Arena::Frame frame(arena);
  const Index n = x.rows() - 1;
  const double root = std::real(summary(0, 0));
  const auto centred = clone_by_rows(summary.rows_from(1).cols_from(1), arena);
  const Span<double> offsets = arena.vector<double>(n);
  for (Index j = 0; j < n; ++j) {
    const double noise = bounds::column_noise * magnitude(summary(0, j + 1));
    if (largest_entry(centred.col(j)) <= noise) fill(centred.col(j), 0);
    const double precision = query.precisions.empty() ? 0 : query.precisions[j];
    offsets[j] = query.offsets[j + 1] * root + noise / std::max(precision, bounds::default_cutoff);
  }
  const double norm = moderate_norm > 0 ? frobenius(centred.left(n)) : 0;
  const Matrix<T> slopes = x.rows_from(1);
  Outcome outcome = solve_triangle(slopes, centred, norm, query, offsets, arena);
  write_intercepts<T>(x, summary.row(0), {});
  ++outcome.rank;
  return outcome;
}

template class Stream<half::Double>;
template std::optional<Outcome> solve_at_full_rank(Matrix<half::Double>, In<half::Double>, double,
                                                   const StreamQuery&, double&, Arena&);
template Outcome solve_summary(Matrix<half::Double>, In<half::Double>, double, const StreamQuery&,
                               Arena&);

}  // namespace geninv::detail
