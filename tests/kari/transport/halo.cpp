#include "kari/transport/halo.hpp"
#include "kari/models/collisions/plasma_model.hpp"

#include "support/rig.hpp"

namespace kari::testing {
namespace {

/// A rank that is its own neighbour on both sides.
struct Loopback final : Network {
  bool reads_device_memory() const override { return false; }
  void begin_exchange(const Messages& out, const Messages& in) override {
    for (int side = 0; side < 2; ++side) {
      REQUIRE(in[1 - side].count == out[side].count);
      std::copy_n(out[side].values, out[side].count, in[1 - side].values);
    }
  }
  void finish_exchange() override {}
  std::vector<Index> scan(std::vector<Index>& values) override { return values; }
  void maximize(std::vector<double>& /*values*/) override {}
  void together(const std::function<void()>& work) override { work(); }
};

template <class T>
std::vector<T> downloaded(const Device& device, const Unmanaged<const T*>& view) {
  std::vector<T> all(view.size());
  copy_to_host(device.exec, all.data(), view.data(), all.size() * sizeof(T));
  device.exec.fence();
  return all;
}

}  // namespace

TEST_CASE("A halo's ghosts are the cells beyond each end, around a ring or in a mirror") {
  Rig rig({any_shape()});
  const Walls walls = GENERATE(Walls::periodic, Walls::reflecting);
  const bool shared = GENERATE(false, true);  // with other ranks, which then hold the same cells
  if (shared && walls == Walls::reflecting) return;
  const Index cells = 4;
  const PerAxis<Index> n(37, 20);
  Plasma plasma;
  plasma.species = {{"a", 1, 1, {{n[0], -7, 7}, {n[1], -7, 7}}}};
  const Layout layout = plan_layout({rig.device.shape}, Method::adaptive, cells, {n});
  const Tableau tableau = make_tableau(Scheme::backward_euler);
  const auto model = make_lenard_bernstein(rig.device, layout, tableau, plasma, true);
  LowRankStepper stepper({}, layout, *model, tableau, {});
  std::vector<Matrix> fields;
  Mixture beams;  // one more in each cell, so that the ranks differ
  for (Index cell = 0; cell < cells; ++cell) {
    beams.push_back({1, {1.5 - static_cast<double>(cell), static_cast<double>(cell) - 1}, {1, 1}});
    fields.push_back(plasma.species[0].initial(beams).dense());
    stepper.assign(cell, plasma.species[0].initial(beams));
  }
  stepper.orthonormalize();
  start_cells(*model, stepper);

  const Stretch stretch{{{shared ? 2 * cells : cells}, {walls, walls}}, {0, cells}, {}};
  Loopback network;
  Halo halo(stretch, plasma, model->table(), stepper.scheduler, network);
  halo.begin({});
  halo.finish();
  const std::vector<FieldCopy> copies = downloaded(rig.device, halo.copies());
  const std::vector<HaloHeader> headers = downloaded(rig.device, halo.headers());
  for (Index place = -Space::halo; place < cells + Space::halo; ++place) {
    CAPTURE(place);
    const bool flipped = walls == Walls::reflecting && (place < 0 || place >= cells);
    const Index source = flipped ? (2 * cells - 1 - place) % cells : (place + cells) % cells;
    const HaloHeader& header = headers[place + Space::halo];
    CHECK(std::abs(header.density - static_cast<double>(source + 1)) < 1e-5);
    CHECK(std::abs(header.drift - (flipped ? -1 : 1) * (1.5 - static_cast<double>(source) / 2)) <
          1e-5);
    if (place < -2 || place >= cells + 2) continue;
    const FieldCopy& copy = copies[place + 2];
    const Block U(copy.vectors, rig.device.row_order(n[0]).stored(), copy.rank);
    const Block VS(copy.vectors + U.size(), rig.device.row_order(n[1]).stored(), copy.rank);
    CHECK(distance(times_transpose(rig.get(n[0], U), rig.get(n[1], VS)),
                   tabulate(n[0], n[1], [&](Index i, Index j) {
                     return fields[source](flipped ? n[0] - 1 - i : i, j);
                   })) < 1e-13);
  }
}

}  // namespace kari::testing
