#include "app/input/enclosure.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "app/input/formula_syntax.hpp"

// muparser computes with doubles alone. So an interval passes through it as a NaN whose payload is
// its place in a list, and every operator and function is replaced by one that looks there.
namespace kari::app {
namespace {

constexpr Interval anything = {-infinity, infinity};
constexpr std::uint64_t quiet_nan = 0x7FF8ULL << 48;

struct Value {
  Interval interval;
  double next;  // the other branches of a conditional
};

thread_local std::vector<Value> values;

double boxed(Interval x, double next = 0) {
  values.push_back({x.lo <= x.hi ? x : anything, next});
  const std::uint64_t bits = quiet_nan | (values.size() - 1);
  double handle = 0;
  std::memcpy(&handle, &bits, sizeof handle);
  return handle;
}

Value unboxed(double handle) {
  if (!std::isnan(handle)) return {{handle, handle}, 0};
  std::uint64_t bits = 0;
  std::memcpy(&bits, &handle, sizeof bits);
  return values.at(bits & ~quiet_nan);
}

Interval hull(std::initializer_list<double> ends) { return {std::min(ends), std::max(ends)}; }
Interval truth(bool always, bool ever) { return {always ? 1.0 : 0.0, ever ? 1.0 : 0.0}; }
bool holds_zero(Interval x) { return x.lo <= 0 && 0 <= x.hi; }
bool is_zero(Interval x) { return x.lo == 0 && x.hi == 0; }

Interval negated(Interval x) { return {-x.hi, -x.lo}; }
Interval magnitude(Interval x) { return {std::max({0.0, x.lo, -x.hi}), std::max(-x.lo, x.hi)}; }
Interval sum(Interval a, Interval b) { return {a.lo + b.lo, a.hi + b.hi}; }
Interval difference(Interval a, Interval b) { return sum(a, negated(b)); }
Interval least(Interval a, Interval b) { return {std::min(a.lo, b.lo), std::min(a.hi, b.hi)}; }
Interval most(Interval a, Interval b) { return {std::max(a.lo, b.lo), std::max(a.hi, b.hi)}; }

Interval product(Interval a, Interval b) {
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  return hull({times(a.lo, b.lo), times(a.lo, b.hi), times(a.hi, b.lo), times(a.hi, b.hi)});
}

Interval quotient(Interval a, Interval b) {
  if (b.lo < 0 && b.hi >= 0) return b.hi > 0 ? anything : negated(quotient(a, negated(b)));
  return product(a, {1 / b.hi, b.lo == 0 ? infinity : 1 / b.lo});
}

Interval power(Interval a, Interval b) {
  if (b.lo == b.hi && b.lo == std::floor(b.lo)) {
    if (b.lo < 0) return quotient({1, 1}, power(a, negated(b)));
    if (std::fmod(b.lo, 2) == 0) a = magnitude(a);
  } else {
    a = most(a, {0, 0});
  }
  return hull(
      {std::pow(a.lo, b.lo), std::pow(a.lo, b.hi), std::pow(a.hi, b.lo), std::pow(a.hi, b.hi)});
}

/// From `start` on, f is monotone.
template <double (*f)(double), int start = std::numeric_limits<int>::min()>
Interval monotone(Interval x) {
  if (start != std::numeric_limits<int>::min()) x = most(x, {start, start});
  return hull({f(x.lo), f(x.hi)});
}

/// Of [-1, 1].
template <double (*f)(double)>
Interval inverse(Interval x) {
  return monotone<f, -1>(least(x, {1, 1}));
}

bool passes(Interval x, double place, double period) {
  return std::floor((x.hi - place) / period) >= std::ceil((x.lo - place) / period);
}

Interval cosine(Interval x) {
  const Interval ends = monotone<std::cos>(x);
  return {passes(x, pi, 2 * pi) ? -1 : ends.lo, passes(x, 0, 2 * pi) ? 1 : ends.hi};
}

Interval sine(Interval x) { return cosine(difference(x, {pi / 2, pi / 2})); }
Interval tangent(Interval x) { return passes(x, pi / 2, pi) ? anything : monotone<std::tan>(x); }
Interval cosh_of(Interval x) { return monotone<std::cosh>(magnitude(x)); }
Interval sech_of(Interval x) { return quotient({1, 1}, cosh_of(x)); }
double sign_of(double x) { return x > 0 ? 1 : x < 0 ? -1 : 0; }
double step_of(double x) { return (1 + sign_of(x)) / 2; }

/// Its slope is at most 1.
template <double (*f)(double)>
Interval bessel(Interval x) {
  const double middle = f((x.lo + x.hi) / 2), reach = (x.hi - x.lo) / 2;
  return {middle - reach, middle + reach};
}

/// Between two poles it has one extremum, near which its logarithm is convex.
/// Between two poles log |Γ| is convex, so it lies under its chord and over the chords through the
/// middle, continued.
Interval gamma_of(Interval x) {
  if (std::ceil(x.lo) <= std::min(0.0, x.hi)) return anything;
  const Interval ends = monotone<std::tgamma>(x);
  const double middle = std::tgamma((x.lo + x.hi) / 2);
  return hull({ends.lo, ends.hi, middle, middle * std::abs(middle / magnitude(ends).hi)});
}

Interval hypotenuse(Interval a, Interval b) {
  return {std::hypot(magnitude(a).lo, magnitude(b).lo),
          std::hypot(magnitude(a).hi, magnitude(b).hi)};
}

Interval angle(Interval y, Interval x) {
  if (holds_zero(y) && !is_zero(y) && x.lo <= 0) return {-pi, pi};
  return hull({std::atan2(y.lo, x.lo), std::atan2(y.lo, x.hi), std::atan2(y.hi, x.lo),
               std::atan2(y.hi, x.hi)});
}

Interval modulo(Interval a, Interval b) {
  const Interval whole = monotone<std::floor>(quotient(a, b));
  return whole.lo == whole.hi ? difference(a, product(b, whole)) : hull({0, b.lo, b.hi});
}

Interval below(Interval a, Interval b) { return truth(a.hi < b.lo, a.lo < b.hi); }
Interval above(Interval a, Interval b) { return below(b, a); }
Interval equal(Interval a, Interval b) {
  return truth(is_zero(difference(a, b)), holds_zero(difference(a, b)));
}
Interval both(Interval a, Interval b) {
  return truth(!holds_zero(a) && !holds_zero(b), !is_zero(a) && !is_zero(b));
}
Interval either(Interval a, Interval b) {
  return truth(!holds_zero(a) || !holds_zero(b), !is_zero(a) || !is_zero(b));
}
template <Interval (*f)(Interval, Interval)>
Interval denied(Interval a, Interval b) {
  return difference({1, 1}, f(a, b));
}

// c ? a : b becomes c # a $ b, where both operators bind from the right. $ puts a branch in front
// of a list, and # replaces the first two by the choice between them.
double prepend(double branch, double rest) { return boxed(unboxed(branch).interval, rest); }

double choose(double condition, double branches) {
  const Value first = unboxed(branches), second = unboxed(first.next);
  const Interval c = unboxed(condition).interval, a = first.interval, b = second.interval;
  return boxed(is_zero(c) ? b : holds_zero(c) ? hull({a.lo, a.hi, b.lo, b.hi}) : a, second.next);
}

template <Interval (*f)(Interval)>
double of_one(double x) {
  return boxed(f(unboxed(x).interval));
}

template <Interval (*f)(Interval, Interval)>
double of_two(double a, double b) {
  return boxed(f(unboxed(a).interval, unboxed(b).interval));
}

template <Interval (*f)(Interval, Interval)>
double of_many(const double* all, int count) {
  double result = all[0];
  for (int k = 1; k < count; ++k) result = of_two<f>(result, all[k]);
  return result;
}

double mean_of(const double* all, int count) {
  return of_two<quotient>(of_many<sum>(all, count), count);
}

void define_interval_operators(mu::Parser& parser) {
  parser.EnableBuiltInOprt(false);
  parser.ClearInfixOprt();
  parser.DefineInfixOprt("-", of_one<negated>);
  parser.DefineInfixOprt(
      "+", +[](double x) { return x; });
  const std::tuple<const char*, mu::fun_type2, unsigned> from_left[] = {
      {"||", of_two<either>, mu::prLOR},        {"&&", of_two<both>, mu::prLAND},
      {"<", of_two<below>, mu::prCMP},          {">", of_two<above>, mu::prCMP},
      {">=", of_two<denied<below>>, mu::prCMP}, {"<=", of_two<denied<above>>, mu::prCMP},
      {"==", of_two<equal>, mu::prCMP},         {"!=", of_two<denied<equal>>, mu::prCMP},
      {"+", of_two<sum>, mu::prADD_SUB},        {"-", of_two<difference>, mu::prADD_SUB},
      {"*", of_two<product>, mu::prMUL_DIV},    {"/", of_two<quotient>, mu::prMUL_DIV}};
  for (const auto& [name, function, precedence] : from_left)
    parser.DefineOprt(name, function, precedence);
  parser.DefineOprt("^", of_two<power>, mu::prPOW, mu::oaRIGHT);
  parser.DefinePostfixOprt(
      squaring, +[](double x) { return of_two<power>(x, 2); });
  parser.DefineOprt("#", choose, 0, mu::oaRIGHT);
  parser.DefineOprt("$", prepend, 0, mu::oaRIGHT);
}

void define_interval_functions(mu::Parser& parser) {
  const std::pair<const char*, mu::fun_type1> unary[] = {
      {"abs", of_one<magnitude>},
      {"sign", of_one<monotone<sign_of>>},
      {"heaviside", of_one<monotone<step_of>>},
      {"floor", of_one<monotone<std::floor>>},
      {"ceil", of_one<monotone<std::ceil>>},
      {"round", of_one<monotone<std::round>>},
      {"rint", of_one<monotone<std::round>>},
      {"sqrt", of_one<monotone<std::sqrt, 0>>},
      {"cbrt", of_one<monotone<std::cbrt>>},
      {"exp", of_one<monotone<std::exp>>},
      {"expm1", of_one<monotone<std::expm1>>},
      {"log", of_one<monotone<std::log, 0>>},
      {"ln", of_one<monotone<std::log, 0>>},
      {"log2", of_one<monotone<std::log2, 0>>},
      {"log10", of_one<monotone<std::log10, 0>>},
      {"log1p", of_one<monotone<std::log1p, -1>>},
      {"sin", of_one<sine>},
      {"cos", of_one<cosine>},
      {"tan", of_one<tangent>},
      {"asin", of_one<inverse<std::asin>>},
      {"acos", of_one<inverse<std::acos>>},
      {"atan", of_one<monotone<std::atan>>},
      {"sinh", of_one<monotone<std::sinh>>},
      {"cosh", of_one<cosh_of>},
      {"tanh", of_one<monotone<std::tanh>>},
      {"sech", of_one<sech_of>},
      {"asinh", of_one<monotone<std::asinh>>},
      {"acosh", of_one<monotone<std::acosh, 1>>},
      {"atanh", of_one<inverse<std::atanh>>},
      {"erf", of_one<monotone<std::erf>>},
      {"erfc", of_one<monotone<std::erfc>>},
      {"gamma", of_one<gamma_of>},
      {"j0", of_one<bessel<::j0>>},
      {"j1", of_one<bessel<::j1>>}};
  const std::pair<const char*, mu::fun_type2> binary[] = {{"pow", of_two<power>},
                                                          {"hypot", of_two<hypotenuse>},
                                                          {"atan2", of_two<angle>},
                                                          {"mod", of_two<modulo>}};
  const std::pair<const char*, mu::multfun_type> variadic[] = {
      {"min", of_many<least>}, {"max", of_many<most>}, {"sum", of_many<sum>}, {"avg", mean_of}};
  parser.ClearFun();
  for (const auto& [name, function] : unary) parser.DefineFun(name, function);
  for (const auto& [name, function] : binary) parser.DefineFun(name, function);
  for (const auto& [name, function] : variadic) parser.DefineFun(name, function);
}

}  // namespace

Enclosure::Enclosure(const mu::Parser& parser, const Components& point) {
  parser_.EnableOptimizer(false);  // it would keep a handle beyond its evaluation
  define_interval_operators(parser_);
  define_interval_functions(parser_);
  for (const auto& [name, value] : parser.GetConst()) parser_.DefineConst(name, value);
  for (const auto& [name, place] : parser.GetVar())
    parser_.DefineVar(name, &variables_[place - point.data()]);
  std::string text = parser.GetExpr();
  std::replace(text.begin(), text.end(), '?', '#');
  std::replace(text.begin(), text.end(), ':', '$');
  parser_.SetExpr(text);
}

Interval Enclosure::operator()(const Box& box) {
  values.clear();
  for (int k = 0; k < max_axes; ++k) variables_[k] = boxed(box[k]);
  return unboxed(parser_.Eval()).interval;
}

}  // namespace kari::app
