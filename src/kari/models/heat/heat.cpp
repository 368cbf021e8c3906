#include "kari/models/heat/heat.hpp"

#include "kari/device/copies.hpp"
#include "kari/models/formulas/survey.hpp"
#include "kari/models/heat/heat_products.hpp"
#include "kari/step/either_form.hpp"
#include "kari/step/kept_on_host.hpp"

namespace kari::detail {
namespace {

bool keeps_mass(const Matrix& flux_form) {
  return max_abs(flux_form.columns(Operator::gain, 1)) == 0;
}

/// A cell's state for heat.
enum HeatState {
  initial_mass,
  background,  // the norm of a uniform field with that mass, and with its sign
  varied,      // the most that the field has differed from that one, as a norm
  last_norm,
  heat_state_size
};

/// Of a field's norm, the part that its errors count against.
constexpr double varying_share(double norm, double most_varied) {
  return most_varied < norm ? most_varied / norm : 1;
}

/// Tells a step what its cell's state says, if there is one.
struct ReadState {
  static constexpr const char* label = "kari::assemble::targets";

  double weakest_source;  // the norm that it feeds in a unit of time, at its peak

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    const Workspace& work = cell.work;
    const FieldWork field = cell.field(0);
    if (work.equation.state_size == 0 || !field.progress.iterating()) return;
    worker.once([&] {
      const double* state = &work.states(0, cell.cell);
      const double size = state[last_norm];
      for (int i = 0; i < heat_state_size; ++i) work.next_states(i, cell.cell_slot) = state[i];
      field.progress.targets[0] = state[initial_mass];
      field.progress.background = math::fabs(state[background]);
      field.progress.varied = state[varied];
      field.tighten(field.share_of_run() * varying_share(size, state[varied]));
      if (size > 0) field.keep_change(weakest_source * field.planned_step() / size);
    });
  }
};

/// Of any equation whose operators are known before the step.
struct GivenOperators : WithStoredOperator {
  static constexpr const char* label = "kari::linear::step";
  static constexpr const char* kept_label = "kari::linear::kept_step";

  double weakest_source = infinity;

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    run.cells(ReadState{weakest_source});
  }

  template <class Run>
  KARI_INLINE void assemble(const Run& /*run*/) const {}

  /// The operator is the one piece.
  template <class Worker>
  KARI_INLINE static void weigh_pieces(Worker worker, AxisWork /*axis*/, SmallMatrix amounts) {
    set_identity(worker, amounts);
  }

  /// The mode is uniform, like the weight.
  template <class Worker>
  KARI_INLINE static void locate_modes(Worker worker, AxisWork axis, SmallMatrix modes) {
    assign(worker, modes, 1, axis.tables().weights());
  }
};

class Heat final : public EitherForm<GivenOperators, Model> {
 public:
  Heat(const Device& device, const Layout& layout, const Tableau& tableau, const HeatSpec& spec,
       bool conserve, double end, double tolerance);

  void evaluate(Mirrored<CellProgress>& cells, const Attempt& attempt) override;

  Observables observe(int species, const Measurement& measured) const override;
  bool conservative() const override { return conservative_; }
  void start(const Measurement* measured, double* state) const override;
  double take_stock(const Measurement& measured, Mirrored<double>& states,
                    Index cell) const override {
    return note_variation(measured, states.write() + cell * heat_state_size);
  }

 private:
  /// Appends their factors to the axes' operators.
  void set_products(const Device& device, const std::vector<HeatProduct>& products,
                    PerAxis<HeatOperator>& axes);
  void set_horizon(CellProgress& cell, const Attempt& attempt) const;
  /// The norm of a uniform field with the same mass, and with its sign.
  double uniform_part(const Measurement& measured) const;
  double note_variation(const Measurement& measured, double* state) const;

  Tableau tableau_;
  Index cells_;
  PerAxis<Grid> grids_;
  std::vector<SeparableTerm> sources_;
  std::vector<double> source_sizes_;
  std::optional<Mirrored<double>> source_weights_;
  std::optional<Mirrored<Product>> products_;
  std::vector<Survey> surveys_;  // of the sources in time
  double fastest_rate_ = 0;
  bool conservative_ = true;
};

