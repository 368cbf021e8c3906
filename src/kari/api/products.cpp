#include "kari/api/products.hpp"

#include "kari/api/views.hpp"
#include "kari/kernels/dense/operands.hpp"

namespace kari::detail {
namespace {

/// The diagonal matrix of `start` plus `slope` times the row.
struct Ramp {
  RowOrder order;
  double start;
  double slope;
  Operator D;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, Tile tile) const {
    worker.each(order.lanes, [&](int lane) {
      order.each_row(tile.index * order.lanes + lane, [&](Index row, Index p) {
        D[Operator::diffusion][p] = D[Operator::drift][p] = 0;
        D[Operator::gain][p] = row < 0 ? 0 : start + slope * static_cast<double>(row);
      });
    });
  }
};

/// How far a matrix is a difference, from some of its rows: 0 if it is diagonal, and 1 if its rows
/// sum to zero.
struct MeasureRoughness {
  Tridiagonal matrix;
  Unmanaged<double*> result;
  int place;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index /*item*/) const {
    const auto n = static_cast<Index>(matrix.diagonal.size());
    const auto samples = static_cast<int>(smaller<Index>(n, 512));
    const auto row = [&](int k) { return k * n / samples; };
    const double beside = sum_of(worker, samples, [&](int k) {
      return math::fabs(matrix.lower(row(k))) + math::fabs(matrix.upper(row(k)));
    });
    const double sums = sum_of(worker, samples, [&](int k) {
      return math::fabs(matrix.lower(row(k)) + matrix.diagonal(row(k)) + matrix.upper(row(k)));
    });
    worker.once([&] { result(place) = beside > 0 ? beside / (beside + sums) : 0; });
  }
};

/// The products are all there is, so the axis's own operator is zero.
OperatorTable table_with(int factors) { return OperatorTable::coupled(1, factors, 0, true); }

bool is_left_empty(const Tridiagonal& matrix) {
  return matrix.lower.size() + matrix.diagonal.size() + matrix.upper.size() == 0;
}

}  // namespace

GivenProducts::GivenProducts(const Device& device, const PerAxis<RowOrder>& orders)
    : device_(device), orders_(orders), roughness_(device.exec, "kari::given::roughness", 2) {}

Operator GivenProducts::extend_to(int axis, int place) {
  Panels& held = operators_[axis];
  const int used = Operator::column_count * place;
  if (used == width(panel(held, 0))) {
    const Panels wider = allocate_panels("kari::given::operators", orders_[axis].stride(),
                                         2 * (used + Operator::column_count), 1);
    launch_blocks(device_, "kari::copy", Copy{orders_[axis], {panel(held, 0)}, panel(wider, 0)});
    device_.exec.fence();
    held = wider;
  }
  return Operators{panel(held, 0)}[place];
}

void GivenProducts::add_stage(int stage, const std::vector<KroneckerProduct>& products) {
  for (int axis = 0; axis < 2 && stage == 0; ++axis) {
    products_.clear();
    leanings_.clear();
    factors_[axis] = 0;
    launch_blocks(device_, "kari::given::ramp", Ramp{orders_[axis], 0, 0, extend_to(axis, 0)});
  }
  for (Index k = 0; k < length(products); ++k) {
    Product product;
    product.stage = stage;
    std::fill_n(roughness_.write(), 2, -1);
    roughness_.modify_device();
    for (int axis = 0; axis < 2; ++axis) {
      const Tridiagonal& matrix = axis == 0 ? products[k].A : products[k].B;
      if (is_left_empty(matrix)) continue;
      check_rows("products[" + std::to_string(k) + (axis == 0 ? "].A" : "].B"), matrix,
                 orders_[axis].n);
      product.factors[axis] = table_with(0).general_factor(factors_[axis]++);
      device_.launch("kari::given::roughness", 1,
                     MeasureRoughness{matrix, roughness_.view(), axis});
      import_operator(device_, matrix, extend_to(axis, product.factors[axis]));
    }
    product.owner = roughness_.read()[1] > roughness_.read()[0] ? 1 : 0;
    products_.push_back(product);
    leanings_.push_back(roughness_.read()[1] - roughness_.read()[0]);
  }
}

void GivenProducts::describe(Equation& equation, bool steady) {
  if (steady && products_.size() == 2) {
    // Each takes an axis, and lends its other factor as a mass matrix. The preconditioner is then
    // exact.
    products_[0].owner = leanings_[0] > leanings_[1] ? 1 : 0;
    products_[1].owner = 1 - products_[0].owner;
    for (const Product& own : products_)
      equation.axes[1 - own.owner].mass = own.factors[1 - own.owner];
  }
  if (products_.empty()) products_.push_back({{Product::none, Product::none, Product::none}, 0});
  for (int axis = 0; axis < 2; ++axis) {
    const RowOrder& order = orders_[axis];
    AxisEquation& own = equation.axes[axis];
    own.table = table_with(factors_[axis]);
    launch_blocks(
        device_, "kari::given::ramp",
        Ramp{order, 0, 1 / static_cast<double>(order.n), extend_to(axis, own.table.position())});
    launch_blocks(device_, "kari::given::ramp",
                  Ramp{order, 1, 0, extend_to(axis, own.table.identity())});
    own.operators = operators_[axis];
  }
  if (!table_ || length(table_->view()) != length(products_)) {
    table_.emplace(device_.exec, "kari::given::products", length(products_));
  }
  std::copy(products_.begin(), products_.end(), table_->write());
  table_->sync_device();
  equation.products = table_->view();
}

}  // namespace kari::detail
