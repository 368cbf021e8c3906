#include "kari/models/heat.hpp"

#include "kari/device/copies.hpp"

namespace kari::detail {

Heat::Heat(const Device& device, const Layout& layout, const Tableau& tableau, const HeatSpec& spec,
           bool conserve)
    : tableau_(tableau),
      cells_(layout.cells),
      grids_(spec.grids()),
      sources_(spec.sources),
      source_weights_(device.exec, "kari::heat::source_weights",
                      length(sources_) * tableau.stages * cells_),
      conservative_(sources_.empty()) {
  const Factors sources = balanced(spec.sum(sources_, std::nullopt));
  source_sizes_ = sources.S;
  for (int axis = 0; axis < grids_.size(); ++axis) {
    const Matrix D = heat_operator(spec.axes[axis]);
    const Matrix ones = sample(grids_[axis], [](double) { return 1.0; });
    conservative_ = conservative_ && max_abs(D.columns(Operator::gain, 1)) == 0;
    equation.axes[axis] = {upload(device, "kari::heat::operator", D),
                           upload(device, "kari::heat::mode", ones),
                           upload(device, "kari::heat::weight", grids_[axis].spacing() * ones),
                           upload(device, "kari::heat::source", sources.axis(axis))};
  }
  equation.source_terms = static_cast<int>(sources_.size());
  equation.source_weights =
      Borrowed<double***>(source_weights_.view().data(), sources_.size(), tableau.stages, cells_);
  equation.moments = {1, 1, {{{0, 0, 0}}}};
  equation.conserve = conserve && conservative_;
  equation.state_size = 1;
}

void Heat::evaluate(const CellProgress* cells, const Attempt& attempt) {
  if (sources_.empty()) return;
  double* weights = source_weights_.write();
  for (Index cell = 0; cell < cells_; ++cell) {
    if (!cells[cell].due(attempt)) continue;
    const Clock& clock = cells[cell].clock;
    const double dt = clock.next_time(attempt.control, attempt.until) - clock.time;
    double* next = weights + cell * tableau_.stages * length(sources_);
    for (int k = 0; k < tableau_.stages; ++k) {
      for (Index j = 0; j < length(sources_); ++j) {
        *next++ = source_sizes_[j] * sources_[j].time(clock.time + tableau_.node(k) * dt);
      }
    }
  }
  source_weights_.lend_to_read();
}

Observables Heat::observe(int /*species*/, const Measurement& measured) const {
  const double cells = static_cast<double>(grids_[0].n) * static_cast<double>(grids_[1].n);
  const double volume = grids_[0].spacing() * grids_[1].spacing();
  Observables result;
  result.mass = measured.moments[0];
  // A field of both signs can have no mass to be relative to.
  result.mass_scale =
      std::max(std::abs(result.mass), 0.05 * measured.norm * std::sqrt(cells) * volume);
  return result;
}

void Heat::start(const Measurement* measured, double* state) const {
  state[0] = measured->moments[0];
}

}  // namespace kari::detail
