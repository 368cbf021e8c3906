#include "kari/device/limits.hpp"
#include "kari/device/gpu.hpp"
#include "kari/device/views.hpp"

namespace kari::detail {
namespace {

struct Peak {
  using Chains = Pack<Register, 12>;

  double* out;
  double factor;
  Index rounds;

  KOKKOS_FUNCTION void operator()(Index item) const {
    Chains x = Chains::generate([&](int k) { return factor * k; });
    for (Index round = 0; round < rounds; ++round) x = x * factor + factor;
    double sum = 0;
    for (int k = 0; k < Chains::width; ++k) sum += x[k];
    out[item] = sum;
  }
};

}  // namespace

Probe make_triad(Index n, Index sweeps) {
  const auto allocate = [&](const char* label) {
    return Array<double*>(Kokkos::view_alloc(std::string(label), Kokkos::WithoutInitializing), n);
  };
  const Array<double*> a = allocate("kari::triad::a"), b = allocate("kari::triad::b"),
                       c = allocate("kari::triad::c");
  const Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>> all(0, n);
  // The thread that will stream a page touches it first, which puts it in that thread's memory.
  Kokkos::parallel_for(
      "kari::triad::fill", all, KOKKOS_LAMBDA(Index i) { a(i) = b(i) = c(i) = 1; });
  const auto triad = KOKKOS_LAMBDA(Index i) { a(i) = b(i) + 3 * c(i); };
  const auto pass = [=] {
    for (Index sweep = 0; sweep < sweeps; ++sweep)
      Kokkos::parallel_for("kari::triad::pass", all, triad);
    check_launch("kari::triad::pass");
    all.space().fence();
  };
  return {pass, Cost::of_rows(n * sweeps, 2, 3)};
}

Probe make_peak(Index rounds) {
  const Index items = ExecutionSpace().concurrency();
  const Array<double*> out("kari::peak::out", items);
  const auto pass = [=] {
    Kokkos::parallel_for("kari::peak::pass",
                         Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>(0, items),
                         Peak{out.data(), 0.5, rounds});
    check_launch("kari::peak::pass");
    ExecutionSpace().fence();
  };
  return {pass, Cost::of_rows(items * rounds, 2 * Peak::Chains::width, 0)};
}

}  // namespace kari::detail
