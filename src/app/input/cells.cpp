#include "app/input/cells.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "app/text.hpp"

namespace kari::app {
namespace {

/// SplitMix64, mapped to [-1, 1): the same on every machine, unlike <random>'s distributions.
double next_uniform(std::uint64_t& state) {
  std::uint64_t z = state += 0x9E3779B97F4A7C15;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
  z = (z ^ z >> 27) * 0x94D049BB133111EB;
  return std::ldexp(static_cast<double>((z ^ z >> 31) >> 11), -52) - 1;
}

/// Spaces, dots and underscores are one to a person typing a header.
std::string plain_name(const std::string& name) {
  std::string plain = lower(name);
  std::replace_if(
      plain.begin(), plain.end(), [](char c) { return c == ' ' || c == '.'; }, '_');
  return plain;
}

/// Gives a Maxwellian of two axes the moments of both, unless they slip past each other: their sum
/// is then no Maxwellian, and one in its place would spread much further.
bool absorb(Gaussian& whole, const Gaussian& part, double mass) {
  if (mass * squared_distance(whole.center, part.center) > whole.shape[0] + part.shape[0])
    return false;
  whole.amount += part.amount;
  const double share = part.amount / whole.amount;
  for (int axis = 0; axis < 2; ++axis) {
    const double slip = part.center[axis] - whole.center[axis];
    whole.center[axis] += share * slip;
    whole.shape[axis] +=
        share * (part.shape[axis] - whole.shape[axis] + (1 - share) * mass * slip * slip);
  }
  return true;
}

}  // namespace

double& Cells::number_of(Gaussian& gaussian, int index) const {
  if (index == 0) return gaussian.amount;
  return index <= axes ? gaussian.center[index - 1] : gaussian.shape[index - 1 - axes];
}

Strings Cells::keys() const {
  const Strings words = masses.empty() ? Strings{"amplitude", "center", "sharpness"}
                                       : Strings{"density", "drift", "temperature"};
  Strings all = {words[0]};
  for (const std::string& word : {words[1], words[2]}) {
    for (int axis = 1; axis <= axes; ++axis) all.push_back(fmt::format("{}_{}", word, axis));
  }
  all.push_back(words[2]);
  return all;
}

CellState Cells::scattered(Index cell) const {
  CellState state = base;
  if (cell == 0 || spread == 0) return state;
  std::uint64_t seed = static_cast<std::uint64_t>(cell) << 32;
  const auto deviation = [&] { return spread * next_uniform(seed); };
  // One factor for all densities keeps the charge balance, and a frequency matrix symmetric.
  const double amount = 1 + deviation();
  for (Index f = 0; f < length(state); ++f) {
    for (Gaussian& gaussian : state[f]) {
      gaussian.amount *= amount;
      if (has_data(f)) continue;
      const double shape = 1 + deviation();
      for (int axis = 0; axis < axes; ++axis) {
        const double s = gaussian.shape[axis];
        const double width = std::sqrt(!masses.empty() ? s / masses[f] : s > 0 ? 0.5 / s : 0);
        gaussian.center[axis] += deviation() * (axisymmetric && axis == 1 ? 0 : width);
        gaussian.shape[axis] *= shape;
      }
    }
  }
  return state;
}

double Cells::vary(Index field, Index gaussian, int number, const Profile& profile) {
  if (!profile.function) return profile.constant;
  profiles_.emplace_back(Target{field, gaussian, number, number}, profile);
  along_line_.include(Survey::of(profile, line->lo, line->hi));
  averages_ = averages_ || !points_suffice(profile, *line, 1e-5);
  return profile(line->center(0));
}

bool Cells::varies_along_line(Index field) const {
  return tabulated_.count(field) > 0 ||
         std::any_of(profiles_.begin(), profiles_.end(),
                     [&](const auto& own) { return own.first.field == field; });
}

CellState Cells::state_at(double x) const {
  CellState state = base;
  for (const auto& [target, profile] : profiles_) {
    number_of(state[target.field][target.gaussian], target.first) = profile(x);
  }
  const auto cell = static_cast<Index>(
      std::clamp((x - line->lo) / line->spacing(), 0.0, static_cast<double>(count - 1)));
  for (const auto& [field, gaussians] : tabulated_) state[field] = {gaussians[cell]};
  return state;
}

CellState Cells::averaged(Index cell) const {
  CellState means = state_at(line->center(cell));
  std::vector<std::pair<double, CellState>> nodes;
  for (const auto& [x, weight] : along_line_.nodes(line->face(cell - 1), line->face(cell)))
    nodes.emplace_back(weight / line->spacing(), state_at(x));
  for (Index f = 0; f < length(means); ++f) {
    if (has_data(f) || !varies_along_line(f)) continue;
    means[f].clear();
    for (Index g = 0; g < length(base[f]); ++g) {
      const Index first = length(means[f]);
      for (const auto& [share, state] : nodes) {
        Gaussian part = state[f][g];
        part.amount *= share;
        if (length(means[f]) == first || !absorb(means[f].back(), part, masses[f]))
          means[f].push_back(part);
      }
    }
  }
  return means;
}

CellState Cells::state(Index cell) const {
  if (line) return averages_ ? averaged(cell) : state_at(line->center(cell));
  if (!from_table()) return scattered(cell);
  CellState state = base;
  for (Index j = 0; j < table_.columns; ++j) {
    const Target& target = targets_[j];
    for (int k = target.first; k <= target.last && target.field >= 0; ++k) {
      number_of(state[target.field][target.gaussian], k) = table_.values[cell * table_.columns + j];
    }
  }
  return state;
}

std::vector<std::pair<std::string, Cells::Target>> Cells::known_columns() const {
  std::vector<std::pair<std::string, Target>> columns;
  const auto key_names = keys();
  for (Index f = 0; f < length(base); ++f) {
    for (Index b = 0; b < length(base[f]); ++b) {
      for (int k = 0; k <= (has_data(f) ? 0 : gaussian_size()); ++k) {
        const Target target =
            k < gaussian_size() ? Target{f, b, k, k} : Target{f, b, 1 + axes, 2 * axes};
        columns.emplace_back(fmt::format("{}.{}.{}", names[f], b, key_names[k]), target);
        if (base[f].size() > 1) continue;
        columns.emplace_back(fmt::format("{}.{}", names[f], key_names[k]), target);
        if (base.size() == 1) columns.emplace_back(key_names[k], target);
      }
    }
  }
  columns.emplace_back("cell", Target{});
  return columns;
}

void Cells::check_value(const Target& target, double value, const std::string& where) const {
  if (target.field < 0) return;
  const bool plasma = !masses.empty(), is_shape = target.first > axes;
  if (plasma && (is_shape || target.first == 0) && value <= 0)
    throw InputError(where + " must be positive");
  if (is_shape && value < 0) throw InputError(where + " must not be negative");
  if (axisymmetric && target.first == 2 && value != 0) {
    throw InputError(where + " must be 0 in axisymmetric geometry");
  }
}

void Cells::read_table(const std::string& text, const std::string& file) {
  std::map<std::string, Target> exact, loose;
  Strings known;
  for (const auto& [name, target] : known_columns()) {
    exact.emplace(lower(name), target);
    loose.emplace(plain_name(name), target);
    known.push_back(name);
  }
  // Any name that ends in a key marks the header, so that a wrong one is reported as such.
  const auto key_names = keys();
  table_ = parse_table(text, file, [&](const std::string& name) {
    const std::string plain = plain_name(name), last = lower(name.substr(name.rfind('.') + 1));
    return loose.count(plain) > 0 || std::count(key_names.begin(), key_names.end(), last) > 0;
  });
  if (table_.columns == 0) {
    throw InputError(fmt::format("{}: found no header with names such as {}{}", file,
                                 quote(known[0]),
                                 is_garbled(text) ? std::string("; ") + garbled_advice : ""));
  }
  if (table_.rows() == 0) throw InputError(file + ": there are no rows below the header");

  std::set<std::array<Index, 3>> taken;
  for (const std::string& name : table_.header) {
    const std::string where =
        fmt::format("{}:{}: column {}", file, table_.header_line, quote(name));
    if (loose.count(plain_name(name)) == 0)
      throw InputError(where + " is unknown; " + suggest(name, known));
    const Target target =
        exact.count(lower(name)) > 0 ? exact[lower(name)] : loose[plain_name(name)];
    for (int k = target.first; k <= target.last; ++k) {
      if (!taken.insert({target.field, target.gaussian, k}).second)
        throw InputError(where + " repeats an earlier one");
    }
    targets_.push_back(target);
  }
  count = table_.rows();
  for (Index i = 0; i < length(table_.values); ++i) {
    const Index column = i % table_.columns;
    if (table_.values[i] > 0 && !axisymmetric) continue;
    check_value(
        targets_[column], table_.values[i],
        fmt::format("{}:{}: {}", file, table_.lines[i / table_.columns], table_.header[column]));
  }
}

Strings Cells::all_columns() const {
  Strings columns;
  const auto key_names = keys();
  for (Index f = 0; f < length(base); ++f) {
    for (Index i = 0; i < (has_data(f) ? 1 : length(base[f]) * gaussian_size()); ++i) {
      columns.push_back(
          fmt::format("{}.{}.{}", names[f], i / gaussian_size(), key_names[i % gaussian_size()]));
    }
  }
  return columns;
}

std::vector<double> Cells::row(Index cell) const {
  std::vector<double> values;
  CellState own = state(cell);
  for (Index f = 0; f < length(own); ++f) {
    for (Gaussian& gaussian : own[f]) {
      for (int k = 0; k < (has_data(f) ? 1 : gaussian_size()); ++k)
        values.push_back(number_of(gaussian, k));
    }
  }
  return values;
}

}  // namespace kari::app
