#include "solve/kept.hpp"

#include "solve/answer.hpp"

namespace geninv::detail {

namespace {

// Writes the right singular vectors of A's z.cols() smallest values. They are those of [A;
// sqrt(alpha) I] too.
template <class T>
void write_least_singular_vectors(Matrix<T> z, const Design<T>& design, Arena& arena) {
  const std::optional<int> size = design.size();
  if (!size) return set_identity(z);
  const Index rank = z.rows() - z.cols();
  const Panels<T> g = design.augmented_matrix(preparation_for(*size, false, 0), arena);
  const Svd<T> svd(clone(g, arena), rank, arena);
  const Side side = design.is_wide() ? Side::left : Side::right;
  copy(z, orthonormal_complement(svd.vectors(side, rank, arena), arena));
  if (design.is_wide()) conjugate_in_place(z);
}

}  // namespace

template <class T>
struct Kept<T>::Parts {
  explicit Parts(const Request<T>& request)
      : a(matrix_at(request.a, 0)), found(Answer<T>(request, 0, 1, request.routes, arena).keep()) {
    arena.release_unused();
  }

  void write(Task task, Matrix<T> x, Matrix<const T> b, Arena& scratch) const {
    const Arena::Frame frame(scratch);
    Request<T> request;
    request.task = task;
    request.a = stack(a.view(), 1, 0);
    request.b = stack(b.view(), 1, 0);
    request.x = stack(x.view(), 1, 0);
    Output<T>(request, 0, 1, found.design, scratch).write(found);
  }

  Arena arena{Arena::Growth::frugal};
  Matrix<const T> a;
  Fitted<T> found;
};

template <class T>
Kept<T>::Kept(Matrix<const T> a, Matrix<const double> weights, double alpha, double rtol,
              double atol, RouteSet routes) {
  Request<T> request;
  request.task = Task::keep;
  request.a = stack(a.view(), 1, 0);
  request.weights = weights;
  request.alpha = {&alpha, 0};
  request.rtol = {&rtol, 0};
  request.atol = {&atol, 0};
  request.routes = routes;
  parts_ = std::make_unique<Parts>(request);
}

template <class T>
Kept<T>::~Kept() = default;

template <class T>
Index Kept<T>::rows() const {
  return parts_->a.rows();
}

template <class T>
Index Kept<T>::cols() const {
  return parts_->a.cols();
}

template <class T>
const Outcome& Kept<T>::outcome() const {
  return parts_->found.f->outcome;
}

template <class T>
void Kept<T>::solve(Matrix<T> x, Matrix<const T> b, Arena& arena) const {
  parts_->write(Task::solve, x, b, arena);
}

template <class T>
void Kept<T>::pseudoinverse(Matrix<T> x, Arena& arena) const {
  if (!x.empty()) parts_->write(Task::invert, x, {}, arena);
}

// For a wide matrix, which is G's transpose, the null space is the conjugate of the orthogonal
// complement of G's range.
template <class T>
void Kept<T>::null_space(Matrix<T> z, Arena& arena) const {
  if (z.empty()) return;
  const Arena::Frame frame(arena);
  const SubnormalMode mode(Subnormals::flushed);
  const Fitted<T>& factored = parts_->found;
  const Design<T>& design = factored.design;
  if (outcome().rank == 0) return set_identity(z);
  if (factored.small != nullptr) return write_least_singular_vectors(z, design.unscaled(), arena);
  if (!design.is_wide()) return copy(z, detail::null_space(factored.p, *factored.f, arena));
  const Matrix<T> range = spanning_columns(factored.p, *factored.f, arena);
  copy(z, orthonormal_complement(range.top(design.rows()), arena));
  conjugate_in_place(z);
}

template class Kept<half::Double>;

}  // namespace geninv::detail
