#pragma once

#include "kari/models/common/observables.hpp"
#include "kari/transport/halo.hpp"

namespace kari::detail {

/// Finds each field's WaveFit. A small wave hides behind its background, so it looks at the
/// differences of neighbours.
class WaveWatch {
 public:
  WaveWatch(const Stretch& stretch, const Plasma& plasma, Scheduler& scheduler);

  /// From the fields at a stage of a step of that length.
  void inspect(const Halo& halo, const Allowance* allowances, double dt);
  const WaveFit& fit(Index field) const { return fits_.read()[field]; }

 private:
  double heating_rate(const HaloHeader* cell, Index species, const Allowance& allowed) const;

  const Stretch& stretch_;
  const Plasma& plasma_;
  Scheduler& scheduler_;
  Array<double***> marginals_;  // row, own or below, field
  Mirrored<WaveFit> fits_;
};

}  // namespace kari::detail
