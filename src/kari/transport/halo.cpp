#include "kari/transport/halo.hpp"

#include "kari/device/copies.hpp"
#include "kari/transport/field_copy.hpp"

namespace kari::detail {
namespace {

double* reserve(const Device& device, Panels& storage, Index size) {
  if (size > length(storage)) {
    device.exec.fence();
    storage = {};
    storage = allocate_panels("kari::transport::halo", size + size / 4, 1, 1);
  }
  return storage.data();
}

}  // namespace

Halo::Halo(const Stretch& stretch, const Plasma& plasma, const PlasmaTable& table,
           Scheduler& scheduler, Network& network)
    : stretch_(stretch),
      table_(table),
      scheduler_(scheduler),
      network_(network),
      species_(scheduler.layout.species()),
      copies_(scheduler.device.exec, "kari::transport::copies",
              (stretch.count() + ghosts + ghosts) * species_),
      headers_(scheduler.device.exec, "kari::transport::headers",
               (stretch.count() + Space::halo + Space::halo) * species_) {
  Index rows = 0;
  for (const PerAxis<Index>& own : scheduler.layout.rows) rows = std::max(rows, own[0]);
  std::vector<int> positions(rows * species_);
  for (int s = 0; s < species_; ++s) {
    const RowOrder& order = scheduler.order(s, 0);
    for (Index i = 0; i < order.n; ++i)
      positions[s * rows + i] = static_cast<int>(order.position(i));
  }
  positions_ = Array<int**>("kari::transport::positions", rows, species_);
  Kokkos::fence();
  copy_to_device(scheduler.device.exec, positions_.data(), positions.data(),
                 positions.size() * sizeof(int));
  scheduler.device.exec.fence();
  for (int side = 0; side < 2; ++side) {
    if (stretch.has_wall(side, Walls::fixed)) fix_wall(side, plasma);
  }
}

Index Halo::size_of(int s, int rank) const {
  return rank * (scheduler_.order(s, 0).stored() + scheduler_.order(s, 1).stored());
}

void Halo::fix_wall(int side, const Plasma& plasma) {
  for (int s = 0; s < species_; ++s) {
    const PlasmaSpecies& species = plasma.species[s];
    const Mixture& mixture = stretch_.walls[side][s];
    Factors field = balanced(species.initial(mixture));
    const auto rank = static_cast<int>(field.rank());
    Matrix& V = field.vectors[1];
    for (Index j = 0; j < rank; ++j) {
      for (Index i = 0; i < V.rows(); ++i) V(i, j) *= field.S[j] * species.grids[1].root_weight(i);
    }
    double* vectors =
        walls_.emplace_back(allocate_panels("kari::transport::wall", size_of(s, rank), 1, 1))
            .data();
    const Block U(vectors, scheduler_.order(s, 0).stored(), rank);
    upload(scheduler_.device, field.vectors[0], U);
    upload(scheduler_.device, V, Block(vectors + U.size(), scheduler_.order(s, 1).stored(), rank));
    for (int distance = 0; distance < ghosts; ++distance) {
      copy_of(beyond(side, distance), s) = {vectors,         nullptr, rank,
                                            FieldCopy::none, false,   distance == 0};
    }
    header(beyond(side, 0), s).set_fluid(plasma, s, plasma.fluid(s, mixture));
  }
}

void Halo::place_own() {
  const Widths* widths = scheduler_.widths.read();
  const auto each_copy = [&](const auto& visit) {
    for (Index cell = 0; cell < stretch_.count(); ++cell) visit(cell, cell);
    for (int k = 0; k < 2 * ghosts; ++k) {
      if (stretch_.has_wall(k / ghosts, Walls::reflecting))
        visit(beyond(k / ghosts, k % ghosts), beyond(k / ghosts, -1 - k % ghosts));
    }
  };
  Index size = 0;
  each_copy([&](Index /*cell*/, Index source) {
    for (int s = 0; s < species_; ++s) size += size_of(s, widths[source * species_ + s].ranks[0]);
  });
  const bool pushes = stretch_.space.poisson;
  double* next = reserve(scheduler_.device, own_, pushes ? 2 * size : size);
  each_copy([&](Index cell, Index source) {
    for (int s = 0; s < species_; ++s) {
      const Index field = source * species_ + s;
      const int rank = widths[field].ranks[0];
      const bool own = cell == source;
      copy_of(cell, s) = {next, own && pushes ? next + size : nullptr, rank, field, !own, own};
      next += size_of(s, rank);
    }
  });
}

void Halo::fill_headers() {
  const Index doubles = Index{Space::halo} * species_ * Index{sizeof(HaloHeader) / sizeof(double)};
  Network::Messages out = {}, in = {};
  for (int side = 0; side < 2; ++side) {
    if (stretch_.has_neighbour(side)) {
      out[side] = {&header(side == 0 ? 0 : stretch_.count() - Space::halo, 0).rank, doubles};
      in[side] = {&header(side == 0 ? -Space::halo : stretch_.count(), 0).rank, doubles};
      continue;
    }
    const Walls walls = stretch_.space.walls[side];
    for (int k = 0; k < Space::halo * species_; ++k) {
      const int distance = k / species_, s = k % species_;
      header(beyond(side, distance), s) =
          walls == Walls::periodic    ? header(beyond(1 - side, -1 - distance), s)
          : walls == Walls::absorbing ? HaloHeader()
          : walls == Walls::fixed     ? header(beyond(side, 0), s)
                                      : header(beyond(side, -1 - distance), s).mirrored();
    }
  }
  network_.begin_exchange(out, in);
  network_.finish_exchange();
}

void Halo::post_factors() {
  const Device& device = scheduler_.device;
  Network::Messages out = {};
  arriving_ = {};
  const auto first_ghost = [&](int side) { return side == 0 ? Index{-ghosts} : stretch_.count(); };
  for (int side = 0; side < 2; ++side) {
    const Index edge = side == 0 ? 0 : stretch_.count() - ghosts;
    out[side].values = copy_of(edge, 0).vectors;
    for (int k = 0; k < ghosts * species_ && !stretch_.has_wall(side); ++k) {
      const int s = k % species_;
      FieldCopy& ghost = copy_of(first_ghost(side) + k / species_, s);
      if (stretch_.is_whole()) {
        const FieldCopy& same = copy_of(stretch_.count() - ghosts - edge + k / species_, s);
        ghost = {same.vectors, nullptr, same.rank};
        continue;
      }
      ghost.rank = static_cast<int>(header(first_ghost(side) + k / species_, s).rank);
      arriving_[side].count += size_of(s, ghost.rank);
      out[side].count += size_of(s, copy_of(edge + k / species_, s).rank);
    }
  }
  double* next = reserve(device, received_, arriving_[0].count + arriving_[1].count);
  for (int side = 0; side < 2; ++side) {
    arriving_[side].values = next;
    for (int k = 0; k < ghosts * species_ && stretch_.has_neighbour(side); ++k) {
      FieldCopy& ghost = copy_of(first_ghost(side) + k / species_, k % species_);
      ghost.vectors = std::exchange(next, next + size_of(k % species_, ghost.rank));
    }
  }
  Network::Messages in = arriving_;
  for (int side = 0; side < 2 && !runs_on_host && !network_.reads_device_memory(); ++side) {
    staged_[side].resize(out[side].count);
    staged_[2 + side].resize(in[side].count);
    copy_to_host(device.exec, staged_[side].data(), out[side].values,
                 out[side].count * sizeof(double));
    out[side].values = staged_[side].data();
    in[side].values = staged_[2 + side].data();
  }
  device.exec.fence();
  network_.begin_exchange(out, in);
}

void Halo::begin(const Unmanaged<const double*>& electric) {
  place_own();
  scheduler_.modify_device();
  copies_.sync_device();
  headers_.modify_device();
  scheduler_.device.launch("kari::transport::copies", length(copies_.view()),
                           CopyFields{scheduler_.work_on_device(), table_, positions_, electric,
                                      copies_.view(), headers_.view()});
  fill_headers();
  post_factors();
  copies_.sync_device();
  headers_.sync_device();
}

Halo::Variation Halo::variation(int s) const {
  Variation found = {};
  const HaloHeader* own = headers_.read() + Space::halo * species_ + s;
  for (Index cell = 0; cell < stretch_.count(); ++cell, own += species_) {
    for (int m = 0; m < 2; ++m) {
      const double up = own->forward[m] - own[-species_].forward[m],
                   down = own->backward[m] - own[species_].backward[m];
      const double change = std::abs(up) + std::abs(down),
                   rounding = 1e-13 * (std::abs(own->forward[m]) + std::abs(own->backward[m]));
      if (change > rounding) found[m] = std::max(found[m], change);
      found[2 + m] = std::max(found[2 + m], own->moments[m]);
    }
  }
  return found;
}

void Halo::finish() {
  network_.finish_exchange();
  for (int side = 0; side < 2; ++side) {
    const std::vector<double>& staged = staged_[2 + side];
    copy_to_device(scheduler_.device.exec, arriving_[side].values, staged.data(),
                   staged.size() * sizeof(double));
  }
}

}  // namespace kari::detail
