#pragma once

#include <map>

#include "app/input/csv.hpp"
#include "kari/models/common/initial.hpp"
#include "kari/models/formulas/means.hpp"

namespace kari::app {

/// The initial state of each cell, as a function of its index.
class Cells {
 public:
  CellState base;              // the deck's
  Strings names;               // by field
  std::vector<double> masses;  // by field; empty for heat
  std::vector<bool> data;      // likewise: whether a file or a formula gives all but the density
  int axes = 2;
  bool axisymmetric = false;
  bool batch = false;
  Index count = 1;
  double spread = 0;

  std::optional<Grid> line;  // if the cells lie along x

  CellState state(Index cell) const;
  /// Of a line.
  CellState state_at(double x) const;
  /// Makes one number of a Gaussian, counted as in a table's row, vary along the line. Returns its
  /// value in the first cell.
  double vary(Index field, Index gaussian, int number, const Profile& profile);
  /// Gives a species with data its Maxwellian in each cell of the line.
  void tabulate(Index field, std::vector<Gaussian> gaussians) {
    tabulated_[field] = std::move(gaussians);
  }
  bool varies_along_line(Index field) const;

  /// Takes a cell from each row. What the table leaves out is as in the deck.
  void read_table(const std::string& text, const std::string& file);
  bool from_table() const { return !targets_.empty(); }
  const Strings& ignored_columns() const { return table_.ignored; }
  bool varied() const {
    return from_table() || spread > 0 || !profiles_.empty() || !tabulated_.empty();
  }
  const std::vector<double>& table_values() const { return table_.values; }

  /// The columns of a table that gives every number, and one cell's row of it.
  Strings all_columns() const;
  std::vector<double> row(Index cell) const;

 private:
  /// The numbers of a Gaussian from `first` to `last`, counted as amount, centres and shapes.
  struct Target {
    Index field = -1;
    Index gaussian = 0;
    int first = 0;
    int last = 0;
  };

  int gaussian_size() const { return 1 + 2 * axes; }
  double& number_of(Gaussian& gaussian, int index) const;
  /// Of each number, and last of all the shapes at once.
  Strings keys() const;
  std::vector<std::pair<std::string, Target>> known_columns() const;
  void check_value(const Target& target, double value, const std::string& where) const;
  bool has_data(Index field) const { return !data.empty() && data[field]; }
  CellState scattered(Index cell) const;
  /// Of a line: Maxwellians with the cell's means of density, momentum and energy.
  CellState averaged(Index cell) const;

  std::vector<std::pair<Target, Profile>> profiles_;
  std::map<Index, std::vector<Gaussian>> tabulated_;  // by field
  Quadrature along_line_;
  bool averages_ = false;  // whether the cells' centres miss some of a profile
  NumberTable table_;
  std::vector<Target> targets_;  // by column
};

}  // namespace kari::app
