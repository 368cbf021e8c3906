#include "kari/device/triad.hpp"
#include "kari/device/gpu.hpp"
#include "kari/device/views.hpp"

namespace kari::detail {

std::function<void()> make_triad(Index n) {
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
  return [=] {
    Kokkos::parallel_for("kari::triad::pass", all, triad);
    check_launch("kari::triad::pass");
    all.space().fence();
  };
}

}  // namespace kari::detail
