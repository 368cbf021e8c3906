#pragma once

#include "kari/base/tableau.hpp"
#include "kari/models/formulas/profile.hpp"

namespace kari::detail {

/// A profile's range, cut into pieces on each of which it is close to a polynomial. Pieces are
/// short around a pulse, a layer or a kink, and end at a jump. A grid or a time step that is no
/// longer than the pieces sees everything.
///
/// A profile's bounds reveal what lies between its samples. Without them it takes 65,536 samples
/// and the landmarks, and a feature between them all can escape.
class Survey {
 public:
  struct Piece {
    double lo;
    double hi;
    double peak;  // the largest magnitude
    bool jumps;   // right after hi

    double width() const { return hi - lo; }
  };

  /// Throws InputError if the profile varies too fast to follow.
  Survey(Profile profile, double lo, double hi);
  /// The same, without sampling a deck's formula a second time. It is thread-safe.
  static Survey of(const Profile& profile, double lo, double hi);

  const std::vector<Piece>& pieces() const { return pieces_; }
  /// The largest magnitude.
  double peak() const;
  /// The width of the shortest piece: zero with a jump, and infinite if there is only one.
  double finest() const { return finest_; }
  /// Whether [a, b] touches no jump, and no piece shorter than `width`.
  bool is_smooth(double a, double b, double width) const;
  /// Of transform(profile) over [a, b].
  double integral(double a, double b, double (*transform)(double)) const;

  /// The latest end of a step from `time` that passes over nothing, and is no longer than that
  /// share of a piece that it enters.
  double furthest_step(double time, double share = 1) const;
  /// The profile at the stages of a step. If steps of the length `fixed` do not resolve it, the
  /// first stage makes up what the scheme's weights would miss of its integral.
  PerStage<double> at_stages(const Tableau& tableau, double start, double end, double fixed) const;
  /// About the most that the profile feeds, before `until`, into a state that forgets in `memory`.
  double largest_feed(double time, double until, double memory) const;

 private:
  /// The first that ends at or after x.
  std::vector<Piece>::const_iterator piece_at(double x) const;

  Profile profile_;
  std::vector<Piece> pieces_;
  double finest_ = infinity;
};

}  // namespace kari::detail
