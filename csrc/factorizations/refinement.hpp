// The seminormal equations with iterative refinement (A. Bjorck, 1987): least squares from G itself
// and an approximate factor G'G = L L'. A step costs two products with G for each right-hand side.
//
// The error e of a solution is measured by the residual G e that it causes. Each step multiplies
// that by at most `contraction`, down to what a backward-stable solver would leave.
#pragma once

#include <optional>

#include "factorizations/factorization.hpp"
#include "products/extended.hpp"
#include "products/norms.hpp"
#include "products/tall.hpp"

namespace geninv::detail {

template <class T>
struct SeminormalEquations {
  Panels<T> g;
  const Factorization<T>* l = nullptr;
  Index width = 0;          // of L
  Span<const double> d;     // the norms of G's columns
  double inverse_norm = 0;  // at least |G+|
  double contraction = 1;

  bool converges() const { return contraction <= bounds::max_contraction; }

  bool affords_extended_precision(In<T> b) const {
    return detail::affords_extended_precision(g.rows(), g.cols(), b.cols());
  }

  // x = (L L')+ G' b and x = G (L L')+ b, without refinement.
  void solve(Matrix<T> x, In<T> b, Arena& arena) const {
    const Arena::Frame frame(arena);
    solve_gram(x, adjoint_product(g, b, arena), arena);
  }
  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto coefficients = arena.matrix<T>(b.rows(), b.cols());
    solve_gram(coefficients, b, arena);
    multiply(x, g, coefficients, arena);
  }

  // Refines x = G+ b. In single precision, x and its residuals are held in double meanwhile.
  void refine(Matrix<T> x, In<T> b, Arena& arena) const {
    using D = Double<T>;
    const Arena::Frame frame(arena);
    std::optional<ExtendedGradient<T>> extended;
    if (affords_extended_precision(b)) extended.emplace(g.whole(arena), arena);
    const auto precise = arena.matrix<D>(x.rows(), x.cols());
    const auto gradient = arena.matrix<D>(x.rows(), x.cols());
    const auto error = arena.matrix<T>(x.rows(), x.cols());
    copy(precise, x);
    iterate(x.cols(), arena, [&](Span<double> goals) {
      if (extended) {
        extended->write(gradient, precise, b, arena);
      } else {
        normal_product(gradient, g, precise, b, arena);
      }
      const auto half = solve_gram(error, converted<T>(gradient, arena), arena);
      subtract(precise, converted<D>(error, arena));
      for (Index k = 0; k < x.cols(); ++k)
        goals[k] = goal(precise.entries(k), extended.has_value());
      return col_norms(half, arena);
    });
    copy(x, precise);
  }

  // Refines x = (G+)' b.
  void refine_adjoint(Matrix<T> x, In<T> b, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto error = arena.matrix<T>(x.rows(), x.cols());
    iterate(x.cols(), arena, [&](Span<double> goals) {
      const auto residual = adjoint_product(g, x, arena);
      subtract(residual, b);
      solve_adjoint(error, residual, arena);
      subtract(x, error);
      for (Index k = 0; k < x.cols(); ++k) goals[k] = epsilon<T> * frobenius(x.col(k));
      return col_norms(error, arena);
    });
  }

 private:
  // x = (L L')+ c. Returns L+ c, whose columns have the norms of G x's.
  Matrix<T> solve_gram(Matrix<T> x, In<T> c, Arena& arena) const {
    const auto half = arena.matrix<T>(width, c.cols());
    l->solve(half, c, arena);
    l->solve_adjoint(x, half, arena);
    return half;
  }

  // The residual |G e| under which refining x gains nothing more. Residuals in x's own precision
  // hide what is under eps |D x|, where D = diag(d). More precise ones let the error e itself fall
  // to eps |x|.
  double goal(Span<const Double<T>> x, bool extended) const {
    if (extended || is_single<T>) return epsilon<T> * std::sqrt(sum_of_squares(x)) / inverse_norm;
    double total = 0;
    for (Index j = 0; j < x.size(); ++j) total += abs2(x[j]) * square(d[j]);
    return epsilon<T> * std::sqrt(total);
  }

  // step(goals) corrects each column, returns the size of each correction, and writes the size of
  // error that is good enough. A column is done once its next correction would be under that, or
  // its corrections have stopped shrinking.
  template <class Step>
  void iterate(Index cols, Arena& arena, const Step& step) const {
    const auto goals = arena.vector<double>(cols);
    const auto previous = arena.vector<double>(cols, HUGE_VAL);
    bool unfinished = true;
    for (int count = 0; count < bounds::max_refinements && unfinished; ++count) {
      const Arena::Frame frame(arena);
      const Span<const double> sizes = step(goals);
      unfinished = false;
      for (Index k = 0; k < cols; ++k) {
        const bool goes_on = contraction * sizes[k] > goals[k] && sizes[k] < previous[k] / 4;
        previous[k] = goes_on ? sizes[k] : 0;
        unfinished = unfinished || goes_on;
      }
    }
  }
};

}  // namespace geninv::detail
