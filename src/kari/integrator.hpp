#pragma once

#include <functional>
#include <memory>
#include <type_traits>
#include <vector>

#include "kari/low_rank.hpp"

namespace kari {

/// F' = D1 F + F D2ᵀ + source, at one time.
struct Terms {
  Tridiagonal D1;
  Tridiagonal D2;
  LowRank source = {};
};

/// F' = Σ Aₖ F Bₖᵀ + source, at one time.
struct CoupledTerms {
  std::vector<KroneckerProduct> products;
  LowRank source = {};
};

/// Steps a field under operators and a source that may change with time.
class Integrator {
 public:
  /// `terms(t)` is called once for each stage. It may refill the same Views every time.
  Integrator(const Kokkos::DefaultExecutionSpace& exec, const LowRank& initial,
             std::function<Terms(double)> terms, Scheme scheme = Scheme::dirk3,
             const Options& options = {});
  /// The same for a function that returns CoupledTerms.
  template <class Function,
            class = std::enable_if_t<std::is_same_v<
                std::decay_t<std::invoke_result_t<Function&, double>>, CoupledTerms>>>
  Integrator(const Kokkos::DefaultExecutionSpace& exec, const LowRank& initial, Function terms,
             Scheme scheme = Scheme::dirk3, const Options& options = {})
      : Integrator(std::function<CoupledTerms(double)>(std::move(terms)), exec, initial, scheme,
                   options) {}
  ~Integrator();
  Integrator(Integrator&&) noexcept;
  Integrator& operator=(Integrator&&) noexcept;

  /// From `time` to `time + dt`. If this throws, the field is as it was.
  void step(double time, double dt);
  /// Of the last step that succeeded; zeros before the first.
  StepInfo last_step() const;

  /// A copy of the field.
  LowRank field() const;

 private:
  Integrator(std::function<CoupledTerms(double)> terms, const Kokkos::DefaultExecutionSpace& exec,
             const LowRank& initial, Scheme scheme, const Options& options);

  struct State;
  std::unique_ptr<State> state_;
};

/// F' = source + the sum of D1, D2 and D3, each applied along its axis of F, at one time.
struct Terms3 {
  Tridiagonal D1;
  Tridiagonal D2;
  Tridiagonal D3;
  LowRank3 source = {};
};

/// Integrator, on three axes.
class Integrator3 {
 public:
  Integrator3(const Kokkos::DefaultExecutionSpace& exec, const LowRank3& initial,
              std::function<Terms3(double)> terms, Scheme scheme = Scheme::dirk3,
              const Options& options = {});
  ~Integrator3();
  Integrator3(Integrator3&&) noexcept;
  Integrator3& operator=(Integrator3&&) noexcept;

  void step(double time, double dt);
  StepInfo last_step() const;
  LowRank3 field() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace kari
