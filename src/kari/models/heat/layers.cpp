#include "kari/models/heat/layers.hpp"

#include <algorithm>

#include "kari/models/formulas/survey.hpp"

namespace kari::detail {
namespace {

using Triple = std::array<double, 3>;

Triple entries(const Conductivity& d) { return {d.along, d.mixed, d.across}; }

/// What adds up through layers.
Triple in_series(const Conductivity& d) {
  const double along = std::max(d.along, 1e-150);
  return {1 / along, d.mixed / along, d.tangential()};
}

Conductivity from_series(const Triple& mean) {
  const double along = 1 / mean[0];
  return {along, along * mean[1], mean[2] + along * square(mean[1])};
}

template <class Entry>
Triple each_entry(const Entry& entry) {
  return {entry(0), entry(1), entry(2)};
}

/// Entry by entry, relative to a scale.
double distance(const Triple& a, const Triple& b, const Triple& scale) {
  double most = 0;
  for (int k = 0; k < 3; ++k)
    most = std::max(most, scale[k] > 0 ? std::abs(a[k] - b[k]) / scale[k] : 0);
  return most;
}

/// Of some tensors. The mixed entry can vanish where nothing is rough.
Triple scale_of(std::initializer_list<Triple> all) {
  Triple scale = {};
  for (const Triple& own : all)
    scale = each_entry([&](int k) { return std::max(scale[k], own[k]); });
  return {scale[0], std::sqrt(scale[0]) * std::sqrt(scale[2]), scale[2]};
}

/// Whether a difference between the ends stays whole as the interval is halved.
bool jumps(const Layers::Line& line, double lo, double hi, Triple below, Triple middle,
           Triple above) {
  const Triple scale = scale_of({below, above});
  for (int level = 0; level < 30; ++level) {
    if (level > 0) middle = entries(line((lo + hi) / 2));
    const double step = distance(below, above, scale);
    const bool is_low = distance(middle, below, scale) < distance(middle, above, scale);
    (is_low ? lo : hi) = (lo + hi) / 2;
    (is_low ? below : above) = middle;
    if (!(distance(below, above, scale) > 0.9 * step && step > 1e-9)) return false;
  }
  return true;
}

/// The mean of in_series(line), by adaptive Simpson from its values at the ends and the middle.
Triple mean_over(const Layers::Line& line, double a, double b, const Triple& first,
                 const Triple& middle, const Triple& last, int depth) {
  const auto simpson = [](const Triple& x, const Triple& y, const Triple& z) {
    return each_entry([&](int k) { return (x[k] + 4 * y[k] + z[k]) / 6; });
  };
  const double center = (a + b) / 2;
  const Triple left = in_series(line((a + center) / 2)), right = in_series(line((center + b) / 2));
  Triple low = simpson(first, left, middle), high = simpson(middle, right, last);
  const auto both = [&] { return each_entry([&](int k) { return (low[k] + high[k]) / 2; }); };
  const Triple fine = both();
  const double across = from_series(fine).across;
  const Triple scale = {fine[0], std::sqrt(fine[0] * across), across};
  // A short piece counts for little, so it may be less accurate.
  if (depth == 42 || distance(fine, simpson(first, middle, last), scale) <=
                         std::min(1e-3, std::ldexp(1e-9, depth)))
    return fine;
  low = mean_over(line, a, center, first, left, middle, depth + 1);
  high = mean_over(line, center, b, middle, right, last, depth + 1);
  return both();
}

}  // namespace

Layers::Layers(const HeatSpec& spec, int axis) : grid_(spec.axes[axis].grid) {
  const auto survey = [&](const Profile& profile) {
    if (!profile.function) return;
    marks_.insert(marks_.end(), profile.landmarks.begin(), profile.landmarks.end());
    const Survey found = Survey::of(profile, grid_.lo, grid_.hi);
    for (const Survey::Piece& piece : found.pieces()) {
      if (piece.jumps || piece.width() < grid_.spacing()) marks_.push_back(piece.hi);
    }
  };
  survey(spec.axes[axis].diffusivity);
  const Grid& other = spec.axes[1 - axis].grid;
  for (const Surface* map : {&spec.axes[axis].diffusivity_map, &spec.mixed}) {
    for (const double part : {0.382, 0.809}) {
      if (!*map || map->is_constant) continue;
      const double y = other.lo + part * (other.hi - other.lo);
      survey({0, [&, y](double x) { return axis == 0 ? map->function(x, y) : map->function(y, x); },
              map->landmarks, map->name});
    }
  }
  std::sort(marks_.begin(), marks_.end());
  marks_.erase(std::unique(marks_.begin(), marks_.end()), marks_.end());
}

Conductivity Layers::across_face(const Line& line, Index i) const {
  if (i + 1 < grid_.n) return between(line, grid_.center(i), grid_.center(i + 1), grid_.face(i));
  const Conductivity first = to_wall(line, 0), last = to_wall(line, 1);
  if (entries(first) == entries(last)) return last;
  return from_series(
      each_entry([&](int k) { return (in_series(first)[k] + in_series(last)[k]) / 2; }));
}

Conductivity Layers::to_wall(const Line& line, int side) const {
  return side == 0 ? between(line, grid_.lo, grid_.center(0), grid_.lo)
                   : between(line, grid_.center(grid_.n - 1), grid_.hi, grid_.hi);
}

Conductivity Layers::between(const Line& line, double a, double b, double face) const {
  const double width = b - a, center = (a + b) / 2;
  const Conductivity usual = line(center);
  const Triple first = entries(line(a)), middle = entries(usual), last = entries(line(b));
  const auto from = std::upper_bound(marks_.begin(), marks_.end(), a),
             to = std::lower_bound(from, marks_.end(), b);
  const auto each_piece = [&](const auto& visit) {
    double lo = a;
    for (auto mark = from; mark != to; lo = *mark++) visit(lo, *mark);
    visit(lo, b);
  };
  const auto strays = [&](double x) {
    const double t = 2 * (x - center) / width;
    const Triple value = entries(line(x)), parabola = each_entry([&](int k) {
                                             return middle[k] + t * (last[k] - first[k]) / 2 +
                                                    t * t * ((last[k] + first[k]) / 2 - middle[k]);
                                           });
    return distance(value, parabola, scale_of({first, middle, last, value})) > 0.05;
  };
  bool rough = jumps(line, a, b, first, middle, last);
  if (from != to)
    each_piece([&](double lo, double hi) { rough = rough || strays((lo + hi) / 2) || strays(hi); });
  if (!rough) return std::abs(face - center) < 1e-3 * width ? usual : line(face);

  Triple mean = {};
  // A jump at the end of a piece belongs to neither side of it.
  const double margin = std::max(1e-11 * width, 4 * epsilon * std::max(std::abs(a), std::abs(b)));
  each_piece([&](double lo, double hi) {
    if (hi - lo <= 4 * margin) return;
    const auto at = [&](double x) { return in_series(line(x)); };
    const Triple own = mean_over(line, lo + margin, hi - margin, at(lo + margin), at((lo + hi) / 2),
                                 at(hi - margin), 0);
    mean = each_entry([&](int k) { return mean[k] + own[k] * (hi - lo) / width; });
  });
  return mean[0] > 0 ? from_series(mean) : usual;
}

}  // namespace kari::detail
