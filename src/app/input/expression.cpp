#include "app/input/expression.hpp"

#include <muParser.h>

#include <cmath>
#include <mutex>

#include "app/input/enclosure.hpp"
#include "app/input/formula_syntax.hpp"

namespace kari::app {
namespace {

/// Beside muparser's own. docs/decks.md lists them all.
void define_functions(mu::Parser& parser) {
  const std::pair<const char*, double (*)(double)> of_one[] = {
      {"log", std::log},
      {"log1p", std::log1p},
      {"expm1", std::expm1},
      {"cbrt", std::cbrt},
      {"asinh", std::asinh},
      {"erf", std::erf},
      {"erfc", std::erfc},
      {"gamma", std::tgamma},
      {"floor", std::floor},
      {"ceil", std::ceil},
      {"round", std::round},
      {"j0", ::j0},
      {"j1", ::j1},
      {"sech", [](double x) { return 1 / std::cosh(x); }},
      {"heaviside", [](double x) { return x > 0   ? 1
                                          : x < 0 ? 0
                                                  : x + 0.5; }}};
  const std::pair<const char*, double (*)(double, double)> of_two[] = {
      {"pow", std::pow}, {"hypot", std::hypot}, {"mod", [](double x, double y) {
                                                   return x - y * std::floor(x / y);
                                                 }}};
  for (const auto& [name, function] : of_one) parser.DefineFun(name, function);
  for (const auto& [name, function] : of_two) parser.DefineFun(name, function);
  parser.DefinePostfixOprt(
      squaring, +[](double x) { return x * x; });
  // muparser's own _pi has twelve digits.
  for (const char* name : {"pi", "_pi"}) parser.DefineConst(name, pi);
  parser.DefineConst("e", std::exp(1.0));
}

class Formula {
 public:
  /// `own`, unless it is negative, is the variable that x stands for too.
  Formula(const Entry& entry, Strings variables, Bounds bounds, int own = -1)
      : where_(entry.where()), variables_(std::move(variables)), bounds_(bounds) {
    const std::string text = entry.text();
    try {
      define_functions(parser_);
      for (Index k = 0; k < length(variables_); ++k) parser_.DefineVar(variables_[k], &point_[k]);
      if (own >= 0) parser_.DefineVar("x", &point_[own]);
      parser_.SetExpr(in_parser_syntax(text));
      parser_.Eval();
    } catch (const InputError& error) {
      entry.refuse(error.what());
    } catch (const mu::Parser::exception_type& error) {
      const std::string odd = name_odd_character(text);
      std::string names = (own >= 0 ? "x, " : "") + variables_[0];
      for (Index k = 1; k < length(variables_); ++k) {
        names += (k + 1 < length(variables_) ? ", " : " and ") + variables_[k];
      }
      entry.refuse(
          fmt::format("is not a formula in {}: {}", names, odd.empty() ? error.GetMsg() : odd));
    }
    if (parser_.GetNumResults() != 1) entry.refuse("has a comma: write decimals with a point");
    if (own >= 0 && variables_.size() == 1) variables_[0] = "x";
  }

  bool uses(int variable) const { return parser_.GetUsedVar().count(variables_[variable]) > 0; }

  double operator()(const Components& point) {
    const std::lock_guard<std::mutex> lock(mutex_);
    point_ = point;
    const double value = parser_.Eval();
    if (value >= bounds_.least && value <= bounds_.most) return value;
    std::string place;
    for (Index k = 0; k < length(variables_); ++k) {
      place += fmt::format("{} = {}, ", variables_[k], point_[k]);
    }
    throw InputError(
        fmt::format("{} is {} at {}and must be {}", where_, value, place, bounds_.description));
  }

  Interval bounds(const Box& box) {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (!enclosure_) enclosure_.emplace(parser_, point_);
    return (*enclosure_)(box);
  }

 private:
  std::string where_;
  Strings variables_;
  Bounds bounds_;
  mu::Parser parser_;
  Components point_ = {};
  std::optional<Enclosure> enclosure_;
  std::mutex mutex_;
};

Profile profile_of(const std::shared_ptr<Formula>& formula, const Entry& entry) {
  return {0,
          [formula](double x) { return (*formula)({x}); },
          landmarks_of(lower(entry.text())),
          entry.where(),
          std::make_shared<std::shared_ptr<const Survey>>(),
          [formula](Interval x) { return formula->bounds({x}); }};
}

}  // namespace

Profile read_profile(const Entry& entry, const char* variable, Bounds bounds,
                     std::optional<double> fallback) {
  if (!entry.is<std::string>()) return {entry.number(bounds, fallback)};
  return profile_of(std::make_shared<Formula>(entry, Strings{variable}, bounds), entry);
}

std::pair<Profile, Surface> read_coefficient(const Entry& entry, int axis, int axes, Bounds bounds,
                                             std::optional<double> fallback) {
  if (!entry.is<std::string>()) return {{entry.number(bounds, fallback)}, {}};
  Strings variables = {"x1", "x2", "x3"};
  variables.resize(axes);
  const auto formula = std::make_shared<Formula>(entry, variables, bounds, axis);
  bool is_profile = axis >= 0;
  for (int other = 0; other < axes; ++other) is_profile &= other == axis || !formula->uses(other);
  if (is_profile)
    return {
        profile_of(std::make_shared<Formula>(entry, Strings{variables[axis]}, bounds, 0), entry),
        {}};
  if (axes == 3) entry.refuse("may use only its own axis's coordinate when there are three axes");
  return {{},
          {[formula](double x1, double x2) {
             return (*formula)({x1, x2});
           },
           landmarks_of(lower(entry.text())), entry.where()}};
}

FieldFormula read_distribution(const Entry& entry, PerAxis<Grid> grids,
                               const std::optional<Grid>& line, Bounds bounds) {
  Strings variables = {"v1", "v2", "v3"};
  variables.resize(grids.size());
  if (line) {
    variables.emplace_back("x");
    grids.push_back(*line);
  }
  const auto formula = std::make_shared<Formula>(entry, variables, bounds);
  bool uses_velocity = false;
  for (int axis = 0; axis < grids.size() - (line ? 1 : 0); ++axis)
    uses_velocity |= formula->uses(axis);
  const auto outline = [&](int axis) {
    const auto most = [formula, grids, axis](Interval x) {
      Box box = {};
      for (int k = 0; k < grids.size(); ++k)
        box[k] = k == axis ? x : Interval{grids[k].lo, grids[k].hi};
      const auto [lo, hi] = formula->bounds(box);
      return std::isfinite(hi - lo) ? std::max(-lo, hi) : std::nan("");
    };
    Profile profile = profile_of(formula, entry);
    profile.function = [most](double x) { return most({x, x}); };
    profile.bounds = [most](Interval x) { return Interval{most({x.lo, x.lo}), most(x)}; };
    return profile;
  };
  return {[formula](const Components& point) { return (*formula)(point); },
          per_axis(grids.size(), outline), entry.where(), uses_velocity};
}

}  // namespace kari::app
