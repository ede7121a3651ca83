// The C functions: make views and options, and make one call.
#include "api/calls.hpp"
#include "api/status.hpp"

struct geninv_workspace {
  geninv::Workspace memory;
};

namespace geninv::detail {
namespace {

// A stack as C gives it, but for its shape.
template <class T>
struct Given {
  T* data;
  Index leading;
  Index stride;
};

// Whether some release's geninv_options can have this size. A caller compiled before 0.4 has no
// atol, and one compiled for a later release may have more fields.
bool is_size_of_options(std::size_t size) {
  return (size == offsetof(geninv_options, atol) || size >= sizeof(geninv_options)) &&
         size <= 16 * sizeof(geninv_options);
}

Options options_of(const geninv_options* given, Index m, Index count) {
  if (given == nullptr) return {};
  if (!is_size_of_options(given->size)) {
    throw ArgumentError("options->size is wrong; start from GENINV_OPTIONS_INIT");
  }
  const auto* const bytes = reinterpret_cast<const char*>(given);
  if (std::any_of(bytes + std::min(sizeof(geninv_options), given->size), bytes + given->size,
                  [](char c) { return c != 0; })) {
    throw ArgumentError("an option is set that only a later geninv knows");
  }
  if (given->method < GENINV_METHOD_AUTO || given->method > GENINV_METHOD_COURRIEU) {
    throw ArgumentError("options->method is none of the GENINV_METHOD constants");
  }
  Options options{given->rtol, static_cast<Method>(given->method), given->hermitian != 0};
  if (given->weights != nullptr) {
    options.weights = given->weights_stride == 0
                          ? row_major(given->weights, 1, m)
                          : row_major(given->weights, count, m, given->weights_stride);
  }
  options.alpha = given->alpha;
  options.alphas = given->alphas;
  if (given->size >= sizeof(geninv_options)) options.atol = given->atol;
  return options;
}

// solve(a, b), or pinv(a) if there is no b.
template <class T>
geninv_status call(int layout, Index m, Index n, Index k, Given<const T> a,
                   std::optional<Given<const T>> b, Given<T> x, Index count, geninv_info* info,
                   const geninv_options* options, geninv_workspace* workspace) {
  return status_of([&] {
    if (layout != GENINV_ROW_MAJOR && layout != GENINV_COL_MAJOR) {
      throw ArgumentError("the layout must be GENINV_ROW_MAJOR or GENINV_COL_MAJOR");
    }
    const auto view = [=](auto given, Index rows, Index cols) {
      return stack(layout == GENINV_ROW_MAJOR ? row_major(given.data, rows, cols, given.leading)
                                              : col_major(given.data, rows, cols, given.leading),
                   count, given.stride);
    };
    const StackView<const T> right = b ? view(*b, m, k) : StackView<const T>{};
    answer<T>(view(a, m, n), b ? &right : nullptr, view(x, n, k), info,
              options_of(options, m, count), workspace != nullptr ? &workspace->memory : nullptr);
  });
}

}  // namespace
}  // namespace geninv::detail

const char* geninv_status_message(int status) {
  constexpr std::array messages{"success",
                                "an argument is not valid",
                                "the matrix holds NaN or infinity",
                                "a size is beyond what the BLAS can index",
                                "a factorization has failed",
                                "there is not enough memory",
                                "an internal error"};
  return status >= 0 && status <= GENINV_ERROR_INTERNAL ? messages[status] : "an unknown status";
}

const char* geninv_last_error() { return geninv::detail::last_error().data(); }

geninv_status geninv_options_init(geninv_options* options, size_t size) {
  return geninv::detail::status_of([&] {
    if (options == nullptr) throw geninv::ArgumentError("options is a null pointer");
    if (!geninv::detail::is_size_of_options(size)) {
      throw geninv::ArgumentError("size is not that of a geninv_options");
    }
    std::memset(options, 0, size);
    geninv_options defaults = GENINV_OPTIONS_INIT;
    defaults.size = size;
    std::memcpy(options, &defaults, std::min(size, sizeof(defaults)));
  });
}

geninv_status geninv_workspace_create(char type, geninv_int m, geninv_int n, geninv_int nrhs,
                                      geninv_workspace** workspace) {
  return geninv::detail::status_of([&] {
    if (workspace == nullptr) throw geninv::ArgumentError("workspace is a null pointer");
    *workspace = nullptr;
    auto made = std::make_unique<geninv_workspace>();
    if (type == 's' || type == 'd') {
      made->memory.reserve<double>(m, n, nrhs);
    } else if (type == 'c' || type == 'z') {
      made->memory.reserve<std::complex<double>>(m, n, nrhs);
    } else {
      throw geninv::ArgumentError("the type must be 's', 'd', 'c' or 'z'");
    }
    *workspace = made.release();
  });
}

void geninv_workspace_destroy(geninv_workspace* workspace) { delete workspace; }

// NOLINTBEGIN(bugprone-macro-parentheses)
#define GENINV_LAST_PARAMETERS \
  geninv_info *info, const geninv_options *options, geninv_workspace *workspace
#define GENINV_DEFINE_FUNCTIONS(prefix, T)                                                        \
  geninv_status geninv_##prefix##pinv_stack(                                                      \
      int layout, geninv_int m, geninv_int n, const T* a, geninv_int lda, geninv_int stride_a,    \
      T* x, geninv_int ldx, geninv_int stride_x, geninv_int count, GENINV_LAST_PARAMETERS) {      \
    return geninv::detail::call<T>(layout, m, n, m, {a, lda, stride_a}, std::nullopt,             \
                                   {x, ldx, stride_x}, count, info, options, workspace);          \
  }                                                                                               \
  geninv_status geninv_##prefix##solve_stack(                                                     \
      int layout, geninv_int m, geninv_int n, geninv_int nrhs, const T* a, geninv_int lda,        \
      geninv_int stride_a, const T* b, geninv_int ldb, geninv_int stride_b, T* x, geninv_int ldx, \
      geninv_int stride_x, geninv_int count, GENINV_LAST_PARAMETERS) {                            \
    return geninv::detail::call<T>(layout, m, n, nrhs, {a, lda, stride_a}, {{b, ldb, stride_b}},  \
                                   {x, ldx, stride_x}, count, info, options, workspace);          \
  }                                                                                               \
  geninv_status geninv_##prefix##pinv(int layout, geninv_int m, geninv_int n, const T* a,         \
                                      geninv_int lda, T* x, geninv_int ldx,                       \
                                      GENINV_LAST_PARAMETERS) {                                   \
    return geninv_##prefix##pinv_stack(layout, m, n, a, lda, 0, x, ldx, 0, 1, info, options,      \
                                       workspace);                                                \
  }                                                                                               \
  geninv_status geninv_##prefix##solve(int layout, geninv_int m, geninv_int n, geninv_int nrhs,   \
                                       const T* a, geninv_int lda, const T* b, geninv_int ldb,    \
                                       T* x, geninv_int ldx, GENINV_LAST_PARAMETERS) {            \
    return geninv_##prefix##solve_stack(layout, m, n, nrhs, a, lda, 0, b, ldb, 0, x, ldx, 0, 1,   \
                                        info, options, workspace);                                \
  }
// NOLINTEND(bugprone-macro-parentheses)
GENINV_DEFINE_FUNCTIONS(s, float)
GENINV_DEFINE_FUNCTIONS(d, double)
GENINV_DEFINE_FUNCTIONS(c, std::complex<float>)
GENINV_DEFINE_FUNCTIONS(z, std::complex<double>)
