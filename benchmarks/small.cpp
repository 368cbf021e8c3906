#include "cases.hpp"
#include "kari/device/device.hpp"
#include "kari/device/runtime.hpp"
#include "kari/kernels/dense/operands.hpp"
#include "kari/small/factorizations.hpp"
#include "kari/small/smith.hpp"
#include "kari/small/triangular_sum.hpp"

// The r×r routines of a step, with a worker for each matrix of a batch. They count their own flops,
// as they do for a profile. Each case includes copying its matrix, which most routines consume.
namespace kari::benchmarks {
namespace {

enum class Routine {
  multiply,
  invert,
  smith,
  cholesky,
  pivoted_lq,
  svd,
  schur,
  triangular_sum,
  unfolding,
  count
};

constexpr const char* routine_names[] = {"multiply", "invert",         "smith",
                                         "cholesky", "pivoted_lq",     "svd",
                                         "schur",    "triangular_sum", "unfolding"};

struct RunRoutine {
  Routine routine;
  int r;
  Panels memory;
  Unmanaged<Cost*> costs;  // empty while it is timed, when the matrices are there already

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker given, Index item) const {
    Arena arena(panel(memory, item));
    // D is like a projected diffusion operator, T is triangular, and X has singular values that
    // fall by twelve decades.
    const SmallMatrix D = arena.take(r, r), T = arena.take(r, r), X = arena.take(r, r),
                      fibres = arena.take(r * r);
    const Core core = Core::take(arena, {r, r, r});
    Worker worker = given;
    if (costs.size() > 0) {
      fill(worker, D, [&](int i, int j) {
        return i == j ? -1.0 - i * i : 0.5 * coin(item, smaller(i, j), larger(i, j)) / r;
      });
      fill(worker, T, [&](int i, int j) { return i <= j ? D(i, j) : 0; });
      fill(worker, X, [&](int i, int j) {
        return coin(item, i, j) * math::pow(1e-12, 1.0 * larger(i, j) / r) * (i == j ? 4 : 1);
      });
      fill(worker, fibres, [](int f, int) { return 1.0 * f; });
      fill(worker, core.values, [&](int i, int j) { return coin(item, i, j); });
      worker.counter = &costs(item);
    }
    const SmallMatrix A = arena.take(r, r), B = arena.take(r, r), C = arena.take(r, r),
                      v = arena.take(r);
    switch (routine) {
      case Routine::multiply:
        return multiply(worker, A, D, X);
      case Routine::invert:
        assign(worker, A, 1, D);
        return invert(worker, A, arena);
      case Routine::smith: {
        Smith smith(r, r, arena);
        assign(worker, A, 1, X);
        smith.prepare(worker, {D, D}, {1, -0.1}, 0.5, 1e-10, arena);
        return smith.solve(worker, A, arena);
      }
      case Routine::cholesky:
        assign(worker, A, -1, D);
        pivoted_cholesky(worker, A, 0, B, v, arena);
        return whiten(worker, C, B, v);
      case Routine::pivoted_lq:
        assign(worker, A, 1, X);
        pivoted_lq(worker, A, 1e-9, B, C, arena);
        return;
      case Routine::svd:
        truncated_svd(worker, X, 1e-8, A, v, B, arena);
        return;
      case Routine::schur:
        SchurFactorization::find(worker, A, B, D, arena);
        return;
      case Routine::triangular_sum: {
        const Core S = Core::take(arena, core.ranks);
        assign(worker, S.values, 1, core.values);
        const TriangularSum equation(worker, {T, T, T}, {1, -0.1}, arena);
        return equation.solve(worker, S, arena);
      }
      default:
        factor_unfolding(worker, A, 1, core, 1, fibres, 0, arena);
    }
  }
};

void time_routine(benchmark::State& state, Size size, Shape shape, Routine routine) {
  const Device device({}, shape);
  const auto r = static_cast<int>(size.width);
  const Index entries = Index{padded(r)} * padded(r) * (2 * r + 2 * Smith::max_doublings + 40);
  RunRoutine run{
      routine, r, allocate_panels("kari::benchmark::small", 8, entries / 8, size.batch), {}};
  Mirrored<Cost> costs(device.exec, "kari::benchmark::costs", size.batch);
  costs.modify_device();
  run.costs = costs.view();
  device.launch("kari::benchmark::small", size.batch, run);
  Cost all;
  for (Index k = 0; k < size.batch; ++k) all += costs.read()[k];
  state.counters["flops"] = all.flops;
  state.counters["bytes"] = all.bytes;
  run.costs = {};
  time_loop(state, [&] {
    device.launch("kari::benchmark::small", size.batch, run);
    device.exec.fence();
  });
}

}  // namespace

void add_small_cases() {
  for (int k = 0; k < static_cast<int>(Routine::count); ++k) {
    for (const Index r : {8, 16, 24, 32, 64}) {
      for (const Index batch : {32, 1024}) {
        if (batch * r * r * r > 1 << 25) continue;
        for (const Shape shape : Runtime::shapes()) {
          add_case(std::string("small_") + routine_names[k] + "/native", {r, r, batch}, shape,
                   [=](benchmark::State& state, Size size) {
                     time_routine(state, size, shape, Routine{k});
                   });
        }
      }
    }
  }
}

}  // namespace kari::benchmarks
