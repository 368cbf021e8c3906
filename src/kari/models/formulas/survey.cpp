#include "kari/models/formulas/survey.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>
#include <utility>

#include "kari/error.hpp"

namespace kari::detail {
namespace {

constexpr Index most_samples = 1 << 21;
constexpr Index most_pieces = 1 << 17;

struct Point {
  double x;
  double y;
};

/// NaN where there is no value. That is an error only if a run needs it.
double probe(const Profile& profile, double x) try {
  return profile(x);
} catch (const InputError&) {
  return std::nan("");
}

/// Samples that are dense enough for a line through any two neighbours to be a fair guess.
class Trace {
 public:
  Trace(const Profile& profile, double lo, double hi)
      : profile_(profile), finest_(1e-20 * (hi - lo)) {
    const Index first_intervals = profile.bounds ? 1 << 12 : 1 << 15;  // each gets a midpoint too
    std::vector<double> places;
    for (Index i = 0; i < first_intervals; ++i) {
      places.push_back(lo +
                       (hi - lo) * static_cast<double>(i) / static_cast<double>(first_intervals));
    }
    places.push_back(hi);
    for (const double x : profile.landmarks) {
      if (lo < x && x < hi) places.push_back(x);
    }
    std::sort(places.begin(), places.end());
    places.erase(std::unique(places.begin(), places.end()), places.end());

    std::vector<Point> first;
    first.reserve(places.size());
    points.reserve(2 * places.size() + 4096);
    for (const double x : places) {
      if (const Point point = take(x); !std::isnan(point.y)) first.push_back(point);
    }
    for (Index i = 0; i < length(first); ++i) {
      if (i > 0) refine(first[i - 1], first[i]);
      points.push_back(first[i]);
    }
  }

  bool complete() const { return length(points) < most_samples; }

  bool is_jump(Point a, Point b) const {
    return are_neighbours(a, b) && std::abs(b.y - a.y) > noise(a, b);
  }

  double absolute_integral() const {
    double sum = 0;
    for (Index i = 1; i < length(points); ++i) {
      sum += (points[i].x - points[i - 1].x) * std::abs(points[i].y);
    }
    return sum;
  }

  std::vector<Point> points;

 private:
  static double middle(Point a, Point b) { return a.x + (b.x - a.x) / 2; }

  Point take(double x) {
    const Point point{x, probe(profile_, x)};
    scale_ = std::max(scale_, std::abs(point.y));
    return point;
  }

  bool are_neighbours(Point a, Point b) const {
    return middle(a, b) <= a.x || middle(a, b) >= b.x || b.x - a.x < finest_;
  }

  double noise(Point a, Point b) const {
    return 1e-9 * (std::abs(a.y) + std::abs(b.y)) + 1e-12 * scale_;
  }

  /// Whether the bounds leave room for far more than three samples show. Terms that cancel loosen
  /// them too, but ever less on shorter intervals.
  bool may_hide(Point a, Point m, Point b) const {
    if (!profile_.bounds) return false;
    const auto [least, most] = std::minmax({a.y, m.y, b.y});
    const auto [lo, hi] = profile_.bounds({a.x, b.x});
    return !(hi - lo <= 8 * (most - least) + 1e-3 * std::max(-least, most) + 1e-6 * scale_);
  }

  void refine(Point a, Point b) {
    if (are_neighbours(a, b)) return;
    const Point m = take(middle(a, b));
    if (std::isnan(m.y)) return;
    const bool bent = std::abs(m.y - (a.y + b.y) / 2) > 0.2 * std::abs(b.y - a.y) + noise(a, b);
    const bool halves = complete() && (bent || may_hide(a, m, b));
    if (halves) refine(a, m);
    points.push_back(m);
    if (halves) refine(m, b);
  }

