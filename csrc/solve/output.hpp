// Writes what the caller wants from a factored design: the pseudoinverse, solutions, residuals or
// singular values. A block of right-hand sides goes one of three ways, the cheapest first:
//
//   1. x = X b by one product, where solve/inverse_product.hpp shows that to be accurate;
//   2. through the factors, with b as the caller gave it;
//   3. through the factors, with b weighted, centred and scaled by solve/series.hpp.
//
// The first two do not scan b. A column that needs scaling shows in its solution, and goes the
// third way.
#pragma once

#include "solve/inverse_product.hpp"
#include "solve/series.hpp"

namespace geninv::detail {

// Column j of `count` members of a stack, as one matrix.
template <class T>
Matrix<T> side_by_side(const StackView<T>& stack, Index start, Index count, Index j) {
  const Matrix<T> first = matrix_at(stack, start).col(j);
  return Matrix<T>({first.data(), first.rows(), count, first.row_stride(), stack.stride});
}

template <class T>
class Output {
 public:
  using D = Double<T>;

  // For `members` of the stack from i on, which differ in their right-hand sides alone.
  Output(const Request<T>& request, Index i, Index members, const Design<D>& design, Arena& arena)
      : request_(request),
        i_(i),
        members_(members),
        design_(design),
        x_(matrix_at(request.x, i)),
        arena_(arena) {}

  // Whether there are so many right-hand sides that each should cost one product.
  bool has_many_columns() const {
    return request_.task == Task::solve && tuning::are_many(members_ * x_.cols(), design_.cols());
  }

  // Whether all the right-hand sides are solved for together.
  bool is_one_block() const { return members_ == 1 && x_.cols() <= block_width(); }

  // Whether the factors, in the precision W, can read all of b where it lies.
  template <class W = D>
  bool reads_b_in_place() const {
    return std::is_same_v<W, T> && takes_b_as_given() && is_one_block() &&
           matrix_at(request_.b, i_).is_dense();
  }

  // Writes all results. `prepared` is the weighted and scaled b, if that is at hand already.
  void write(const Fitted<D>& found, const std::optional<Responses<D>>& prepared = {}) const {
    if (request_.task == Task::invert) write_inverse(found);
    if (request_.task == Task::solve && (!x_.empty() || wants_squares(request_))) {
      write_solutions(found, prepared);
    }
    const Span<double> out = request_.singular_values;
    if (out.empty()) return;
    const Span<const double> s =
        without_subnormals([&] { return found.f->singular_values(arena_); });
    for (Index j = 0; j < out.size(); ++j)
      out[j] = j < s.size() ? std::ldexp(s[j], found.exponent) : 0;
  }

  void invert_in_place(const Factorization<T>& f) const {
    without_subnormals([&] { f.pseudoinverse(design_.is_wide() ? x_.t() : x_, arena_); });
  }

  // Solves by a factorization in single precision. False if a solution is out of range, so that b
  // has to be scaled after all.
  bool solve_in_place(const Factorization<T>& f, const Panels<T>& g) const {
    const Arena::Frame frame(arena_);
    const Columns<T> all{matrix_at(request_.b, i_), x_, i_, 0};
    const auto x = arena_.matrix<T>(x_.rows(), x_.cols());
    {
      const SubnormalMode mode(Subnormals::flushed);
      f.solve(x, all.b, arena_);
      const Span<const double> norms = col_norms(x, arena_);
      if (x.empty() || !std::all_of(norms.begin(), norms.end(), is_in_range<T>)) return false;
      write_residuals<T>(all, g, f.outcome.rank, x, all.b);
    }
    copy(x_, x);
    return true;
  }

 private:
  // Whether the factors can be applied to b with no weighting, centring or conjugation.
  bool takes_b_as_given() const {
    return design_.is_plain() && !request_.regression.statistics &&
           !(design_.is_wide() && is_complex<T>);
  }

  Index block_width() const {
    const Index rows = design_.rows();
    const Index cols = design_.cols();
    if (members_ == 1) return columns_at_once(rows, cols);
    return request_.regression.statistics ? series_at_once(rows, cols)
                                          : members_at_once(rows, cols);
  }

  // Calls visit(columns) on blocks of all the right-hand sides. Members that have few columns are
  // set side by side.
  template <class Visit>
  void for_each_block(const Visit& visit) const {
    const Index width = block_width();
    const auto visit_block = [&](const Columns<T>& columns) {
      pass_checkpoint(request_);
      const Arena::Frame frame(arena_);
      visit(columns);
    };
    if (members_ > 1 && x_.cols() < std::min(members_, tuning::own_block_cols)) {
      return for_each_panel(members_, width, [&](Index start, Index count) {
        for (Index j = 0, i = i_ + start; j < x_.cols(); ++j) {
          visit_block(
              {side_by_side(request_.b, i, count, j), side_by_side(request_.x, i, count, j), i, j});
        }
      });
    }
    for (Index i = i_; i < i_ + members_; ++i) {
      for_each_panel(x_.cols(), width, [&](Index j, Index count) {
        visit_block({matrix_at(request_.b, i).col_range(j, count),
                     matrix_at(request_.x, i).col_range(j, count), i, j});
      });
    }
  }

