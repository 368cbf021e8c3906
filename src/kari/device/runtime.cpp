#include "kari/device/runtime.hpp"
#include "kari/device/gpu.hpp"

#include <KokkosKernels_config.h>

#include <cstdlib>
#include <exception>
#include <mutex>

#include "kari/device/compat.hpp"
#include "kari/error.hpp"

#ifdef KOKKOS_ENABLE_OPENMP
#include <omp.h>
#endif

extern "C" int openblas_get_parallel() __attribute__((weak));

namespace kari::detail {
namespace {

using Arguments = std::vector<std::string>;

bool has_flag(const Arguments& arguments, const std::string& start) {
  const auto given = [&](const std::string& argument) { return argument.rfind(start, 0) == 0; };
  return std::any_of(arguments.begin(), arguments.end(), given);
}

/// Kokkos needs all the threads that it asks OpenMP for.
int grant_threads(int threads, [[maybe_unused]] Arguments& warnings) {
#ifdef KOKKOS_ENABLE_OPENMP
  omp_set_dynamic(0);
  if (omp_get_max_active_levels() < 1) omp_set_max_active_levels(1);
  const int wanted = threads > 0 ? threads : omp_get_max_threads(), limit = omp_get_thread_limit();
  if (wanted > limit) {
    warnings.push_back("OMP_THREAD_LIMIT allows " + std::to_string(limit) + " of the " +
                       std::to_string(wanted) + " threads");
    return limit;
  }
#endif
  return threads;
}

/// Either spelling, for any version.
void name_tools(Arguments& arguments) {
  for (std::string& argument : arguments) {
    for (const std::string flag : {"--kokkos-tools-libs=", "--kokkos-tools-library="}) {
      if (argument.rfind(flag, 0) == 0) argument.replace(0, flag.size(), tools_flag);
    }
  }
  const char* tools = std::getenv("KOKKOS_TOOLS_LIBS");
  if (!kokkos_has_todays_variables && tools != nullptr && !has_flag(arguments, tools_flag)) {
    setenv("KOKKOS_PROFILE_LIBRARY", tools, 0);
  }
}

/// Intel's OpenCL for CPUs would spend minutes on vectorising each routine across a team.
void spare_vectorizer() {
#ifdef KOKKOS_ENABLE_SYCL
  setenv("CL_CONFIG_CPU_VECTORIZER_MODE", "1", 0);
#endif
}

bool site_binds_gpus(const Arguments& arguments) {
  const auto is_set = [](const char* name) { return std::getenv(name) != nullptr; };
  const bool anew = is_set("KOKKOS_VISIBLE_DEVICES") || is_set("KOKKOS_MAP_DEVICE_ID_BY") ||
                    has_flag(arguments, "--kokkos-map-device-id-by");
  return (anew && kokkos_has_todays_variables) || is_set("KOKKOS_DEVICE_ID") ||
         is_set("KOKKOS_NUM_DEVICES") || is_set("KOKKOS_RAND_DEVICES") ||
         has_flag(arguments, "--kokkos-device") || has_flag(arguments, "--kokkos-num-devices");
}

}  // namespace

Runtime::Runtime(std::vector<std::string> arguments, int threads, int local_rank) {
  name_tools(arguments);
  spare_vectorizer();
  threads = grant_threads(threads, warnings_);
  if (threads > 0) {
    unsetenv("KOKKOS_NUM_THREADS");  // Kokkos 3.4 refuses the two if they differ
    arguments.push_back(threads_flag + std::to_string(threads));
  }
  if (const int count = count_gpus(); count > 0 && !site_binds_gpus(arguments)) {
    arguments.push_back("--kokkos-device-id=" + std::to_string(local_rank % count));
  }
  // The driver's banner reports the binding that Kokkos would warn about.
  arguments.insert(arguments.begin(), {"kari", "--kokkos-disable-warnings"});
  std::vector<char*> argv(arguments.size() + 1);
  for (Index i = 0; i < length(arguments); ++i) argv[i] = arguments[i].data();
  int argc = static_cast<int>(arguments.size());
  try {
    Kokkos::initialize(argc, argv.data());
  } catch (const std::logic_error&) {
    throw InputError("a --kokkos- option or a KOKKOS_ variable has a value that is no number");
  }
  for (int i = 1; i < argc; ++i) {
    warnings_.push_back("Kokkos " + kokkos_version() + " has no option " + argv[i] +
                        ", so it is ignored: see --kokkos-help");
  }
}

Runtime::~Runtime() { Kokkos::finalize(); }

Runtime::Region::Region(const char* name) { Kokkos::Profiling::pushRegion(name); }

Runtime::Region::~Region() { Kokkos::Profiling::popRegion(); }

std::string Runtime::backend() { return ExecutionSpace::name(); }

std::string Runtime::vendor_library() {
#if defined(KOKKOSKERNELS_ENABLE_TPL_CUBLAS)
  return "cuBLAS";
#elif defined(KOKKOSKERNELS_ENABLE_TPL_ROCBLAS)
  return "rocBLAS";
#elif defined(KOKKOSKERNELS_ENABLE_TPL_BLAS)
  return runs_on_host ? "BLAS" : "none";
#else
  return "none";
#endif
}

bool Runtime::on_gpu() { return cpu_cores({}) == 0; }

std::vector<Shape> Runtime::shapes() {
  std::vector<Shape> compiled;
  for (const Shape shape : {Shape::simd, Shape::team}) {
    if (is_compiled(shape)) compiled.push_back(shape);
  }
  return compiled;
}

int Runtime::team_size() { return team_members; }
int Runtime::host_threads() { return Kokkos::DefaultHostExecutionSpace().concurrency(); }

std::vector<int> Runtime::placed_processors() {
  std::vector<int> all;
#ifdef KOKKOS_ENABLE_OPENMP
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> own(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, own.data());
    all.insert(all.end(), own.begin(), own.end());
  }
#endif
  return all;
}

void Runtime::for_each(const char* label, Index count, const std::function<void(Index)>& body) {
  // The bodies call LAPACK, and a serial OpenBLAS may have been built without locks.
  if (count == 0 || (openblas_get_parallel != nullptr && openblas_get_parallel() == 0)) {
    for (Index i = 0; i < count; ++i) body(i);
    return;
  }
  std::mutex mutex;
  std::exception_ptr failure;
  Index failed = count;
  const Kokkos::DefaultHostExecutionSpace host;
  Kokkos::parallel_for(label, balanced_range(host, count), [&](Index i) {
    try {
      body(i);
    } catch (...) {
      const std::lock_guard<std::mutex> lock(mutex);
      if (i < failed) {
        failed = i;
        failure = std::current_exception();
      }
    }
  });
  host.fence();
  if (failure) std::rethrow_exception(failure);
}

std::string Runtime::kokkos_version() {
  return std::to_string(KOKKOS_VERSION / 10000) + "." + std::to_string(KOKKOS_VERSION / 100 % 100) +
         "." + std::to_string(KOKKOS_VERSION % 100);
}

}  // namespace kari::detail
