// A waiting thread of g++'s OpenMP spins for milliseconds before it sleeps. If the thread that it
// waits for needs the same core, as on a shared machine, every launch costs a time slice.
//
// The runtime reads GOMP_SPINCOUNT while it is loaded, before any code of ours could set it. So the
// driver supplies getenv itself, and with it a default.
#include <cstdlib>
#include <cstring>

extern "C" char* getenv(const char* name) noexcept {
  static char spins[] = KARI_SPIN_COUNT;
  char* value = secure_getenv(name);
  const bool ours_to_choose = value == nullptr && std::strcmp(name, "GOMP_SPINCOUNT") == 0 &&
                              secure_getenv("OMP_WAIT_POLICY") == nullptr;
  return ours_to_choose ? spins : value;
}
