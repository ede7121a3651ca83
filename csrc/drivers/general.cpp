// One matrix, from the caller's view to the routes and back.
#include "drivers/choose.hpp"
#include "drivers/prepare.hpp"
#include "drivers/request.hpp"

namespace geninv::detail {
namespace {

template <class T>
class Driver {
 public:
  Driver(const Request<T>& request, Index i, Arena& arena)
      : request_(request),
        i_(i),
        a_(matrix_at(request.a, i)),
        x_(matrix_at(request.x, i)),
        wide_(a_.rows() < a_.cols()),
        routes_(request.routes),
        arena_(arena) {}

  Outcome run() {
    if (a_.empty()) return zero();
    require_room();
    if (const Attempt attempt = try_in_place()) return *attempt;

    const double size = checked_magnitude(a_, request_.hermitian, request_.a.count > 1 ? i_ : -1);
    if (size == 0) return zero();
    const int exponent = excess_exponent(size);
    Outcome outcome{};
    answer(prepared(a_, exponent, request_.hermitian, arena_), exponent,
           [&](const Problem<Double<T>>& p) -> Attempt {
             return outcome = all_routes(p, request_.hermitian, routes_, arena_);
           });
    return outcome;
  }

 private:
  void require_room() const {
    lapack::require_indexable(std::max(a_.rows(), a_.cols()));
    const auto n = static_cast<double>(std::min(a_.rows(), a_.cols()));
    const double output = static_cast<double>(x_.rows()) * static_cast<double>(x_.cols());
    const double copied =
        a_.is_dense() ? 0 : static_cast<double>(a_.rows()) * static_cast<double>(a_.cols());
    require_memory((output + copied + 3 * n * n) * sizeof(T));
  }

  // Single precision can meet its floor only well away from square. A solve must then be refined in
  // double precision, which mends the errors of a tall problem, and pays with few right-hand sides.
  bool suits_single_precision() const {
    if (is_nearly_square(wide_ ? a_.t() : a_) || !request_.singular_values.empty()) return false;
    return !request_.solving || (!wide_ && x_.cols() <= std::max<Index>(x_.rows() / 4, 1));
  }

  // Squaring a tiny matrix would be in vain, and slow: subnormal numbers take a hundred times
  // longer.
  bool looks_tiny() const {
    const double sample =
        largest_entry(a_.block(0, 0, std::min<Index>(a_.rows(), 2), std::min<Index>(a_.cols(), 2)));
    return sample > 0 && sample < 1 && !is_in_range<T>(sample);
  }

  // The common case starts on the caller's own memory, without a copy or a scan.
  Attempt try_in_place() {
    const bool suits =
        is_single<T> ? suits_single_precision() : request_.solving || a_.rows() != a_.cols();
    if (!suits || request_.hermitian || !a_.is_dense() || !allows_gram(routes_) || looks_tiny()) {
      return std::nullopt;
    }
    const Arena::Frame frame(arena_);
    return answer(a_, 0, [&](const Problem<T>& p) -> Attempt {
      const auto pass = first_pass(p, arena_);
      if (!pass) return std::nullopt;
      if (!is_single<T>) routes_ &= ~(only(Route::cholesky) | only(Route::second_pass));
      return gram_routes(p, *pass, request_.routes, arena_);
    });
  }

  // Poses the problem for a = (the caller's matrix) 2^-exponent, and writes what `route` finds.
  template <class W, class Run>
  Attempt answer(Matrix<const W> a, int exponent, const Run& route) const {
    Problem<W> p;
    p.g = wide_ ? a.t() : a;
    p.goal = goal_of(request_);
    p.cutoff = {request_.rtol[i_ * request_.rtol_stride], std::ldexp(request_.atol, -exponent),
                !request_.is_factor};
    p.floor = floor_for<T>;
    p.singular_values = request_.singular_values;
    const Attempt attempt =
        request_.solving ? solve(p, exponent, route) : invert(p, exponent, route);
    for (double& value : p.singular_values) value = attempt ? std::ldexp(value, exponent) : 0;
    return attempt;
  }

  template <class W, class Run>
  Attempt invert(Problem<W>& p, int exponent, const Run& route) const {
    const Matrix<T> x = wide_ ? x_.t() : x_;
    if constexpr (std::is_same_v<W, T>) {
      if (exponent == 0 && x.is_dense()) {
        p.x = x;
        return route(p);
      }
    }
    p.x = arena_.matrix_like<W>(x);
    const Attempt attempt = route(p);
    if (attempt) copy_shifted(x, p.x, -exponent);
    return attempt;
  }

  // For a wide a = G^T, conj(x) = (G+)' conj(b).
  template <class W, class Run>
  Attempt solve(Problem<W>& p, int exponent, const Run& route) const {
    const RightHandSides<W> b(matrix_at(request_.b, i_), wide_, arena_);
    p.b = b.view();
    p.x = arena_.matrix<W>(x_.rows(), x_.cols());
    const Attempt attempt = route(p);
    if (attempt) b.restore(x_, p.x, -exponent);
    return attempt;
  }

  Outcome zero() const {
    std::fill(request_.singular_values.begin(), request_.singular_values.end(), 0);
    fill(x_, 0);
    if (request_.solving && !x_.empty()) {
      const RightHandSides<T> b(matrix_at(request_.b, i_), false, arena_);
      b.restore(x_, x_, 0);
    }
    return {0, 0, Route::none};
  }

  const Request<T>& request_;
  Index i_;
  Matrix<const T> a_;
  Matrix<T> x_;
  bool wide_;
  RouteSet routes_;  // those not yet tried
  Arena& arena_;
};

}  // namespace

template <class T>
Outcome run_general(const Request<T>& request, Index i, Arena& arena) {
  const Arena::Frame frame(arena);
  return Driver<T>(request, i, arena).run();
}

#define GENINV_INSTANTIATE(T) template Outcome run_general(const Request<T>&, Index, Arena&);
GENINV_FOR_EACH_SCALAR(GENINV_INSTANTIATE)
#undef GENINV_INSTANTIATE

}  // namespace geninv::detail
