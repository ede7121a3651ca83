// The paper's method on a positive semidefinite G itself, which does not square the condition
// number: G = L L', and G+ = (L+)' L+. Covariances, graph Laplacians, stiffness matrices and
// kernels come this way.
//
// routes/semidefinite_factor.hpp factors G once, equilibrated, and proposes a rank. The rest is
// settled here on the n x r factor L, in the caller's units:
//
//   - The minimum norm. If the pivots have made small variables basic, L's rows are pivoted again.
//   - A spectrum that runs into the noise. L's last columns are folded into the others.
//   - A cutoff among the eigenvalues. They are the squares of L's singular values, so L gets an
//   SVD.
//
// Probes check the result against G, and rank/decision.hpp has the last word on the rank.
#pragma once

#include "factorizations/folded.hpp"
#include "factorizations/hermitian.hpp"
#include "factorizations/repivoted.hpp"
#include "routes/semidefinite_factor.hpp"
#include "routes/square.hpp"

namespace geninv::detail {

template <class T>
class SemidefiniteRoute {
 public:
  SemidefiniteRoute(const Problem<T>& p, const SquareMatrix<T>& g,
                    const SemidefiniteFactor<T>& factor, Arena& arena)
      : p_(p), g_(g), factor_(factor), n_(g.g.cols()), arena_(arena), weights_(null_weights()) {}

  // Need::values means that G is semidefinite, but needs its eigenvalues.
  Attempt<T> run() {
    // L is cut beside the largest variable, which would be too coarse for a separate block of small
    // ones.
    const bool are_alike = relative_size(norm()) <= std::exp2(bounds::like_sizes);
    if (factor_.rank < n_ && !are_alike && has_blocks_to_keep(p_, arena_))
      return {nullptr, Need::values};
    // Where all the values are wanted and the cutoff may lie among them, one SVD serves for both.
    if (may_keep_all_columns() && !(p_.wants_values && factor_.is_gapless)) {
      Arena::Frame frame(arena_);
      const Attempt<T> found = by_bounds();
      if (found.factorization != nullptr) frame.keep();
      if (found.factorization != nullptr) return found;
    }
    // The SVD of a large factor of high rank would cost more than the eigenvectors of G.
    const bool is_cheaper = 2 * factor_.all.rank() <= n_ || n_ < tuning::eigenvector_order;
    const bool takes_svd = is_cheaper && !has_blocks_to_keep(p_, arena_);
    const Attempt<T> found = takes_svd ? by_svd() : Attempt<T>{};
    return found.factorization != nullptr ? found : Attempt<T>{nullptr, Need::values};
  }

 private:
  double norm() const { return g_.norm.lower; }

  // False if a column of L is certainly under the cutoff. The smallest eigenvalue that is kept is
  // at most the squared norm of any column.
  bool may_keep_all_columns() const {
    const Arena::Frame frame(arena_);
    return count_above(col_squares(factor_.kept().l, arena_), p_.cutoff.at(norm())) == factor_.rank;
  }

  // G+ at the proposed rank, if bounds on the kept eigenvalues and on the remainder confirm that
  // rank.
  Attempt<T> by_bounds() {
    const Cholesky<T> kept = factor_.kept();
    std::optional<Root<T>> root = has_small_dependence(kept) ? trapezoid(kept) : repivoted(kept);
    const bool folds = factor_.is_gapless && factor_.rank < n_;
    const std::optional<Remainder> outside = root && folds ? fold(*root) : std::nullopt;
    if (!root || (folds && !outside)) return {};

    auto* const f = arena_.make<HermitianCholesky<T>>(g_.g, *root);
    SquareCheck<T> check(p_, g_, *f, wanted_inverse<T>(p_, *f, arena_), factor_.rank, arena_);
    if (!folds && !check.from_left()) return {};
    const Remainder remainder = folds ? *outside : on_null_space(*f, check.null_vectors());
    return conclude_square<T>(
        f, check.decide(remainder, {{}, {}, {}, 0, factor_.scaled_cond, factor_.is_gapless}),
        Route::hermitian_cholesky);
  }

  // Whether K in L = [I; K] L1 is small. Probes measure each of its columns.
  bool has_small_dependence(const Cholesky<T>& c) const {
    if (c.rank() == n_) return true;
    const Arena::Frame frame(arena_);
    const auto probes = random_matrix<T>(n_ - c.rank(), bounds::probes, arena_);
    const auto images = product<T>(adj(c.l.rows_from(c.rank())), probes, arena_);
    solve_triangular(images, adj(lower(c.l.top(c.rank()))), arena_);
    return largest(col_squares(images.t(), arena_)) <=
           square(bounds::max_dependence) * bounds::probes;
  }

  std::optional<Root<T>> trapezoid(const Cholesky<T>& c) const {
    const Trapezoid<T>* const l = Trapezoid<T>::make(c, {}, 0, arena_);
    if (l == nullptr) return std::nullopt;
    return Root<T>{l, c.rank(), l->range(), l};
  }

  std::optional<Root<T>> repivoted(const Cholesky<T>& c) const {
    const Repivoted<T>* const l = Repivoted<T>::make(c, arena_);
    if (l == nullptr) return std::nullopt;
    return Root<T>{l, c.rank(), l->range()};
  }

