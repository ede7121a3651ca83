// The interface of the vector kernels. kernels.cpp is compiled once for each instruction set, and
// each copy fills a table of function pointers. Their arguments are bare structs, so that no inline
// code is shared between instruction sets.
#pragma once

#include <cstddef>

#include "base/outcome.hpp"
#include "base/zeros.hpp"
#include "kernels/product/blocks.hpp"

namespace geninv::detail::kernels {

// A stack of matrices. Strides count real numbers, so a complex entry takes two.
struct Strided {
  void* data;
  std::ptrdiff_t stack_stride;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t col_stride;
};

// Where a regression writes its statistics. One with no data is not wanted. rss, dof and r2 are
// doubles, and all but cov and loo are real.
struct Statistics {
  Strided errors;
  Strided rss;
  Strided dof;
  Strided leverage;
  Strided cov;
  bool scales_cov;
  Strided r2;
  Strided loo;
  Robust robust;
  PerMatrix has_constant;
};

// Up to batch_size problems with an m x n matrix G, m >= n. If the caller's matrix is
// `wide`, G is its transpose. The kernels leave Route::none in the outcome of each problem
// whose answer they cannot vouch for.
struct Batch {
  Strided g;  // only read
  Strided b;  // only read
  Strided x;
  std::ptrdiff_t count;
  std::ptrdiff_t rows;  // of `g`; G has n more for the ridge, if there is one
  std::ptrdiff_t m;
  std::ptrdiff_t n;
  std::ptrdiff_t right_hand_sides;
  Goal goal;
  Accuracy accuracy;
  bool single;
  bool complex;
  bool hermitian;
  bool wide;
  bool intercept;  // of a tall regression: G and b are centred, and x has one more row, in front
  RouteSet routes;
  bool pivots;  // whether small_qr goes on to pivoted Gram-Schmidt
  PerMatrix rtol;
  PerMatrix atol;
  PerMatrix alpha;
  double noise_cutoff;
  double floor;
  double precision;  // the coarsest of the columns' relative roundings, if that bears on the rank
  Strided weights;   // doubles, or no data
  Statistics statistics;
  Outcome* outcomes;
  void* scratch;  // scratch_bytes(m, n) of them, aligned to 64
};

// The bytes of a complex pack, in any instruction set.
constexpr std::ptrdiff_t widest_entry = 128;

// Right-hand sides are taken this many at a time.
constexpr std::ptrdiff_t rhs_group = 4;

[[maybe_unused]] static constexpr std::ptrdiff_t scratch_bytes(std::ptrdiff_t m, std::ptrdiff_t n) {
  return widest_entry * (4 * m * n + 7 * n * n + (3 * rhs_group + 6) * (m + n));
}

[[maybe_unused]] static constexpr std::ptrdiff_t shared_scratch_bytes(std::ptrdiff_t m,
                                                                      std::ptrdiff_t n) {
  return widest_entry * (3 * m + 4 * n * n + 12 * n);
}

// One row- or column-major matrix. Here too, strides count real numbers.
struct Dense {
  const void* data;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t col_stride;
  Zeros zeros;
  bool conjugated;
};

// The tall matrix that a batch's problems have in common, and each one's weighted Gram matrix, as a
// lower triangle packed by columns. For an intercept, the design starts with a column of ones, and
// `offsets` have been taken from its others. All are in double precision.
struct SharedDesign {
  Dense design;
  Strided grams;
  const double* offsets;
};

// The column-major c = alpha a b + beta c. Nothing is empty, and c is not read if beta is zero.
struct Product {
  void* c;
  std::ptrdiff_t c_stride;
  Dense a;
  Dense b;
  std::ptrdiff_t rows;
  std::ptrdiff_t cols;
  std::ptrdiff_t depth;
  double alpha;
  double beta;
  bool lower_only;  // if so, what is above c's diagonal ends up unspecified
  bool single;
  bool complex;
  void* scratch;  // product_scratch() bytes, aligned to 64
};

// The most doubles that a vector holds, in any instruction set.
constexpr std::ptrdiff_t widest = 8;

[[maybe_unused]] static constexpr std::ptrdiff_t padded(std::ptrdiff_t size) {
  return (size + widest - 1) / widest * widest;
}

// Room for a block of a and a slice of b.
[[maybe_unused]] static std::ptrdiff_t product_scratch(const Product& p) {
  const auto least = [](std::ptrdiff_t a, std::ptrdiff_t b) { return a < b ? a : b; };
  constexpr std::ptrdiff_t vector = widest * sizeof(double);
  const std::ptrdiff_t real = p.single ? sizeof(float) : sizeof(double);
  const std::ptrdiff_t parts = p.complex ? 2 : 1;
  const std::ptrdiff_t column = least(p.rows * parts * real, 3 * blocks::product_bands * vector);
  const std::ptrdiff_t row = least(p.cols, blocks::product_cols) * real;
  return (column + row + 2 * vector) * least(p.depth * parts, blocks::product_depth);
}

// Returns |g x - b|^2, and unless `work` is null, replaces x by g' (g x - b). g is column-major,
// its rows are a multiple of `widest`, and b and `work` have as many. b is destroyed.
struct Gradient {
  const double* g;
  std::ptrdiff_t rows;
  std::ptrdiff_t cols;
  std::ptrdiff_t stride;
  double* x;
  double* b;
  double* work;
};

// Adds the rows of g, which are numbered from `first`, to a sketch. Both are row-major.
struct Sketching {
  double* sketch;
  std::ptrdiff_t sketch_stride;
  std::ptrdiff_t band_rows;
  const double* g;
  std::ptrdiff_t stride;
  std::ptrdiff_t rows;
  std::ptrdiff_t cols;
  std::ptrdiff_t first;
};

// A column-major matrix in double precision, for Householder reflectors to
// reduce. As in LAPACK, their vectors replace the entries that they clear.
struct Reflecting {
  void* a;
  std::ptrdiff_t rows;
  std::ptrdiff_t cols;
  std::ptrdiff_t stride;
  bool complex;
  void* scalars;
  void* scratch;  // room for reflecting_scratch() entries, aligned to 64 bytes
};

// Up to this many columns are updated together.
constexpr std::ptrdiff_t column_group = 4;

[[maybe_unused]] static constexpr std::ptrdiff_t reflecting_scratch(std::ptrdiff_t rows,
                                                                    std::ptrdiff_t cols) {
  return (padded(rows) + 2) * (cols + column_group + 4);
}

// The arguments of bidiagonalize, for a matrix with no fewer rows than columns. It returns
// the number of rows that it has reduced, and leaves the others to be reduced by another call.
struct Bidiagonalization {
  Reflecting left;
  void* right_scalars;
  double* diagonal;
  double* superdiagonal;
  double pause;  // from band_width rows on, it returns after a row of B that is smaller than this
};

// A band has this many diagonals above its main one. With its bulges, entry (i, j) is at
// band_place(i, j), and a plane of band_entries() real parts is followed by any imaginary parts.
constexpr std::ptrdiff_t band_width = 32;

[[maybe_unused]] static constexpr std::ptrdiff_t band_place(std::ptrdiff_t i, std::ptrdiff_t j) {
  return 2 * band_width + i + 3 * band_width * j;
}

[[maybe_unused]] static constexpr std::ptrdiff_t band_entries(std::ptrdiff_t order) {
  return band_place(order + 2 * band_width, order + 2 * band_width);
}

// One sweep of a band. It has a reflector from each side for every band_width of the rows after
// row `sweep`. `left` and `right` are null, or get an entry for each of those rows: each
// reflector's scalar, and then its vector but for the leading 1.
struct Band {
  double* entries;
  std::ptrdiff_t order;
  std::ptrdiff_t sweep;
  bool complex;
  void* left;
  void* right;
};

// Multiplies `count` rows, each of which is a pack, by one sweep's reflectors or their adjoints.
struct BandReflection {
  const void* reflectors;
  void* rows;
  std::ptrdiff_t count;
  bool complex;
  bool adjoint;
};

// The arguments of pivoted_qr. The three arrays have an entry for each column, and are swapped as
// the columns are.
struct Pivoting {
  Reflecting left;
  double* squares;  // of the part of the column that is still to be reduced
  double* floors;   // the squares at or under which a column is no pivot
  std::ptrdiff_t* order;
  double total;  // floors or no floors, it goes on until the squares add up to no more than this
  std::ptrdiff_t most;  // pivots, which is no more than the rows or the columns
};

// Takes two rows x and y to c x + s y and c y - s x.
struct Rotation {
  double c;
  double s;
};

// Rotates the rows i and i + 1 for each i from `first` up to `last`, by the rotations from `offset`
// on.
struct Sweep {
  std::ptrdiff_t first;
  std::ptrdiff_t last;
  std::ptrdiff_t offset;
};

// Makes the sweeps on the row-major a, or undoes them. Its columns are a multiple of `widest`.
struct Rotations {
  double* a;
  std::ptrdiff_t cols;
  std::ptrdiff_t stride;
  const Sweep* sweeps;
  std::ptrdiff_t count;
  const Rotation* rotations;
  bool undo;
};

// The squares of a bidiagonal matrix's entries, each from 2^-254 to 1, and room for the squares of
// its singular values, which come out descending. The superdiagonal has a spare last entry.
struct Squares {
  const double* diagonal;
  const double* superdiagonal;
  std::ptrdiff_t size;
  double* values;
};

// A row of `cols` entries for a summary of n rows, whose halves are row-major. Here strides count
// entries.
struct RowUpdate {
  void* high;
  void* low;
  void* row;
  std::ptrdiff_t n;
  std::ptrdiff_t cols;
  std::ptrdiff_t stride;
  double keep;       // the root of the forgetting factor
  double forgotten;  // 1 - keep
  bool complex;
};

// A run of `length` consecutive windows for each lane, the first of which ends at row `first`. All
// arrays are row-major and contiguous, and in double precision.
struct Windows {
  const void* a;  // rows x n, less the column of ones for any intercept
  const void* b;  // rows x outputs
  void* x;        // rows x n x outputs
  const bool* wanted;
  std::ptrdiff_t rows;
  std::ptrdiff_t n;
  std::ptrdiff_t outputs;
  std::ptrdiff_t window;
  std::ptrdiff_t first;
  std::ptrdiff_t length;  // at most window + 1
  bool complex;
  bool has_tiny_b;  // if so, a Z of zero may have underflowed
  bool intercept;   // if so, the first column is for that, and takes no ridge
  double alpha;
  double rtol;

