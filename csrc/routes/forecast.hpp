// Forecasts of which routes suit G, from the groundwork alone. A wrong forecast costs time, and
// never accuracy. Nothing here factors or changes anything.
#pragma once

#include "routes/cholesky.hpp"

namespace geninv::detail {

// Whether to try the Cholesky route before LU on a square G. For a few solutions, a small Gram
// matrix costs less than LU and its checks.
template <class T>
bool puts_off_lu(const Problem<T>& p) {
  return p.g.cols() < tuning::lu_solve_order && p.vectors < p.g.cols() &&
         allows(p.routes, Route::cholesky);
}

// Whether a square G that LU has declined goes straight to routes/carried_svd.hpp. With a cutoff in
// the noise, the other routes need no singular values, but several copies of G. So then only a
// large G goes, and only if the rule on rank cannot ask for the vectors that this route does not
// find.
template <class T>
bool carries_b_after_lu(const Problem<T>& p, const SquareMatrix<T>& g, Arena& arena) {
  if (!may_carry_b(p)) return false;
  const double cutoff = p.cutoff.at(g.norm.lower);
  const double noise = bounds::droppable * g.norm.lower;
  return cutoff >= noise || (bytes_of<T>(p.g.rows(), p.g.cols()) > tuning::copied_bytes &&
                             equilibration_gain(p.g, p.cutoff, arena) * cutoff <= noise);
}

template <class T>
class Forecast {
 public:
  Forecast(const Problem<T>& p, const Groundwork<T>& work, Arena& arena)
      : p_(p), work_(work), pass_(work.first_pass), arena_(arena) {}

  bool always() const { return true; }
  bool has_first_pass() const { return pass_ != nullptr; }
  bool has_full_rank() const { return pass_ && pass_->factor.rank() == p_.g.cols(); }

  // Whether the Cholesky route would be accurate for each separate block of G, although its checks
  // and refinement look at G as a whole. That needs two things: no column is dropped but columns of
  // zeros, and the rounding of G'G makes errors under the floor whatever the columns' units are.
  bool gram_serves_each_block() const {
    if (!pass_) return false;
    const bool ignores_underflow = p_.cutoff.drops_noise(pass_->norm.lower);
    return pass_->factor.rank() == (ignores_underflow ? count_above(pass_->d, 0) : p_.g.cols()) &&
           bounds::eps * square(scaled_inverse_norm(*pass_, arena_)) <= p_.floor;
  }
  bool splits_at_once() const { return p_.keeps_blocks && !gram_serves_each_block() && splits(); }
  bool splits() const { return has_blocks_to_keep(p_, arena_); }

  bool has_put_off_lu() const {
    return work_.square && pass_ && puts_off_lu(p_) && !has_low_rank();
  }

  // Whether a few columns depend on the others. lstsq cannot set them aside, for it reports G's own
  // singular values.
  bool has_dependent_cols() const { return pass_ && !pass_->dependent.empty() && !p_.wants_values; }

  // Whether a Hermitian G should get its eigenvectors. At a low rank, pivoted QR stops sooner. Our
  // SVD is as fast as LAPACK's eigenvectors for a small matrix, and for a few solutions, for which
  // it forms no vectors.
  bool suits_eigh() const {
    if (!work_.hermitian || !pass_) return work_.hermitian;
    const bool is_large = p_.g.cols() >= tuning::eigenvector_order && p_.vectors >= p_.g.cols();
    return !has_low_rank() && (p_.hermitian || is_large);
  }

  bool suits_eigenvectors() const { return pass_ && may_take_eigenvectors(p_) && seems_cut(); }

  // Whether an SVD of nearly G's size is due in any case, so that no QR factorization would help.
  bool needs_svd_of_all() const {
    if (!pass_ || !suits_direct_svd(p_.g)) return false;
    if (p_.wants_values) return is_hardly_tall(p_.g) && !has_low_rank();
    const double norm = pass_->norm.lower;
    return p_.cutoff.at(norm) >= bounds::droppable * norm && seems_cut();
  }

  bool suits_carried_svd() const {
    return may_carry_b(p_) && (work_.needs_values || needs_svd_of_all());
  }

  // Whether G is tall enough to gain by a sketch. A few solutions at full rank need it taller,
  // since Householder QR without pivots gives those for the flops of one pass.
  bool is_tall() const {
    const bool needs_more = tuning::are_few(p_.vectors, p_.g.cols()) && needs_no_pivots();
    return suits_sketch(p_.g, needs_more ? tuning::full_rank_aspect : tuning::sketch_aspect);
  }

  bool suits_pivoting() const { return !is_tall() && !needs_no_pivots(); }

  // Whether to reduce G to a triangle by Householder QR. A small or nearly square G goes straight
  // to the SVD: once pivoting has failed to show its rank, its triangle would need an SVD anyway.
  bool suits_tree() const { return !allows(p_.routes, Route::svd) || !suits_direct_svd(p_.g); }

 private:
  // Whether a large G seems to be of full rank.
  bool needs_no_pivots() const {
    return pass_ && !suits_direct_svd(p_.g) && !has_low_rank() && !seems_cut() &&
           (has_full_rank() || ran_out_of_digits());
  }

  bool has_low_rank() const { return tuning::low_rank * pass_->factor.rank() < p_.g.cols(); }

  // Whether the first pass has ended for lack of digits rather than of rank.
  bool ran_out_of_digits() const {
    const Cholesky<T>& c = pass_->factor;
    const Index last = c.rank() - 1;
    const double norm = pass_->d[c.order[last]];
    return abs2(c.l(last, last)) < tuning::last_pivot_margin * square(norm) * pivot_noise(p_.g);
  }

  // Whether the cutoff lies among the singular values, with many of them above it. Where the digits
  // ran out, the spectrum is taken to go on falling at the same rate.
  bool seems_cut() const {
    const Cholesky<T>& c = pass_->factor;
    if (has_low_rank()) return false;
    if (!may_clear_cutoff(c.l, pass_->norm, p_.cutoff)) return true;
    const double norm = pass_->norm.lower;
    const double reach =
        ran_out_of_digits() ? static_cast<double>(c.size()) / static_cast<double>(c.rank()) : 1;
    return p_.cutoff.at(norm) * std::pow(norm * bracket_norm(pass_->y1, arena_).lower, reach) >=
           norm;
  }

  const Problem<T>& p_;
  const Groundwork<T>& work_;
  const FirstPass<T>* pass_;
  Arena& arena_;
};

}  // namespace geninv::detail
