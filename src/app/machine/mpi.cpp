#include "app/machine/mpi.hpp"

#include <mpi.h>

#include <algorithm>
#include <cstring>

#if defined(OPEN_MPI) && __has_include(<mpi-ext.h>)
#include <mpi-ext.h>
#endif

namespace kari::app::mpi {
namespace {

void check_status(int status) {
  if (status == MPI_SUCCESS) return;
  char text[MPI_MAX_ERROR_STRING] = "";
  int size = 0;
  if (MPI_Error_string(status, text, &size) != MPI_SUCCESS) size = 0;
  throw Error(fmt::format("MPI failed with status {}: {}", status, std::string_view(text, size)));
}

/// MPI counts in 32 bits, so call(first, count) takes long arrays in pieces.
template <class Call>
void in_pieces(Index count, const Call& call) {
  constexpr Index piece = Index{1} << 27;
  for (Index first = 0; first < count; first += piece) {
    check_status(call(first, static_cast<int>(std::min(piece, count - first))));
  }
}

std::vector<MPI_Request> started;

}  // namespace

void start(int& rank, int& size) {
  int provided = 0;
  check_status(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided));
  if (provided < MPI_THREAD_FUNNELED) throw Error("this MPI library does not allow threads");
  check_status(MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN));
  check_status(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  check_status(MPI_Comm_size(MPI_COMM_WORLD, &size));
}

void stop() {
  int running = 0;
  if (MPI_Initialized(&running) != MPI_SUCCESS || running == 0) return;
  if (MPI_Finalize() != MPI_SUCCESS) std::fputs("kari: warning: MPI_Finalize failed\n", stderr);
}

std::string version() {
  char text[MPI_MAX_LIBRARY_VERSION_STRING] = "";
  int size = 0;
  check_status(MPI_Get_library_version(text, &size));
  return {text, std::strcspn(text, "\n")};
}

void abort(int status) {
  MPI_Abort(MPI_COMM_WORLD, status);
  std::_Exit(status);
}

void maximize(double* values, Index count) {
  in_pieces(count, [&](Index first, int size) {
    return MPI_Allreduce(MPI_IN_PLACE, values + first, size, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  });
}

void add(Index* values, Index count) {
  in_pieces(count, [&](Index first, int size) {
    return MPI_Allreduce(MPI_IN_PLACE, values + first, size, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
  });
}

void broadcast(void* bytes, Index count, int from) {
  in_pieces(count, [&](Index first, int size) {
    return MPI_Bcast(static_cast<char*>(bytes) + first, size, MPI_BYTE, from, MPI_COMM_WORLD);
  });
}

void gather(char* slots, Index slot_size) {
  check_status(MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, slots, static_cast<int>(slot_size),
                             MPI_BYTE, MPI_COMM_WORLD));
}

// The size goes synchronously, so that thousands of ranks cannot flood the root.
void send_to_root(const std::vector<double>& values) {
  const Index count = length(values);
  check_status(MPI_Ssend(&count, 1, MPI_INT64_T, 0, 0, MPI_COMM_WORLD));
  in_pieces(count, [&](Index first, int size) {
    return MPI_Send(values.data() + first, size, MPI_DOUBLE, 0, 0, MPI_COMM_WORLD);
  });
}

std::vector<double> receive(int from) {
  Index count = 0;
  check_status(MPI_Recv(&count, 1, MPI_INT64_T, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE));
  std::vector<double> values(count);
  in_pieces(count, [&](Index first, int size) {
    return MPI_Recv(values.data() + first, size, MPI_DOUBLE, from, 0, MPI_COMM_WORLD,
                    MPI_STATUS_IGNORE);
  });
  return values;
}

void add_below(Index* values, Index count) {
  check_status(MPI_Exscan(MPI_IN_PLACE, values, static_cast<int>(count), MPI_INT64_T, MPI_SUM,
                          MPI_COMM_WORLD));
}

void start_sending(const double* values, Index count, int to, int tag) {
  in_pieces(count, [&](Index first, int size) {
    return MPI_Isend(values + first, size, MPI_DOUBLE, to, tag, MPI_COMM_WORLD,
                     &started.emplace_back());
  });
}

void start_receiving(double* values, Index count, int from, int tag) {
  in_pieces(count, [&](Index first, int size) {
    return MPI_Irecv(values + first, size, MPI_DOUBLE, from, tag, MPI_COMM_WORLD,
                     &started.emplace_back());
  });
}

void wait_for_all() {
  if (started.empty()) return;
  check_status(MPI_Waitall(static_cast<int>(started.size()), started.data(), MPI_STATUSES_IGNORE));
  started.clear();
}

bool reads_gpu_memory([[maybe_unused]] const std::string& backend) {
#if defined(CRAY_MPICH_VERSION)
  const char* enabled = std::getenv("MPICH_GPU_SUPPORT_ENABLED");
  return enabled != nullptr && std::string_view(enabled) == "1";
#elif defined(MPIX_GPU_SUPPORT_CUDA)  // MPICH
  const int kind = backend == "Cuda"  ? MPIX_GPU_SUPPORT_CUDA
                   : backend == "HIP" ? MPIX_GPU_SUPPORT_HIP
                                      : MPIX_GPU_SUPPORT_ZE;
  int supported = 0;
  return MPIX_GPU_query_support(kind, &supported) == MPI_SUCCESS && supported != 0;
#else
  // Before version 5, Open MPI answers for its build, even where the support is switched off.
#if defined(OPEN_MPI) && OMPI_MAJOR_VERSION >= 5 && defined(MPIX_CUDA_AWARE_SUPPORT)
  if (backend == "Cuda") return MPIX_Query_cuda_support() == 1;
#endif
#if defined(OPEN_MPI) && defined(MPIX_ROCM_AWARE_SUPPORT)
  if (backend == "HIP") return MPIX_Query_rocm_support() == 1;
#endif
  return false;
#endif
}

}  // namespace kari::app::mpi
