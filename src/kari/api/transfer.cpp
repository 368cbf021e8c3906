#include "kari/api/transfer.hpp"

namespace kari::detail {
namespace {

/// visit(row, position) for each stored row.
template <class Worker, class Visit>
KARI_INLINE void each_stored_row(Worker worker, const RowOrder& order, const Visit& visit) {
  worker.each(static_cast<int>(order.chunks()), [&](int chunk) { order.each_row(chunk, visit); });
}

/// The factors of some cells, and where they are stored.
struct Transfer {
  NaturalFactors natural;
  PerAxis<RowOrder> orders;
  Fields fields;  // a source has vectors alone
  Source::StageCore source;
  int first_slot;  // cell c has slot first_slot + c * slots_per_cell
  int slots_per_cell;
  Unmanaged<const CellProgress*> cells = {};  // those that are masked stay as they are

  KARI_INLINE bool is_source() const { return source.ranks.size() > 0; }
  KARI_INLINE Index slot(Index cell) const { return first_slot + cell * slots_per_cell; }
  KARI_INLINE bool skips(Index cell) const { return cells.size() > 0 && cells(cell).masked; }
  KARI_INLINE Core core(Index cell) const {
    return is_source() ? source.core() : fields.core(slot(cell));
  }
  KARI_INLINE int extent(int index) const { return static_cast<int>(natural.cores.extent(index)); }
  KARI_INLINE bool is_weighed(int axis) const {
    return axis == 1 && width(natural.root_weights) > 0;
  }
};

struct ImportCore : Transfer {
  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index cell) const {
    if (skips(cell)) return;
    if (!is_source()) {
      PerAxis<int> ranks;
      for (int axis = 0; axis < natural.axes; ++axis) {
        ranks.push_back(used(worker, cell, natural.axes == 2 ? 0 : axis));
      }
      worker.once([&] { fields.widths(slot(cell)) = {ranks, ranks}; });
    }
    const Core to = core(cell);
    const int across = to.diagonal ? 1 : to.ranks[1];
    fill(worker, to.values,
         [&](int i, int j) { return natural.cores(i, j % across, j / across, cell); });
  }

 private:
  /// One more than the last index, in that place, of an entry that is not zero.
  template <class Worker>
  KARI_INLINE int used(Worker worker, Index cell, int place) const {
    return static_cast<int>(most_of(worker, extent(1) * extent(2), [&](int fibre) {
      const int j = fibre % extent(1), k = fibre / extent(1);
      int rows = extent(0);
      while (rows > 0 && natural.cores(rows - 1, j, k, cell) == 0) --rows;
      return rows == 0 || place == 0 ? rows : place == 1 ? j + 1 : k + 1;
    }));
  }
};

/// An item is one column of one cell.
struct ImportVectors : Transfer {
  int axis;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const int columns = natural.widths()[axis];
    const Index cell = item / columns;
    const auto j = static_cast<int>(item % columns);
    const Core weights = core(cell);
    if (skips(cell) || j >= weights.ranks[axis]) return;
    const auto entry = [&](Index row) { return row < 0 ? 0 : natural.vectors[axis](row, j, cell); };
    const double largest = most_of(worker, static_cast<int>(orders[axis].chunks()), [&](int chunk) {
      double most = 0;
      orders[axis].each_row(chunk, [&](Index row, Index) {
        most = larger(most, smaller(infinity, math::fabs(entry(row))));
      });
      return most;
    });
    const double divisor = largest > 1e-300 ? math::exp2(math::floor(math::log2(largest))) : 1;
    const double inverse = 1 / divisor;
    const int column = j + (is_source() ? source.first[axis] : 0);
    each_stored_row(worker, orders[axis], [&](Index row, Index position) {
      fields.vectors[axis](position, column, slot(cell)) =
          entry(row) * inverse * (is_weighed(axis) ? natural.root_weights(position, 0) : 1);
    });
    worker.each(weights.fibres(axis),
                [&](int fibre) { weights.fibre(axis, fibre)[j * weights.step(axis)] *= divisor; });
  }
};

/// What the caller's Views get of a stored field.
struct Exported : Transfer {
  /// Its entries by their row, at less cost than a View of three strides.
  KARI_INLINE auto callers_column(int axis, int j, Index cell) const {
    return [first = &natural.vectors[axis](Index{0}, j, cell),
            step = static_cast<Index>(natural.vectors[axis].stride(0))](Index row) -> double& {
      return first[row * step];
    };
  }

  /// visit(the caller's entry, its value) for column j of every axis, and that row of the core. The
  /// vectors' unused columns are left out.
  template <class Worker, class Visit>
  KARI_INLINE void each_entry(Worker worker, Index cell, int j, const Visit& visit) const {
    const Core from = core(cell);
    for (int axis = 0; axis < orders.size(); ++axis) {
      if (j >= from.ranks[axis] || j >= natural.widths()[axis]) continue;
      const auto to = callers_column(axis, j, cell);
      const double* column = &panel(fields.vectors[axis], slot(cell))(0, j);
      const double* weights = is_weighed(axis) ? natural.root_weights.data() : nullptr;
      each_stored_row(worker, orders[axis], [&](Index row, Index p) {
        if (row >= 0) visit(to(row), weights != nullptr ? column[p] / weights[p] : column[p]);
      });
    }
    if (j >= extent(0)) return;
    worker.each(extent(1), extent(2), [&](int b, int c) {
      const bool used = j < from.ranks[0] && b < from.ranks[1] && c < from.slices();
      visit(natural.cores(j, b, c, cell), used ? from(j, b, c) : 0);
    });
  }
};