Heat::Heat(const Device& device, const Layout& layout, const Tableau& tableau, const HeatSpec& spec,
           bool conserve, double end, double tolerance)
    : tableau_(tableau), cells_(layout.cells), grids_(spec.grids()), sources_(spec.sources) {
  auto own = per_axis(grids_.size(), [&](int axis) { return discretize(spec, axis); });
  const std::vector<HeatProduct> products = couple_axes(spec, tolerance, own);
  for (const HeatOperator& axis : own) {
    sources_.insert(sources_.end(), axis.sources.begin(), axis.sources.end());
    conservative_ = conservative_ && keeps_mass(axis.flux_form);
    fastest_rate_ += 4 * max_abs(axis.flux_form);
  }
  conservative_ = conservative_ && sources_.empty();
  if (!products.empty()) set_products(device, products, own);
  const Factors sources = balanced(spec.sum(sources_));
  source_sizes_ = sources.S;
  source_weights_.emplace(device.exec, "kari::heat::source_weights",
                          length(sources_) * tableau.stages * cells_);
  for (Index j = 0; j < length(sources_); ++j) {
    const double peak = surveys_.emplace_back(Survey::of(sources_[j].time, 0, end)).peak();
    const double feed = std::abs(source_sizes_[j]) * peak;
    if (feed > 0) physics.weakest_source = std::min(physics.weakest_source, feed);
  }
  for (int axis = 0; axis < grids_.size(); ++axis) {
    const Matrix ones = sample(grids_[axis], [](double) { return 1.0; });
    AxisEquation& held = equation.axes[axis];
    held.operators = upload(device, "kari::heat::operator", own[axis].flux_form);
    held.modes = upload(device, "kari::heat::mode", ones);
    held.weights = upload(device, "kari::heat::weight", grids_[axis].spacing() * ones);
    equation.source.vectors[axis] = upload(device, "kari::heat::source", sources.vectors[axis]);
    equation.source.columns[axis] = static_cast<int>(sources_.size());
    if (layout.pieces == 0) continue;
    held.general = max_abs(own[axis].flux_form.columns(Operator::drift, 1)) > 0 ? 1 : 0;
    held.pieces =
        held.general == 0 ? held.operators : upload_pieces(device, {own[axis].flux_form}, 1);
  }
  equation.pieces = layout.pieces;
  equation.source.form = sources_.empty() ? Source::Form::none : Source::Form::terms;
  equation.source.weights =
      Unmanaged<double***>(source_weights_->view().data(), sources_.size(), tableau.stages, cells_);
  equation.moments.add(0, {});
  equation.conserve = conserve && conservative_;
  equation.oscillates =
      std::any_of(spec.axes.begin(), spec.axes.end(), std::mem_fn(&HeatAxis::has_flow));
  equation.state_size = heat_state_size;
}

void Heat::set_products(const Device& device, const std::vector<HeatProduct>& products,
                        PerAxis<HeatOperator>& axes) {
  Product* table = products_.emplace(device.exec, "kari::heat::products", length(products)).write();
  for (int axis = 0; axis < axes.size(); ++axis) {
    const auto is_symmetric = [&](const HeatProduct& product) { return product.symmetric[axis]; };
    const auto count =
        static_cast<int>(std::count_if(products.begin(), products.end(), is_symmetric));
    const OperatorTable& places = equation.axes[axis].table =
        OperatorTable::coupled(1, static_cast<int>(products.size()) - count, count, true);
    Matrix& operators = axes[axis].flux_form;
    operators = operators.resized(operators.rows(), Operator::column_count * places.size());
    const auto put = [&](int place, const Matrix& D) {
      operators.set_block(0, Operator::column_count * place, D);
    };
    for (int p = 0, general = 0, symmetric = 0; p < length(products); ++p) {
      table[p].factors[axis] = is_symmetric(products[p]) ? places.symmetric_factor(symmetric++)
                                                         : places.general_factor(general++);
      put(table[p].factors[axis], products[p].factors[axis]);
    }
    const Grid& grid = grids_[axis];
    const auto position = [&](double x) { return (x - grid.lo) / (grid.hi - grid.lo); };
    put(places.position(), diagonal_form(sample(grid, position)));
    put(places.identity(), diagonal_form(sample(grid, [](double) { return 1.0; })));
  }
  for (Index p = 0; p < length(products); ++p) {
    const PerAxis<Matrix>& factors = products[p].factors;
    table[p].owner = products[p].owner;
    conservative_ = conservative_ && std::any_of(factors.begin(), factors.end(), keeps_mass);
    fastest_rate_ += 4 * max_abs(factors[0]) * max_abs(factors[1]);
  }
  products_->sync_device();
  equation.products = products_->view();
}

