/* Fits a line to points of unequal quality, in C99:
 *
 *   cc -std=c99 line.c $(pkg-config --cflags --libs geninv) -o line
 */
#include <geninv/geninv.h>
#include <math.h>
#include <stdio.h>

int main(void) {
  const double design[4][2] = {{1, 0}, {1, 1}, {1, 2}, {1, 3}};
  const double y[4] = {1, 3, 99, 7};
  double weights[4] = {1, 4, 0, 1};
  double line[2];
  geninv_info info;
  geninv_options options = GENINV_OPTIONS_INIT;
  options.weights = weights;

  if (geninv_dsolve(GENINV_ROW_MAJOR, 4, 2, 1, design[0], 2, y, 1, line, 1, &info, &options,
                    NULL) != GENINV_OK) {
    printf("%s\n", geninv_last_error());
    return 1;
  }
  printf("y = %g + %g t, at rank %d\n", line[0], line[1], (int)info.rank);

  weights[2] = -1;
  const geninv_status status =
      geninv_dsolve(GENINV_ROW_MAJOR, 4, 2, 1, design[0], 2, y, 1, line, 1, NULL, &options, NULL);
  printf("%s: %s\n", geninv_status_message(status), geninv_last_error());
  return status == GENINV_ERROR_ARGUMENT && fabs(line[0] - 1) + fabs(line[1] - 2) < 1e-12 ? 0 : 1;
}