  void write_inverse(const Fitted<D>& found) const {
    if constexpr (!is_single<T>) {
      if (design_.is_plain() && found.exponent == 0 && x_.is_dense())
        return invert_in_place(*found.f);
    }
    const auto inverse = without_subnormals([&] { return found.explicit_inverse(arena_); });
    design_.write_inverse(x_, inverse, found.exponent);
  }

  void write_solutions(const Fitted<D>& found, const std::optional<Responses<D>>& prepared) const {
    const bool may_multiply = has_many_columns() && found.exponent == 0 &&
                              !request_.regression.statistics && !request_.regression.intercept;
    const In<D> inverse =
        may_multiply ? inverse_for_products(found, floor_for<T>, arena_) : In<D>();
    const auto solve_unprepared = [&](const Columns<T>& columns) {
      const Columns<T> rest = solve_as_given(columns, found, inverse);
      if (rest.x.cols() > 0) SeriesWriter<T>(request_, found, arena_).write(rest, {});
    };
    if (!inverse.empty() || (takes_b_as_given() && !prepared && !x_.empty())) {
      SingleProduct<T> single(wants_squares(request_) ? In<D>() : inverse, arena_);
      return for_each_block([&](const Columns<T>& columns) {
        const auto again = single.serves(columns.b, columns.x)
                               ? single.multiply(columns.x, columns.b, arena_)
                               : std::nullopt;
        if (!again) return solve_unprepared(columns);
        for (const Index j : *again) solve_unprepared(columns.part(j, 1));
      });
    }
    const SeriesWriter<T> writer(request_, found, arena_);
    for_each_block([&](const Columns<T>& columns) {
      writer.write(columns, is_one_block() ? prepared : std::nullopt);
    });
  }

  // Solves without scanning b: by the product with `inverse`, or by the factors if that is empty.
  // Returns the columns whose solutions show that b has to be scaled after all.
  Columns<T> solve_as_given(const Columns<T>& columns, const Fitted<D>& found,
                            In<D> inverse) const {
    const Arena::Frame frame(arena_);
    const In<D> b = prepared(columns.b, {}, arena_);
    const Matrix<D> x = room_for(columns.x, !inverse.empty());
    if (!inverse.empty()) multiply_in_short_sums<D>(x, inverse, b, bounds::short_sum, arena_);
    Span<const double> squares;
    {
      const SubnormalMode mode(Subnormals::flushed);
      if (inverse.empty())
        design_.is_wide() ? found.f->solve_adjoint(x, b, arena_) : found.f->solve(x, b, arena_);
      write_residuals<D>(columns, found.p, found.f->outcome.rank, x, b);
      // The product flushes nothing, so tiny columns are as accurate as any.
      const bool is_sound = !inverse.empty() && !wants_squares(request_) && frobenius(x) < HUGE_VAL;
      if (!is_sound) squares = col_squares(x, arena_);
    }
    if (static_cast<void*>(x.data()) != columns.x.data()) {
      found.exponent == 0 ? copy(columns.x, x) : copy_ldexp(columns.x, x, -found.exponent);
    }
    return columns_in_doubt(columns, squares);
  }

  // Where to compute x. A product can be written straight to the caller's array, but the factors
  // need a column-major matrix.
  Matrix<D> room_for(Matrix<T> x, bool is_product) const {
    if constexpr (!is_single<T>) {
      if (is_product && x.is_dense()) return x;
    }
    return is_product ? arena_.matrix_like<D>(x) : arena_.matrix<D>(x.rows(), x.cols());
  }

  template <class W>
  void write_residuals(const Columns<T>& columns, const Panels<W>& g, Index rank, In<W> x,
                       In<W> b) const {
    if (!wants_squares(request_) || rank < g.cols()) return;
    const Span<const double> squares = residual_squares(g, x, b, arena_);
    std::copy(squares.begin(), squares.end(), request_.residuals.from(columns.column).begin());
  }

  // The columns from the first to the last whose solution is out of range, given the solutions'
  // squared norms. Columns of b that are zero or not finite are common as masks, and get their
  // zeros or NaN here.
  Columns<T> columns_in_doubt(const Columns<T>& columns, Span<const double> squares) const {
    constexpr double most = bounds::safe_double * bounds::safe_double;
    const bool settles = design_.count() == columns.b.rows() && !wants_squares(request_);
    Index first = 0;
    Index end = 0;
    for (Index j = 0; j < squares.size(); ++j) {
      if (squares[j] >= 1 / most && squares[j] <= most) continue;
      const double size = settles ? largest_entry(columns.b.col(j)) : 1;
      if (size == 0 || size == HUGE_VAL) {
        fill(columns.x.col(j), size == 0 ? T{} : not_a_number<T>());
        continue;
      }
      first = end == 0 ? j : first;
      end = j + 1;
    }
    return columns.part(first, end - first);
  }

  const Request<T>& request_;
  Index i_;
  Index members_;
  const Design<D>& design_;
  Matrix<T> x_;
  Arena& arena_;
};

}  // namespace geninv::detail
