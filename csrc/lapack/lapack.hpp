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

// Replaces the tall a by the reflectors that take it to bidiagonal form.
template <class T>
void gebrd(Matrix<T> a, Span<double> diagonal, Span<double> superdiagonal, Span<T> q_scalars,
           Span<T> p_scalars, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto work = work_array<T>(work_per_line * (a.rows() + a.cols()), arena);
  checked_call<T>(Routine::gebrd, a.rows(), a.cols(), a.data(), leading(a), diagonal.begin(),
                  superdiagonal.begin(), q_scalars.begin(), p_scalars.begin(), work.begin(),
                  work.size());
}

// The SVD u diag(s) vt of the upper bidiagonal matrix with diagonal s and superdiagonal e, by
// divide and conquer. e is destroyed. False if it does not converge.
[[nodiscard]] inline bool bdsdc(Span<double> s, Span<double> e, Matrix<double> u, Matrix<double> vt,
                                Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = s.size();
  const auto work = work_array<double>(3 * n * n + 4 * n, arena);
  const auto integers = arena.vector<std::int64_t>(8 * n);
  return try_call<double>(Routine::bdsdc, 'U', 'I', n, s.begin(), e.begin(), u.data(), leading(u),
                          vt.data(), leading(vt), work.begin(), integers.begin(), work.begin(),
                          integers.begin());
}

// The SVD of bdsdc(), by QR iteration, which converges more often. u and vt start as the identity.
inline void bdsqr(Span<double> s, Span<double> e, Matrix<double> u, Matrix<double> vt,
                  Arena& arena) {
  const Arena::Frame frame(arena);
  const auto work = work_array<double>(4 * s.size() + 4, arena);
  checked_call<double>(Routine::bdsqr, 'U', s.size(), s.size(), s.size(), Index{0}, s.begin(),
                       e.begin(), vt.data(), leading(vt), u.data(), leading(u), work.begin(),
                       Index{1}, work.begin());
}

// Replaces the lower triangle of the Hermitian a by the reflectors that take it to tridiagonal
// form.
template <class T>
void hetrd(Matrix<T> a, Span<double> diagonal, Span<double> subdiagonal, Span<T> scalars,
           Arena& arena) {
  const Arena::Frame frame(arena);
  const auto work = work_array<T>(work_per_line * a.rows(), arena);
  checked_call<T>(Routine::sytrd, 'L', a.rows(), a.data(), leading(a), diagonal.begin(),
                  subdiagonal.begin(), scalars.begin(), work.begin(), work.size());
}

// Replaces the diagonal of a symmetric tridiagonal matrix by its ascending eigenvalues, and writes
// its eigenvectors to z. False if it does not converge.
[[nodiscard]] inline bool stedc(Span<double> diagonal, Span<double> subdiagonal, Matrix<double> z,
                                Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = diagonal.size();
  const auto work = work_array<double>(1 + 4 * n + n * z.cols(), arena);
  const auto integers = arena.vector<std::int64_t>(5 * n + 3);
  return try_call<double>(Routine::stedc, 'I', n, diagonal.begin(), subdiagonal.begin(), z.data(),
                          leading(z), work.begin(), work.size(), integers.begin(), integers.size());
}

}  // namespace geninv::detail::lapack
