#include "kari/kernels/tridiagonal/native.hpp"

namespace kari::detail {

#define KARI_ROUTINES(Worker)                                         \
  template void Eliminate::operator()(Worker, Tile) const;            \
  template void Condense::operator()(Worker, Tile) const;             \
  template void FactorSeparators::operator()(Worker, int, int) const; \
  template void SolveSeparators::operator()(Worker, int, int) const;  \
  template void Expand::operator()(Worker, Tile) const;
KARI_FOR_EACH_WORKER(KARI_ROUTINES)

}  // namespace kari::detail
