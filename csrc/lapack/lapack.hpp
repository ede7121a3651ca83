// Typed wrappers of LAPACK, on column-major views, with work arrays from the arena.
#pragma once

#include <cstdint>

#include "base/arena.hpp"
#include "lapack/call.hpp"

namespace geninv::detail::lapack {

// The length of work array, per row and column, that lets LAPACK use its blocked code.
constexpr Index work_per_line = 64;

template <class T>
Span<T> work_array(Index size, Arena& arena) {
  require_indexable(size);
  return arena.vector<T>(size);
}

// Replaces the lower triangle l by that of l' l.
template <class T>
void lauum(Matrix<T> l) {
  checked_call<T>(Routine::lauum, 'L', l.rows(), l.data(), leading(l));
}

// Replaces a by its LU factors; step i swaps the rows i and swaps[i]. False if a pivot is zero.
template <class T>
[[nodiscard]] bool getrf(Matrix<T> a, Span<Index> swaps, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto pivots = arena.vector<std::int64_t>(a.rows());
  if (!try_call<T>(Routine::getrf, a.rows(), a.cols(), a.data(), leading(a), pivots.begin())) {
    return false;
  }
  for (Index i = 0; i < a.rows(); ++i) swaps[i] = read_integer(pivots.begin(), i) - 1;
  return true;
}

// Replaces a by R and the reflectors of its QR factorization, in blocks of t.rows().
template <class T>
void geqrt(Matrix<T> a, Matrix<T> t, Arena& arena) {
  const Arena::Frame frame(arena);
  checked_call<T>(Routine::geqrt, a.rows(), a.cols(), t.rows(), a.data(), leading(a), t.data(),
                  leading(t), arena.vector<T>(t.rows() * t.cols()).begin());
}

// c = Q c, or Q' c, for the Q that geqrt left in v and t.
template <class T>
void gemqrt(Matrix<T> c, In<T> v, In<T> t, bool adjoint, Arena& arena) {
  if (c.empty()) return;
  const Arena::Frame frame(arena);
  const char transpose = is_complex<T> ? 'C' : 'T';
  checked_call<T>(Routine::gemqrt, 'L', adjoint ? transpose : 'N', c.rows(), c.cols(), v.cols(),
                  t.rows(), v.data(), leading(v), t.data(), leading(t), c.data(), leading(c),
                  arena.vector<T>(t.rows() * c.cols()).begin());
}

// The thin SVD u diag(s) vh of a tall a, which is destroyed; only s if u is empty.
// `routine` is gesdd or gesvd. False if it does not converge.
template <class T>
[[nodiscard]] bool svd(Routine routine, Matrix<T> a, Span<double> s, Matrix<T> u, Matrix<T> vh,
                       Arena& arena) {
  const Arena::Frame frame(arena);
  const Index m = a.rows();
  const Index n = a.cols();
  const Index squares = u.empty() ? 0 : n * n;
  const char job = u.empty() ? 'N' : 'S';
  const auto work =
      work_array<T>((is_complex<T> ? 1 : 4) * squares + work_per_line * (m + 2 * n), arena);
  const auto integers = arena.vector<std::int64_t>(8 * n);
  const auto run = [&](auto... real_work) {
    if (routine == Routine::gesdd) {
      return try_call<T>(routine, job, m, n, a.data(), leading(a), s.begin(), u.data(), leading(u),
                         vh.data(), leading(vh), work.begin(), work.size(), real_work...,
                         integers.begin());
    }
    return try_call<T>(routine, job, job, m, n, a.data(), leading(a), s.begin(), u.data(),
                       leading(u), vh.data(), leading(vh), work.begin(), work.size(), real_work...);
  };
  if constexpr (is_complex<T>) {
    return run(
        work_array<double>(std::max(5 * squares, 2 * (u.cols() * m + squares)) + 7 * n, arena)
            .begin());
  } else {
    return run();
  }
}

// Replaces b, which has max(m, n) rows, by the least-squares solution of least norm, and writes the
// singular values of a, which is destroyed. Returns the rank, or -1 if it does not converge.
template <class T>
[[nodiscard]] Index gelsd(Matrix<T> a, Matrix<T> b, Span<double> s, double rcond, Arena& arena) {
  const Arena::Frame frame(arena);
  Integer rank;
  const auto run = [&](T* work, Index size, double* real_work, std::int64_t* integers) {
    const auto with = [&](auto... last) {
      return try_call<T>(Routine::gelsd, a.rows(), a.cols(), b.cols(), a.data(), leading(a),
                         b.data(), leading(b), s.begin(), rcond, &rank, work, size, last...);
    };
    return is_complex<T> ? with(real_work, integers) : with(integers);
  };
  T size = 0;  // these depend on LAPACK's own tuning, so it is asked
  double real_size = 0;
  std::int64_t integer_size = 0;
  if (!run(&size, -1, &real_size, &integer_size)) return -1;
  const auto work = work_array<T>(static_cast<Index>(std::real(size)), arena);
  const bool converged = run(work.begin(), work.size(),
                             work_array<double>(static_cast<Index>(real_size), arena).begin(),
                             arena.vector<std::int64_t>(read_integer(&integer_size, 0)).begin());
  return converged ? rank.value() : -1;
}

// The ascending eigenvalues of the Hermitian a, from its lower triangle. a is destroyed, or
// replaced by the eigenvectors. False if it does not converge.
template <class T>
[[nodiscard]] bool heevd(Matrix<T> a, Span<double> values, bool vectors, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = a.rows();
  const Index size = (vectors ? 2 * n * n : 0) + 2 * work_per_line * (n + work_per_line);
  const auto work = work_array<T>(size, arena);
  const auto integers = arena.vector<std::int64_t>(5 * n + 3);
  const auto run = [&](auto... real_work) {
    return try_call<T>(Routine::syevd, vectors ? 'V' : 'N', 'L', n, a.data(), leading(a),
                       values.begin(), work.begin(), size, real_work..., integers.begin(),
                       integers.size());
  };
  if constexpr (is_complex<T>) {
    return run(arena.vector<double>(size).begin(), size);
  } else {
    return run();
  }
}

}  // namespace geninv::detail::lapack
