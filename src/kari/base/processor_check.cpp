// Code that was built for a newer processor would end in "Illegal instruction". This runs before
// any of it, in the driver and in the Python module.
#if defined(__x86_64__) && defined(__GNUC__)

#include <unistd.h>

#include <cstdio>

#define KARI_FOR_ANY_PROCESSOR __attribute__((target("arch=x86-64")))
#define KARI_NEEDS(feature) need(__builtin_cpu_supports(feature) != 0, feature)

namespace {

KARI_FOR_ANY_PROCESSOR void need(bool present, const char* feature) {
  if (present) return;
  std::fprintf(stderr,
               "kari: error: this build needs %s, which this processor lacks: build kari on the "
               "oldest processor that is to run it, or with -DKARI_NATIVE=OFF\n",
               feature);
  _exit(1);
}

KARI_FOR_ANY_PROCESSOR __attribute__((constructor(101))) void check_processor() {
  __builtin_cpu_init();
#ifdef __AVX__
  KARI_NEEDS("avx");
#endif
#ifdef __AVX2__
  KARI_NEEDS("avx2");
#endif
#ifdef __FMA__
  KARI_NEEDS("fma");
#endif
#ifdef __FMA4__
  KARI_NEEDS("fma4");
#endif
#ifdef __BMI2__
  KARI_NEEDS("bmi2");
#endif
#ifdef __AVX512F__
  KARI_NEEDS("avx512f");
#endif
#ifdef __AVX512VL__
  KARI_NEEDS("avx512vl");
#endif
#ifdef __AVX512DQ__
  KARI_NEEDS("avx512dq");
#endif
#ifdef __AVX512BW__
  KARI_NEEDS("avx512bw");
#endif
#ifdef __AVX512VBMI__
  KARI_NEEDS("avx512vbmi");
#endif
#ifdef __AVX512VBMI2__
  KARI_NEEDS("avx512vbmi2");
#endif
#ifdef __GFNI__
  KARI_NEEDS("gfni");
#endif
}

}  // namespace

#endif