  double ridge_cond_squared;  // the limit where only the ridge holds up a direction
  bool hands_over;            // whether to answer none, and give all that are wanted to take_over
  const double* roots;        // of the rows' weights, or null
  const void* origins;        // for each lane, what is taken from each column of [a b]

  // Null, unless the rank is judged with the columns scaled. Then each column's relative rounding.
  const double* precisions;
  Outcome* outcomes;  // one for each row, or null

  const double* newer_roots;  // of the weights of the ages from 0 on
  const double* older_roots;  // and from window + 1 - length on
  const void* shared;         // for each lane, the summary of the rows that its windows share
  void* scratch;              // window_entries() packs, aligned to 64 bytes

  // The kernel stops if one of these returns false. For a window that it cannot answer, it writes
  // the summary and calls take_over with R's norm, or with 0 if sizes are not moderate or the
  // origin is too far away.
  void* summary;
  void* context;
  bool (*proceeds)(void* context);
  bool (*take_over)(void* context, std::ptrdiff_t row, double norm);
};

[[maybe_unused]] static constexpr double window_entries(const Windows& w) {
  double levels = 1;
  for (std::ptrdiff_t length = w.length; length > 1; length /= 2) ++levels;
  const auto n = static_cast<double>(w.n);
  const auto cols = static_cast<double>(w.n + w.outputs);
  return levels * n * (cols - (n - 1) / 2) + static_cast<double>(2 * w.length + 9) * cols;
}

struct Kernels {
  const char* name;
  std::ptrdiff_t width;
  void (*stack)(const Batch&);   // one matrix to a vector lane
  void (*single)(const Batch&);  // the same code on scalars
  void (*shared_design)(const Batch&, const SharedDesign&);
  void (*update_by_row)(const RowUpdate&);
  void (*windows)(const Windows&);
  double (*gradient)(const Gradient&);
  void (*sketch)(const Sketching&);
  std::ptrdiff_t (*bidiagonalize)(const Bidiagonalization&);
  void (*chase_bulges)(const Band&);
  void (*reflect_by_sweep)(const BandReflection&);
  std::ptrdiff_t (*pivoted_qr)(const Pivoting&);  // returns the rank
  void (*rotate)(const Rotations&);
  void (*bisect)(const Squares&);

  // Null in the baseline, where the BLAS may have wider vectors than the compiler.
  void (*product)(const Product&);
};

extern const Kernels baseline;
extern const Kernels neon;
extern const Kernels avx2;
extern const Kernels avx512;

// The best that the CPU runs and the environment variable GENINV_MAX_ISA allows.
const Kernels& active();

}  // namespace geninv::detail::kernels
