#include "kari/kernels/combine.hpp"

#include "kari/kernels/combine_kernel.hpp"
#include "kari/kernels/vendor.hpp"

namespace kari::detail {
namespace {

/// Whether the rows of C that multiply x's tail are an upper triangle, whose zeros can be skipped.
bool has_triangular_tail(const CombineJob& job) {
  if (job.x.tail.count != job.y.count) return false;
  for (Index j = 0; j < job.y.count; ++j) {
    const double* column = job.C.column(j);
    if (std::any_of(column + job.x.head.count + j + 1, column + job.x.count(),
                    [](double c) { return c != 0; }))
      return false;
  }
  return true;
}

void vendor_combine(Context& context, const CombineJob& job) {
  const Index head = job.x.head.count, operators = job.operators.count();
  vendor_product(context, job.order, job.x.head, job.C.block(0, 0, head, job.y.count), job.y,
                 job.accumulate);
  vendor_product(context, job.order, job.x.tail,
                 job.C.block(head, 0, job.x.tail.count, job.y.count), job.y,
                 job.accumulate || head > 0);
  for (Index k = 0; k < operators; ++k) {
    const Columns y = job.y.every(operators, k);
    Matrix C;
    for (Index j = 0; j < y.count; ++j) {
      C.append_columns(job.C.block(head, j * operators + k, head, 1));
    }
    const Columns applied = vendor_apply(context, job.order, job.operators[k], job.x.head);
    vendor_product(context, job.order, applied, C, y, true);
  }
}

}  // namespace

void combine(Context& context, const std::vector<CombineJob>& jobs) {
  if (jobs.empty()) return;
  if (context.provider() == Provider::vendor) {
    for (const CombineJob& job : jobs) vendor_combine(context, job);
    return;
  }
  Device& device = context.device();
  Index size = Device::words<CombineTask>(length(jobs));
  for (const CombineJob& job : jobs) size += job.C.size();
  device.open_message(size);
  std::vector<CombineTask> tasks;
  tasks.reserve(jobs.size());
  for (const CombineJob& job : jobs) {
    assert(job.C.cols() == job.y.count);
    assert(job.C.rows() == job.x.count() * (job.operators.count() > 0 ? 2 : 1));
    const Coefficients C{device.post(job.C.data(), job.C.size()), job.C.rows(),
                         has_triangular_tail(job)};
    tasks.push_back({job.order, job.x, C, job.y, job.operators, job.accumulate});
  }
  launch_blocks<CombineKernel>(context, "kari::combine", tasks, device.send_with(tasks),
                               sizeof(CombineKernel::Staged));
}

}  // namespace kari::detail
