#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <vector>

#include "kari/low_rank.hpp"

namespace kari {

/// `axisymmetric`: the axes are v∥ and v⊥, and the second starts at 0.
enum class Geometry { cartesian, axisymmetric };

/// n grid points, one in the middle of each of n equal intervals.
struct VelocityAxis {
  std::int64_t n;
  double lo;
  double hi;
};

struct Species {
  double mass;
  double charge;
  std::array<VelocityAxis, 2> axes;
  bool fixed = false;  // a background, which acts on the others and never changes
};

/// One species in many cells: cell c holds U(:, :, c) diag(S(:, c)) V(:, :, c)ᵀ. The width of the
/// Views is the most that a rank may grow to, and unused columns have S = 0.
struct Distributions {
  using Vectors = Kokkos::View<double***, Kokkos::LayoutLeft, Kokkos::DefaultExecutionSpace>;

  Vectors U;     // n1 × width × cells
  MatrixView S;  // width × cells
  Vectors V;     // n2 × width × cells
};

/// One species in many cells, at every grid point: a View f(cell, v₁, v₂) in any layout.
struct DenseDistributions {
  template <class Data, class... Properties,
            class = std::enable_if_t<Kokkos::ViewTraits<Data>::rank == 3>>
  DenseDistributions(const Kokkos::View<Data, Properties...>& view)
      : values(view) {}  // NOLINT(google-explicit-constructor)

  Kokkos::View<double***, Kokkos::LayoutStride, Kokkos::DefaultExecutionSpace> values;
};

/// Each cell as its singular value decomposition, without the values up to `truncation` times the
/// largest. The Views are `width` wide, or as wide as the highest rank if that is more.
Distributions compress(const Kokkos::DefaultExecutionSpace& exec, const DenseDistributions& dense,
                       double truncation = Options().truncation, int width = 0);

/// Writes each cell's values.
void expand(const Kokkos::DefaultExecutionSpace& exec, const Distributions& factors,
            const DenseDistributions& dense);

/// What became of a cell. Any but a stepped one is as it was.
enum class CellStatus : int {
  stepped,
  bad_data,      // a NaN, no positive density or temperature, or a bad strength
  not_solved,    // the step failed, and a shorter one may not
  at_edge,       // a species would reach the edge of its domain
  rank_too_high  // for the width of the Views
};

/// Views with an entry for each cell. Either may be left empty.
struct PerCell {
  /// It multiplies the cell's collision frequencies, and may be zero.
  Kokkos::View<const double*, Kokkos::DefaultExecutionSpace> strength = {};
  /// With this, a cell that fails is marked here. The others are stepped, and nothing is thrown.
  Kokkos::View<CellStatus*, Kokkos::DefaultExecutionSpace> status = {};
};

/// Choices as a deck has them. The Landau operator takes no other frequency or method.
struct CollisionOptions {
  enum class Frequency { coulomb, printed, constant };
  enum class Method { adaptive, extended, split };

  Frequency frequency = Frequency::coulomb;
  /// For `constant`: a row of ν_ab for each species a. A step throws unless mₐ nₐ ν_ab = m_b n_b
  /// ν_ba, to 1%.
  std::vector<std::vector<double>> frequencies = {};
  Method method = Method::adaptive;  // for factors
  /// Masses in kg, charges in C, speeds in m/s, densities in m⁻³ and times in s.
  bool si_units = false;
  /// Zero stands for 1, or in SI for the NRL formulas.
  double coulomb_log = 0;
  /// Uniform, and in SI in V/m. In axisymmetric geometry it lies along the first axis.
  std::array<double, 3> electric = {};
};

/// Chooses the Landau operator, on the axes v∥ and v⊥.
struct Landau {
  /// By species: the width of the narrowest feature, such as its least thermal speed. If this is
  /// empty, the steps find it from the data. A step throws if a given one is much too wide.
  std::vector<double> finest_speeds = {};
  double tolerance = 1e-5;  // of the coefficients' separated form
};

/// The collision step: Lenard-Bernstein with Coulomb frequencies, or Landau. It conserves each
/// cell's masses, momentum and energy, and keeps its workspace from call to call.
class Collisions {
 public:
  Collisions(const Kokkos::DefaultExecutionSpace& exec, const std::vector<Species>& species,
             Geometry geometry = Geometry::cartesian, Scheme scheme = Scheme::dirk3,
             const Options& options = {}, const CollisionOptions& choices = {});
  Collisions(const Kokkos::DefaultExecutionSpace& exec, const std::vector<Species>& species,
             const Landau& landau, Scheme scheme = Scheme::dirk3, const Options& options = {},
             const CollisionOptions& choices = {});
  ~Collisions();
  Collisions(Collisions&&) noexcept;
  Collisions& operator=(Collisions&&) noexcept;

  /// Advances every cell by dt in place, with an entry for each species. If this throws, as when
  /// a rank outgrows the Views or a field reaches the edge of its domain, no cell has changed.
  void step(double dt, const std::vector<Distributions>& distributions, const PerCell& cells = {});

  /// The same for dense cells, whose own moments it keeps to rounding.
  void step(double dt, const std::vector<DenseDistributions>& distributions,
            const PerCell& cells = {});
  template <class View, class = std::enable_if_t<Kokkos::is_view<View>::value>>
  void step(double dt, const std::vector<View>& distributions, const PerCell& cells = {}) {
    step(dt, std::vector<DenseDistributions>(distributions.begin(), distributions.end()), cells);
  }
  /// Of the last step that succeeded; zeros before the first.
  StepInfo last_step() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

struct Species3 {
  double mass;
  double charge;
  std::array<VelocityAxis, 3> axes;
  bool fixed = false;
};

/// Cell c holds the LowRank3 of U(:, :, c), V(:, :, c), W(:, :, c) and core(:, :, :, c). The widths
/// are the most that the ranks may grow to, and the core is zero beyond the ranks.
struct Distributions3 {
  using Vectors = Distributions::Vectors;
  using Cores = Kokkos::View<double****, Kokkos::LayoutLeft, Kokkos::DefaultExecutionSpace>;

  Vectors U;   // n1 × width1 × cells
  Vectors V;   // n2 × width2 × cells
  Vectors W;   // n3 × width3 × cells
  Cores core;  // width1 × width2 × width3 × cells
};

/// Collisions, on three Cartesian axes.
class Collisions3 {
 public:
  Collisions3(const Kokkos::DefaultExecutionSpace& exec, const std::vector<Species3>& species,
              Scheme scheme = Scheme::dirk3, const Options& options = {},
              const CollisionOptions& choices = {});
  ~Collisions3();
  Collisions3(Collisions3&&) noexcept;
  Collisions3& operator=(Collisions3&&) noexcept;

  void step(double dt, const std::vector<Distributions3>& distributions, const PerCell& cells = {});
  StepInfo last_step() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace kari