  const Profile& profile_;
  double finest_;
  double scale_ = 0;
};

/// Interpolates at Chebyshev's points.
class Interpolant {
 public:
  Interpolant(const Profile& profile, double lo, double hi)
      : center_((lo + hi) / 2), radius_((hi - lo) / 2) {
    for (int j = 0; j < terms; ++j) {
      const double z = std::cos(pi * (j + 0.5) / terms), y = probe(profile, center_ + radius_ * z);
      peak = std::max(peak, std::abs(y));
      double before = z, here = 1;
      for (double& coefficient : coefficients_) {
        coefficient += 2 * y * here / terms;
        before = std::exchange(here, 2 * z * here - before);
      }
    }
  }

  double operator()(double x) const {
    const double z = (x - center_) / radius_;
    double next = 0, after = 0;
    for (int k = terms - 1; k > 0; --k) {
      after = std::exchange(next, 2 * z * next - after + coefficients_[k]);
    }
    return z * next - after + coefficients_[0] / 2;
  }

  double tail() const {
    return std::abs(coefficients_[terms - 1]) + std::abs(coefficients_[terms - 2]);
  }

  double peak = 0;

 private:
  static constexpr int terms = 16;

  double center_;
  double radius_;
  std::array<double, terms> coefficients_ = {};
};

/// Halves a range until a polynomial misses no more than `allowed` of the integral.
struct Cutter {
  const Profile& profile;
  const std::vector<Point>& points;
  double allowed;
  std::vector<Survey::Piece>& pieces;

