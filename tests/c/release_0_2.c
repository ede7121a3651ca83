/* A program that knows only what release 0.2 declared. CI links it to that release's soname, and
 * runs it with today's library. So this file must never follow a change to the header. */
#include <stddef.h>
#include <stdio.h>

typedef struct {
  size_t size;
  double rtol;
  int method, hermitian;
  const double* weights;
  ptrdiff_t weights_stride;
  double alpha;
  const double* alphas;
} Options;

typedef struct {
  ptrdiff_t rank;
  double cond;
  const char* route;
} Info;

int geninv_dsolve(int, ptrdiff_t, ptrdiff_t, ptrdiff_t, const double*, ptrdiff_t, const double*,
                  ptrdiff_t, double*, ptrdiff_t, Info*, const Options*, void*);
int geninv_workspace_create(char, ptrdiff_t, ptrdiff_t, ptrdiff_t, void**);
void geninv_workspace_destroy(void*);

/* The others need only be there. */
#define EACH_TYPE(name) geninv_s##name, geninv_c##name, geninv_z##name
#define OTHERS                                                                                    \
  EACH_TYPE(pinv), EACH_TYPE(solve), EACH_TYPE(pinv_stack), EACH_TYPE(solve_stack), geninv_dpinv, \
      geninv_dpinv_stack, geninv_dsolve_stack, geninv_status_message, geninv_last_error
typedef void Function(void);
Function OTHERS;
Function* const others[] = {OTHERS};

int main(void) {
  const double a[3] = {1, 1, 1};
  const double b[3] = {2, 99, 4};
  const double weights[3] = {1, 0, 2};
  Options options = {sizeof(Options), 1e-15, 1, 0, weights, 0, 2, NULL};
  double x = 0;
  Info info;
  void* workspace = NULL;
  if (geninv_workspace_create('d', 3, 1, 1, &workspace) != 0) return 1;
  if (geninv_dsolve(102, 3, 1, 1, a, 3, b, 3, &x, 1, &info, &options, workspace) != 0) return 1;
  geninv_workspace_destroy(workspace);
  printf("x = %g, at rank %d, by %s\n", x, (int)info.rank, info.route);
  options.rtol = -1;
  const int refusal = geninv_dsolve(102, 3, 1, 1, a, 3, b, 3, &x, 1, NULL, &options, NULL);
  return x > 1.999999 && x < 2.000001 && info.rank == 1 && refusal == 1 ? 0 : 1;
}
