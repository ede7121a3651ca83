#define EIGEN_RUNTIME_NO_MALLOC
#undef NDEBUG  // Eigen reports a forbidden allocation by an assertion
#include <doctest/doctest.h>

#include <geninv/eigen.hpp>

namespace {

// For a of full row rank.
template <class A>
bool is_inverted(const A& a, double tolerance = 1e-11) {
  const auto x = geninv::pinv(a);
  return a.lazyProduct(x).eval().isIdentity(static_cast<typename A::RealScalar>(tolerance));
}

}  // namespace

TEST_CASE("fixed sizes give fixed sizes, without the heap") {
  const Eigen::Matrix<double, 6, 7> jacobian = Eigen::Matrix<double, 6, 7>::Random();
  const Eigen::Vector<double, 6> v = Eigen::Vector<double, 6>::Random();
  geninv::Workspace workspace;
  Eigen::internal::set_is_malloc_allowed(false);
  const auto x = geninv::pinv(2 * jacobian, {}, workspace);
  const auto rates = geninv::solve(jacobian, v, {}, workspace);
  Eigen::internal::set_is_malloc_allowed(true);
  static_assert(std::is_same_v<decltype(x), const Eigen::Matrix<double, 7, 6>>);
  static_assert(std::is_same_v<decltype(rates), const Eigen::Vector<double, 7>>);
  CHECK(jacobian.lazyProduct(rates).isApprox(v));
  CHECK(rates.isApprox(2 * x.lazyProduct(v)));
}

TEST_CASE("blocks, transposes, vectors and strided maps") {
  const Eigen::MatrixXd a = Eigen::MatrixXd::Random(30, 20);
  using Strides = Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>;
  CHECK(is_inverted(a.transpose()));
  CHECK(is_inverted(a.block(1, 2, 5, 9)));
  CHECK(is_inverted(a.row(3)));
  CHECK(is_inverted(Eigen::Map<const Eigen::MatrixXd, 0, Strides>(a.data(), 4, 9, Strides(30, 2))));
  CHECK(is_inverted(Eigen::MatrixXcf::Random(3, 8).eval(), 1e-5));
  CHECK(geninv::pinv(Eigen::Vector2d(3, 4)).isApprox(Eigen::RowVector2d(0.12, 0.16)));
  CHECK(geninv::pinv(Eigen::MatrixXd(0, 3)).rows() == 3);
  CHECK_THROWS_AS(geninv::solve(a, Eigen::VectorXd::Ones(7)), geninv::ArgumentError);
}

TEST_CASE("views give the Info") {
  const Eigen::Matrix3d a = Eigen::Matrix3d::Ones();
  Eigen::Matrix4d x = Eigen::Matrix4d::Zero();
  CHECK(geninv::pinv(geninv::view(a), geninv::view(x.topLeftCorner<3, 3>())).rank == 1);
  CHECK(x.sum() == doctest::Approx(1));
}

TEST_CASE("a factorization gives matrices, of fixed size where they can be") {
  const Eigen::Matrix<double, 6, 7> jacobian = Eigen::Matrix<double, 6, 7>::Random();
  const Eigen::Vector<double, 6> v = Eigen::Vector<double, 6>::Random();
  geninv::Workspace workspace;
  Eigen::internal::set_is_malloc_allowed(false);
  const auto f = geninv::factor(2 * jacobian);
  const Eigen::Vector<double, 7> rates = f.solve(2 * v, workspace);
  const auto idle = f.null_space();
  Eigen::internal::set_is_malloc_allowed(true);
  CHECK(jacobian.lazyProduct(rates).isApprox(v));
  CHECK(f.pinv().lazyProduct(v).isApprox(f.solve(v)));
  CHECK(idle.cols() == 1);
  CHECK(jacobian.lazyProduct(idle).norm() < 1e-14);
  CHECK(geninv::factor(Eigen::MatrixXcf::Ones(3, 5)).null_space().cols() == 4);
}
