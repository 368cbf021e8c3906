#include "kari/host/regrid.hpp"

#include "kari/models/collisions/plasma.hpp"
#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("Halving the spacing interpolates a wave of four points, through every kind of end") {
  const auto [end, phase] = GENERATE(std::pair(End::periodic, 0.3), std::pair(End::mirror, 0.0));
  const auto wave = [shift = phase](double x) { return std::cos(6 * pi * x + shift); };
  CHECK(max_abs(halved(sample({12}, wave), {end, end}) - sample({24}, wave)) < 1e-5);
  const auto slope = [](double x) { return 3 - 2 * x; };
  CHECK(max_abs(halved(sample({3}, slope), {End::turned, End::turned}) - sample({6}, slope)) <
        1e-13);
}

TEST_CASE("A field on finer and wider grids keeps its moments, and is near its own samples") {
  const bool radial = GENERATE(false, true);
  const Mixture mixture = {{1, {1, 0}, {0.7, 1}}, {0.3, {-2, 0}, {1, 0.8}}};
  const PlasmaSpecies coarse{
      "", 1, 1, {Grid{50, -10, 10}, Grid{40, radial ? 0.0 : -9.0, 9, radial}}};
  PlasmaSpecies fine = coarse;
  fine.grids[0].n *= 4;
  fine.grids[1].n *= 2;
  fine.grids = {fine.grids[0].widened(7, 30), fine.grids[1].widened(0, 3)};
  CHECK(is_nested(coarse.grids[0], fine.grids[0]));
  CHECK_FALSE(is_nested(fine.grids[0], coarse.grids[0]));

  const Factors before = coarse.initial(mixture);
  const Factors after = regridded(before, coarse.grids, fine.grids,
                                  PerAxis<Ends>::filled(2, {End::mirror, End::mirror}), 3);
  const Matrix change = power_integrals(after, fine.grids) - power_integrals(before, coarse.grids);
  CHECK(max_abs(change.columns(0, 1)) + max_abs(change.columns(2, 1)) < 1e-13);
  CHECK(max_abs(after.dense() - fine.initial(mixture).dense()) < (radial ? 3e-4 : 1e-7));
}

}  // namespace kari::testing
