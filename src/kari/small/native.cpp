#include "kari/small/native.hpp"

namespace kari::detail {

#define KARI_ROUTINES(Worker)                                                           \
  template decltype(assign<Worker>) assign<Worker>;                                     \
  template decltype(add<Worker>) add<Worker>;                                           \
  template decltype(transpose<Worker>) transpose<Worker>;                               \
  template decltype(squares<Worker>) squares<Worker>;                                   \
  template decltype(row_norm<Worker>) row_norm<Worker>;                                 \
  template decltype(largest_entry<Worker>) largest_entry<Worker>;                       \
  template decltype(negative_share<Worker>) negative_share<Worker>;                     \
  template decltype(norm<Worker>) norm<Worker>;                                         \
  template decltype(multiply<Worker>) multiply<Worker>;                                 \
  template decltype(inner<Worker>) inner<Worker>;                                       \
  template decltype(invert<Worker>) invert<Worker>;                                     \
  template decltype(argsort<Worker>) argsort<Worker>;                                   \
  template decltype(pivoted_lq<Worker>) pivoted_lq<Worker>;                             \
  template decltype(extend_frame<Worker>) extend_frame<Worker>;                         \
  template decltype(pivoted_cholesky<Worker>) pivoted_cholesky<Worker>;                 \
  template decltype(whiten<Worker>) whiten<Worker>;                                     \
  template decltype(truncated_svd<Worker>) truncated_svd<Worker>;                       \
  template decltype(SchurFactorization::find<Worker>) SchurFactorization::find<Worker>; \
  template decltype(factor_unfolding<Worker>) factor_unfolding<Worker>;                 \
  template void TriangularSum::solve(Worker, const Core&, Arena) const;
KARI_FOR_EACH_WORKER(KARI_ROUTINES)

}  // namespace kari::detail
