// Asks a factorization of the plain matrix for what the caller wants, and writes that. P is the
// plain matrix of fit/design.hpp, and G its top.
#pragma once

#include "solve/series.hpp"

namespace geninv::detail {

template <class D>
struct Factored {
  Panels<D> plain;  // P 2^-exponent
  int exponent = 0;
  const Factorization<D>* f = nullptr;
  const RidgeSpectrum<D>* spectrum = nullptr;  // if not null, it takes f's place in a solve
};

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
    return std::is_same_v<W, T> && design_.is_plain() && !request_.statistics && series_ == 1 &&
           matrix_at(request_.b, i_).is_dense() && !(design_.is_wide() && is_complex<T>);
  }

  // `prepared` is b, if that is at hand.
  void write(const Factored<D>& found, const std::optional<Responses<D>>& prepared = {}) const {
    if (request_.task == Task::invert) write_inverse(*found.f, found.exponent);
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
  void write_inverse(const Factorization<D>& f, int exponent) const {
    if constexpr (!is_single<T>) {
      if (design_.is_plain() && exponent == 0 && x_.is_dense()) return invert_in_place(f);
    }
    const auto inverse = without_subnormals([&] { return ExplicitInverse<D>(design_, f, arena_); });
    design_.write_inverse(x_, inverse.x, -exponent);
  }

  void write_solutions(const Factored<D>& found,
                       const std::optional<Responses<D>>& prepared) const {
    const auto& [plain, exponent, f, spectrum] = found;
    const Panels<D> g = plain.top(design_.rows());
    if constexpr (!is_single<T>) {
      if (reads_b_in_place() && solve_in_place(*f, g, exponent)) return;
    }
    const SeriesWriter<T> writer(request_, i_, design_, g, *f, spectrum, exponent, arena_);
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
