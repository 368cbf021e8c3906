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

  /// place(i, j) = value(i, j), where no value depends on another's place.
  template <class Place, class Value>
  KARI_INLINE void update(int rows, int cols, const Place& place, const Value& value) const {
    each(rows, cols, [&](int i, int j) { place(i, j) = value(i, j); });
  }

  /// Joins zero and term(0) to term(count - 1).
  template <class Term, class Join>
  KARI_INLINE double fold(int count, const Term& term, const Join& join) const {
    double result = 0;
    for (int i = 0; i < count; ++i) result = join(result, term(i));
    return result;
  }
};

/// Two doubles that one instruction moves. Their address must be a multiple of 16.
struct alignas(16) Pair {
  double first;
  double second;

  KARI_INLINE static Pair load(const double* from) { return *reinterpret_cast<const Pair*>(from); }
  KARI_INLINE void store(double* to) const { *reinterpret_cast<Pair*>(to) = *this; }
};

/// A team's scratch memory. Eight of them fit an A100's multiprocessor.
struct alignas(16) TeamScratch {
  /// As a rule `values` is two squares, x and y. Their pitch keeps pairs aligned, and spreads eight
  /// columns over all the banks.
  static constexpr int side = team_lanes;
  static constexpr int pitch = side + 2;
  static constexpr int entries = 2 * side * pitch;

  double values[entries];
  const double* columns[2 * side];  // where those of x and y come from
  double* operators[side / 2];      // and the operator of each few columns of y
  unsigned char operations[1024];   // those of the pass in hand

  KARI_INLINE double* x(int column = 0) { return values + column * pitch; }
  KARI_INLINE double* y(int column = 0) { return x(side + column); }
};
static_assert(sizeof(TeamScratch) <= 32768, "Kokkos allows no more on a CPU or with SYCL");

/// A value that each member of a team keeps across barriers. On a GPU it is in registers.
template <class T>
class PerMember {
 public:
  KARI_INLINE T& operator[](int member) { return items_[runs_on_host ? member : 0]; }

 private:
  T items_[runs_on_host ? team_members : 1];
};

/// The members of a team. No result depends on how many threads act for them.
class TeamWorker {
 public:
  using Lanes = OneLane;
  static constexpr int warps = team_members / team_lanes;

  Cost* counter = nullptr;

  KARI_INLINE TeamWorker(const Team& team, TeamScratch& scratch)
      : team_(&team), scratch_(&scratch) {}

  KARI_INLINE TeamScratch& scratch() const { return *in_team_scratch(scratch_); }
  /// The doubles that the launch asked for besides.
  KARI_INLINE double* extra_scratch() const { return reinterpret_cast<double*>(scratch_ + 1); }
  KARI_INLINE bool leads() const { return team_->team_rank() == 0; }

  /// Its members would not all see the flag change at once.
  KARI_INLINE static bool may_stop() { return false; }

  KARI_INLINE void barrier() const { team_barrier(*team_); }

  /// body(member) for each, with no barrier on either side. Every other loop here has both.
  template <class Body>
  KARI_INLINE void members(const Body& body) const {
    if constexpr (runs_on_host) {
      for (int t = team_->team_rank(); t < team_members; t += team_->team_size()) body(t);
    } else {
      body(team_->team_rank() & (team_members - 1));  // the mask tells the compiler its range
    }
  }

  template <class Body>
  KARI_INLINE void all(const Body& body) const {
    barrier();
    members(body);
    barrier();
  }

  template <class Body>
  KARI_INLINE void each(int count, const Body& body) const {
    all([&](int t) {
      KARI_ROLLED
      for (int i = t; i < count; i += team_members) body(i);
    });
  }

  /// The members form a rectangle whose height is a power of two, which takes no division.
  template <class Body>
  KARI_INLINE void each(int rows, int cols, const Body& body) const {
    const int shift = log_height(rows);
    all([&](int t) {
      KARI_ROLLED
      for (int i = t & ((1 << shift) - 1); i < rows; i += 1 << shift) {
        KARI_ROLLED
        for (int j = t >> shift; j < cols; j += team_members >> shift) body(i, j);
      }
    });
  }

