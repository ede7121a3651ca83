/* geninv for C99, and for any language that can call C. docs/c.md is the manual.
 *
 * As in LAPACKE, the prefixes s, d, c and z stand for float, double and their complex types, and
 * each matrix has a leading dimension in the one layout of the call. Inputs are never written to,
 * and an output must not overlap them. Every function returns a geninv_status. After
 * GENINV_ERROR_ARGUMENT nothing has been written; after another error, the output is unspecified.
 * Calls from several threads are safe as long as they share no workspace.
 */
#ifndef GENINV_H
#define GENINV_H

/* NOLINTBEGIN(modernize-*, performance-enum-size, bugprone-macro-parentheses) */
#include <stddef.h>

#include "geninv/export.hpp"

/* To use other complex types of the same layout, define both names before including this. */
#ifndef geninv_complex_float
#if defined(__cplusplus)
extern "C++" { /* in case this header is included inside extern "C" */
#include <complex>
}
#define geninv_complex_float std::complex<float>
#define geninv_complex_double std::complex<double>
#elif defined(_MSC_VER)
#include <complex.h>
#define geninv_complex_float _Fcomplex
#define geninv_complex_double _Dcomplex
#else
#define geninv_complex_float float _Complex
#define geninv_complex_double double _Complex
#endif
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef ptrdiff_t geninv_int;

/* The values are those of LAPACKE and CBLAS. */
enum { GENINV_ROW_MAJOR = 101, GENINV_COL_MAJOR = 102 };

typedef enum geninv_status {
  GENINV_OK = 0,
  GENINV_ERROR_ARGUMENT = 1,
  GENINV_ERROR_NON_FINITE = 2,
  GENINV_ERROR_SIZE = 3,
  GENINV_ERROR_FACTORIZATION = 4,
  GENINV_ERROR_MEMORY = 5,
  GENINV_ERROR_INTERNAL = 6
} geninv_status;

enum { GENINV_METHOD_AUTO, GENINV_METHOD_QR, GENINV_METHOD_SVD, GENINV_METHOD_COURRIEU };

/* Start from GENINV_OPTIONS_INIT or geninv_options_init(), or pass NULL for the defaults. Later
 * releases may add fields at the end, and tell by `size` which ones a caller knows. */
typedef struct geninv_options {
  size_t size;
  double rtol;               /* singular values at or below rtol times the largest are dropped */
  int method;                /* GENINV_METHOD_... */
  int hermitian;             /* if not 0, only the lower triangle is read */
  const double* weights;     /* NULL, or the weights of the m rows' squared residuals */
  geninv_int weights_stride; /* in a stack: 0 if all share them, or else at least m */
  double alpha;              /* the weight of |x|^2 */
  const double* alphas;      /* NULL, or an alpha for each matrix of the stack */
  double atol;               /* added to the cutoff, which is then atol + rtol times the largest */
} geninv_options;

#define GENINV_OPTIONS_INIT \
  {sizeof(geninv_options), 1e-15, GENINV_METHOD_AUTO, 0, NULL, 0, 0.0, NULL, 0.0}

/* Sets the defaults, for callers that cannot use the macro. `size` is that of their struct. */
GENINV_API geninv_status geninv_options_init(geninv_options* options, size_t size);

typedef struct geninv_info {
  geninv_int rank;   /* the number of singular values kept */
  double cond;       /* an estimate of the largest over the smallest kept; 0 at rank 0 */
  const char* route; /* what ran: a static string, whose values may change between releases */
} geninv_info;

/* A static description of a status. */
GENINV_API const char* geninv_status_message(int status);

/* What exactly was wrong in this thread's last call that failed. Its next failure replaces it. */
GENINV_API const char* geninv_last_error(void);

/* Scratch memory to reuse. Calls on the shape that it was made for allocate nothing. */
typedef struct geninv_workspace geninv_workspace;

/* For m x n matrices of the type 's', 'd', 'c' or 'z', with up to nrhs right-hand sides. */
GENINV_API geninv_status geninv_workspace_create(char type, geninv_int m, geninv_int n,
                                                 geninv_int nrhs, geninv_workspace** workspace);
GENINV_API void geninv_workspace_destroy(geninv_workspace* workspace);

/* geninv_?pinv writes the pseudoinverse of the m x n matrix a to the n x m matrix x.
 *
 * geninv_?solve writes pinv(a) b, the minimum-norm least-squares solution, to x. b is m x nrhs and
 * x is n x nrhs. A column of b that is not finite gives a column of NaN.
 *
 * Their _stack versions take `count` matrices, each a stride of entries after the one before. In an
 * input, a stride of 0 repeats one matrix. `info` then has room for `count`.
 *
 * `info`, `options` and `workspace` may each be NULL.
 */
#define GENINV_DECLARE_FUNCTIONS(prefix, T)                                                       \
  GENINV_API geninv_status geninv_##prefix##pinv(                                                 \
      int layout, geninv_int m, geninv_int n, const T* a, geninv_int lda, T* x, geninv_int ldx,   \
      geninv_info* info, const geninv_options* options, geninv_workspace* workspace);             \
  GENINV_API geninv_status geninv_##prefix##solve(                                                \
      int layout, geninv_int m, geninv_int n, geninv_int nrhs, const T* a, geninv_int lda,        \
      const T* b, geninv_int ldb, T* x, geninv_int ldx, geninv_info* info,                        \
      const geninv_options* options, geninv_workspace* workspace);                                \
  GENINV_API geninv_status geninv_##prefix##pinv_stack(                                           \
      int layout, geninv_int m, geninv_int n, const T* a, geninv_int lda, geninv_int stride_a,    \
      T* x, geninv_int ldx, geninv_int stride_x, geninv_int count, geninv_info* info,             \
      const geninv_options* options, geninv_workspace* workspace);                                \
  GENINV_API geninv_status geninv_##prefix##solve_stack(                                          \
      int layout, geninv_int m, geninv_int n, geninv_int nrhs, const T* a, geninv_int lda,        \
      geninv_int stride_a, const T* b, geninv_int ldb, geninv_int stride_b, T* x, geninv_int ldx, \
      geninv_int stride_x, geninv_int count, geninv_info* info, const geninv_options* options,    \
      geninv_workspace* workspace);

GENINV_DECLARE_FUNCTIONS(s, float)
GENINV_DECLARE_FUNCTIONS(d, double)
GENINV_DECLARE_FUNCTIONS(c, geninv_complex_float)
GENINV_DECLARE_FUNCTIONS(z, geninv_complex_double)
#undef GENINV_DECLARE_FUNCTIONS

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, performance-enum-size, bugprone-macro-parentheses) */
#endif