void Heat::set_horizon(CellProgress& cell, const Attempt& attempt) const {
  Clock& clock = cell.clock;
  clock.horizon = infinity;
  cell.negligible = 0;
  for (Index j = 0; j < length(surveys_); ++j) {
    clock.horizon = std::min(clock.horizon, surveys_[j].furthest_step(clock.time));
    if (attempt.control.tolerance == 0) continue;
    // Even if it decayed at the fastest rate, the field would grow to a thousand times this.
    const double feed = surveys_[j].largest_feed(clock.time, attempt.until, 1 / fastest_rate_);
    cell.negligible = std::max(cell.negligible, 1e-3 * std::abs(source_sizes_[j]) * feed);
  }
}

void Heat::evaluate(Mirrored<CellProgress>& cells, const Attempt& attempt) {
  if (sources_.empty()) return;
  double* weights = source_weights_->write();
  for (Index cell = 0; cell < cells_; ++cell) {
    if (!cells.read()[cell].due(attempt)) continue;
    set_horizon(cells.write()[cell], attempt);
    const Clock& clock = cells.read()[cell].clock;

    double* next = weights + cell * tableau_.stages * length(sources_);
    const double end = clock.next_time(attempt.control, attempt.until);
    for (Index j = 0; j < length(sources_); ++j) {
      const auto values = surveys_[j].at_stages(tableau_, clock.time, end, attempt.control.fixed());
      for (int k = 0; k < tableau_.stages; ++k)
        next[k * length(sources_) + j] = source_sizes_[j] * values[k];
    }
  }
  source_weights_->sync_device();
}

Observables Heat::observe(int /*species*/, const Measurement& measured) const {
  double cells = 1, volume = 1;
  for (const Grid& grid : grids_) {
    cells *= static_cast<double>(grid.n);
    volume *= grid.spacing();
  }
  Observables result;
  result.mass = measured.moments[0];
  // A field of both signs can have no mass to be relative to.
  result.mass_scale =
      std::max(std::abs(result.mass), 0.05 * measured.norm * std::sqrt(cells) * volume);
  return result;
}

void Heat::start(const Measurement* measured, double* state) const {
  state[initial_mass] = measured->moments[0];
  state[background] = uniform_part(*measured);
  state[varied] = 0;
  note_variation(*measured, state);
}

double Heat::uniform_part(const Measurement& measured) const {
  double part = measured.moments[0];
  for (const Grid& grid : grids_) part /= grid.spacing() * std::sqrt(static_cast<double>(grid.n));
  return part;
}

double Heat::note_variation(const Measurement& measured, double* state) const {
  if (!is_usable(state[last_norm] = measured.norm)) return 1;
  const double uniform = uniform_part(measured), cosine = uniform / measured.norm;
  const double uneven = measured.norm * std::sqrt(std::max(0.0, (1 - cosine) * (1 + cosine)));
  state[varied] = std::max(state[varied], std::hypot(uneven, uniform - state[background]));
  return varying_share(measured.norm, state[varied]);
}

}  // namespace

std::unique_ptr<Problem> make_linear_problem() {
  return std::make_unique<PhysicsProblem<GivenOperators>>();
}

std::unique_ptr<Model> make_heat(const Device& device, const Layout& layout, const Tableau& tableau,
                                 const HeatSpec& spec, bool conserve, double end,
                                 double tolerance) {
  return std::make_unique<Heat>(device, layout, tableau, spec, conserve, end, tolerance);
}

}  // namespace kari::detail
