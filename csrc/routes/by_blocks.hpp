// Factors a matrix of separate blocks one block at a time, so that no block's rounding reaches
// another: diag(G1, G2)+ = diag(G1+, G2+).
//
// The cutoff is still that of the whole, relative to |G|, the largest of the blocks' norms. Each
// block is first factored with a lower bound on |G|, so whatever it drops is under the true cutoff.
// |G| itself is found only if a block may have kept a value that lies between the two cutoffs.
#pragma once

#include <cfloat>

#include "factorizations/block_diagonal.hpp"
#include "request/prepare.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// factor(problem, block) returns a checked factorization of one block, whose problem is tall.
template <class T, class Factor>
class ByBlocks {
 public:
  ByBlocks(const Problem<T>& p, Span<const Block> blocks, const Factor& factor, Arena& arena)
      : p_(p), factor_(factor), arena_(arena), parts_(arena.vector<Part>(blocks.size(), {})) {
    for (Index k = 0; k < blocks.size(); ++k) {
      Part& part = parts_[k] = read(blocks[k]);
      norm_.lower = std::max(norm_.lower, part.norm.lower);
      second_upper_ = std::max(second_upper_, std::min(norm_.upper, part.norm.upper));
      norm_.upper = std::max(norm_.upper, part.norm.upper);
    }
  }

  const Factorization<T>* run() {
    const double least = p_.wants_values ? 0 : p_.cutoff.at(norm_.lower);
    const auto is_dropped = [=](const Part& part) { return part.norm.upper <= least; };
    parts_ =
        parts_.first(std::remove_if(parts_.begin(), parts_.end(), is_dropped) - parts_.begin());
    for (Part& part : parts_) factor(part, norm_.lower);
    for (Part& part : parts_) {
      if (keeps_too_much(part)) factor(part, exact_norm());
    }

    const auto blocks = arena_.vector<FactoredBlock<T>>(parts_.size());
    std::copy(parts_.begin(), parts_.end(), blocks.begin());
    auto* const whole = arena_.make<BlockDiagonal<T>>(blocks, p_.g.rows(), p_.g.cols());
    whole->outcome = outcome();
    return whole;
  }

 private:
  struct Part : FactoredBlock<T> {
    Norm norm;  // in the units of the whole

    // An estimate of the smallest singular value that is kept. It is too high by a factor of the
    // rank at most, since the estimate of the condition number is too low by no more.
    double least_kept() const { return norm.lower / this->f->outcome.cond; }
  };

  // The block as a tall matrix in range, with bounds on its norm.
  Part read(const Block& block) const {
    Part part{{block, submatrix(p_.g, block, arena_)}, {}};
    double top = 0;
    const bool is_stored = part.is_wide() || !is_too_large_to_copy<T>(p_.g.rows(), p_.g.cols());
    if (is_stored) part.g = Panels<T>(part.g.whole(arena_));
    part.g.for_each(
        arena_, [&](In<T> panel, Index /*start*/) { top = std::max(top, largest_entry(panel)); });
    part.exponent = excess_exponent(top);
    if (part.exponent != 0) {
      part.g = Panels<T>(prepared(part.g.whole(arena_), {part.exponent}, arena_));
    }
    if (part.is_wide()) part.g = Panels<T>(clone_adjoint(part.g.whole(arena_), arena_));

    const Arena::Frame frame(arena_);
    const Span<const double> squares = col_squares(part.g, arena_);
    const Norm norm = is_stored ? bracket_norm(part.g.whole(arena_), squares, arena_)
                                : Norm{std::sqrt(largest(squares)), std::sqrt(sum(squares))};
    part.norm = {std::ldexp(norm.lower, part.exponent), std::ldexp(norm.upper, part.exponent)};
    return part;
  }

  void factor(Part& part, double outer_norm) const {
    Problem<T> p = p_;
    p.g = part.g;
    p.cutoff.atol = std::ldexp(p.cutoff.atol, -part.exponent);
    p.cutoff.outer_norm = std::min(std::ldexp(outer_norm, -part.exponent), DBL_MAX);
    p.hermitian = false;  // the groundwork finds out
    p.vectors = std::min(p.vectors, part.g.rows());
    p.stores_q = p.stores_q || part.is_wide();
    p.b = p.gram = {};
    p.keeps_blocks = false;
    part.f = factor_(p, part);
  }

  // Whether the block has kept a value under the true cutoff.
  bool keeps_too_much(const Part& part) {
    const Index rank = part.f->outcome.rank;
    const double others = part.norm.upper == norm_.upper ? second_upper_ : norm_.upper;
    if (rank == 0 || others <= norm_.lower ||
        part.least_kept() > static_cast<double>(rank) * p_.cutoff.at(others)) {
      return false;
    }
    const double cutoff = p_.cutoff.at(exact_norm());
    const Arena::Frame frame(arena_);
    return part.singular_values(arena_)[rank - 1] <= cutoff;
  }

  double exact_norm() {
    if (exact_norm_) return *exact_norm_;
    double norm = norm_.lower;
    for (const Part& part : parts_) {
      const Arena::Frame frame(arena_);
      if (part.norm.upper > norm) norm = std::max(norm, largest(part.singular_values(arena_)));
    }
    return *(exact_norm_ = norm);
  }

  // The outcome of the whole. It names the costliest route that any block has taken.
  Outcome outcome() const {
    Outcome total{};
    for (const Part& part : parts_) {
      const Outcome& own = part.f->outcome;
      total.rank += own.rank;
      if (own.rank > 0) total.cond = std::max(total.cond, norm_.lower / part.least_kept());
      total.route = total.route == Route::svd || own.route == Route::svd
                        ? Route::svd
                        : std::max(total.route, own.route);
      total.took_svd = total.took_svd || own.took_svd;
    }
    return total;
  }

  const Problem<T>& p_;
  const Factor& factor_;
  Arena& arena_;
  Span<Part> parts_;
  Norm norm_;                // of G
  double second_upper_ = 0;  // the second largest of the blocks' upper bounds
  std::optional<double> exact_norm_;
};

}  // namespace geninv::detail
