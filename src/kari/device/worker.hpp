#pragma once

#include "kari/base/profile.hpp"
#include "kari/device/views.hpp"

// A worker is whoever does one piece of work: a thread, or a team. A routine written on a worker
// serves both. All members run the code between its loops alike, so that code may read but never
// write.
namespace kari::detail {

/// One thread, with SIMD registers.
struct SimdWorker {
  using Lanes = OneRegister;

  Cost* counter = nullptr;  // under a profile, where routines add up their work

  /// Whether this is the one member that keeps the books.
  KARI_INLINE static bool leads() { return true; }
  /// Whether a long routine may leave its work undone, as the attempt will be discarded.
  KARI_INLINE static bool may_stop() { return is_interrupted(); }

  template <class Body>
  KARI_INLINE void each(int count, const Body& body) const {
    for (int i = 0; i < count; ++i) body(i);
  }

  /// body(i, j), where neighbouring i should touch neighbouring addresses.
  template <class Body>
  KARI_INLINE void each(int rows, int cols, const Body& body) const {
    for (int j = 0; j < cols; ++j) {
      for (int i = 0; i < rows; ++i) body(i, j);
    }
  }

  template <class Body>
  KARI_INLINE void once(const Body& body) const {
    body();
  }

  /// Joins zero and term(0) to term(count - 1).
  template <class Term, class Join>
  KARI_INLINE double fold(int count, const Term& term, const Join& join) const {
    double result = 0;
    for (int i = 0; i < count; ++i) result = join(result, term(i));
    return result;
  }
};

/// A team's scratch memory: one line of a tile, for several columns. The odd stride keeps the
/// columns in different banks.
struct TeamScratch {
  static constexpr int cols = 32;

  double x[cols][team_lanes + 1];
  double y[cols][team_lanes + 1];
};

static_assert(sizeof(TeamScratch) <= 32768, "Kokkos allows no more on a CPU or with SYCL");

/// The threads of a team. Each loop stands between two barriers, and no result depends on the
/// number of threads.
struct TeamWorker {
  using Lanes = OneLane;

  const Team& team;
  TeamScratch& scratch;
  Cost* counter = nullptr;

  KARI_INLINE bool leads() const { return team.team_rank() == 0; }
  /// Its members would not all see the flag change at once.
  KARI_INLINE static bool may_stop() { return false; }

  template <class Body>
  KARI_INLINE void each(int count, const Body& body) const {
    team.team_barrier();
    Kokkos::parallel_for(Kokkos::TeamThreadRange(team, count), body);
    team.team_barrier();
  }

  template <class Body>
  KARI_INLINE void each(int rows, int cols, const Body& body) const {
    each(rows * cols, [&](int k) { body(k % rows, k / rows); });
  }

  template <class Body>
  KARI_INLINE void once(const Body& body) const {
    each(1, [&](int) { body(); });
  }

  template <class Term, class Join>
  KARI_INLINE double fold(int count, const Term& term, const Join& join) const {
    double* partial = scratch.x[0];
    const int parts = smaller(count, team_lanes);
    each(parts, [&](int part) {
      double own = 0;
      for (int i = part; i < count; i += team_lanes) own = join(own, term(i));
      partial[part] = own;
    });
    return SimdWorker().fold(
        parts, [&](int part) { return partial[part]; }, join);
  }
};

template <class Worker>
inline constexpr bool is_team = std::is_same_v<Worker, TeamWorker>;

/// Adds to the profile, if there is one. Only the leader touches a counter, so this needs no
/// barrier.
template <class Worker>
KARI_INLINE void count_work(Worker worker, const Cost& cost) {
  if (worker.counter != nullptr && worker.leads()) *worker.counter += cost;
}

template <class Worker, class Term>
KARI_INLINE double sum_of(Worker worker, int count, const Term& term) {
  return worker.fold(count, term, [](double a, double b) { return a + b; });
}

/// Of terms that are not negative.
template <class Worker, class Term>
KARI_INLINE double most_of(Worker worker, int count, const Term& term) {
  return worker.fold(count, term, [](double a, double b) { return larger(a, b); });
}

}  // namespace kari::detail