  template <class Body>
  KARI_INLINE void once(const Body& body) const {
    all([&](int t) {
      if (t == 0) body();
    });
  }

  /// A member finds four values before it stores one, so that their loads overlap.
  template <class Place, class Value>
  KARI_INLINE void update(int rows, int cols, const Place& place, const Value& value) const {
    constexpr int in_flight = 4;
    const int shift = log_height(rows), mask = (1 << shift) - 1;
    if (rows <= team_members && cols << shift <= 2 * team_members) {
      return each(rows, cols, [&](int i, int j) { place(i, j) = value(i, j); });
    }
    // With many rows a group runs down a column, and else across.
    const int down = rows > team_members ? 1 << shift : 0,
              across = down > 0 ? 0 : team_members >> shift;
    all([&](int t) {
      KARI_ROLLED
      for (int j = t >> shift; j<cols; j += down> 0 ? team_members >> shift : in_flight * across) {
        KARI_ROLLED
        for (int i = t & mask; i<rows; i += down> 0 ? in_flight * down : 1 << shift) {
          double values[in_flight];
          KARI_UNROLLED
          for (int u = 0; u < in_flight; ++u) {
            const bool inside = i + u * down < rows && j + u * across < cols;
            values[u] = value(inside ? i + u * down : i, inside ? j + u * across : j);
          }
          KARI_UNROLLED
          for (int u = 0; u < in_flight; ++u) {
            if (i + u * down < rows && j + u * across < cols)
              place(i + u * down, j + u * across) = values[u];
          }
        }
      }
    });
  }

  /// Joins own(member) of all members, in a fixed tree.
  template <class Own, class Join>
  KARI_INLINE double reduce(const Own& own, const Join& join) const {
    constexpr int fan = 8, groups = team_members / fan;
    double *const each = scratch().x(), *const of_groups = scratch().y();
    const auto join_eight = [&](const double* values) {
      const auto two = [&](int k) {
        const Pair pair = Pair::load(values + k);
        return join(pair.first, pair.second);
      };
      return join(join(two(0), two(2)), join(two(4), two(6)));
    };
    all([&](int t) { each[t] = own(t); });
    members([&](int t) {
      if (t < groups) of_groups[t] = join_eight(each + fan * t);
    });
    barrier();
    double result = join_eight(of_groups);
    for (int k = fan; k < groups; k += fan) result = join(result, join_eight(of_groups + k));
    return result;
  }

  template <class Term, class Join>
  KARI_INLINE double fold(int count, const Term& term, const Join& join) const {
    const auto own = [&](int t) {
      double result = 0;
      KARI_ROLLED
      for (int i = t; i < count; i += team_members) result = join(result, term(i));
      return result;
    };
    return reduce(own, join);
  }

 private:
  KARI_INLINE static int log_height(int rows) {
    return rows > 32 ? 6 : rows > 16 ? 5 : rows > 8 ? 4 : rows > 4 ? 3 : rows > 1 ? 2 : 0;
  }

  const Team* team_;
  TeamScratch* scratch_;
};

/// For the explicit instantiations of a native.cpp. A member of a team may call a thread's
/// routines.
#if KARI_TEAM_SHAPE
#define KARI_FOR_EACH_WORKER(list) list(SimdWorker) list(TeamWorker)
#else
#define KARI_FOR_EACH_WORKER(list) list(SimdWorker)
#endif

template <class Worker>
inline constexpr bool is_team = std::is_same_v<Worker, TeamWorker>;

/// Adds to the profile, if there is one. Only the leader touches a counter, so this needs no
/// barrier.
template <class Worker>
KARI_INLINE void count_work(Worker worker, const Cost& cost) {
  if (__builtin_expect(worker.counter != nullptr, 0) && worker.leads()) *worker.counter += cost;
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
