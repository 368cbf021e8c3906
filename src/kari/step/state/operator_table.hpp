#pragma once

namespace kari::detail {

/// Which operator is which among those of an axis. They stand side by side in this order:
///
///     own ... | general factors ... | symmetric factors ... | position | identity
///
/// The axis's own operator is one for all stages, or one for each. The rest are there only if the
/// equation has products. The position is the diagonal matrix of each row's place along the axis:
/// with it the sketched estimate cuts the axis into bands.
class OperatorTable {
 public:
  constexpr OperatorTable() = default;

  static constexpr OperatorTable separable(int own) { return {own, 0, 0, false, false}; }
  static constexpr OperatorTable coupled(int own, int general, int symmetric, bool with_position) {
    return {own, general, symmetric, with_position, true};
  }

  // The places.
  constexpr int of_stage(int stage) const { return own_ > 1 ? stage : 0; }
  constexpr int general_factor(int k) const { return own_ + k; }
  constexpr int symmetric_factor(int k) const { return own_ + general_ + k; }
  constexpr int position() const { return in_equation(); }
  constexpr int identity() const { return projected(); }

  // The counts, each from the first operator on.
  constexpr int own() const { return own_; }
  constexpr int not_symmetric() const { return own_ + general_; }
  constexpr int in_equation() const { return own_ + general_ + symmetric_; }
  constexpr int projected() const { return in_equation() + (has_position_ ? 1 : 0); }
  constexpr int size() const { return projected() + (has_identity_ ? 1 : 0); }

  constexpr bool has_position() const { return has_position_; }

 private:
  constexpr OperatorTable(int own, int general, int symmetric, bool position, bool identity)
      : own_(own),
        general_(general),
        symmetric_(symmetric),
        has_position_(position),
        has_identity_(identity) {}

  int own_ = 1;
  int general_ = 0;
  int symmetric_ = 0;
  bool has_position_ = false;
  bool has_identity_ = false;
};

}  // namespace kari::detail
