#include "kari/kernels/gram.hpp"

#include "kari/kernels/gram_kernel.hpp"
#include "kari/kernels/vendor.hpp"

namespace kari::detail {
namespace {

/// Adds up the blocks' shares in a fixed order, which atomics would not.
struct SumShares {
  static constexpr Index entries_per_item = runs_on_host ? 64 : 1;

  const GramTask* tasks;
  Index items_per_task;

  KOKKOS_FUNCTION void operator()(Index item) const {
    const GramTask& task = tasks[item / items_per_task];
    if (task.shares == task.total) return;
    const Index size = task.size(), first = item % items_per_task * entries_per_item;
    const Index count = smaller(entries_per_item, size - first);
    double sums[entries_per_item] = {};
    for (Index block = 0; block < task.order.blocks(); ++block) {
      for (Index i = 0; i < count; ++i) sums[i] += task.shares[block * size + first + i];
    }
    for (Index i = 0; i < count; ++i) task.total[first + i] = sums[i];
  }
};

void native_gram(Context& context, std::vector<GramTask>& tasks) {
  Device& device = context.device();
  Index room = 0, largest = 0;
  for (const GramTask& task : tasks) {
    if (task.order.blocks() == 1) continue;
    room += task.size() * task.order.blocks();
    largest = std::max(largest, task.size());
  }
  double* shares = device.scratch(room);
  for (GramTask& task : tasks) {
    task.shares = task.total;
    if (task.order.blocks() == 1) continue;
    task.shares = std::exchange(shares, shares + task.size() * task.order.blocks());
  }
  const GramTask* sent = device.send(tasks);
  launch_blocks<GramKernel>(context, "kari::gram::blocks", tasks, sent, sizeof(GramKernel::Slab));
  if (largest == 0) return;
  const Index items = (largest - 1) / SumShares::entries_per_item + 1;
  const Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>> policy(device.exec, 0,
                                                                             length(tasks) * items);
  Kokkos::parallel_for("kari::gram::reduce", policy, SumShares{sent, items});
}

void vendor_gram(Context& context, const std::vector<GramTask>& tasks) {
  for (const GramTask& task : tasks) {
    const Index rows = task.x.count();
    for (Index k = 0; k < task.products(); ++k) {
      const Columns y = task.operators.count() > 0
                            ? vendor_apply(context, task.order, task.operators[k], task.y)
                            : task.y;
      double* out = task.total + k * rows * y.count;
      vendor_inner(context, task.order, task.x.head, y, {out, rows, y.count});
      vendor_inner(context, task.order, task.x.tail, y, {out + task.x.head.count, rows, y.count});
    }
  }
}

void unpack(const GramJob& job, const double* values, Matrix& result) {
  const Index rows = job.x.count(), cols = job.y.count, offset = rows - cols;
  result = job.known > 0 ? result.resized(rows, cols) : Matrix(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    const double* column = values + j * rows;
    if (job.entries == Entries::diagonal) {
      result(j, j) = column[j];
      continue;
    }
    const Index first = j < job.known ? job.known : 0;
    const Index last = job.entries == Entries::symmetric ? offset + j + 1 : rows;
    std::copy(column + first, column + last, result.column(j) + first);
    if (job.entries != Entries::symmetric) continue;
    for (Index i = 0; i < j; ++i) result(offset + j, i) = column[offset + i];
  }
}

}  // namespace

void gram(Context& context, const std::vector<GramJob>& jobs) {
  if (jobs.empty()) return;
  std::vector<GramTask> tasks;
  tasks.reserve(jobs.size());
  Index size = 0;
  for (const GramJob& job : jobs) {
    tasks.push_back({job.order, job.x, job.y, job.operators, job.entries, job.known});
    size += tasks.back().size();
  }
  double* totals = context.device().results(size);
  for (GramTask& task : tasks) task.total = std::exchange(totals, totals + task.size());

  if (context.provider() == Provider::native) {
    native_gram(context, tasks);
  } else {
    vendor_gram(context, tasks);
  }

  const double* values = context.device().receive(size);
  for (Index i = 0; i < length(jobs); ++i) {
    for (Index k = 0; k < tasks[i].products(); ++k) {
      unpack(jobs[i], values, jobs[i].result[k]);
      values += jobs[i].result[k].size();
    }
  }
}

}  // namespace kari::detail
