#include "kari/models/landau/landau.hpp"

#include "kari/device/copies.hpp"
#include "kari/models/landau/memory.hpp"
#include "kari/models/landau/physics.hpp"
#include "kari/step/physics_problem.hpp"

namespace kari::detail {
namespace {

class LandauModel final : public PhysicsProblem<LandauPhysics, PlasmaModel> {
 public:
  LandauModel(const Device& device, const Layout& layout, const Tableau& tableau,
              const Plasma& plasma)
      : PhysicsProblem(device, layout, tableau, plasma, true),
        device_(device),
        sizes_(plasma),
        lattices_(device.exec, "kari::landau::lattices", 2 * plasma.size()),
        pairs_(device.exec, "kari::landau::pairs", plasma.size() * plasma.size()) {
    if (layout.in_turns) throw Error("the Landau operator needs all species of a cell in hand");
    const Supply& supply = table().supply;
    sizes_.diagonals = supply.is_uneven() ? LossTerm::first_factor + supply.products : 0;
    equation.own_products = true;
    equation.shift_groups = Shifts::max_groups;
    for (int k = 0; k < 2; ++k) {
      equation.axes[k].has_gain = true;
      set_up_axis(k);
    }
    lattices_.sync_device();
    pairs_.sync_device();
    for (const auto& rows : layout.rows) {
      for (const Index n : rows) blocks_ = std::max(blocks_, device.row_order(n).blocks);
    }
    const auto unwritten = [](const char* label) {
      return Kokkos::view_alloc(std::string(label), Kokkos::WithoutInitializing);
    };
    static_cast<LandauViews&>(views_) = {
        table(),
        plasma.landau_tolerance,
        radial_,
        lattices_.view(),
        pairs_.view(),
        Array<LandauProgress*>(unwritten("kari::landau::fields"), layout.scratch_slots()),
        Array<LandauCell*>(unwritten("kari::landau::cells"), layout.cell_slots),
        Array<Moments3**>(Kokkos::view_alloc(device.exec, "kari::landau::exchanges"), plasma.size(),
                          layout.scratch_slots()),
        {}};
    views_.sync(device.exec);
    physics = {views_.on_device(), supply.is_uneven(), plasma.has_prescriptions()};
  }

  void reserve(const Workspace& work) override {
    if (work.capacity.basis == columns_) return;
    device_.exec.fence();
    columns_ = -1;  // in case the memory runs out
    const int slots = work.capacity.basis > 0 ? work.scratch_slots() : 0;
    slots_bytes_ = slots * allocate(views_.memory, sizes_, work.capacity.basis, blocks_, slots);
    columns_ = work.capacity.basis;
    views_.sync(device_.exec);
  }

  double view_bytes() const override {
    return sizeof(double) * sizes_.shared_entries + slots_bytes_;
  }

  void step(const Phased& run) const override { physics.step(run); }

  std::string describe(int failure) const override {
    const std::string shorter_step = "even in a much shorter step";
    switch (LandauFailure{failure}) {
      case LandauFailure::no_convergence:
        return "the iteration on the Landau operator's coefficients did not converge, " +
               shorter_step;
      case LandauFailure::frozen_solve:
        return "the Landau operator's linear equation could not be solved, " + shorter_step;
      case LandauFailure::rank_too_high:
        return "a coefficient of the Landau operator has a rank above " +
               std::to_string(LandauMemory::most_vectors) + ", " + shorter_step +
               ": raise collisions.tolerance";
      case LandauFailure::misfit:
        return "the Landau operator's fit misses over 3% of the field: lower the species' "
               "finest_speed, or widen its domain if it reaches a wall";
      case LandauFailure::too_long:
        return "it would be heated over tenfold, " + shorter_step + ": lower time.dt";
      case LandauFailure::bulk_at_edge:
        return "the Landau operator lets only a tail leave, but the species' drift is within two "
               "thermal speeds of its absorbing edge: widen its domain";
      case LandauFailure::no_maxwellian:
        break;
    }
    return "the species' Maxwellian has left its basis or its domain, " + shorter_step +
           ": widen the domain";
  }

 private:
  /// Keeps a copy on the device, with whole registers in each column.
  Block keep(const char* label, const Matrix& values) {
    const Index rows = padded(static_cast<int>(values.rows()));
    const Block kept =
        panel(constants_.emplace_back(allocate_panels(label, rows, values.cols(), 1)), 0);
    upload_plain(device_, values, kept);
    return kept;
  }

  void set_up_axis(int k) {
    std::vector<Lattice> lattices;
    for (Index a = 0; a < plasma_.size(); ++a) {
      Lattice& own = lattices.emplace_back(plasma_, a, k);
      Matrix nodes(own.nodes(), LatticeView::node_columns);
      for (Index p = 0; p < own.nodes(); ++p) {
        nodes(p, LatticeView::velocity) = own.node(p);
        nodes(p, LatticeView::first_vertex) = static_cast<double>(own.support(p).first);
        nodes(p, LatticeView::last_vertex) = static_cast<double>(own.support(p).last);
      }
      const Block gaussians = panel(
          constants_.emplace_back(upload(device_, "kari::landau::gaussians", own.orthonormalize())),
          0);
      lattices_.write()[2 * a + k] = {
          static_cast<int>(own.nodes()), keep("kari::landau::nodes", nodes),
          keep("kari::landau::vertices", own.vertex_table()), gaussians};
    }
    for (Index a = 0; a < plasma_.size(); ++a) {
      Index first_row = 0;
      for (Index b = 0; b < plasma_.size(); ++b) {
        PairView& pair = pairs_.write()[a * plasma_.size() + b];
        pair.strength = landau_strength(plasma_, a, b);
        if (pair.strength == 0) continue;
        const GaussianSum sum(plasma_, a, b);
        pair.terms = static_cast<int>(sum.weights.size());
        if (k == 0) pair.variances = keep("kari::landau::variances", Matrix(sum.variances));
        pair.kernels[k] =
            keep("kari::landau::kernels", stack_kernels(lattices[a], lattices[b], sum));
        pair.first_row[k] = std::exchange(first_row, first_row + stride(pair.kernels[k]));
      }
    }
  }

  /// As PairView has them.
  static Matrix stack_kernels(const Lattice& target, const Lattice& source,
                              const GaussianSum& sum) {
    const Index rows = padded(static_cast<int>(target.nodes())), count = length(sum.weights);
    Matrix all;
    for (Index g = 0; g < count; ++g) {
      const std::vector<Matrix> kinds = source.kernels(target, sum.variances[g]);
      if (g == 0) all = Matrix(length(kinds) * count * rows, kinds[0].cols());
      for (Index kind = 0; kind < length(kinds); ++kind)
        all.set_block((kind * count + g) * rows, 0,
                      (target.grid.radial ? 1 : sum.weights[g]) * kinds[kind]);
    }
    return all;
  }

  Device device_;
  LandauSizes sizes_;
  Mirrored<LatticeView> lattices_;
  Mirrored<PairView> pairs_;
  std::vector<Panels> constants_;
  DeviceCopy<LandauViews> views_;
  int blocks_ = 1;
  int columns_ = 0;
  double slots_bytes_ = 0;
};

}  // namespace

std::unique_ptr<PlasmaModel> make_landau(const Device& device, const Layout& layout,
                                         const Tableau& tableau, const Plasma& plasma) {
  return std::make_unique<LandauModel>(device, layout, tableau, plasma);
}

}  // namespace kari::detail
