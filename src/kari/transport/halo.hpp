#pragma once

#include "kari/step/schedule/scheduler.hpp"
#include "kari/transport/records.hpp"

namespace kari::detail {

/// One rank's part of a line.
struct Stretch {
  Space space;
  Range cells;
  /// The mixtures that fixed walls keep, below and above.
  std::array<CellState, 2> walls;
  std::vector<bool> uniform = {};  // by species: whether only rounding can vary it along x
  double background = 0;           // the mean charge density at the start

  Index count() const { return cells.last - cells.first; }
  bool is_whole() const { return count() == space.grid.n; }
  bool has_wall(int side) const {
    return !space.is_periodic() && (side == 0 ? cells.first == 0 : cells.last == space.grid.n);
  }
  bool has_wall(int side, Walls kind) const { return has_wall(side) && space.walls[side] == kind; }
  bool has_neighbour(int side) const { return !is_whole() && !has_wall(side); }
};

/// A rank's fields at one time, with the ghost cells at both ends.
class Halo {
 public:
  Halo(const Stretch& stretch, const Plasma& plasma, const PlasmaTable& table, Scheduler& scheduler,
       Network& network);

  /// Copies the fields, exchanges their headers, and starts on their factors.
  void begin(const Unmanaged<const double*>& electric);
  /// Until then the ghosts have no factors, and only cells two from either end can be stepped.
  void finish();

  /// The most that a species' one-way fluxes of density and energy differ from a cell to the next,
  /// and then the most of those two moments.
  using Variation = std::array<double, 4>;
  Variation variation(int species) const;

  double view_bytes() const {
    return static_cast<double>(sizeof(double) * (own_.size() + received_.size()));
  }
  Unmanaged<const FieldCopy*> copies() const { return copies_.view(); }
  Unmanaged<const HaloHeader*> headers() const { return headers_.view(); }
  const HaloHeader* header_on_host(Index field) const {
    return headers_.read() + Index{Space::halo} * species_ + field;
  }
  Unmanaged<const int**> positions() const { return positions_; }

 private:
  static constexpr int ghosts = 2;

  /// The cell at that distance beyond an end, counted from 0. A negative one is inside.
  Index beyond(int side, int distance) const {
    return side == 0 ? -1 - distance : stretch_.count() + distance;
  }
  FieldCopy& copy_of(Index cell, int s) { return copies_.write()[(cell + ghosts) * species_ + s]; }
  HaloHeader& header(Index cell, int s) {
    return headers_.write()[(cell + Space::halo) * species_ + s];
  }
  Index size_of(int s, int rank) const;

  void fix_wall(int side, const Plasma& plasma);
  void place_own();
  void fill_headers();
  void post_factors();

  const Stretch& stretch_;
  PlasmaTable table_;
  Scheduler& scheduler_;
  Network& network_;
  int species_;
  Mirrored<FieldCopy> copies_;
  Mirrored<HaloHeader> headers_;
  Array<int**> positions_;
  std::vector<Panels> walls_;
  Panels own_;
  Panels received_;
  Network::Messages arriving_ = {};
  std::array<std::vector<double>, 4> staged_;  // where the network cannot read the device
};

}  // namespace kari::detail
