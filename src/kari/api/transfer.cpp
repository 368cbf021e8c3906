#include "kari/api/transfer.hpp"

namespace kari::detail {
namespace {

/// visit(row, position) for each stored row.
template <class Crew, class Visit>
KARI_INLINE void each_stored_row(const Crew& crew, const RowOrder& order, const Visit& visit) {
  crew.each(static_cast<int>(order.chunks()), [&](int chunk) { order.each_row(chunk, visit); });
}

/// The columns of one cell, and where they are stored.
struct Transfer {
  NaturalFactors natural;
  PerAxis<RowOrder> orders;
  PerAxis<Panels> vectors;
  Panels weights;
  int first_column;
  int first_slot;  // cell c has slot first_slot + c * slots_per_cell
  int slots_per_cell;
  Array<Widths*> widths;  // none for a source

  KARI_INLINE int columns() const { return static_cast<int>(natural.weights.extent(0)); }
  Index items() const { return static_cast<Index>(natural.weights.size()); }
  KARI_INLINE bool is_weighed(int axis) const {
    return axis == 1 && width(natural.root_weights) > 0;
  }
};

struct Import : Transfer {
  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index item) const {
    const Index cell = item / columns(), slot = first_slot + cell * slots_per_cell;
    const auto j = static_cast<int>(item % columns());
    int rank = columns();
    while (widths.size() > 0 && rank > 0 && natural.weights(rank - 1, cell) == 0) --rank;
    if (j == 0 && widths.size() > 0) crew.once([&] { widths(slot) = {rank, {rank, rank}}; });
    if (j >= rank) return;
    double weight = natural.weights(j, cell);
    for (int axis = 0; axis < orders.size(); ++axis) {
      const auto entry = [&](Index row) {
        return row < 0 ? 0 : natural.vectors[axis](row, j, cell);
      };
      const double largest = most_of(crew, static_cast<int>(orders[axis].chunks()), [&](int chunk) {
        double most = 0;
        orders[axis].each_row(chunk, [&](Index row, Index) {
          most = larger(most, smaller(infinity, math::fabs(entry(row))));
        });
        return most;
      });
      const double divisor = largest > 1e-300 ? math::exp2(math::floor(math::log2(largest))) : 1;
      const double inverse = 1 / divisor;
      each_stored_row(crew, orders[axis], [&](Index row, Index position) {
        vectors[axis](position, first_column + j, slot) =
            entry(row) * inverse * (is_weighed(axis) ? natural.root_weights(position, 0) : 1);
      });
      weight *= divisor;
    }
    crew.once([&] { weights(j, 0, slot) = weight; });
  }
};

struct Export : Transfer {
  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index item) const {
    const Index cell = item / columns(), slot = first_slot + cell * slots_per_cell;
    const auto j = static_cast<int>(item % columns());
    const bool used = j < widths(slot).rank;
    for (int axis = 0; axis < orders.size(); ++axis) {
      const auto to = Kokkos::subview(natural.vectors[axis], Kokkos::ALL, j, cell);
      const Block from = panel(vectors[axis], slot);
      const bool weighed = is_weighed(axis);
      each_stored_row(crew, orders[axis], [&](Index row, Index position) {
        if (row < 0) return;
        const double value = used ? from(position, j) : 0;
        to(row) = weighed ? value / natural.root_weights(position, 0) : value;
      });
    }
    crew.once([&] { natural.weights(j, cell) = used ? weights(j, 0, slot) : 0; });
  }
};

Transfer transfer(Scheduler& scheduler, int species, const NaturalFactors& natural) {
  const Fields& fields = scheduler.work().fields;
  scheduler.widths.lend();
  return {natural,
          {scheduler.order(species, 0), scheduler.order(species, 1)},
          fields.vectors,
          fields.cores,
          0,
          species,
          scheduler.layout.species(),
          fields.widths};
}

struct ToFluxForm {
  RowOrder order;
  Tridiagonal matrix;
  Operator D;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const Tile& tile) const {
    crew.each(order.lanes, [&](int lane) {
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

void import_fields(Scheduler& scheduler, int species, const NaturalFactors& from) {
  const auto width = static_cast<int>(from.weights.extent(0));
  scheduler.make_room({2 * width, 2 * width});
  for (Index cell = 0; width == 0 && cell < scheduler.layout.cells; ++cell) {
    scheduler.widths.write()[cell * scheduler.layout.species() + species] = {};
  }
  const Import import{transfer(scheduler, species, from)};
  scheduler.device.launch("kari::import::fields", import.items(), import);
}

void export_fields(Scheduler& scheduler, int species, const NaturalFactors& to) {
  const Export out{transfer(scheduler, species, to)};
  scheduler.device.launch("kari::export", out.items(), out);
  scheduler.device.exec.fence();
}

void import_source(const Scheduler& scheduler, const NaturalFactors& from,
                   const PerAxis<Panels>& vectors, int first, const Panels& weights) {
  const Import import{
      {from, {scheduler.order(0, 0), scheduler.order(0, 1)}, vectors, weights, first, 0, 0, {}}};
  scheduler.device.launch("kari::import::source", import.items(), import);
}

void import_operator(const Device& device, const Tridiagonal& matrix, const Operator& D) {
  launch_blocks(device, "kari::import::operator",
                ToFluxForm{device.row_order(length(matrix.diagonal)), matrix, D});
  device.exec.fence();
}

}  // namespace kari::detail
