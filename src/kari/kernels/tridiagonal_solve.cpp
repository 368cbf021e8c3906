#include "kari/kernels/ring.hpp"
#include "kari/kernels/tridiagonal.hpp"

namespace kari::detail {
namespace {

struct SolveTask {
  RowOrder order;
  Columns factors;
  Columns b;
  Columns x;
  Columns own;     // for each chunk: its separator's right-hand side, then its value
  Columns passed;  // what it adds to the previous separator's right-hand side, then that value
};

/// Runs Sweep on a few columns at a time, which share the factors and hide each other's latency.
template <class Sweep>
struct InGroups {
  static constexpr int group = 4;

  KOKKOS_FUNCTION static Index parts(const SolveTask& task) {
    return (task.b.count + group - 1) / group;
  }

  template <class Lanes>
  KARI_INLINE static void run(const SolveTask& task, const Strip<Lanes> strip, Index part) {
    const Index first = part * group;
    with_constant<group>(task.b.count - first, [&](auto count) {
      Sweep::template run<decltype(count)::value>(task, strip, first);
    });
  }
};

/// Reduces b onto the separators. It only reads, so the solve writes a panel just once.
struct Condense {
  template <int count, class Lanes>
  KARI_INLINE static void run(const SolveTask& task, const Strip<Lanes> strip, Index first) {
    const Factorization f(task.order, task.factors);
    const Columns b = task.b.slice(first, count);
    Index p = strip.start();
    Lanes up = Lanes::load(f.entry_up + strip.chunk());
    Lanes y[count], passed[count] = {};
    KARI_UNROLL
    for (int c = 0; c < count; ++c) y[c] = Lanes::load(b[c] + p);
    for (int j = 0; j + 1 < strip.order.depth; ++j, p += strip.step) {
      const Lanes reach = up * Lanes::load(f.inverse_pivot + p);
      const Lanes forward = Lanes::load(f.forward + p);
      KARI_UNROLL
      for (int c = 0; c < count; ++c) {
        strip.prefetch_next(b[c] + p);
        passed[c] += reach * y[c];
        y[c] = Lanes::load(b[c] + p + strip.step) + forward * y[c];
      }
      up = up * Lanes::load(f.backward + p);
    }
    KARI_UNROLL
    for (int c = 0; c < count; ++c) {
      y[c].store(task.own[first + c] + strip.chunk());
      passed[c].store(task.passed[first + c] + strip.chunk());
    }
  }
};

struct SolveRing {
  KOKKOS_FUNCTION static Index parts(const SolveTask& task) { return task.b.count; }

  template <class Loop>
  KOKKOS_FUNCTION static void run(const Loop& loop, const SolveTask& task, Index column) {
    const Factorization f(task.order, task.factors);
    Ring(task.order).solve(loop, f, task.own[column], task.passed[column]);
  }
};

/// Solves each chunk between its two known separators.
struct Expand {
  template <int count, class Lanes>
  KARI_INLINE static void run(const SolveTask& task, const Strip<Lanes> strip, Index first) {
    const Factorization f(task.order, task.factors);
    const Columns b = task.b.slice(first, count), x = task.x.slice(first, count);
    const int interior = strip.order.depth - 1;
    Index p = strip.start();
    Lanes link = Lanes::load(f.entry_down + strip.chunk());
    Lanes y[count];
    KARI_UNROLL
    for (int c = 0; c < count; ++c) y[c] = Lanes::load(task.passed[first + c] + strip.chunk());
    for (int j = 0; j < interior; ++j, p += strip.step) {
      KARI_UNROLL
      for (int c = 0; c < count; ++c) {
        strip.prefetch_next(x[c] + p);
        y[c] = Lanes::load(b[c] + p) + link * y[c];
        y[c].store(x[c] + p);
      }
      link = Lanes::load(f.forward + p);
    }
    KARI_UNROLL
    for (int c = 0; c < count; ++c) {
      y[c] = Lanes::load(task.own[first + c] + strip.chunk());
      y[c].store(x[c] + p);
    }
    for (int j = 0; j < interior; ++j) {
      p -= strip.step;
      const Lanes inverse = Lanes::load(f.inverse_pivot + p);
      const Lanes backward = Lanes::load(f.backward + p);
      KARI_UNROLL
      for (int c = 0; c < count; ++c) {
        strip.prefetch_next(b[c] + strip.position(j));
        y[c] = inverse * Lanes::load(x[c] + p) + backward * y[c];
        y[c].store(x[c] + p);
      }
    }
    if (strip.tile == 0 && strip.order.padding() > 0) clear_padding(strip, x);
  }

  template <class Lanes>
  KARI_INLINE static void clear_padding(const Strip<Lanes> strip, Columns x) {
    const Lanes rows = strip.first_rows();
    for (Index c = 0; c < x.count; ++c) {
      for (int j = 0; j < strip.order.depth; ++j) {
        double* entry = x[c] + strip.position(j);
        if_less(rows, -static_cast<double>(j), 0.0, Lanes::load(entry)).store(entry);
      }
    }
  }
};

}  // namespace

void solve(Context& context, const std::vector<SolveJob>& jobs) {
  if (jobs.empty()) return;
  Index room = 0;
  for (const SolveJob& job : jobs) room += 2 * job.order.chunks() * job.b.count;
  double* next = context.device().scratch(room);
  std::vector<SolveTask> tasks;
  tasks.reserve(jobs.size());
  for (const SolveJob& job : jobs) {
    const Columns both{next, job.order.chunks(), 2 * job.b.count};
    tasks.push_back({job.order, job.factors, job.b, job.x, both.every(2, 0), both.every(2, 1)});
    next = both[both.count];
  }
  const SolveTask* sent = context.device().send(tasks);
  launch_blocks<OverStrips<InGroups<Condense>>>(context, "kari::solve::condense", tasks, sent);
  launch_rings<SolveRing>(context, "kari::solve::ring", tasks, sent);
  launch_blocks<OverStrips<InGroups<Expand>>>(context, "kari::solve::expand", tasks, sent);
}

}  // namespace kari::detail
