#pragma once

#include <optional>
#include <string>

#include "kari/error.hpp"
#include "kari/integrate/tableau.hpp"
#include "kari/lowrank/conservation.hpp"

namespace kari::detail {

enum class Method { adaptive, extended, full_rank, split };

struct SolverSettings {
  Method method = Method::adaptive;
  Options accuracy;
  double lte_constant = 1e-3;
  double residual_cap = 0.1;  // of `extended`, relative to the field
  Index max_iterations = 100;
  Index max_basis = 600;
};

/// F' = D₁ F + F D₂ᵀ + source[0] source_cores[stage] source[1]ᵀ during one step.
struct Equation {
  PerAxis<Operators> operators = {};
  PerAxis<Columns> source = {};
  std::vector<Matrix> source_cores;
  Constraints constraints;
};

struct StepReport {
  Index basis = 0;
  Index iterations = 0;
  double estimate = 0;    // of the error that the basis causes, relative to the field
  double time_error = 0;  // likewise, of the time discretisation
  double correction = 0;  // the size of the conservation correction, likewise
};

/// One attempt to advance one field.
struct Step {
  Index field = 0;
  double time = 0;
  double dt = 0;
  Equation equation = {};
  StepReport report = {};
  std::string failure = {};  // empty unless the attempt failed
  bool accepted = true;

  bool failed() const { return !failure.empty(); }
};

struct Measurement {
  Index field;
  Moments moments;
  std::vector<double> values = {};
  Index rank = 0;
  double norm = 0;
};

/// Holds a set of fields and advances batches of them.
class Stepper {
 public:
  virtual ~Stepper() = default;

  /// Solves the stages and fills in the reports and failures. The fields do not change.
  virtual void solve(std::vector<Step>& steps) = 0;
  /// Truncates, corrects and stores the accepted steps of the last solve().
  virtual void commit(std::vector<Step>& steps) = 0;

  /// Sets a field from any factors.
  virtual void assign(Index field, const Factors& factors) = 0;
  /// The field's SVD.
  virtual Factors factors(Index field) = 0;
  virtual void measure(std::vector<Measurement>& measurements) = 0;

  /// Everything that the next step depends on, bit for bit. U and V may be wider than S.
  virtual Factors save(Index field) = 0;
  virtual void restore(Index field, const Factors& saved) = 0;
};

std::unique_ptr<Stepper> make_stepper(Context& context, const Tableau& tableau,
                                      const SolverSettings& settings, Index fields);

/// Runs `work`, and records a SolveError as the step's failure.
template <class Work>
void attempt(Step& step, const Work& work) {
  try {
    if (!step.failed()) work();
  } catch (const SolveError& error) {
    step.failure = error.what();
  }
}

}  // namespace kari::detail
