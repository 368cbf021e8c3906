#include "kari/host/sylvester.hpp"
#include "kari/reference/mixture.hpp"
#include "support/views.hpp"

namespace kari::testing {
namespace {

Factors solved3(const std::vector<Bands>& A, const Factors& B) {
  return to_host(solve_sylvester3({}, to_view(A[0]), to_view(A[1]), to_view(A[2]), to_view3(B)));
}

Matrix dense_answer(const std::vector<Bands>& A, const Factors& B) {
  return solve_sylvester(schur(A[0].dense()), schur(A[1].dense()), schur(A[2].dense()), {0, 1},
                         B.dense())
      .X;
}

}  // namespace

TEST_CASE("solve_sylvester3 agrees with one linear system, definite or not") {
  const std::vector<std::vector<Bands>> problems = {
      {{9, -1, 2, -1, false}, {7, -1, 2, -1, true}, {8, -1, 2, -1, true}},
      {{9, 1, -2.1, 1, true}, {7, 3, -7, 3, false}, {8, 1, -2, 1, true}},
      {{9, -30, 2, 28, true}, {7, -9, 2.5, 7, false}, {8, -1, 0, 1, true}},
      {{9, -1, 1.7, -1, false}, {7, -1, 0.9, -1, false}, {8, -1, 0.3, -1, true}}};
  const Factors B = random_field({9, 7, 8}, 2, 1);
  for (const std::vector<Bands>& A : problems) {
    const Matrix expected =
        kronecker_solve(0, 1, {A[0].dense(), A[1].dense(), A[2].dense()}, B.dense());
    const Factors X = solved3(A, B);
    CHECK(distance(X.dense(), expected) < 1e-7);
    CHECK(distance(dense_answer(A, B), expected) < 1e-11);
    for (const Matrix& vectors : X.vectors) CHECK(orthogonality_loss(vectors) < 1e-13);
  }
}

TEST_CASE("solve_sylvester3 is right or throws, on random operators", "[long]") {
  int answered = 0;
  for (unsigned seed = 0; seed < 24; ++seed) {
    const PerAxis<Index> n = {20 + seed, 50 - seed, 33};
    std::vector<Bands> A;
    for (int axis = 0; axis < 3; ++axis) {
      const Matrix p = random_matrix(3, 1, 3 * seed + axis);
      const double stiffness = std::pow(10, 2 * p(0, 0)), flow = p(1, 0);
      const double margin = seed % 3 == 0 ? p(2, 0) : 1e-3;
      A.push_back(Bands(n[axis], -stiffness * (1 + flow), stiffness * (2 + margin),
                        -stiffness * (1 - flow), (seed >> axis) % 2 == 0));
    }
    const Factors B = random_field(n, 1, seed);
    Factors X;
    if (!complaint<SolveError>([&] { X = solved3(A, B); }).empty()) continue;
    ++answered;
    CAPTURE(seed);
    CHECK(distance(X.dense(), dense_answer(A, B)) < 1e-6);
  }
  CHECK(answered >= 20);
}

TEST_CASE("solve_sylvester3 takes any scale, and names what it refuses") {
  const std::vector<Bands> A(3, Bands(6, -1, 2, -1, false));
  const std::vector<Bands> singular(3, Bands(6, -1, 2, -1, true));
  Factors B = random_field({6, 6, 6}, 2, 1);
  for (const double scale : {1e-200, 0.0, 1e200}) {
    Factors scaled = B;
    scaled.vectors[2] *= scale;
    CHECK(distance(solved3(A, scaled).dense(), scale * dense_answer(A, B)) < 1e-7);
  }
  CHECK(mentions(complaint<SolveError>([&] { solved3(singular, B); }), "singular"));
  const std::vector<Bands> too_long = {A[0], A[1], Bands(7, -1, 2, -1, false)};
  CHECK(mentions(complaint<InputError>([&] { solved3(too_long, B); }), "A3.lower has 7 rows"));
  B.vectors[2](1, 1) = std::nan("");
  CHECK(mentions(complaint<InputError>([&] { solved3(A, B); }), "NaN"));
  B.vectors[2] = Matrix(6, 3);
  CHECK(mentions(complaint<InputError>([&] { solved3(A, B); }), "B must have a core"));
}

TEST_CASE("Integrator3 takes a backward Euler step with a source in Tucker form") {
  const PerAxis<Index> n = {8, 5, 7};
  const std::vector<Bands> D = {{8, 2, -5, 3, true}, {5, 1, -2, 1, false}, {7, 4, -4, 0, true}};
  const Factors start = random_field(n, 2, 1);
  Factors source = random_field(n, 3, 2);
  source.vectors[1] = source.vectors[1].columns(0, 1);
  source.core = source.core->along(1, random_matrix(1, 3, 3));
  const auto terms = [&](double t) {
    Factors now = source;
    now.scale(t);
    return Terms3{to_view(D[0]), to_view(D[1]), to_view(D[2]), to_view3(now)};
  };
  Integrator3 integrator({}, to_view3(start), terms, Scheme::backward_euler);
  integrator.step(1, 0.5);
  const Matrix expected = kronecker_solve(1, -0.5, {D[0].dense(), D[1].dense(), D[2].dense()},
                                          start.dense() + 0.75 * source.dense());
  CHECK(distance(to_host(integrator.field()).dense(), expected) < 1e-7);
}

TEST_CASE("Collisions3 relaxes three temperatures as the exact answer does") {
  const PerAxis<Index> n = {120, 100, 110}, widths = {9, 10, 11};
  const auto grid = [&](int axis) { return Grid{n[axis], -8, 8}; };
  const Plasma plasma{{{"", 1, 1, per_axis(3, grid)}}, FrequencyLaw::coulomb, {}};
  const CellState state = {{{1, {0.5, 0, -0.3}, {1, 1.5, 0.7}}}};
  const Factors start = plasma.species[0].initial(state[0]);
  const auto vectors = [&](int axis) {
    return filled_from(Distributions3::Vectors("vectors", n[axis], widths[axis], 1),
                       start.vectors[axis].resized(n[axis], widths[axis]).data());
  };
  Tensor core(widths);
  core(0, 0) = start.S[0];
  const Distributions3 f{vectors(0), vectors(1), vectors(2),
                         filled_from(Distributions3::Cores("core", 9, 10, 11, 1), core.data())};
  Collisions3 collisions({}, {{1, 1, {{{n[0], -8, 8}, {n[1], -8, 8}, {n[2], -8, 8}}}}});
  for (int step = 0; step < 2; ++step) collisions.step(0.02, {f});

  using Kokkos::ALL;
  const Factors found = to_host(
      LowRank3{Kokkos::subview(f.U, ALL, ALL, 0), Kokkos::subview(f.V, ALL, ALL, 0),
               Kokkos::subview(f.W, ALL, ALL, 0), Kokkos::subview(f.core, ALL, ALL, ALL, 0)});
  const Tensor exact = std::get<Factors>(ExactPlasma(plasma, state).at(0.04)[0]).dense();
  CHECK(distance(found.dense(), exact) < 0.01 * distance(start.dense(), exact));
  CHECK(mentions(complaint<InputError>([&] {
                   collisions.step(0.1, {{f.V, f.U, f.W, f.core}});
                 }),
                 "species 0"));
}

}  // namespace kari::testing
