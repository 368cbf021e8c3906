#pragma once

#include "kari/base/row_order.hpp"
#include "kari/device/compat.hpp"

// Kokkos SIMD does not exist in 3.4, so the kernels are written on this small stand-in.
namespace kari::detail {

template <class Part>
struct InMemory {
  using type = Part;
};

#if defined(__GNUC__) && !defined(__CUDACC__) && !defined(__HIPCC__)
#if defined(KOKKOS_ENABLE_SYCL)
inline constexpr int register_width = 4;  // the processor is not known until the kernels run
#elif defined(__AVX512F__)
inline constexpr int register_width = 8;
#elif defined(__AVX__)
inline constexpr int register_width = 4;
#else
inline constexpr int register_width = 2;
#endif
using Register = double __attribute__((vector_size(register_width * sizeof(double))));
/// Unlike memcpy, a store through this can change only doubles, so sizes and pointers stay in
/// registers.
template <>
struct InMemory<Register> {
  using type __attribute__((aligned(sizeof(double)))) = Register;
};
#define KARI_INLINE inline __attribute__((always_inline))
/// Goes after the parameters of a lambda whose vectors must stay in registers.
#define KARI_INLINED __attribute__((always_inline))
#define KARI_UNROLL _Pragma("GCC unroll 16")
#define KARI_UNROLL_TWICE _Pragma("GCC unroll 2")
KARI_INLINE Register in_register(Register value) {
#if defined(__x86_64__) && !defined(KOKKOS_ENABLE_SYCL)
  // Left alone, the compiler loads an operand again for each of its products.
  asm("" : "+v"(value));
#endif
  return value;
}
KARI_INLINE void prefetch([[maybe_unused]] const double* base, [[maybe_unused]] Index offset) {
#ifndef KOKKOS_ENABLE_SYCL
  // As an integer, because the address may lie past the end of the panel.
  const auto address = reinterpret_cast<std::uintptr_t>(base) + offset * sizeof(double);
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);  // NOLINT(*-int-to-ptr)
#endif
}
#else
inline constexpr int register_width = 1;
using Register = double;
#define KARI_INLINE KOKKOS_FORCEINLINE_FUNCTION
#define KARI_INLINED
#define KARI_UNROLL KARI_UNROLLED
#define KARI_UNROLL_TWICE
KARI_INLINE void prefetch(const double* /*base*/, Index /*offset*/) {}
#endif

KARI_INLINE double in_register(double value) { return value; }

/// Consecutive doubles in `count` registers.
template <class Part, int count>
struct Pack {
  static constexpr int part_width = std::is_same_v<Part, double> ? 1 : register_width;
  static constexpr int width = count * part_width;

  using Unaligned = typename InMemory<Part>::type;

  Part part[count];

  Pack() = default;
  KARI_INLINE Pack(double value) {  // NOLINT(google-explicit-constructor): scalars broadcast
    KARI_UNROLL
    for (int k = 0; k < count; ++k) part[k] = value - Part{};
  }

  KARI_INLINE static Pack load(const double* from) {
    Pack pack;
    KARI_UNROLL
    for (int k = 0; k < count; ++k) pack.part[k] = reinterpret_cast<const Unaligned*>(from)[k];
    return pack;
  }

  /// For an operand of several products.
  KARI_INLINE static Pack load_once(const double* from) {
    Pack pack = load(from);
    KARI_UNROLL
    for (int k = 0; k < count; ++k) pack.part[k] = in_register(pack.part[k]);
    return pack;
  }

  KARI_INLINE void store(double* to) const {
    KARI_UNROLL
    for (int k = 0; k < count; ++k) reinterpret_cast<Unaligned*>(to)[k] = part[k];
  }

  /// Lane k holds value(k).
  template <class Function>
  KARI_INLINE static Pack generate(const Function& value) {
    Pack pack;
    KARI_UNROLL
    for (int k = 0; k < count; ++k) {
      if constexpr (part_width == 1) {
        pack.part[k] = value(k);
      } else {
        KARI_UNROLL
        for (int lane = 0; lane < part_width; ++lane)
          pack.part[k][lane] = value(k * part_width + lane);
      }
    }
    return pack;
  }

  /// Lane k holds first + k.
  KARI_INLINE static Pack counting_from(int first) {
    return generate([](int lane) { return lane; }) + static_cast<double>(first);
  }

  KARI_INLINE double operator[](int lane) const {
    if constexpr (part_width == 1) {
      return part[lane];
    } else {
      return part[lane / part_width][lane % part_width];
    }
  }

  KARI_INLINE double sum() const {
    return folded([](auto a, auto b) { return a + b; });
  }
  KARI_INLINE double largest() const {
    return folded([](auto a, auto b) { return a < b ? b : a; });
  }

#define KARI_PACK_OPERATOR(op)                                          \
  KARI_INLINE friend Pack operator op(const Pack& a, const Pack& b) {   \
    Pack c;                                                             \
    KARI_UNROLL                                                         \
    for (int k = 0; k < count; ++k) c.part[k] = a.part[k] op b.part[k]; \
    return c;                                                           \
  }
  KARI_PACK_OPERATOR(+)
  KARI_PACK_OPERATOR(-)
  KARI_PACK_OPERATOR(*)
  KARI_PACK_OPERATOR(/)
#undef KARI_PACK_OPERATOR

  KARI_INLINE void operator+=(const Pack& other) { *this = *this + other; }

  /// a < b ? yes : no, lane by lane.
  KARI_INLINE friend Pack if_less(const Pack& a, const Pack& b, const Pack& yes, const Pack& no) {
    Pack c;
    KARI_UNROLL
    for (int k = 0; k < count; ++k) c.part[k] = a.part[k] < b.part[k] ? yes.part[k] : no.part[k];
    return c;
  }

  KARI_INLINE friend Pack magnitude(const Pack& a) {
    if constexpr (width == 1) {
      return math::fabs(a[0]);
    } else {
      return if_less(0.0 - a, a, a, 0.0 - a);
    }
  }

 private:
  template <class Join>
  KARI_INLINE double folded(const Join& join) const {
    Pack<Part, 1> one;
    one.part[0] = part[0];
    KARI_UNROLL
    for (int k = 1; k < count; ++k) one.part[0] = join(one.part[0], part[k]);
    double lanes[part_width];
    one.store(lanes);
    KARI_UNROLL
    for (int half = part_width / 2; half > 0; half /= 2) {
      KARI_UNROLL
      for (int k = 0; k < half; ++k) lanes[k] = join(lanes[k], lanes[k + half]);
    }
    return lanes[0];
  }
};

using OneLane = Pack<double, 1>;
using OneRegister = Pack<Register, 1>;
using AllLanes = Pack<Register, simd_lanes / register_width>;

/// Calls body(std::integral_constant<int, value>) for a run-time value from 1 to `most`.
template <int most, class Body>
KARI_INLINE void with_constant(int value, const Body& body) {
  if constexpr (most > 1) {
    if (value < most) return with_constant<most - 1>(value, body);
  }
  body(std::integral_constant<int, most>());
}

}  // namespace kari::detail
