#include "kari/kernels/dense/native.hpp"

namespace kari::detail {

#define KARI_ROUTINES(Worker)                         \
  template void Copy::operator()(Worker, Tile) const; \
  template void Noise::operator()(Worker, Tile) const;
KARI_FOR_EACH_WORKER(KARI_ROUTINES)

}  // namespace kari::detail
