#pragma once

#include <array>
#include <string>

#include "kari/base/index.hpp"
#include "kari/options.hpp"

namespace kari::detail {

enum class Method { adaptive, extended, full_rank, split, dense_split };

/// Whether it holds a field's value at every grid point.
constexpr bool is_dense(Method method) {
  return method == Method::full_rank || method == Method::dense_split;
}
constexpr bool splits(Method method) {
  return method == Method::split || method == Method::dense_split;
}

/// On three axes a basis of r columns has cores of r³ entries.
constexpr Index usual_max_basis(int axes) { return axes == 2 ? 600 : 200; }

struct SolverSettings {
  Method method = Method::adaptive;
  Options accuracy = {};
  double lte_constant = 1e-3;
  double residual_cap = 0.1;  // of `extended`, relative to the field
  Index max_iterations = 100;
  Index max_basis = usual_max_basis(2);
  double duration = 0;  // of the whole run, if it is known
  // Whether a step may tighten these, which the user has left to kari.
  bool own_tolerance = false;
  bool own_truncation = false;
  bool compacts = true;  // whether a kept basis ever sheds columns

  constexpr Options tightened(double factor, double reference = 1) const {
    const auto lower = [&](double value, bool own) {
      return larger(smaller(own ? factor : 1, reference) * value, smaller(value, 1e-14));
    };
    return {lower(accuracy.tolerance, own_tolerance), lower(accuracy.truncation, own_truncation)};
  }
};

/// The shares of the solver's tolerance, all relative to the norm of the field.
struct Tolerances {
  double error;       // what the basis may cause
  double stage;       // what a reduced solve may leave
  double negligible;  // shorter directions of a core stay out of the estimate
  double growth;      // shorter directions of the error stay out of the basis
  double spare;       // directions kept for the next step; with none, iterations quadruple
  double stalled;     // accepted when no column can lower the estimate

  static constexpr Tolerances of(const SolverSettings& settings, double tolerance) {
    constexpr double round_off_floor = 1e-14;
    const double error = larger(tolerance, round_off_floor);
    // The other methods have no relative tolerance to take a share of.
    const double stage = settings.method == Method::adaptive ? 0.01 * error : 0;
    return {error, larger(stage, epsilon), 0.25 * error, 0.03 * error, 0.1 * error, 10 * error};
  }
};

/// `simd`: a thread takes a piece of work, in SIMD registers. `team`: a team shares it, with a
/// thread for each lane. `automatic` is the first on a CPU and the second on a GPU, if that is
/// compiled.
enum class Shape { automatic, simd, team };

inline constexpr std::array shape_names = {"auto", "simd", "team"};
constexpr const char* name_of(Shape shape) { return shape_names[static_cast<int>(shape)]; }

/// The kernels that have variants.
enum class Kernel { apply, solve, orthogonalize };

inline constexpr int kernel_count = 3;

/// The name of a variant for each Kernel.
class VariantNames {
 public:
  static constexpr const char* native = "native";

  /// The same for all.
  VariantNames(const char* name = native) : names_{name, name, name} {}

  std::string& operator[](Kernel kernel) { return names_[static_cast<int>(kernel)]; }
  const std::string& operator[](Kernel kernel) const { return names_[static_cast<int>(kernel)]; }
  bool are_all(const std::string& name) const {
    return names_[0] == name && names_[1] == name && names_[2] == name;
  }

 private:
  std::array<std::string, kernel_count> names_;
};

/// `fused`: one kernel takes each cell through its whole step. `phased`: each part of the step is
/// a launch over many fields and all their rows.
enum class Schedule { automatic, fused, phased };

inline constexpr std::array schedule_names = {"auto", "fused", "phased"};
constexpr const char* name_of(Schedule way) { return schedule_names[static_cast<int>(way)]; }

struct KernelOptions {
  Shape shape = Shape::automatic;
  VariantNames variants = {};
  Schedule schedule = Schedule::automatic;
  bool profile = false;
  int teams = 0;  // the workers in flight; zero to choose
};

}  // namespace kari::detail