  // Replaces the factor L1 in `root` by P [L1 L2], where L2 holds L's columns that are noise, and P
  // projects on L1's range. With O = (I - P) L2, that changes L L' by about |O| |L2|, and no
  // eigenvalue that is dropped exceeds |O|^2. Returns the remainder, or nothing if the change is
  // more than the contract allows.
  std::optional<Remainder> fold(Root<T>& root) const {
    const Cholesky<T>& c = factor_.all;
    const auto l2 = arena_.matrix<T>(n_, c.rank() - factor_.rank);
    scatter_rows(l2, c.l.cols_from(factor_.rank), c.order);
    root = {Folded<T>::make(*root.l, factor_.rank, l2, arena_), c.rank(), root.range};
    if (root.l == nullptr) return std::nullopt;

    const Arena::Frame frame(arena_);
    const Remainder rest = unfactored();
    const double inside = sharpen(bracket_norm(l2, arena_), l2, arena_).lower;
    root.range.apply_complement(l2, arena_);
    const Norm outside = sharpen(bracket_norm(l2, arena_), l2, arena_);
    if (!(outside.lower * inside + rest.norm * bounds::probe_margin <=
          bounds::dropped_noise * norm())) {
      return std::nullopt;
    }
    const double dropped = square(outside.upper);
    return Remainder{dropped + rest.norm, relative_size(dropped) + rest.relative};
  }

  // G+ from the SVD of the whole of L, which gives every eigenvalue of G above the noise.
  Attempt<T> by_svd() {
    const Remainder rest = unfactored();
    if (!(rest.norm * bounds::probe_margin <= bounds::dropped_noise * norm())) return {};
    const Index width = factor_.all.rank();
    auto* const svd =
        arena_.make<Svd<T>>(unpermuted_factor(factor_.all, arena_), p_.vectors, arena_);
    auto* const f = arena_.make<SvdOfRoot<T>>(*svd, arena_);
    const Decision found =
        decide_rank<T>(p_, {width, {}, f->singular_values(arena_), rest, bounds::reflector_noise},
                       arena_, [&] { return svd->vectors(Side::left, width, arena_); });
    svd->outcome.rank = found.rank;
    const Attempt<T> attempt = conclude<T>(f, found, Route::hermitian_cholesky);
    f->outcome.took_svd = true;
    return attempt;
  }

  // The diagonal W that equilibrates G, about 1 / sqrt(G[j, j]). What is dropped as noise has to be
  // tiny both in G and in W G W. No weight is so large that something tiny in W G W could lie over
  // the cutoff in G.
  Span<const double> null_weights() const {
    const double least =
        p_.remainder_cutoff(norm()).at(norm()) / (bounds::droppable * factor_.scaled_norm);
    const Span<double> weights = diagonal(g_.g, arena_);
    for (double& weight : weights) {
      weight = 1 / std::sqrt(std::max({weight, least, bounds::invisible * norm()}));
    }
    return weights;
  }

  // A bound on Remainder::relative for a remainder of this norm.
  double relative_size(double size) const {
    return size * std::max(1 / norm(), square(largest(weights_)) / factor_.scaled_norm);
  }

  // Bounds on a remainder R, from images = R v for random probes v. If R's size in G does not
  // settle the rank, residual(v) is called for R v with weighted probes v, which it may overwrite.
  template <class Residual>
  Remainder probed(In<T> images, const Residual& residual) const {
    const double size = largest(col_norms(images, arena_));
    if (!(frobenius(images) < HUGE_VAL)) return {HUGE_VAL};
    const Remainder unscaled = from_probes(size, relative_size(size));
    if (is_negligible(p_, unscaled, norm())) return unscaled;
    const auto probes = random_matrix<T>(n_, bounds::probes, arena_);
    scale_rows(probes, weights_);
    const Matrix<T> scaled = residual(probes);
    scale_rows(scaled, weights_);
    return from_probes(
        size, std::max(size / norm(), largest(col_norms(scaled, arena_)) / factor_.scaled_norm));
  }

  // The size of G on the null space of f. `z` holds refined probes of that space.
  Remainder on_null_space(const HermitianCholesky<T>& f, In<T> z) const {
    if (z.empty()) return {};
    const Arena::Frame frame(arena_);
    return probed(product<T>(g_.g, z, arena_), [&](Matrix<T> v) {
      f.range.apply_complement(v, arena_);
      const auto correction = arena_.matrix<T>(n_, v.cols());
      f.substitute(correction, product<T>(g_.g, v, arena_), false, arena_);
      subtract(v, correction);
      return product<T>(g_.g, v, arena_);
    });
  }

  // The size of G - L L', with all of L's columns.
  Remainder unfactored() const {
    const Arena::Frame frame(arena_);
    const Cholesky<T>& c = factor_.all;
    const auto residual = [&](In<T> v) {
      const auto permuted = arena_.matrix<T>(n_, v.cols());
      const auto images = arena_.matrix<T>(n_, v.cols());
      gather_rows(permuted, v, c.order);
      multiply(permuted, lower(c.l), product<T>(adj(lower(c.l)), permuted, arena_), arena_);
      scatter_rows(images, permuted, c.order);
      subtract_product(images, g_.g, v, arena_);
      return images;
    };
    return probed(residual(random_matrix<T>(n_, bounds::probes, arena_)), residual);
  }

  const Problem<T>& p_;
  const SquareMatrix<T>& g_;
  const SemidefiniteFactor<T>& factor_;
  Index n_;
  Arena& arena_;
  Span<const double> weights_;
};

template <class T>
Attempt<T> semidefinite_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  const auto factor = semidefinite_factor(p, *work.square, arena);
  return factor ? SemidefiniteRoute<T>(p, *work.square, *factor, arena).run() : Attempt<T>{};
}

}  // namespace geninv::detail
