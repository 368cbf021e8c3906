#include "kari/driver/exact_answers.hpp"

namespace kari::detail {

ExactAnswers::ExactAnswers(const Physics& physics, Index cells, double end, double tolerance)
    : plasma_(std::get_if<Plasma>(&physics)), count_(cells), end_(end), tolerance_(tolerance) {
  if (plasma_ == nullptr) heat_.emplace(std::get<HeatSpec>(physics), end);
}

void ExactAnswers::move_to(double time) {
  time_ = time;
  if (time < end_) cells_.resize(count_);
  if (heat_) heat_->move_to(time);
}

std::vector<ExactField> ExactAnswers::of(Index cell, const CellState& start) {
  Cell once;
  Cell& own = cells_.empty() ? once : cells_[cell];
  if (heat_) {
    std::vector<ExactField> fields;
    if (std::optional<ExactField> field = (*heat_)(start[0], own.flow))
      fields.push_back(std::move(*field));
    return fields;
  }
  if (plasma_->is_open()) return {};
  if (!own.plasma) own.plasma.emplace(*plasma_, start, tolerance_);
  return own.plasma->at(time_, time_ >= end_);
}

}  // namespace kari::detail
