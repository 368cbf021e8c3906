#include "app/input/expression.hpp"

#include <muParser.h>

#include <mutex>

namespace kari::app {
namespace {

class Formula {
 public:
  Formula(const Entry& entry, const char* variable, Bounds bounds)
      : where_(entry.where()), variable_(variable), bounds_(bounds) {
    const std::string text = entry.text();
    try {
      parser_.DefineConst("pi", pi);
      parser_.DefineVar(variable, &argument_);
      parser_.SetExpr(lower(text));
      parser_.Eval();
    } catch (const mu::Parser::exception_type& error) {
      entry.refuse(fmt::format("is not a formula in {}: {}", variable, error.GetMsg()));
    }
    if (parser_.GetNumResults() != 1) entry.refuse("has a comma: write decimals with a point");
  }

  double operator()(double argument) {
    const std::lock_guard<std::mutex> lock(mutex_);
    argument_ = argument;
    const double value = parser_.Eval();
    if (value >= bounds_.least && value <= bounds_.most) return value;
    throw InputError(fmt::format("{} is {} at {} = {}, and must be {}", where_, value, variable_,
                                 argument, bounds_.description));
  }

 private:
  std::string where_;
  const char* variable_;
  Bounds bounds_;
  mu::Parser parser_;
  double argument_ = 0;
  std::mutex mutex_;
};

}  // namespace

Profile read_profile(const Entry& entry, const char* variable, Bounds bounds,
                     std::optional<double> fallback) {
  if (!entry.is<std::string>()) return {entry.number(bounds, fallback)};
  const auto formula = std::make_shared<Formula>(entry, variable, bounds);
  return {0, [formula](double argument) { return (*formula)(argument); }};
}

}  // namespace kari::app
