#pragma once

#include "kari/base/grid.hpp"
#include "kari/base/moments.hpp"
#include "kari/base/tableau.hpp"
#include "kari/device/views.hpp"

// A plasma's Openings, as kernels see them. A species obeys f′ = collisions + G - Λ f, where its
// sources G are the Equation's, and Λ is a sum of terms that are diagonal on every axis.
namespace kari::detail {

/// The end of an open plasma's state has these for each species.
struct Ledger {
  MomentValues gained;  // since the run began
  MomentValues lost;
  MomentValues uneven;  // the last rate of the loss that depends on the velocity

  static constexpr int size = 3 * max_moments;
};

/// One term of Λ.
struct LossTerm {
  /// The diagonals of an axis: 1, its first row alone, its last, and then each product's factor.
  enum Diagonal { ones, lower_edge, upper_edge, first_factor };

  double rate;
  std::array<int, max_axes> diagonals = {};
};

/// The rate at which the row at an absorbing edge empties. Half a spacing away f is 0, and the flux
/// there is Chang and Cooper's.
KARI_INLINE double edge_rate(const Grid& grid, int side, double diffusion, double velocity) {
  if (grid.radial && side == 0) return 0;
  const double h = grid.spacing(), inward = side == 0 ? velocity : -velocity,
               w = inward * h / (2 * diffusion),
               area = grid.radial ? grid.hi / (grid.hi - h / 2) : 1;
  if (!(math::fabs(w) < 40)) return area * larger(0.0, -inward) / h;
  return area * 2 * diffusion / (h * h) *
         (math::fabs(w) < 1e-6 ? 1 - w / 2 : w / (math::exp(w) - 1));
}

struct Supply {
  /// Of one field.
  struct Rates {
    PerStage<MomentValues> gains = {};  // from its sources
    double strongest = 0;               // the most density that the weakest of those ever adds
    double loss = 0;                    // the part of Λ that is a number
    // Of a prescribed background, relative to the start of the step.
    PerStage<double> densities = {1, 1, 1};
    PerStage<double> temperatures = {1, 1, 1};
  };

  /// A background follows its prescription as a loss of this many times a step, with a source to
  /// match.
  static constexpr double renewals = 1e14;

  int ledger = 0;  // its place in a cell's state, or zero if the plasma has no openings
  int products = 0;
  bool has_edges = false;
  Unmanaged<const Rates*> rates;
  std::array<Panels, max_axes> diagonals;  // by species or by field
  std::array<Panels, max_axes> weighed;    // the moments' weights times each of those
  Array<double****> edges;                 // side, axis, stage, field slot: see edge_rate()

  KARI_INLINE bool any() const { return ledger > 0; }
  /// Whether Λ is more than a number.
  KARI_INLINE bool is_uneven() const { return has_edges || products > 0; }

  KARI_INLINE Ledger& ledger_in(double* state, int species) const {
    return reinterpret_cast<Ledger*>(state + ledger)[species];
  }

  /// visit(term) for those that depend on the velocity.
  template <class Visit>
  KARI_INLINE void each_uneven_term(int axes, int stage, int field_slot, const Visit& visit) const {
    KARI_ROLLED
    for (int number = has_edges ? -2 * axes : 0; number < products; ++number) {
      LossTerm term{1};
      if (const int edge = number + 2 * axes; number < 0) {
        term.rate = edges(edge % 2, edge / 2, stage, field_slot);
        term.diagonals[edge / 2] = LossTerm::lower_edge + edge % 2;
      } else {
        for (int& diagonal : term.diagonals) diagonal = LossTerm::first_factor + number;
      }
      if (term.rate != 0) visit(term);
    }
  }
};

}  // namespace kari::detail
