#include "kari/transport/poisson.hpp"

#include <algorithm>

namespace kari::detail {
namespace {

// A charge takes 80 bits, and a sum of sums twice the cells' 22 more.
__extension__ using Wide = __int128;
constexpr int fraction_bits = 60;
constexpr double headroom = 0x1p80;

// Ranks add limbs that cannot overflow.
constexpr int limbs = 4;
constexpr Wide limb_base = Wide{1} << 32;

void append_limbs(Wide value, std::vector<Index>& all) {
  for (int k = 0; k < limbs; ++k, value /= limb_base) {
    all.push_back(static_cast<Index>(value % limb_base));
  }
}

Wide from_limbs(const Index* own) {
  Wide value = 0;
  for (int k = limbs - 1; k >= 0; --k) value = value * limb_base + own[k];
  return value;
}

}  // namespace

ElectricField solve_poisson(const Grid& grid, Index first, const std::vector<double>& charges,
                            double unit, Network& network) {
  const double grain = std::ldexp(1.0, std::ilogb(unit) - fraction_bits);
  const auto fixed = [&](Index i) {
    // Whatever is cut off here, the step refuses as unphysical.
    return static_cast<Wide>(std::max(-headroom, smaller(headroom, charges[i] / grain)));
  };
  const Wide n = grid.n;
  Wide own = 0, own_moment = 0;  // the second is its share of the sum over all faces
  for (Index i = 0; i < length(charges); ++i) {
    own += fixed(i);
    own_moment += fixed(i) * (n - first - i);
  }
  std::vector<Index> below;
  append_limbs(own, below);
  append_limbs(own_moment, below);
  const std::vector<Index> all = network.scan(below);
  const Wide total = from_limbs(all.data()), moment = from_limbs(all.data() + limbs);

  const auto cells = static_cast<double>(grid.n);
  ElectricField field{{}, static_cast<double>(total) * grain / cells};
  const auto at_face = [&](Index face, Wide enclosed) {
    const Wide twice = 2 * (n * enclosed - moment) + (n + 1 - 2 * face) * total;
    return static_cast<double>(twice) * grain * grid.spacing() / (2 * cells);
  };
  field.at_walls = at_face(0, 0);
  Wide enclosed = from_limbs(below.data());
  for (Index i = 0; i <= length(charges); ++i) {
    field.faces.push_back(at_face(first + i, enclosed));
    if (i < length(charges)) enclosed += fixed(i);
  }
  return field;
}

void ElectricField::set_walls(const Grid& grid, Index first, const std::array<double, 2>& wanted) {
  for (Index i = 0; i < length(faces); ++i) {
    const double part = static_cast<double>(first + i) / static_cast<double>(grid.n);
    faces[i] += wanted[0] - at_walls + part * (wanted[1] - wanted[0]);
  }
}

}  // namespace kari::detail