/// An item is one column of one cell.
struct Export : Exported {
  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const PerAxis<int> widths = natural.widths();
    const Index cell = item / widths.most();
    const auto j = static_cast<int>(item % widths.most());
    if (skips(cell)) return;
    each_entry(worker, cell, j, [](double& entry, double value) { entry = value; });
    for (int axis = 0; axis < orders.size(); ++axis) {
      if (j < fields.widths(slot(cell)).ranks[axis] || j >= widths[axis]) continue;
      const auto to = callers_column(axis, j, cell);
      worker.each(static_cast<int>(orders[axis].n), [&](int row) { to(row) = 0; });
    }
  }
};

/// Likewise. It marks the cells whose Views hold anything else.
struct Compare : Exported {
  Unmanaged<int*> changed;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const PerAxis<int> widths = natural.widths();
    const Index cell = item / widths.most();
    const auto mark = [&] { Kokkos::atomic_exchange(&changed(cell), 1); };
    for (int axis = 0; axis < orders.size(); ++axis) {
      if (fields.widths(slot(cell)).ranks[axis] > widths[axis]) return mark();
    }
    bool same = true;  // for this member of a team
    each_entry(worker, cell, static_cast<int>(item % widths.most()),
               [&](double entry, double value) { same &= entry == value; });
    if (!same) mark();
  }
};

PerAxis<RowOrder> orders_of(const Scheduler& scheduler, int species) {
  return per_axis(scheduler.layout.axes(),
                  [&](int axis) { return scheduler.order(species, axis); });
}

Transfer transfer(Scheduler& scheduler, int species, const NaturalFactors& natural) {
  scheduler.widths.modify_device();
  scheduler.cells.sync_device();
  return {natural, orders_of(scheduler, species), scheduler.work().fields, {},
          species, scheduler.layout.species(),    scheduler.cells.view()};
}

void import_factors(const Device& device, const Transfer& what) {
  const NaturalFactors& from = what.natural;
  device.launch("kari::import::cores", from.cells(), ImportCore{what});
  // One after another, as each axis scales the cores.
  for (int axis = 0; axis < from.axes; ++axis) {
    device.launch("kari::import::vectors", from.cells() * from.widths()[axis],
                  ImportVectors{what, axis});
  }
}

struct ToFluxForm {
  RowOrder order;
  Tridiagonal matrix;
  Operator D;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, Tile tile) const {
    worker.each(order.lanes, [&](int lane) {
      order.each_row(tile.index * order.lanes + lane, [&](Index row, Index p) {
        D[Operator::diffusion][p] = D[Operator::drift][p] = D[Operator::gain][p] = 0;
        if (row < 0) return;
        const double below = matrix.lower(row + 1 < order.n ? row + 1 : 0),
                     above = matrix.upper(row > 0 ? row - 1 : order.n - 1);
        D[Operator::diffusion][p] = matrix.upper(row);
        D[Operator::drift][p] = matrix.upper(row) - below;
        D[Operator::gain][p] = (above + below) + matrix.diagonal(row);
      });
    });
  }
};

}  // namespace

bool NaturalFactors::is_consistent() const {
  for (int axis = 0; axis < axes; ++axis) {
    if (vectors[axis].extent(1) != cores.extent(axes == 2 ? 0 : axis)) return false;
    if (vectors[axis].extent(2) != cores.extent(3)) return false;
  }
  return true;
}

void import_fields(Stepper& stepper, int species, const NaturalFactors& from) {
  const int width = from.widths().most();
  stepper.reserve({2 * width, 2 * width});
  import_factors(stepper.scheduler.device, transfer(stepper.scheduler, species, from));
}

void export_fields(Scheduler& scheduler, int species, const NaturalFactors& to) {
  scheduler.device.launch("kari::export", to.cells() * to.widths().most(),
                          Export{{transfer(scheduler, species, to)}});
  scheduler.device.exec.fence();
}

void mark_changed(Scheduler& scheduler, int species, const NaturalFactors& given,
                  const Array<int*>& changed) {
  scheduler.device.launch("kari::import::compare", given.cells() * given.widths().most(),
                          Compare{{transfer(scheduler, species, given)}, changed});
}

void import_source(const Scheduler& scheduler, const NaturalFactors& from,
                   const PerAxis<Panels>& vectors, const Source::StageCore& to) {
  import_factors(scheduler.device, {from, orders_of(scheduler, 0), {vectors, {}, {}}, to, 0, 0});
}

void import_operator(const Device& device, const Tridiagonal& matrix, Operator D) {
  launch_blocks(device, "kari::import::operator",
                ToFluxForm{device.row_order(length(matrix.diagonal)), matrix, D});
  device.exec.fence();
}

}  // namespace kari::detail
