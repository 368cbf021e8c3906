#pragma once

#include <variant>

#include "app/input/cells.hpp"
#include "kari/driver/solver.hpp"

namespace kari::app {

/// Initial data in a snapshot, or in a dense array.
struct FieldFile {
  Path path;
  std::string dataset;  // the field of a snapshot or the array's path; empty to find it
  Index cell = 0;
  std::string where;  // in the deck
};

/// A species' initial data as a function of the velocity, and on a line of x as a third coordinate.
struct FieldFormula {
  std::function<double(const Components&)> function;
  /// By coordinate: a bound on its magnitude over all the others, which shows its narrow features.
  PerAxis<Profile> outlines;
  std::string where;
  bool uses_velocity = true;
};

/// What a file holds.
struct FieldData {
  Factors factors;
  PerAxis<Grid> grids;
};

struct DeckField {
  std::string name;
  std::optional<FieldFile> file = {};
  bool has_domain = true;  // whether the deck gives it
  std::optional<FieldFormula> formula = {};
  double density = 0;  // to scale a file or a formula to; zero to leave it
  std::optional<FieldData> loaded = {};
  std::vector<std::optional<FieldFormula>> sources = {};  // of those that have a formula
  std::optional<FieldFormula> loss = {};                  // that depends on the velocity
};

/// The keys that a deck leaves to their defaults, though those may not suit it.
struct Unstated {
  bool units = false;
  bool collision_operator = false;
  bool coulomb_log = false;
};

struct OutputSettings {
  std::vector<double> times;  // of snapshots, rising
  bool diagnostics = false;
  Index checkpoint_steps = 0;
  double checkpoint_seconds = 0;
};

/// What a field fills of a CPU's memory.
struct FieldMemory {
  double columns;      // on each axis
  double bytes;        // besides, whatever N is
  double buffers = 0;  // of the rank, for all its fields
};

enum class BasisForm { automatic, kept, rebuilt };

/// A deck that has passed every check that needs no work of the size of the run.
struct Deck {
  Physics physics;
  std::vector<DeckField> fields;
  PerAxis<Index> n = {};  // as given; the physics has the grids in use
  bool adapt = true;
  bool has_grids = false;  // whether those to start on have been chosen
  Unstated unstated;
  Cells cells;

  Scheme scheme = Scheme::dirk3;
  TimeControl control;
  double end = 0;
  SolverSettings solver;
  BasisForm basis = BasisForm::automatic;
  bool conserve = true;
  Index chunk = 0;  // cells stepped at once; zero to choose
  OutputSettings output;
  std::optional<FieldMemory> measured_memory;

  std::string resolved;             // JSON, with every default filled in
  std::uint64_t data_checksum = 0;  // of the numbers in the files that it names

  void add_to_checksum(const double* values, Index count);
  Grids grids() const;
  int axes() const { return n.size(); }
  const Plasma* plasma() const { return std::get_if<Plasma>(&physics); }
  bool is_landau() const { return plasma() != nullptr && plasma()->landau; }
  bool is_open() const { return plasma() != nullptr && plasma()->is_open(); }
  /// Whether the history has `gained` and `lost`.
  bool counts_particles() const {
    return is_open() || (cells.line && plasma()->space->has(Walls::absorbing));
  }
  bool keeps_energy() const { return plasma() != nullptr && plasma()->keeps_energy(); }
  std::vector<Components> kept_momenta() const {
    return plasma() != nullptr ? plasma()->kept_momenta() : std::vector<Components>();
  }
  bool coupled() const {
    return plasma() != nullptr ? plasma()->forces.turns() || plasma()->loss_couples()
                               : std::get<HeatSpec>(physics).coupled();
  }
  /// Whether each axis's operator is a sum of a few fixed ones.
  bool can_keep_basis() const {
    return solver.method == Method::adaptive && axes() == 2 && !coupled() && !cells.line &&
           !is_landau() && !is_open() && (plasma() == nullptr || !plasma()->forces.any());
  }
};

/// The sizes with this between them.
std::string join(const PerAxis<Index>& sizes, const char* separator);

Deck read_deck(const Path& path, const Strings& overrides);

/// `path` names the deck in messages, and its folder holds the files that the deck names.
Deck parse_deck(const std::string& bytes, const Path& path, const Strings& overrides);

}  // namespace kari::app
