#include "kari/transport/wave_watch.hpp"

#include "kari/transport/fluxes.hpp"

namespace kari::detail {
namespace {

/// An item is a field.
struct CompareNeighbours {
  const Workspace* work;
  Unmanaged<const int**> positions;
  Unmanaged<const FieldCopy*> copies;  // with two ghosts at each end
  Unmanaged<double***> marginals;
  Unmanaged<WaveFit*> fits;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index field) const {
    const auto s = static_cast<int>(field % work->species);
    const PerAxis<RowOrder>& orders = work->orders(s);
    const auto n = static_cast<int>(orders[0].n);
    const Block volumes = panel(work->equation.axes[1].weights, s);
    KARI_ROLLED
    for (int below = 0; below < 2; ++below) {
      const FieldCopy& own = copies(field + Index{2 - below} * work->species);
      const Block U(own.vectors, orders[0].stored(), own.rank),
          V(own.vectors + U.size(), orders[1].stored(), own.rank);
      worker.each(n, [&](int i) { marginals(i, below, field) = 0; });
      KARI_ROLLED
      for (int j = 0; j < own.rank; ++j) {
        const double amount = sum_of(worker, static_cast<int>(stride(V)),
                                     [&](int p) { return V(p, j) * volumes(p, 0); });
        worker.each(n,
                    [&](int i) { marginals(i, below, field) += amount * U(positions(i, s), j); });
      }
    }
    const auto wave = [&](int i) { return marginals(i, 0, field) - marginals(i, 1, field); };
    const auto ripple = [&](int i) {
      return (wave(i) + wave(i + 4) - 4 * (wave(i + 1) + wave(i + 3)) + 6 * wave(i + 2)) / 16;
    };
    const WaveFit fit{sum_of(worker, n, [&](int i) { return square(marginals(i, 0, field)); }),
                      sum_of(worker, n, [&](int i) { return square(wave(i)); }),
                      sum_of(worker, larger(0, n - 4), [&](int i) { return square(ripple(i)); })};
    worker.once([&] { fits(field) = fit; });
  }
};

}  // namespace

WaveWatch::WaveWatch(const Stretch& stretch, const Plasma& plasma, Scheduler& scheduler)
    : stretch_(stretch),
      plasma_(plasma),
      scheduler_(scheduler),
      fits_(scheduler.device.exec, "kari::transport::waves", scheduler.layout.fields()) {
  Index rows = 0;
  for (const PerAxis<Index>& own : scheduler.layout.rows) rows = std::max(rows, own[0]);
  marginals_ = Array<double***>(
      Kokkos::view_alloc("kari::transport::marginals", Kokkos::WithoutInitializing), rows, 2,
      scheduler.layout.fields());
}

void WaveWatch::inspect(const Halo& halo, const Allowance* allowances, double dt) {
  const Index fields = scheduler_.layout.fields();
  fits_.modify_device();
  scheduler_.device.launch("kari::measure::waves", fields,
                           CompareNeighbours{scheduler_.work_on_device(), halo.positions(),
                                             halo.copies(), marginals_, fits_.view()});
  for (Index field = 0; field < fields && stretch_.space.poisson; ++field)
    fits_.write()[field].false_heat =
        dt * heating_rate(halo.header_on_host(field), field % plasma_.size(),
                          allowances[field % plasma_.size()]);
}

/// Upwinding mixes cells whose drifts differ, which raises n T₁ at the rate
///
///     n m |u| / Δx ((1 - θ) (δu)² + θ (δ²u)² / 6)
///
/// with the limiter θ. In a shock, where collisions come first, that heat is real.
double WaveWatch::heating_rate(const HaloHeader* cell, Index species,
                               const Allowance& allowed) const {
  const PlasmaSpecies& own = plasma_.species[species];
  const auto step = static_cast<int>(plasma_.size());
  if (own.fixed || cell[-step].is_vacuum() || cell[step].is_vacuum()) return 0;
  std::vector<Fluid> fluids;
  for (const HaloHeader* other = cell - species; length(fluids) < step; ++other)
    fluids.push_back({other->density, {other->drift}, other->temperature});
  const double below = cell->drift - cell[-step].drift, above = cell[step].drift - cell->drift;
  const double theta = limiter(cell, step, allowed), width = stretch_.space.grid.spacing();
  const double mixed =
      (1 - theta) * (square(below) + square(above)) / 2 + theta * square(above - below) / 6;
  const double speed = std::abs(cell->drift) + std::sqrt(cell->temperature / own.mass);
  const double collisions = plasma_.coupling(species, species, fluids).frequency * width / speed;
  return cell->density * own.mass * std::abs(cell->drift) / width * mixed /
         (1 + square(collisions));
}

}  // namespace kari::detail
