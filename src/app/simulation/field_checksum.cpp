#include "app/simulation/field_checksum.hpp"

#include <cstring>

namespace kari::app {

void FieldChecksum::add(Index number, const Factors& field) {
  std::uint64_t hash = 0;
  // Each part of this can be undone, so two sequences that differ in one word end differently.
  const auto mix = [&](std::uint64_t word) {
    hash = (hash ^ word) * 0x9E3779B97F4A7C15;
    hash ^= hash >> 29;
  };
  const auto mix_all = [&](const double* values, Index count) {
    mix(count);
    for (Index i = 0; i < count; ++i) {
      std::uint64_t word = 0;
      std::memcpy(&word, values + i, sizeof(word));
      mix(word);
    }
  };
  mix(number);
  for (int axis = 0; axis < field.axes(); ++axis)
    mix_all(field.vectors[axis].data(), field.vectors[axis].rows() * field.rank(axis));
  field.core ? mix_all(field.core->data(), field.core->size())
             : mix_all(field.S.data(), length(field.S));
  sum_ += hash;
}

std::string FieldChecksum::total(const World& world) const {
  std::vector<Index> halves = {static_cast<Index>(sum_ >> 32),
                               static_cast<Index>(sum_ & 0xFFFFFFFF)};
  world.add(halves);
  return fmt::format("{:016x}", (static_cast<std::uint64_t>(halves[0]) << 32) +
                                    static_cast<std::uint64_t>(halves[1]));
}

}  // namespace kari::app