  void cut(double lo, double hi) const {
    const Interpolant fit(profile, lo, hi);
    const auto after = [&](double x) {
      return std::partition_point(points.begin(), points.end(), [&](Point p) { return p.x <= x; });
    };
    const double middle = lo + (hi - lo) / 2, slack = allowed / (hi - lo);
    const auto strays = [&](Point p) { return std::abs(fit(p.x) - p.y) > slack; };
    if (lo < middle && middle < hi && length(pieces) < most_pieces &&
        (fit.tail() > slack || std::any_of(after(lo), after(hi), strays))) {
      cut(lo, middle);
      cut(middle, hi);
    } else {
      pieces.push_back({lo, hi, fit.peak, false});
    }
  }
};

/// Gauss's rule of three points, halved until it settles.
template <class Function>
double integrate(const Function& f, double a, double b, int depth = 16) {
  const auto gauss = [&](double lo, double hi) {
    const double center = (lo + hi) / 2, offset = std::sqrt(0.15) * (hi - lo);
    return (hi - lo) * (8 * f(center) + 5 * (f(center - offset) + f(center + offset))) / 18;
  };
  const double middle = (a + b) / 2, fine = gauss(a, middle) + gauss(middle, b);
  if (depth == 0 || !(std::abs(fine - gauss(a, b)) > 1e-7 * std::abs(fine))) return fine;
  return integrate(f, a, middle, depth - 1) + integrate(f, middle, b, depth - 1);
}

}  // namespace

Survey::Survey(Profile profile, double lo, double hi) : profile_(std::move(profile)) {
  profile_.last_survey = nullptr;  // or the two would own each other
  if (!profile_.function || !(lo < hi)) {
    pieces_ = {{lo, hi, std::abs(profile_.constant), false}};
    return;
  }
  const Trace trace(profile_, lo, hi);
  const auto require = [&](bool complete) {
    if (complete) return;
    throw InputError(profile_.name + " varies too fast to follow: give its mean instead");
  };
  require(trace.complete());
  const std::vector<Point>& points = trace.points;
  const Cutter cutter{profile_, points, 1e-10 * trace.absolute_integral(), pieces_};
  for (Index i = 1; i < length(points); ++i) {
    if (!trace.is_jump(points[i - 1], points[i])) continue;
    cutter.cut(std::exchange(lo, points[i - 1].x), points[i - 1].x);
    pieces_.back().jumps = true;
  }
  cutter.cut(lo, hi);
  require(length(pieces_) < most_pieces);
  for (const Piece& piece : pieces_) {
    if (pieces_.size() > 1) finest_ = std::min(finest_, piece.jumps ? 0 : piece.width());
  }
}

Survey Survey::of(const Profile& profile, double lo, double hi) {
  if (!profile.last_survey) return {profile, lo, hi};
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  std::shared_ptr<const Survey>& last = *profile.last_survey;
  if (!last || last->pieces_.front().lo != lo || last->pieces_.back().hi != hi)
    last = std::make_shared<Survey>(profile, lo, hi);
  return *last;
}

std::vector<Survey::Piece>::const_iterator Survey::piece_at(double x) const {
  return std::partition_point(pieces_.begin(), pieces_.end(),
                              [&](const Piece& piece) { return piece.hi < x; });
}

double Survey::peak() const {
  double most = 0;
  for (const Piece& piece : pieces_) most = std::max(most, piece.peak);
  return most;
}

bool Survey::is_smooth(double a, double b, double width) const {
  if (!profile_.function) return true;
  for (auto piece = piece_at(a); piece != pieces_.end() && piece->lo < b; ++piece) {
    if (piece->width() < width || (piece->jumps && piece->hi <= b)) return false;
  }
  return true;
}

double Survey::integral(double a, double b, double (*transform)(double)) const {
  const auto integrand = [&](double x) { return transform(profile_(x)); };
  // In a sliver between two jumps, rounding would put a point on the wrong side.
  const double sliver = 16 * epsilon * std::max(std::abs(a), std::abs(b));
  double sum = 0;
  for (auto piece = piece_at(a); piece != pieces_.end() && piece->lo < b; ++piece) {
    const double lo = std::max(a, piece->lo), hi = std::min(b, piece->hi);
    if (hi - lo > sliver) sum += integrate(integrand, lo, hi);
  }
  return sum;
}

double Survey::furthest_step(double time, double share) const {
  double end = infinity;
  if (!profile_.function) return end;
  for (auto piece = piece_at(time); piece != pieces_.end() && piece->lo < end; ++piece) {
    if (piece->hi <= time) continue;
    // A step may come up to a piece, or be as short as it.
    const double reach = std::max(piece->lo, time + share * piece->width());
    end = std::min(end, piece->jumps ? std::min(reach, piece->hi) : reach);
  }
  return std::max(end, std::nextafter(time, infinity));
}

PerStage<double> Survey::at_stages(const Tableau& tableau, double start, double end,
                                   double fixed) const {
  const PerStage<double>& weights = tableau.a[tableau.last()];
  PerStage<double> values = {};
  double mean = 0;
  for (int k = 0; k < tableau.stages; ++k) {
    // Rounding must not carry a stage over a jump at either end.
    const double time = std::min(start + tableau.node(k) * (end - start), end);
    values[k] = profile_(std::max(std::nextafter(start, end), time));
    mean += weights[k] * values[k];
  }
  if (finest_ < 2 * fixed && end - start > 1e3 * epsilon * end)
    values[0] +=
        (integral(start, end, [](double y) { return y; }) / (end - start) - mean) / weights[0];
  return values;
}

double Survey::largest_feed(double time, double until, double memory) const {
  constexpr Index lookahead = 256;
  double largest = 0;
  const auto first = piece_at(time);
  const auto last = first + std::min<Index>(lookahead, pieces_.end() - first);
  for (auto piece = first; piece != last && piece->lo < until; ++piece) {
    const double lo = std::max(time, piece->lo), hi = std::min(until, piece->hi);
    double peak = piece->peak;
    if (hi - lo < piece->width()) {
      peak = 0;
      for (const double part : {0.2, 0.55, 0.9}) {
        peak = std::max(peak, std::abs(probe(profile_, lo + part * (hi - lo))));
      }
    }
    largest = std::max(largest, peak * std::min(hi - lo, memory));
  }
  return largest;
}

}  // namespace kari::detail
