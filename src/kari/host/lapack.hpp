#pragma once

#include <algorithm>
#include <cstddef>
#include <string>

#include "kari/error.hpp"
#include "kari/host/matrix.hpp"

// Declared here because not every vendor's LAPACK ships lapack.h. The trailing size_t arguments
// are Fortran's hidden string lengths.
extern "C" {
void dgemm_(const char*, const char*, const int*, const int*, const int*, const double*,
            const double*, const int*, const double*, const int*, const double*, double*,
            const int*, std::size_t, std::size_t);
void dgees_(const char*, const char*, void*, const int*, double*, const int*, int*, double*,
            double*, double*, const int*, double*, const int*, int*, int*, std::size_t,
            std::size_t);
void dsyevd_(const char*, const char*, const int*, double*, const int*, double*, double*,
             const int*, int*, const int*, int*, std::size_t, std::size_t);
void dtrsyl_(const char*, const char*, const int*, const int*, const int*, const double*,
             const int*, const double*, const int*, double*, const int*, double*, int*, std::size_t,
             std::size_t);
void dgesvd_(const char*, const char*, const int*, const int*, double*, const int*, double*,
             double*, const int*, double*, const int*, double*, const int*, int*, std::size_t,
             std::size_t);
void dgesdd_(const char*, const int*, const int*, double*, const int*, double*, double*, const int*,
             double*, const int*, double*, const int*, int*, int*, std::size_t);
void dgetrf_(const int*, const int*, double*, const int*, int*, int*);
void dgetrs_(const char*, const int*, const int*, const double*, const int*, const int*, double*,
             const int*, int*, std::size_t);
void dpttrf_(const int*, double*, double*, int*);
void dpttrs_(const int*, const int*, const double*, const double*, double*, const int*, int*);
void dgetf2_(const int*, const int*, double*, const int*, int*, int*);
}

namespace kari::detail::lapack {

inline int to_int(Index size) {
  if (size > std::numeric_limits<int>::max()) {
    throw SolveError("a dense size of " + std::to_string(size) + " exceeds LAPACK's integers");
  }
  return static_cast<int>(size);
}

inline int leading(Index rows) { return to_int(std::max<Index>(rows, 1)); }

inline void check(const char* routine, int info) {
  if (info == 0) return;
  throw SolveError(std::string("LAPACK's ") + routine +
                   (info > 0 ? " did not converge" : " refused an argument") + " (info " +
                   std::to_string(info) + ")");
}

/// A threaded BLAS rounds differently on each number of threads. So while this lives, a BLAS that
/// follows OpenMP has one thread, and results do not depend on the run's.
class OneThread {
 public:
  OneThread();
  ~OneThread();
  OneThread(const OneThread&) = delete;
  OneThread& operator=(const OneThread&) = delete;

 private:
  int before_;
};

/// Overrules that on the calling thread, for work of O(N³).
class AllThreads {
 public:
  AllThreads();
  ~AllThreads();
  AllThreads(const AllThreads&) = delete;
  AllThreads& operator=(const AllThreads&) = delete;
};

template <class Routine, class... Arguments>
void call(Routine routine, Arguments... arguments) {
  const OneThread one_thread;
  routine(arguments...);
}

inline void gemm(char trans_a, char trans_b, Index rows, Index cols, Index inner, double alpha,
                 const double* a, Index a_stride, const double* b, Index b_stride, double beta,
                 double* c, Index c_stride) {
  const int m = to_int(rows), n = to_int(cols), k = to_int(inner);
  const int lda = leading(a_stride), ldb = leading(b_stride), ldc = leading(c_stride);
  call(dgemm_, &trans_a, &trans_b, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc, 1, 1);
}

}  // namespace kari::detail::lapack
