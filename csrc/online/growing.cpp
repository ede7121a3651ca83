#include "online/growing.hpp"

#include "factorizations/gram_schmidt.hpp"
#include "request/prepare.hpp"
#include "request/request.hpp"

namespace geninv::detail {
namespace {

template <class T>
Matrix<T> as_column(T* data, std::size_t size) {
  return Matrix<T>(Span<T>(data, static_cast<Index>(size)));
}

bool is_moderate_exponent(int exponent) { return std::abs(exponent) <= bounds::rescaled_exponent; }

int exponent_of_size(double size) { return size > 0 ? std::ilogb(size) : 0; }

}  // namespace

template <class T>
OwnedColumns<T>::OwnedColumns(Index rows, Index room) : rows_(rows), room_(room) {
  require_memory(bytes_of<T>(rows, room));
  entries_.reset(new T[static_cast<std::size_t>(rows * room)]);
}

template <class T>
OwnedColumns<T>::OwnedColumns(const OwnedColumns& other) : OwnedColumns(other.rows_, other.count) {
  count = other.count;
  copy(used(), other.used());
}

template <class T>
void OwnedColumns<T>::fit(Index more) {
  const Index needed = count + more;
  if (needed <= room_ && room_ <= needed + needed / 2 + 8) return;
  OwnedColumns next(rows_, std::max(needed, count + count / 4 + 4));
  next.count = count;
  copy(next.used(), used());
  *this = std::move(next);
}

template <class T>
Growing<T>::Growing(Matrix<const T> b) : b_(b.rows(), b.cols()), q_(b.rows(), 0), c_(b.cols(), 0) {
  checked_magnitude(b, false, -1, "b");
  b_.count = b.cols();
  copy(b_.used(), b);
  for (Index k = 0; k < b.cols() && !b.empty(); ++k) {
    is_b_moderate_ &= is_moderate_exponent(exponent_of_size(largest_entry(b_.used().col(k))));
  }
}

template <class T>
void Growing<T>::write_columns(Matrix<T> a) const {
  for (const Column& column : columns_) {
    copy(a.col(column.index), as_column(column.entries.data(), column.entries.size()));
  }
}

// Makes room for `more` columns. After many deletions it also factors all columns afresh, since the
// rotations' rounding errors add up, and would in the end make a repeated column count as rank.
template <class T>
void Growing<T>::prepare(Index more, Arena& arena) {
  require_memory(bytes_of<T>(rows(), cols() + more) +
                 bytes_of<T>(rows() + cols() + more, std::min(rows(), cols() + more)));
  if (removals_ >= std::clamp(cols(), tuning::fewest_removals, bounds::most_removals)) {
    Growing fresh(b());
    fresh.columns_ = columns_;
    fresh.factor({fresh.columns_.data(), cols()}, arena);
    *this = std::move(fresh);
  }
  const auto needed = static_cast<std::size_t>(cols() + more);
  if (needed > columns_.capacity()) columns_.reserve(needed + needed / 2);
}

// Finds these columns' coordinates in Q, which are their columns of T. Q and C gain a column for
// each that is independent of those before it.
template <class T>
void Growing<T>::factor(Span<Column> columns, Arena& arena) {
  const Index old = q_.count;
  const Index most = std::min(rows(), old + columns.size());
  q_.fit(most - old);
  c_.fit(most - old);
  const SubnormalMode mode(Subnormals::flushed);
  GramSchmidt<T> basis(q_.all().left(most), old, arena);
  for_each_panel(columns.size(), tuning::appended_cols, [&](Index start, Index count) {
    const Arena::Frame frame(arena);
    const auto scaled = arena.matrix<T>(rows(), count);
    const auto t = arena.matrix<T>(most, count);
    const Span<Index> heights = arena.vector<Index>(count);
    for (Index j = 0; j < count; ++j) {
      const SubnormalMode exact(Subnormals::exact);
      const Column& column = columns[start + j];
      copy_ldexp(scaled.col(j), as_column(column.entries.data(), column.entries.size()),
                 -column.exponent);
    }
    basis.add(scaled, t, heights);
    for (Index j = 0; j < count; ++j) {
      columns[start + j].coordinates.assign(t.entries(j).begin(),
                                            t.entries(j).begin() + heights[j]);
    }
  });
  const Arena::Frame frame(arena);
  const Index added = basis.rank() - old;
  if (added > 0 && !b().empty()) {
    copy(c_.all().col_range(old, added),
         adjoint_product(Panels<T>(q_.all().col_range(old, added)), b(), arena).t());
  }
  q_.count = c_.count = basis.rank();
}

template <class T>
void Growing<T>::append(Matrix<const T> columns, Arena& arena) {
  prepare(columns.cols(), arena);
  std::vector<Column> added(static_cast<std::size_t>(columns.cols()));
  checked_magnitude(columns, false, -1, "the new columns");
  for (Index j = 0; j < columns.cols(); ++j) {
    Column& column = added[j];
    column.entries.resize(static_cast<std::size_t>(rows()));
    const Matrix<T> entries = as_column(column.entries.data(), column.entries.size());
    copy(entries, columns.col(j));
    column.exponent = exponent_of_size(largest_entry(entries));
    column.index = cols() + j;
  }
  factor({added.data(), columns.cols()}, arena);
  std::move(added.begin(), added.end(), std::back_inserter(columns_));
}

template <class T>
void Growing<T>::replace(Index index, Matrix<const T> column, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<Rotation> rotations = arena.vector<Rotation>(cols() + 1);
  append(column, arena);
  take_out(index, rotations);
  columns_.back().index = index;
}

template <class T>
void Growing<T>::remove(Index index, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<Rotation> rotations = arena.vector<Rotation>(cols());
  prepare(0, arena);
  q_.fit(0);
  take_out(index, rotations);
  for (Column& column : columns_) column.index -= column.index > index ? 1 : 0;
}

// Deletes a column. If it was a step, T is left with a row too many, the spare row. Each later step
// has its last two entries rotated into one, which moves the spare row down. A later column that
// was no step may need the spare row, and becomes a step. If none does, the spare row ends as
// zeros, and goes with its column of Q. Rotating only from the left keeps each column's own
// relative accuracy.
template <class T>
void Growing<T>::take_out(Index index, Span<Rotation> rotations) {
  const SubnormalMode mode(Subnormals::flushed);
  const auto height = [](const Column& c) { return static_cast<Index>(c.coordinates.size()); };
  const auto rotate = [](T& x, T& y, Rotation g) {
    const T upper = conjugate(g.c) * x + conjugate(g.s) * y;
    y = g.c * y - g.s * x;
    x = upper;
  };
  auto place = std::find_if(columns_.begin(), columns_.end(),
                            [=](const Column& column) { return column.index == index; });
  const Index first = place == columns_.begin() ? 0 : height(*std::prev(place));
  bool has_spare_row = height(*place) > first;
  Index spare = first;
  for (place = columns_.erase(place); place != columns_.end(); ++place) {
    std::vector<T>& t = place->coordinates;
    for (Index i = first; i < spare; ++i) rotate(t[i], t[i + 1], rotations[i]);
    if (!has_spare_row) continue;
    if (height(*place) > spare + 1) {
      const double length = std::hypot(std::abs(t[spare]), std::abs(t[spare + 1]));
      rotations[spare] = {t[spare] / length, t[spare + 1] / length};
      t[spare++] = length;
    } else if (std::abs(t[spare]) >
               bounds::projection_noise * frobenius(as_column(t.data(), t.size()))) {
      has_spare_row = false;
      continue;
    }
    t.pop_back();
  }
  for (Index i = first; i < spare; ++i) {
    const Rotation g = rotations[i];
    const Rotation conjugated{conjugate(g.c), conjugate(g.s)};
    zip(q_.all().col(i), q_.all().col(i + 1), [=](T& x, T& y) { rotate(x, y, conjugated); });
    zip(c_.all().col(i), c_.all().col(i + 1), [=](T& x, T& y) { rotate(x, y, g); });
  }
  if (has_spare_row) q_.count = c_.count = spare;
  ++removals_;
}

template <class T>
Outcome Growing<T>::solve(Matrix<T> x, const StreamQuery& query, Arena& arena) const {
  const Index n = cols();
  const auto is_moderate = [](const Column& c) { return is_moderate_exponent(c.exponent); };
  if (n == 0) return {};
  if (n > rows() || !is_b_moderate_ ||
      !std::all_of(columns_.begin(), columns_.end(), is_moderate)) {
    return solve_from_columns(x, query, arena);
  }

  // As in a stream's triangle, each row of T goes to the row of its step's column, and is turned so
  // that the step is positive.
  const Arena::Frame frame(arena);
  const auto summary = arena.matrix<T>(n, n + x.cols());
  const Span<Index> steps = arena.vector<Index>(q_.count);
  const Span<T> phases = arena.vector<T>(q_.count);
  fill(summary, 0);
  Index rank = 0;
  double squares = 0;
  for (Index j = 0; j < n; ++j) {
    const Span<const T> t(columns_[j].coordinates.data(),
                          static_cast<Index>(columns_[j].coordinates.size()));
    const Span<T> out = summary.entries(j);
    const double unit = std::ldexp(1.0, columns_[j].exponent);
    if (t.size() > rank) {
      steps[rank] = j;
      phases[rank] = conjugate(t[rank]) / std::abs(t[rank]);
      ++rank;
    }
    for (Index i = 0; i < rank; ++i) out[steps[i]] = phases[i] * t[i] * unit;
    out[j] = std::real(out[j]);
    squares += sum_of_squares(t) * square(unit);
  }
  for (Index k = 0; k < x.cols(); ++k) {
    for (Index i = 0; i < rank; ++i) summary(steps[i], n + k) = phases[i] * c_.all()(k, i);
  }

  const auto solution = arena.matrix<T>(n, x.cols());
  double least = 0;
  const auto clear =
      solve_at_full_rank<T>(solution, summary, std::sqrt(squares), query, least, arena);
  const Outcome outcome =
      clear ? *clear : solve_summary<T>(solution, summary, std::sqrt(squares), query, arena);
  for (Index j = 0; j < n; ++j) copy(x.row(columns_[j].index), solution.row(j));
  return outcome;
}

// Solves as geninv.solve would, from the stored columns. This serves where a square summary would
// be larger than the matrix, or could not hold the range of its entries.
template <class T>
Outcome Growing<T>::solve_from_columns(Matrix<T> x, const StreamQuery& query, Arena& arena) const {
  const Arena::Frame frame(arena);
  const auto a = arena.matrix<T>(rows(), cols());
  write_columns(a);
  Request<T> request;
  request.a = stack(In<T>(a).view(), 1, 0);
  request.b = stack(b().view(), 1, 0);
  request.x = stack(x.view(), 1, 0);
  request.task = Task::solve;
  request.rtol = {&query.rtol, 0};
  request.alpha = {&query.alpha, 0};
  return run_one(request, arena);
}

template class OwnedColumns<half::Double>;
template class Growing<half::Double>;

}  // namespace geninv::detail
