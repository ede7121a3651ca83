// The public Factorization: validate, convert to double precision, and make one call.
#include "geninv/factorization.hpp"

#include <vector>

#include "api/calls.hpp"
#include "solve/kept.hpp"

namespace geninv {

template <class T>
struct Factorization<T>::Parts {
  using D = detail::Double<T>;
  template <class U>
  using Matrix = detail::Matrix<U>;

  // The request is for the pseudoinverse of one matrix.
  explicit Parts(const detail::Request<T>& request)
      : entries(checked_size(request.a.first)),
        kept(copy_of(detail::matrix_at(request.a, 0)), request.weights, at(request.alpha, 0),
             at(request.rtol, 0), at(request.atol, 0), request.routes) {}

  static std::size_t checked_size(const MatrixView<const T>& a) {
    detail::require_memory(detail::bytes_of<D>(a.rows, a.cols));
    return static_cast<std::size_t>(a.rows * a.cols);
  }

  Matrix<const D> copy_of(Matrix<const T> a) {
    const Matrix<D> own(runs_down(a) ? col_major(entries.data(), a.rows(), a.cols())
                                     : row_major(entries.data(), a.rows(), a.cols()));
    copy(own, a);
    return own;
  }

  // Calls work(x, arena), with an x in double precision that ends up in `out`.
  template <class Work>
  void write(const char* name, MatrixView<T> out, Index cols, Index right_hand_sides,
             Workspace* workspace, const Work& work) const {
    const detail::DefaultEnvironment environment;
    detail::require_shape(name, stack(out, 1, 0), kept.cols(), cols, 1);
    const MatrixView<const T> shape{nullptr, kept.rows(), kept.cols()};
    detail::with_arena(workspace, shape, right_hand_sides, [&](detail::Arena& arena) {
      if constexpr (detail::is_single<T>) {
        const detail::Arena::Frame frame(arena);
        const Matrix<D> x = arena.matrix<D>(out.rows, out.cols);
        work(x, arena);
        copy(Matrix<T>(out), x);
      } else {
        work(Matrix<T>(out), arena);
      }
    });
  }

  void solve(MatrixView<const T> b, MatrixView<T> out, Workspace* workspace) const {
    detail::require_shape("b", stack(b, 1, 0), kept.rows(), b.cols, 1);
    detail::require_well_formed("x", stack(out, 1, 0));
    detail::require_disjoint("b", stack(b, 1, 0), stack(out, 1, 0));
    write("x", out, b.cols, b.cols, workspace, [&](Matrix<D> x, detail::Arena& arena) {
      kept.solve(x, detail::converted<D>(Matrix<const T>(b), arena), arena);
    });
  }

  std::vector<D> entries;
  detail::Kept<D> kept;
};

template <class T>
Factorization<T>::Factorization(MatrixView<const T> a, const Options& options) {
  const detail::DefaultEnvironment environment;
  if (options.hermitian)
    throw ArgumentError("a Factorization reads all of a; leave out `hermitian`");
  detail::require_design(stack(a, 1, 0), options);
  parts_ = std::make_unique<Parts>(detail::request_for<T>(stack(a, 1, 0), nullptr, {}, options));
}

template <class T>
Factorization<T>::~Factorization() = default;
template <class T>
Factorization<T>::Factorization(Factorization&&) noexcept = default;
template <class T>
Factorization<T>& Factorization<T>::operator=(Factorization&&) noexcept = default;

template <class T>
const typename Factorization<T>::Parts& Factorization<T>::parts() const {
  if (!parts_) throw ArgumentError("this Factorization has been moved from");
  return *parts_;
}

template <class T>
Index Factorization<T>::rows() const {
  return parts().kept.rows();
}

template <class T>
Index Factorization<T>::cols() const {
  return parts().kept.cols();
}

template <class T>
Info Factorization<T>::info() const {
  return info_of(parts().kept.outcome());
}

template <class T>
void Factorization<T>::solve(MatrixView<const T> b, MatrixView<T> x) const {
  parts().solve(b, x, nullptr);
}

template <class T>
void Factorization<T>::solve(MatrixView<const T> b, MatrixView<T> x, Workspace& workspace) const {
  parts().solve(b, x, &workspace);
}

template <class T>
void Factorization<T>::pinv(MatrixView<T> x) const {
  parts().write("x", x, rows(), 0, nullptr,
                [&](auto out, detail::Arena& arena) { parts_->kept.pseudoinverse(out, arena); });
}

template <class T>
void Factorization<T>::null_space(MatrixView<T> z) const {
  parts().write("z", z, cols() - info().rank, 0, nullptr,
                [&](auto out, detail::Arena& arena) { parts_->kept.null_space(out, arena); });
}

template class Factorization<float>;
template class Factorization<double>;
template class Factorization<std::complex<float>>;
template class Factorization<std::complex<double>>;

}  // namespace geninv
