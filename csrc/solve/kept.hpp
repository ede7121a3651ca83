// A factorization that outlives its call: the state behind both Factorization classes.
#pragma once

#include <memory>

#include "request/request.hpp"

namespace geninv::detail {

// For T in double precision. Nothing changes after the constructor, so threads may share one.
template <class T>
class Kept {
 public:
  // `a` must stay as it is while this lives. `weights` is a row, or empty.
  Kept(Matrix<const T> a, Matrix<const double> weights, double alpha, double rtol, double atol,
       RouteSet routes);
  ~Kept();
  Kept(const Kept&) = delete;
  Kept& operator=(const Kept&) = delete;

  Index rows() const;
  Index cols() const;
  const Outcome& outcome() const;

  // These take their scratch memory from the arena, and give it back.
  void solve(Matrix<T> x, Matrix<const T> b, Arena& arena) const;
  void pseudoinverse(Matrix<T> x, Arena& arena) const;
  void null_space(Matrix<T> z, Arena& arena) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace geninv::detail
