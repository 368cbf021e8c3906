#include "kari/step/seed.hpp"

#include "kari/device/copies.hpp"
#include "kari/kernels/common/strip.hpp"
#include "kari/step/state/operands.hpp"
#include "kari/step/time_control.hpp"

namespace kari::detail {
namespace {

/// y = the coarse columns on a fine grid, by Lagrange's polynomial through the nearest eight rows.
struct Interpolation {
  static constexpr int nodes = 8;
  static constexpr int most_rows =
      nodes + 1 + simd_lanes * RowOrder::max_depth / TableSizes::least_refinement;

  RowOrder order;
  Grid grid;
  Block coarse;
  Block y;

  KARI_INLINE Cost cost() const { return Cost::of_rows(order.n, 2 * nodes * width(y), width(y)); }

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
    each_strip(worker, order, tile, 1, [&](const auto& strip, int /*part*/) { write(strip); });
  }

 private:
  template <class Lanes>
  KARI_INLINE void write(const Strip<Lanes> strip) const {
    const auto count = static_cast<double>(stride(coarse));
    const double ratio = count / static_cast<double>(order.n);
    for (int j = 0; j < order.depth; ++j) {
      const Lanes row = strip.first_rows() + static_cast<double>(j), x = (row + 0.5) * ratio - 0.5;
      const Lanes first = Lanes::generate([&](int k) {
        return larger(0.0, smaller(math::floor(x[k]) - (nodes / 2.0 - 1), count - nodes));
      });
      const Lanes scale = Lanes::generate(
          [&](int k) { return row[k] < 0 ? 0 : grid.root_weight(static_cast<Index>(row[k])); });
      // The lanes may start at different rows, so each weight goes to its place among them all.
      const auto low = static_cast<int>(first[0]), high = static_cast<int>(first[Lanes::width - 1]);
      Lanes weights[most_rows] = {};
      KARI_UNROLL
      for (int k = 0; k < nodes; ++k) {
        Lanes weight = scale;
        KARI_UNROLL
        for (int l = 0; l < nodes; ++l) {
          if (l != k) weight = weight * (x - first - static_cast<double>(l)) * (1.0 / (k - l));
        }
        for (int start = low; start <= high; ++start) {
          const Lanes off = first - static_cast<double>(start);
          weights[start - low + k] += if_less(off * off, 0.5, weight, 0.0);
        }
      }
      for (int c = 0; c < width(y); ++c) {
        Lanes sum = 0.0;
        for (int i = 0; i < high - low + nodes; ++i) sum += weights[i] * coarse(low + i, c);
        sum.store(&y(strip.position(j), c));
      }
    }
  }
};

struct Seeds {
  Block coarse;
  Grid grid;
};

/// Some of each axis's seeds, as its candidates. So few at a time need little scratch.
struct Sow {
  static constexpr const char* label = "kari::basis::seed";
  static constexpr int block = 16;

  Unmanaged<const Seeds*> seeds;  // by species and axis
  int first;

  KARI_INLINE Seeds of(AxisWork axis) const {
    const Seeds& own = seeds(axis.species() * axis.axes() + axis.index);
    return {columns(own.coarse, first, larger(0, smaller(block, width(own.coarse) - first))),
            own.grid};
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    worker.once([&] {
      const int count = width(of(axis).coarse);
      if (first == 0) axis.own.size = axis.widths().columns[axis.index];
      set_candidates(axis, axis.at({ColumnRange::Of::scratch, 0, count}), 1e-2, count);
    });
  }

  KARI_INLINE static bool applies(AxisWork axis) { return Candidates::applies(axis); }
  KARI_INLINE Interpolation operator()(AxisWork axis) const {
    const Seeds own = of(axis);
    return {axis.order(), own.grid, own.coarse, axis.own.candidates};
  }
};

struct CountAsSpares {
  static constexpr const char* label = "kari::store::seeds";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    worker.once([&] {
      field.work.fields.widths(field.progress.field).columns =
          field.progress.each(&AxisProgress::size);
    });
  }
};

}  // namespace

void seed_bases(Stepper& stepper, const std::vector<PerAxis<Matrix>>& coarse,
                const std::vector<PerAxis<Grid>>& grids) {
  Scheduler& scheduler = stepper.scheduler;
  const int axes = scheduler.layout.axes();
  Mirrored<Seeds> seeds(scheduler.device.exec, "kari::seeds", length(coarse) * axes);
  std::vector<Panels> held;
  int most = 0;
  for (Index k = 0; k < length(coarse) * axes; ++k) {
    const auto axis = static_cast<int>(k % axes);
    const Matrix& own = coarse[k / axes][axis];
    held.push_back(allocate_panels("kari::seeds::vectors", own.rows(), own.cols(), 1));
    upload_plain(scheduler.device, own, panel(held.back(), 0));
    seeds.write()[k] = {panel(held.back(), 0), grids[k / axes][axis]};
    most = std::max(most, static_cast<int>(own.cols()));
    stepper.reserve({scheduler.widths.read()[k / axes].columns[axis] + most, 0});
  }
  seeds.sync_device();
  const auto sow = [&](const Phased& run) {
    run.cells(Admit());
    for (int k = 0; k < run.turns(); ++k) {
      const Phased turn = run.turn(k);
      for (int first = 0; first == 0 || first < most; first += Sow::block) {
        const Sow some{seeds.view(), first};
        turn.axes(some);
        turn.rows(some);
        orthogonalize(turn, Candidates());
      }
      turn.fields(CountAsSpares());
    }
  };
  scheduler.run_phased([](const CellProgress&) { return true; }, sow);
  scheduler.device.exec.fence();
}

}  // namespace kari::detail
