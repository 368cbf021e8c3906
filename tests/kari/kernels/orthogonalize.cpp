#include "support/rig.hpp"

namespace kari::testing {
namespace {

struct Extended {
  Matrix basis;
  BasisState state;
};

struct Given {
  Matrix Q;
  Matrix Z;
};

/// With room for so many new columns.
std::vector<Extended> extend(Rig& rig, const VariantNames& variants,
                             const std::vector<Given>& given, double threshold, Reach reach,
                             int room = 60) {
  std::vector<Orthogonalization> list;
  for (const Given& one : given) {
    const Index n = one.Q.rows();
    list.push_back(rig.orthogonalization(
        rig.device.row_order(n), rig.put(one.Q.resized(n, one.Q.cols() + room)), rig.put(one.Z)));
  }
  const KernelBatch<Orthogonalization> batch(rig.device, variants, list);
  for (Index k = 0; k < length(given); ++k) {
    BasisState& state = batch.states.write()[k];
    state.size = static_cast<int>(given[k].Q.cols());
    state.extension = {threshold, reach, 0, true, static_cast<int>(given[k].Z.cols())};
  }
  rig.pick_all();
  batch.run();
  std::vector<Extended> all;
  for (Index k = 0; k < length(given); ++k) {
    const BasisState state = batch.states.read()[k];
    all.push_back({rig.get(list[k].order.n, columns(list[k].vectors, 0, state.size)), state});
  }
  return all;
}

Matrix orthonormal_columns(Index n, Index count, unsigned seed) {
  return truncated_svd(random_matrix(n, count, seed), 0).U;
}

/// What lies outside an orthonormal basis.
Matrix outside(const Matrix& basis, const Matrix& x) {
  return x - plain_product(basis, plain_product(transpose(basis), x));
}

}  // namespace

TEST_CASE("Each variant extends a ragged batch of bases by the span that the reference finds") {
  Rig rig(any_variant_of(Kernel::orthogonalize));
  const Reach reach = GENERATE(Reach::span, Reach::dominant);
  std::vector<Given> given;
  for (const auto& [n, width] : ragged_sizes(5)) {
    // Half the candidates are new, and the rest are mixtures of those and of the basis.
    const Matrix Q = orthonormal_columns(n, smaller<Index>(n - 1, 1 + width / 2), 1),
                 fresh = random_matrix(n, divide_up(width, 2), 2);
    Matrix Z = fresh;
    Z.append_columns(fresh * random_matrix(fresh.cols(), width / 2, 3) +
                     Q * random_matrix(Q.cols(), width / 2, 4));
    given.push_back({Q, Z});
  }
  const auto reference = extend(rig, "reference", given, 1e-5, reach),
             found = extend(rig, rig.variants, given, 1e-5, reach);
  for (Index k = 0; k < length(given); ++k) {
    const auto& [Q, Z] = given[k];
    CAPTURE(rig.variants[Kernel::orthogonalize], Q.rows());
    REQUIRE(found[k].basis.cols() == smaller(Q.rows(), Q.cols() + divide_up<Index>(Z.cols(), 2)));
    REQUIRE(found[k].basis.cols() == reference[k].basis.cols());
    CHECK(distance(found[k].basis.columns(0, Q.cols()), Q) == 0);
    CHECK(orthogonality_loss(found[k].basis) < 1e-13);
    CHECK(max_abs(outside(found[k].basis, Z)) < 1e-11);
    CHECK(max_abs(outside(reference[k].basis, found[k].basis)) < 1e-11);
  }
}

TEST_CASE("Each variant stops at its threshold, however faint the directions before it") {
  Rig rig(any_variant_of(Kernel::orthogonalize));
  const Matrix all = orthonormal_columns(300, 9, 1), Q = all.columns(0, 3);
  const Matrix faint = all.columns(3, 6) * Matrix::diagonal({1, 1e-2, 1e-5, 1e-8, 1e-11, 1e-15});
  const auto added = [&](const Matrix& Z, double threshold, Reach reach) {
    const Matrix basis = extend(rig, rig.variants, {{Q, Z}}, threshold, reach)[0].basis;
    CHECK(orthogonality_loss(basis) < 1e-13);
    return basis.cols() - Q.cols();
  };
  CAPTURE(rig.variants[Kernel::orthogonalize]);
  CHECK(added(Q * random_matrix(3, 6, 2) + faint, 1e-13, Reach::span) == 5);
  CHECK(added(faint, 1e-13, Reach::span) == 6);
  CHECK(added(faint, 1e-3, Reach::dominant) == 2);
  CHECK(added(faint, 0, Reach::dominant) == 3);
  CHECK(added(Matrix(300, 2), 0, Reach::span) == 0);
}

TEST_CASE("Each variant asks for more columns, and refuses a NaN, without changing the basis") {
  Rig rig(any_variant_of(Kernel::orthogonalize));
  const Matrix Q = orthonormal_columns(40, 3, 1), Z = random_matrix(40, 5, 2);
  Matrix bad = Z;
  bad(7, 1) = std::nan("");
  const auto found =
      extend(rig, rig.variants, {{Q, Z}, {Q, bad}, {Q, Z.columns(0, 4)}}, 1e-10, Reach::span, 4);
  CHECK(found[0].state.status.request == Request::capacity);
  CHECK(found[0].state.needed.basis == 8);
  CHECK(found[1].state.status.failure == Failure::bad_vector);
  CHECK((found[0].state.size == 3 && found[1].state.size == 3 && found[2].state.size == 7));
}

}  // namespace kari::testing
