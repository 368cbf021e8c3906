// A waiting thread of g++'s OpenMP spins for milliseconds before it sleeps. If the thread that it
// waits for needs the same core, as on a shared machine, every launch costs a time slice.
//
// The runtime reads GOMP_SPINCOUNT while it is loaded, before any code of ours could set it. So the
// driver supplies getenv itself, and with it a default.
#include <unistd.h>

#include <cstdlib>
#include <cstring>

namespace {

// Not secure_getenv, which calls getenv in a static C library.
char* look_up(const char* name) {
  const std::size_t size = std::strlen(name);
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
    if (std::strncmp(*entry, name, size) == 0 && (*entry)[size] == '=') return *entry + size + 1;
  }
  return nullptr;
}

}  // namespace

extern "C" char* getenv(const char* name) noexcept {
  static char spins[] = KARI_SPIN_COUNT;
  char* value = look_up(name);
  const bool ours_to_choose = value == nullptr && std::strcmp(name, "GOMP_SPINCOUNT") == 0 &&
                              look_up("OMP_WAIT_POLICY") == nullptr;
  return ours_to_choose ? spins : value;
}
