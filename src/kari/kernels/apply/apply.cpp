#include "kari/kernels/apply/apply.hpp"

#include "kari/kernels/dense/gemm.hpp"

namespace kari::detail {

namespace {

/// y += x
struct Addition {
  Index rows;
  Block x;
  Block y;
};

struct Add {
  KOKKOS_FUNCTION void operator()(const Team& team, const Addition& one) const {
    for (int c = 0; c < width(one.y); ++c)
      team_for(team, one.rows, [=](Index p) { one.y(p, c) += one.x(p, c); });
  }
};

}  // namespace

// Each takes a few launches for an operator, whatever the number of fields.

void ApplyVariant::project(const std::vector<Projection>& batch) {
  const std::vector<Block> applied = applied_.take_each(
      device, batch, [](const Projection& p) { return std::pair(p.order.stride(), width(p.y)); });
  for (int k = 0;; ++k) {
    std::vector<Application> applications;
    std::vector<InnerProduct> products;
    for (Index f = 0; f < length(batch); ++f) {
      const Projection& p = batch[f];
      if (width(p.y) == 0 || k >= p.products()) continue;
      applications.push_back({p.order, p.operator_of(k), p.y, applied[f], p.is_transposed(k)});
      products.push_back({p.order.stored(), columns(p.U, 0, p.wanted_rows(k, width(p.y))),
                          applied[f], p.result(k).values()});
    }
    if (products.empty()) return;
    apply(applications);
    inner(products);
  }
}

void ApplyVariant::residual(const std::vector<Residual>& batch) {
  const std::vector<Block> applied = applied_.take_each(
      device, batch, [](const Residual& r) { return std::pair(r.order.stride(), 2 * width(r.R)); });
  std::vector<Combination> products;
  int operators = 0;
  for (const Residual& r : batch) {
    if (width(r.R) == 0) continue;
    products.push_back({r.order.stored(), r.U, r.P.values(), r.R});
    operators = std::max(operators, r.operators.count());
  }
  combine(products);
  for (int k = 0; k < operators; ++k) {
    std::vector<Application> applications;
    std::vector<Addition> additions;
    products.clear();
    for (Index f = 0; f < length(batch); ++f) {
      const Residual& r = batch[f];
      if (width(r.R) == 0 || k >= r.operators.count() || r.count_of(k) == 0) continue;
      const int count = r.count_of(k);
      const Block US = columns(applied[f], 0, count), DUS = columns(applied[f], count, count);
      products.push_back({r.order.stored(), r.U, r.S_of(k).values(), US});
      applications.push_back({r.order, r.operators[k], US, DUS});
      additions.push_back({r.order.stored(), DUS, columns(r.R, r.first_of(k), count)});
    }
    combine(products);
    apply(applications);
    for_each_field("kari::apply::add", additions, Add());
  }
}

void ApplyVariant::inner(const std::vector<InnerProduct>& batch) {
  for_each_field("kari::apply::inner", batch, Multiply<PlainGemm>());
}

void ApplyVariant::combine(const std::vector<Combination>& batch) {
  for_each_field("kari::apply::combine", batch, Multiply<PlainGemm>());
}

}  // namespace kari::detail
