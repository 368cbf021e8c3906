#pragma once

#include <optional>

#include "kari/models/common/initial.hpp"
#include "kari/models/formulas/survey.hpp"

// How particles come to a species and leave it. What goes by cell has one entry off a line, and a
// formula's factors then have no axis for the cells.
namespace kari::detail {

/// A number or a formula in t, and its survey over the run.
struct InTime {
  Profile profile;
  Survey survey;

  InTime(const Profile& given, double end)
      : profile(given), survey(Survey::of(given, 0, std::max(end, 1e-100))) {}
};

struct ParticleSource {
  std::string where;                  // in the deck
  std::vector<Gaussian> maxwellians;  // by cell; the amount is the rate
  std::optional<Factors> formula;     // in place of their drifts and temperatures
  InTime time;                        // which multiplies the rate
};

/// The rate at which a particle is lost.
struct Loss {
  std::string where = {};
  std::vector<double> rates = {};  // by cell, if it is the same at all velocities
  std::optional<Factors> formula = {};
};

/// A fixed Maxwellian that changes with time. Each cell's changes in proportion to these.
struct Prescription {
  InTime density;
  InTime temperature;
};

struct Openings {
  std::vector<ParticleSource> sources = {};
  std::optional<Loss> loss = {};
  bool absorbs = false;  // at the edge of its domain
  std::optional<Prescription> prescription = {};

  bool any() const { return !sources.empty() || loss || absorbs || prescription; }
};

}  // namespace kari::detail
