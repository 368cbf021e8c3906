#include "kari/kernels/orthogonalize/native.hpp"

namespace kari::detail {

#define KARI_ROUTINES(Worker)                                                        \
  template void cholesky_qr::ProjectOut::Plan::on(Worker, const Orthogonalization&); \
  template void cholesky_qr::FirstPass::Plan::on(Worker, const Orthogonalization&);  \
  template void cholesky_qr::SecondPass::Plan::on(Worker, const Orthogonalization&);
KARI_FOR_EACH_WORKER(KARI_ROUTINES)

}  // namespace kari::detail
