// Asks a fitted design for what the caller wants, and writes that.
#pragma once

#include "solve/series.hpp"

namespace geninv::detail {

template <class T>
class Output {
 public:
  using D = Double<T>;

  // For matrix i of the request, or a run of `series` that differ only in their one column of b.
  Output(const Request<T>& request, Index i, Index series, const Design<T>& design, Arena& arena)
      : request_(request),
        i_(i),
        series_(series),
        design_(design),
        x_(matrix_at(request.x, i)),
        arena_(arena) {}

  // If b is not finite, or in need of scaling, that shows in the solution.
  template <class W = D>
  bool reads_b_in_place() const {
    return std::is_same_v<W, T> && design_.is_plain() && !request_.regression.statistics &&
           series_ == 1 && matrix_at(request_.b, i_).is_dense() &&
           !(design_.is_wide() && is_complex<T>);
  }

  // `prepared` is b, if that is at hand.
  void write(const Fitted<T>& found, const std::optional<Responses<D>>& prepared = {}) const {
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

  // False if b has to be prepared after all.
  bool solve_in_place(const Factorization<T>& f, const Panels<T>& g, int exponent) const {
    const Arena::Frame frame(arena_);
    const In<T> b = matrix_at(request_.b, i_);
    const auto x = arena_.matrix<T>(x_.rows(), x_.cols());
    {
      const SubnormalMode mode(Subnormals::flushed);
      design_.is_wide() ? f.solve_adjoint(x, b, arena_) : f.solve(x, b, arena_);
      const Span<const double> norms = col_norms(x, arena_);
      if (x.empty() || !std::all_of(norms.begin(), norms.end(), is_in_range<T>)) return false;
      if (wants_squares(request_) && f.outcome.rank == g.cols()) {
        const Span<const double> squares = residual_squares(g, x, b, arena_);
        std::copy(squares.begin(), squares.end(), request_.residuals.begin());
      }
    }
    exponent == 0 ? copy(x_, x) : copy_shifted(x_, x, -exponent);
    return true;
  }

 private:
  void write_inverse(const Fitted<T>& found) const {
    if constexpr (!is_single<T>) {
      if (design_.is_plain() && found.exponent == 0 && x_.is_dense())
        return invert_in_place(*found.f);
    }
    const auto inverse = without_subnormals([&] { return found.explicit_inverse(arena_); });
    design_.write_inverse(x_, inverse, found.exponent);
  }

  void write_solutions(const Fitted<T>& found, const std::optional<Responses<D>>& prepared) const {
    if constexpr (!is_single<T>) {
      if (reads_b_in_place() && solve_in_place(*found.f, found.p, found.exponent)) return;
    }
    const SeriesWriter<T> writer(request_, found, arena_);
    for_each_panel(series_, series_at_once(design_.rows(), design_.cols()),
                   [&](Index start, Index count) { writer.write(i_ + start, count, prepared); });
  }

  const Request<T>& request_;
  Index i_;
  Index series_;
  const Design<T>& design_;
  Matrix<T> x_;
  Arena& arena_;
};

}  // namespace geninv::detail
