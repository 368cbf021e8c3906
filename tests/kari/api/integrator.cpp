#include "support/views.hpp"

namespace kari::testing {
namespace {

constexpr Index field_rows = 40, field_cols = 27;

Matrix wave(Index n) {
  return tabulate(n, 1, [&](Index i, Index) {
    return std::sin(2 * pi * static_cast<double>(i) / static_cast<double>(n));
  });
}

/// Diffusion at a rate that varies, with the source that makes the field cos(t) times two waves.
Terms manufactured(double t) {
  const double rate = 10 * (1 + t), decay = 4 * rate *
                                            (std::pow(std::sin(pi / field_rows), 2) +
                                             std::pow(std::sin(pi / field_cols), 2));
  return {
      to_view(Bands(field_rows, rate, -2 * rate, rate, true)),
      to_view(Bands(field_cols, rate, -2 * rate, rate, true)),
      to_view(Factors{{wave(field_rows), wave(field_cols)}, {decay * std::cos(t) - std::sin(t)}})};
}

}  // namespace

TEST_CASE("The integrator has each scheme's order on time-dependent terms") {
  const int order = GENERATE(1, 2, 3);
  const auto error = [&](int steps) {
    Integrator integrator({}, to_view(Factors{{wave(field_rows), wave(field_cols)}, {1}}),
                          manufactured, static_cast<Scheme>(order - 1));
    for (int step = 0; step < steps; ++step) integrator.step(1.0 * step / steps, 1.0 / steps);
    return distance(to_host(integrator.field()).dense(),
                    std::cos(1.0) * times_transpose(wave(field_rows), wave(field_cols)));
  };
  CHECK(std::abs(std::log2(error(20) / error(40)) - order) < 0.1);
}

TEST_CASE("A step that throws leaves the field as it was") {
  const Factors start = random_factors(field_rows, field_cols, 1);
  Integrator integrator({}, to_view(start),
                        [](double t) { return t < 0.5 ? manufactured(t) : Terms{}; });
  CHECK(mentions(complaint<InputError>([&] { integrator.step(0, 1); }), "D1.lower"));
  CHECK(mentions(complaint<InputError>([&] { integrator.step(0, -1); }), "dt"));
  CHECK(distance(to_host(integrator.field()).dense(), start.dense()) < 1e-14);
}

// Programs written against a release may take its address, or return its result as void.
static_assert(std::is_same_v<decltype(&Integrator::step), void (Integrator::*)(double, double)>);

TEST_CASE("An integrator reports on the last step that succeeded") {
  Integrator integrator({}, to_view(random_factors(field_rows, field_cols, 1)), manufactured,
                        Scheme::dirk3, {1e-6, 1e-8});
  CHECK(integrator.last_step().basis == 0);
  integrator.step(0, 0.1);
  CHECK_THROWS_AS(integrator.step(0.1, -1), InputError);
  const StepInfo info = integrator.last_step();
  CHECK(info.iterations > 0);
  CHECK(info.basis >= to_host(integrator.field()).vectors[0].cols());
  CHECK(info.error_estimate <= 1e-6);
}

}  // namespace kari::testing
