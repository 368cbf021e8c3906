#include "kari/models/collisions/supply_tables.hpp"

#include <tuple>

#include "kari/device/copies.hpp"

namespace kari::detail {
namespace {

/// A formula in one cell, as a sum of products: with a diagonal core.
Factors as_products(Factors formula, int axes, Index cell) {
  if (formula.axes() > axes) {
    const Matrix row = formula.vectors[2].block(cell, 0, 1, formula.rank(2));
    const Tensor core(formula.full_core().along(2, row).slice(0));
    formula = {{formula.vectors[0], formula.vectors[1]}, {}, core};
  }
  const Tensor core = formula.full_core();
  const double least = 1e-13 * max_abs(core);
  Factors sum =
      Factors::zero(per_axis(axes, [&](int axis) { return formula.vectors[axis].rows(); }));
  for (Index k = 0; k < core.slices(); ++k) {
    const Svd svd = truncated_svd(core.slice(k), 0);
    for (Index j = 0; j < length(svd.S) && svd.S[j] > least; ++j) {
      sum.add_term(svd.S[j], per_axis(axes, [&](int axis) {
                     return axis == 2 ? formula.vectors[2].columns(k, 1)
                                      : formula.vectors[axis].columns(0, formula.rank(axis)) *
                                            (axis == 0 ? svd.U : svd.V).columns(j, 1);
                   }));
    }
  }
  return sum;
}

MomentValues moments_of(const Factors& field, const PerAxis<Grid>& grids) {
  const Tensor sums = power_integrals(field, grids);
  MomentValues moments = {sums(0, 0)};
  for (int axis = 0; axis < grids.size(); ++axis) {
    const Matrix powers = sums.unfolded(axis);
    moments[1] += powers(2, 0) / 2;
    if (!grids[axis].radial) moments[2 + axis] = powers(1, 0);
  }
  return moments;
}

/// Of a formula; on a line, the mean over the cells.
double mean_density(const ParticleSource& source, const PerAxis<Grid>& grids) {
  const Tensor sums = power_integrals(*source.formula, grids);
  const Index cells = sums.axes() > grids.size() ? sums.slices() : 1;
  double mean = 0;
  for (Index cell = 0; cell < cells; ++cell)
    mean += sums.at(0, 0, cell) / static_cast<double>(cells);
  if (!is_usable(mean)) throw InputError(source.where + ": its formula has no positive density");
  return mean;
}

/// With a density of 1 on the grid.
Factors sampled_maxwellian(const PlasmaSpecies& species, const ParticleSource& source, Index cell) {
  Gaussian unit = source.maxwellians[cell];
  unit.amount = 1;
  Factors field = PlasmaSpecies{"", species.mass, 0, species.grids}.initial({unit});
  const double density = power_integrals(field, species.grids)(0, 0);
  if (!(std::abs(density - 1) < 0.01)) {
    throw InputError(source.where +
                     " is not held by the species' grid: widen its domain, or raise grid.n");
  }
  field.scale(1 / density);
  return field;
}

Matrix unit_constant(const Grid& grid) {
  const Matrix ones = moment_weights(grid).columns(0, 1);
  return 1 / norm(ones) * ones;
}

/// A slot for each, of which there may be more than matrices: they then repeat.
Panels upload_all(const Device& device, const char* label, const std::vector<Matrix>& all,
                  Index slots) {
  Index stride = 0, width = 0;
  for (const Matrix& own : all) {
    stride = std::max(stride, device.row_order(own.rows()).stride());
    width = std::max(width, own.cols());
  }
  Panels panels = allocate_panels(label, stride, width, slots);
  for (Index slot = 0; slot < slots && width > 0; ++slot) {
    const Matrix& own = all[slot % length(all)];
    upload(device, own.resized(own.rows(), width), panel(panels, slot));
  }
  return panels;
}

}  // namespace

Matrix moment_weights(const Grid& grid) {
  Matrix weights(grid.n, 3);
  for (Index i = 0; i < grid.n; ++i) {
    const double v = grid.center(i), volume = grid.spacing() * grid.root_weight(i);
    weights(i, 0) = volume;
    weights(i, 1) = volume * v * v / 2;
    weights(i, 2) = volume * v;
  }
  return weights.columns(0, grid.radial ? 2 : 3);
}

SupplyTables::SupplyTables(const Device& device, const Layout& layout, int stages,
                           const Plasma& plasma, Index first_cell)
    : plasma_(plasma),
      first_cell_(first_cell),
      stages_(stages),
      rates_(device.exec, "kari::supply::rates", layout.fields()) {
  find_sources(device, layout);
  find_losses(device, layout);
  supply_.rates = rates_.view();
  supply_.edges = Array<double****>(Kokkos::view_alloc(device.exec, "kari::supply::edges"), 2,
                                    layout.axes(), stages, layout.cell_slots * layout.species());
  sync();
}

void SupplyTables::find_sources(const Device& device, const Layout& layout) {
  std::array<std::vector<Matrix>, max_axes> vectors;
  std::vector<std::vector<double>> densities;  // of the formulas
  for (const PlasmaSpecies& species : plasma_.species) {
    densities.emplace_back();
    for (const ParticleSource& source : species.openings.sources)
      densities.back().push_back(source.formula ? mean_density(source, species.grids) : 1);
  }
  for (Index kind = 0; kind < kinds(layout); ++kind) {
    const PlasmaSpecies& species = plasma_.species[kind % plasma_.size()];
    Feed& feed = feeds_.emplace_back();
    Factors all = Factors::zero(rows_of(species.grids));
    double weakest = infinity;
    for (Index j = 0; j < length(species.openings.sources); ++j) {
      const ParticleSource& source = species.openings.sources[j];
      Factors own = source.formula ? as_products(*source.formula, layout.axes(), cell_of(kind))
                                   : sampled_maxwellian(species, source, cell_of(kind));
      own.scale(source.maxwellians[cell_of(kind)].amount / densities[kind % plasma_.size()][j]);
      const double most =
          feed.gains.emplace_back(moments_of(own, species.grids))[0] * source.time.survey.peak();
      if (most > 0) weakest = std::min(weakest, most);
      all = all + own;
      feed.owners.resize(all.rank(), j);
    }
    for (Index e = 0; e < all.vectors[1].size(); ++e)
      all.vectors[1].data()[e] *= species.grids[1].root_weight(e % species.grids[1].n);
    all = balanced(std::move(all));
    feed.sizes = all.S;
    const Openings& openings = species.openings;
    for (int axis = 0; axis < layout.axes(); ++axis) {
      Matrix& own = vectors[axis].emplace_back(std::move(all.vectors[axis]));
      // A kernel writes a background's Maxwellian at each stage there.
      if (openings.prescription) own = Matrix(own.rows(), stages_);
      // A term of no weight puts the constant into the bases. Without it they would lose particles
      // from a tail, and the correction would take that for a flow into the bulk.
      if (openings.absorbs || (openings.loss && openings.loss->formula))
        own.append_columns(unit_constant(species.grids[axis]));
    }
    for (Index field = kind; field < layout.fields(); field += kinds(layout))
      rates_.write()[field].strongest = weakest;
  }
  for (int axis = 0; axis < layout.axes(); ++axis) {
    source_.vectors[axis] =
        upload_all(device, "kari::supply::sources", vectors[axis],
                   plasma_.has_prescriptions() ? layout.fields() : kinds(layout));
    source_.columns[axis] = static_cast<int>(source_.vectors[axis].extent(1));
  }
  const int terms = source_.columns[0];
  weights_.emplace(device.exec, "kari::supply::weights", layout.fields() * stages_ * terms);
  source_.weights = Unmanaged<double***>(weights_->view().data(), terms, stages_, layout.fields());
  source_.form = terms > 0 ? Source::Form::terms : Source::Form::none;
}

void SupplyTables::find_losses(const Device& device, const Layout& layout) {
  std::array<std::vector<Matrix>, max_axes> diagonals, weighed;
  for (Index kind = 0; kind < kinds(layout); ++kind) {
    const PlasmaSpecies& species = plasma_.species[kind % plasma_.size()];
    const std::optional<Loss>& loss = species.openings.loss;
    supply_.has_edges = supply_.has_edges || species.openings.absorbs;
    for (Index field = kind; loss && !loss->rates.empty() && field < layout.fields();
         field += kinds(layout))
      rates_.write()[field].loss = loss->rates[cell_of(kind)];
    const Factors products = loss && loss->formula
                                 ? as_products(*loss->formula, layout.axes(), cell_of(kind))
                                 : Factors::zero(rows_of(species.grids));
    if (products.rank() > most_products) {
      throw InputError(
          loss->where + " needs more than " + std::to_string(most_products) +
          " products of a function of each velocity: smooth it, or raise solver.truncation");
    }
    supply_.products = std::max(supply_.products, static_cast<int>(products.rank()));
    for (int axis = 0; axis < layout.axes(); ++axis) {
      const Index n = species.grids[axis].n;
      Matrix own = Matrix(std::vector(n, 1.0)).resized(n, LossTerm::first_factor);
      own(0, LossTerm::lower_edge) = own(n - 1, LossTerm::upper_edge) = 1;
      own.append_columns(axis == 0 ? products.vectors[0] * Matrix::diagonal(products.S)
                                   : products.vectors[axis]);
      const Matrix weights = moment_weights(species.grids[axis]);
      Matrix both(n, own.cols() * weights.cols());
      for (Index c = 0; c < both.cols(); ++c) {
        for (Index i = 0; i < n; ++i)
          both(i, c) = own(i, c / weights.cols()) * weights(i, c % weights.cols());
      }
      // Particles leave with the velocity of the edge, as the moment equations suppose.
      const Grid& grid = species.grids[axis];
      for (const auto& [diagonal, row, v] : {std::tuple{LossTerm::lower_edge, Index{0}, grid.lo},
                                             std::tuple{LossTerm::upper_edge, n - 1, grid.hi}}) {
        for (Index m = 1; m < weights.cols(); ++m)
          both(row, diagonal * weights.cols() + m) = weights(row, 0) * (m == 1 ? v * v / 2 : v);
      }
      diagonals[axis].push_back(std::move(own));
      weighed[axis].push_back(std::move(both));
    }
  }
  for (int axis = 0; axis < layout.axes() && supply_.is_uneven(); ++axis) {
    supply_.diagonals[axis] =
        upload_all(device, "kari::supply::diagonals", diagonals[axis], kinds(layout));
    supply_.weighed[axis] =
        upload_all(device, "kari::supply::weighed", weighed[axis], kinds(layout));
  }
}

double& SupplyTables::weight(Index term, int stage, Index field) {
  return weights_->write()[term + source_.columns[0] * (stage + stages_ * field)];
}

void SupplyTables::set_sources(Index cell, const Plasma::SourceAmounts& amounts) {
  for (Index s = 0; s < plasma_.size(); ++s) {
    const Index field = cell * plasma_.size() + s;
    const Feed& feed = feeds_[field % length(feeds_)];
    for (int k = 0; k < stages_; ++k) {
      for (Index t = 0; t < length(feed.sizes); ++t)
        weight(t, k, field) = feed.sizes[t] * amounts[s][feed.owners[t]][k];
      MomentValues& gains = rates_.write()[field].gains[k] = {};
      for (Index j = 0; j < length(feed.gains); ++j) {
        for (int m = 0; m < max_moments; ++m) gains[m] += amounts[s][j][k] * feed.gains[j][m];
      }
    }
  }
}

void SupplyTables::set_backgrounds(Index cell, const Tableau& tableau, double start, double end) {
  for (Index s = 0; s < plasma_.size(); ++s) {
    const std::optional<Prescription>& given = plasma_.species[s].openings.prescription;
    const Index field = cell * plasma_.size() + s;
    for (int k = 0; given && k < stages_; ++k) {
      // The next step divides by just this value at the end.
      const double time = k == tableau.last() ? end
                                              : std::clamp(start + tableau.node(k) * (end - start),
                                                           std::nextafter(start, end), end);
      Supply::Rates& rates = rates_.write()[field];
      rates.densities[k] = given->density.profile(time) / given->density.profile(start);
      rates.temperatures[k] = given->temperature.profile(time) / given->temperature.profile(start);
      weight(k, k, field) = (plasma_.landau ? 1 : Supply::renewals) / (end - start);
    }
  }
}

void SupplyTables::sync() {
  rates_.sync_device();
  weights_->sync_device();
}

}  // namespace kari::detail
