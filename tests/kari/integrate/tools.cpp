#include <Kokkos_Core.hpp>
#include <set>

#include "kari/models/lenard_bernstein.hpp"
#include "support/support.hpp"

namespace kari::testing {
namespace {

namespace tools = Kokkos::Tools::Experimental;

/// What the Kokkos Tools callbacks saw.
struct Events {
  Index launches = 0;
  Index allocations = 0;
  std::uint64_t longest_copy = 0;
  std::set<std::string> labels;
  std::set<std::string> regions;
} seen;

void listen() {
  seen = {};
  const auto launch = [](const char* label, std::uint32_t, std::uint64_t*) {
    ++seen.launches;
    seen.labels.insert(label);
  };
  tools::set_begin_parallel_for_callback(launch);
  tools::set_begin_parallel_reduce_callback(launch);
  tools::set_push_region_callback([](const char* name) { seen.regions.insert(name); });
  tools::set_allocate_data_callback(
      [](Kokkos::Tools::SpaceHandle, const char* label, const void*, std::uint64_t) {
        ++seen.allocations;
        seen.labels.insert(label);
      });
  tools::set_begin_deep_copy_callback(
      [](Kokkos::Tools::SpaceHandle, const char*, const void*, Kokkos::Tools::SpaceHandle,
         const char*, const void*,
         std::uint64_t bytes) { seen.longest_copy = std::max(seen.longest_copy, bytes); });
}

/// The events of the first steps, and of a later one.
std::pair<Events, Events> watch_steps(Index n, Index cells, Shape shape) {
  Context context({shape});
  const Grid grid{n, -10, 10};
  Plasma plasma;
  plasma.species = {{"a", 1, 1, {grid, grid}}, {"b", 2, 1, {grid, grid}}};
  LenardBernstein model(context, plasma, true, cells);
  const Tableau tableau = make_tableau(Scheme::dirk3);
  const auto stepper = make_stepper(context, tableau, {}, 2 * cells);
  const std::vector<Factors> start = {model.initial(0, {{1, {1, 0}, {1, 1}}}),
                                      model.initial(1, {{1, {0, 0}, {2, 2}}})};
  for (Index cell = 0; cell < cells; ++cell) start_cell(model, *stepper, cell, start);
  Evolution evolution(model, *stepper, tableau, {0.1}, cells, cells);
  listen();
  for (int step = 0; step < 6; ++step) evolution.advance(1);
  const Events early = std::exchange(seen, {});
  evolution.advance(1);
  tools::set_callbacks({});
  return {early, seen};
}

}  // namespace

TEST_CASE("A step in steady use allocates no View and copies nothing of length N") {
  const Index n = 20000;
  const auto [early, steady] = watch_steps(n, 1, GENERATE(Shape::simd, Shape::team));
  CHECK(early.allocations > 0);
  CHECK(steady.allocations == 0);
  CHECK(steady.longest_copy > 0);
  CHECK(steady.longest_copy < n * sizeof(double) / 4);
}

TEST_CASE("Launches do not grow with the batch") {
  const Shape shape = GENERATE(Shape::simd, Shape::team);
  const Index alone = watch_steps(200, 1, shape).second.launches;
  CHECK(alone > 0);
  CHECK(watch_steps(200, 12, shape).second.launches == alone);
}

TEST_CASE("Every kernel and View has a label, and every phase a region") {
  const Events events = watch_steps(200, 1, Shape::automatic).first;
  for (const std::string& label : events.labels) {
    CAPTURE(label);
    CHECK((label.rfind("kari::", 0) == 0 || label.rfind("Kokkos::", 0) == 0));
  }
  for (const char* phase : phase_names)
    CHECK(events.regions.count(std::string("kari::") + phase) == 1);
}

}  // namespace kari::testing
