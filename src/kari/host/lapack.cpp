#include "kari/host/lapack.hpp"

// Weak, as a program may have no OpenMP, or have it only through its BLAS.
extern "C" int omp_get_max_threads() __attribute__((weak));
extern "C" void omp_set_num_threads(int) __attribute__((weak));

namespace kari::detail::lapack {
namespace {

thread_local int overruled = 0;

}  // namespace

OneThread::OneThread()
    : before_(overruled == 0 && omp_get_max_threads != nullptr ? omp_get_max_threads() : 1) {
  if (before_ > 1) omp_set_num_threads(1);
}

OneThread::~OneThread() {
  if (before_ > 1) omp_set_num_threads(before_);
}

AllThreads::AllThreads() { ++overruled; }

AllThreads::~AllThreads() { --overruled; }

}  // namespace kari::detail::lapack
