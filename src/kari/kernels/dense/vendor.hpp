#pragma once

#include <KokkosBatched_Gemm_Decl.hpp>
#include <KokkosBatched_Gemm_Serial_Impl.hpp>
#include <KokkosBatched_Gemm_Team_Impl.hpp>
#include <KokkosBatched_Vector.hpp>

#include "kari/kernels/common/variant.hpp"

namespace kari::detail {

#ifdef KARI_DEVICE_COMPILER

/// As PlainGemm, by KokkosBatched::TeamGemm.
struct BatchedGemm {
  KOKKOS_FUNCTION static void inner(const Team& team, Index rows, Block x, Block y, Block C) {
    Gemm<KokkosBatched::Trans::Transpose>::invoke(team, 1.0, leading(x, rows), leading(y, rows),
                                                  0.0, leading(columns(C, 0, width(y)), width(x)));
    team.team_barrier();
  }

  KOKKOS_FUNCTION static void combine(const Team& team, Index rows, double alpha, Block x, Block C,
                                      double beta, Block y) {
    Gemm<KokkosBatched::Trans::NoTranspose>::invoke(team, alpha, leading(x, rows),
                                                    leading(columns(C, 0, width(y)), width(x)),
                                                    beta, leading(y, rows));
    team.team_barrier();
  }

 private:
  template <class Transposition>
  using Gemm = KokkosBatched::TeamGemm<Team, Transposition, KokkosBatched::Trans::NoTranspose,
                                       KokkosBatched::Algo::Gemm::Unblocked>;

  KARI_INLINE static Unmanaged<double**> leading(Block block, Index rows) {
    return Kokkos::subview(block.view(), Kokkos::pair<Index, Index>(0, rows), Kokkos::ALL);
  }
};

#else

/// As PlainGemm, by KokkosBatched::SerialGemm. On a CPU that library uses SIMD only across a batch,
/// so each lane of a panel's stripes is a product of its own. A thread takes a patch of the result.
struct BatchedGemm {
  static void inner(const Team& team, Index rows, Block x, Block y, Block C) {
    const int across = divide_up(width(x), patch);
    team_for(team, Index{across} * divide_up(width(y), patch), [&](Index item) {
      const int i0 = static_cast<int>(item) % across * patch,
                j0 = static_cast<int>(item) / across * patch;
      const int m = smaller(patch, width(x) - i0), n = smaller(patch, width(y) - j0);
      Stripe memory[patch * patch];
      const Stripes sums(memory, m, n);
      Gemm<KokkosBatched::Trans::Transpose>::invoke(1.0, stripes(columns(x, i0, m), rows),
                                                    stripes(columns(y, j0, n), rows), 0.0, sums);
      for (int e = 0; e < m * n; ++e) {
        double& entry = C(i0 + e % m, j0 + e / m) = 0;
        for (int lane = 0; lane < simd_lanes; ++lane) entry += memory[e][lane];
      }
    });
  }

  static void combine(const Team& team, Index rows, double alpha, Block x, Block C, double beta,
                      Block y) {
    constexpr int depth = 32;  // the columns of x at a time
    team_for(team, divide_up(width(y), patch), [&](Index item) {
      const int j0 = static_cast<int>(item) * patch, n = smaller(patch, width(y) - j0);
      Stripe memory[depth * patch];
      for (int i0 = 0; i0 == 0 || i0 < width(x); i0 += depth) {
        const int m = smaller(depth, width(x) - i0);
        const Stripes in_all_lanes(memory, m, n);
        for (int j = 0; j < n; ++j) {
          for (int i = 0; i < m; ++i) in_all_lanes(i, j) = Stripe(C(i0 + i, j0 + j));
        }
        Gemm<KokkosBatched::Trans::NoTranspose>::invoke(alpha, stripes(columns(x, i0, m), rows),
                                                        in_all_lanes, i0 == 0 ? beta : 1.0,
                                                        stripes(columns(y, j0, n), rows));
      }
    });
  }

 private:
  static constexpr int patch = 4;

  using Stripe = KokkosBatched::Vector<KokkosBatched::SIMD<double>, simd_lanes>;
  using Stripes = Unmanaged<Stripe**>;
  template <class Transposition>
  using Gemm = KokkosBatched::SerialGemm<Transposition, KokkosBatched::Trans::NoTranspose,
                                         KokkosBatched::Algo::Gemm::Blocked>;

  static Stripes stripes(Block panel, Index rows) {
    const Stripes all(reinterpret_cast<Stripe*>(panel.data()), stride(panel) / simd_lanes,
                      width(panel));
    return Kokkos::subview(all, Kokkos::pair<Index, Index>(0, rows / simd_lanes), Kokkos::ALL);
  }
};

#endif

}  // namespace kari::detail
