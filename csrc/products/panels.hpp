// How the routes read a tall matrix: a panel of rows at a time. A matrix that lies in memory is one
// panel. One that must first be converted, scaled or multiplied is computed whenever it is read, so
// that no copy of the whole is held.
#pragma once

#include "base/entrywise.hpp"

namespace geninv::detail {

// Enough rows for the work on a panel to outweigh that on its n x n results.
inline Index panel_rows(Index cols) { return std::max(32768 / std::max<Index>(cols, 1), 8 * cols); }

template <class T>
class Panels {
 public:
  Panels() = default;

  // `a` is row- or column-major.
  explicit Panels(Matrix<const T> a) : stored_(a), rows_(a.rows()), cols_(a.cols()) {}

  // compute(start, count, arena) gives those rows as a row- or column-major matrix.
  template <class Compute>
  Panels(Index rows, Index cols, Arena& arena, const Compute& compute)
      : source_(arena.make<SourceOf<Compute>>(compute)), rows_(rows), cols_(cols) {
    *this = in_pieces();
  }

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  // The same matrix in panels that are cheap to copy, even if it lies in memory.
  Panels in_pieces() const {
    Panels result = *this;
    result.count_ = std::max<Index>(rows_ / panel_rows(cols_), 1);
    return result;
  }

  Panels top(Index rows) const {
    Panels result = *this;
    result.rows_ = rows;
    result.selection_ = nullptr;
    return result;
  }

  Panels left(Index cols) const {
    Panels result = *this;
    result.cols_ = cols;
    result.selection_ = nullptr;
    return result;
  }

  // Some columns of a wider matrix. Reading gathers them, but a product can use the wider matrix
  // where it lies, with zeros in the other factor for the columns that are left out.
  struct Selection {
    const Panels* whole;
    Span<const Index> cols;
  };

  Panels select_cols(Span<const Index> cols, Arena& arena) const {
    const auto* const selection = arena.make<Selection>(Selection{arena.make<Panels>(*this), cols});
    Panels result(rows_, cols.size(), arena, [=](Index start, Index count, Arena& scratch) {
      const Matrix<const T> rows = selection->whole->read(start, count, scratch);
      const auto selected = scratch.matrix_like<T>(rows.left(cols.size()));
      gather_cols(selected, rows, cols);
      return selected;
    });
    result.selection_ = selection;
    return result;
  }

  // Null unless this matrix has come from select_cols().
  const Selection* selection() const { return selection_; }

  // Panel i has the rows from start(i) up to start(i + 1).
  Index count() const { return count_; }
  Index start(Index i) const { return i * (rows_ / count_) + std::min(i, rows_ % count_); }

  // Reading may take memory from the arena.
  Matrix<const T> read(Index first, Index height, Arena& arena) const {
    return source_ == nullptr ? stored_.block(first, 0, height, cols_)
                              : source_->read(first, height, arena).left(cols_);
  }
  Matrix<const T> whole(Arena& arena) const { return read(0, rows_, arena); }

  // Calls use(panel, start) on panel i. The panel is gone afterwards.
  template <class Use>
  void visit(Index i, Arena& arena, const Use& use) const {
    const Arena::Frame frame(arena);
    use(read(start(i), start(i + 1) - start(i), arena), start(i));
  }

  template <class Use>
  void for_each(Arena& arena, const Use& use) const {
    for (Index i = 0; i < count_; ++i) visit(i, arena, use);
  }

 private:
  struct Source {
    virtual Matrix<const T> read(Index first, Index height, Arena& arena) const = 0;
  };

  template <class Compute>
  struct SourceOf final : Source {
    explicit SourceOf(const Compute& function) : compute(function) {}
    Matrix<const T> read(Index first, Index height, Arena& arena) const override {
      return compute(first, height, arena);
    }
    Compute compute;
  };

  Matrix<const T> stored_;
  const Source* source_ = nullptr;
  const Selection* selection_ = nullptr;
  Index rows_ = 0;
  Index cols_ = 0;
  Index count_ = 1;
};

// A column-major copy.
template <class T>
Matrix<T> clone(const Panels<T>& g, Arena& arena) {
  const auto result = arena.matrix<T>(g.rows(), g.cols());
  g.for_each(arena,
             [&](In<T> panel, Index start) { copy(result.row_range(start, panel.rows()), panel); });
  return result;
}

}  // namespace geninv::detail
