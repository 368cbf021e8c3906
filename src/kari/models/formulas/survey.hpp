#pragma once

#include "kari/base/index.hpp"
#include "kari/models/formulas/profile.hpp"

namespace kari::detail {

/// A profile's range, cut into pieces on each of which it is close to a polynomial. Pieces are
/// short around a pulse, a layer or a kink, and end at a jump. A grid or a time step that is no
/// longer than the pieces sees everything.
///
/// It starts from 65,536 samples and the landmarks, so a feature between them all can escape it.
class Survey {
 public:
  struct Piece {
    double lo;
    double hi;
    double peak;  // the largest magnitude
    bool jumps;   // right after hi

    double width() const { return hi - lo; }
  };

  Survey(Profile profile, double lo, double hi);
  /// The same, without sampling a deck's formula a second time. It is thread-safe.
  static Survey of(const Profile& profile, double lo, double hi);

  /// False if the profile varies too fast to follow.
  bool complete() const { return complete_; }
  const std::vector<Piece>& pieces() const { return pieces_; }

  /// Whether [a, b] touches no jump, and no piece shorter than `width`.
  bool is_smooth(double a, double b, double width) const;
  /// Of transform(profile) over [a, b].
  double integral(double a, double b, double (*transform)(double)) const;

  /// The latest end of a step from `time` that passes over nothing.
  double furthest_step(double time) const;
  /// About the most that the profile feeds, before `until`, into a state that forgets in `memory`.
  double largest_feed(double time, double until, double memory) const;

 private:
  /// The first that ends at or after x.
  std::vector<Piece>::const_iterator piece_at(double x) const;

  Profile profile_;
  std::vector<Piece> pieces_;
  bool complete_ = true;
};

}  // namespace kari::detail
