#pragma once

#include "kari/models/collisions/plasma_model.hpp"
#include "kari/transport/records.hpp"

namespace kari::detail {

/// What Transport tells the collisions of the stage in hand.
struct LineStage {
  LineStage(const ExecutionSpace& exec, Index first) : first_cell(first) { views.sync(exec); }

  Index first_cell;                    // of this rank
  Components electric = {};            // forces.electric
  Plasma::SourceAmounts sources = {};  // with this stage's in the first place
  DeviceCopy<TransportViews> views;
};

/// The implicit part of a stage on a line. `stage` must outlive it.
std::unique_ptr<PlasmaModel> make_transported(const Device& device, const Layout& layout,
                                              const Tableau& tableau, const Plasma& plasma,
                                              bool conserve, const LineStage& stage);

}  // namespace kari::detail
