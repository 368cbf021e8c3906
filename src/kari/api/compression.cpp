#include "kari/api/compression.hpp"

#include "kari/kernels/definitions.hpp"
#include "kari/small/factorizations.hpp"

namespace kari {
namespace detail {
namespace {

/// A cell whose rank exceeds the width leaves only that rank.
struct CompressCells {
  StridedFields from;
  Distributions to;
  Unmanaged<int*> ranks;
  Panels arenas;  // by worker
  double truncation;

  /// A copy and the SVD's, and both its factors twice.
  static Index arena_entries(int rows, int cols) {
    const Index most = std::min(rows, cols), both = padded(rows) + padded(cols);
    return Index{2} * padded(rows) * cols + 2 * both * most + 16 * both + 64;
  }

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index number) const {
    KARI_ROLLED
    for (Index cell = number; cell < static_cast<Index>(ranks.size());
         cell += static_cast<Index>(arenas.extent(2)))
      run(worker, cell, Arena(panel(arenas, number)));
  }

 private:
  template <class Worker>
  KARI_ROUTINE void run(Worker worker, Index cell, Arena arena) const {
    const auto rows = static_cast<int>(to.U.extent(0)), cols = static_cast<int>(to.V.extent(0)),
               width = static_cast<int>(to.S.extent(0)), most = smaller(rows, cols);
    const SmallMatrix F = arena.take(rows, cols), U = arena.take(rows, most), S = arena.take(most),
                      V = arena.take(cols, most);
    worker.each(padded(rows) - rows, cols, [&](int i, int j) { F(rows + i, j) = 0; });
    copy_scaled(worker, rows, cols, StridedMatrix::of(F), from.of_cell(cell),
                [](int) { return 1.0; });
    const double size = norm(worker, F);
    const int rank = truncated_svd(worker, F, truncation, U, S, V, arena);
    worker.once([&] { ranks(cell) = is_finite(size) ? rank : 0; });
    if (rank > width) return;
    worker.each(rows, width, [&](int i, int k) { to.U(i, k, cell) = k < rank ? U(i, k) : 0; });
    worker.each(cols, width, [&](int j, int k) { to.V(j, k, cell) = k < rank ? V(j, k) : 0; });
    worker.each(width, [&](int k) {
      to.S(k, cell) = k >= rank ? 0 : is_finite(size) ? S(k) : size;
    });
  }
};

/// An item is a few columns of one cell.
struct ExpandCells {
  static constexpr int cols_at_once = 32;

  Distributions from;
  StridedFields to;
  double factor;
  bool keeps;
  Unmanaged<const CellProgress*> cells;

  KARI_INLINE int pieces() const {
    return divide_up(static_cast<int>(from.V.extent(0)), int{cols_at_once});
  }

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    using Lanes = typename Worker::Lanes;
    const Index cell = item / pieces();
    if (cells.size() > 0 && cells(cell).masked) return;
    const int first = static_cast<int>(item % pieces()) * cols_at_once,
              rows = static_cast<int>(from.U.extent(0)),
              cols = smaller(int{cols_at_once}, static_cast<int>(from.V.extent(0)) - first);
    auto rank = static_cast<int>(from.S.extent(0));
    while (rank > 0 && from.S(rank - 1, cell) == 0) --rank;
    const StridedMatrix F = to.of_cell(cell);
    const auto write = [&](auto lanes, int i, int j) {
      using Rows = decltype(lanes);
      Rows sum = 0.0;
      for (int k = 0; k < rank; ++k)
        sum += Rows::load(&from.U(i, k, cell)) * (from.S(k, cell) * from.V(j, k, cell));
      for (int l = 0; l < Rows::width; ++l)
        F(i + l, j) = (keeps ? F(i + l, j) : 0) + factor * sum[l];
    };
    const int whole = rows / Lanes::width;
    worker.each(whole, cols, [&](int p, int j) { write(Lanes(), p * Lanes::width, first + j); });
    worker.each(rows % Lanes::width, cols,
                [&](int i, int j) { write(OneLane(), whole * Lanes::width + i, first + j); });
  }
};

/// Returns the least rank too, which is zero if a cell is not finite.
std::pair<Distributions, int> compress_checked(const Device& device,
                                               const DenseDistributions& dense, double truncation,
                                               int width) {
  const auto rows = static_cast<int>(dense.values.extent(1)),
             cols = static_cast<int>(dense.values.extent(2));
  const auto cells = static_cast<Index>(dense.values.extent(0));
  if (cells == 0) return {allocate_distributions(rows, cols, width, 0), 1};
  const Index entries = divide_up<Index>(CompressCells::arena_entries(rows, cols), simd_lanes);
  constexpr Index most_entries = Index{1} << 25;  // 2 GB
  const Panels arenas = allocate_panels(
      "kari::compress::arenas", simd_lanes, entries,
      std::min({device.workers(), cells, std::max<Index>(1, most_entries / entries)}));
  Mirrored<int> ranks(device.exec, "kari::compress::ranks", cells);
  for (int tried = std::max(width, std::min({32, rows, cols}));;) {
    const Distributions found = allocate_distributions(rows, cols, tried, cells);
    ranks.modify_device();
    device.launch("kari::compress", static_cast<Index>(arenas.extent(2)),
                  CompressCells{strided(dense), found, ranks.view(), arenas, truncation});
    const auto [least, most] = std::minmax_element(ranks.read(), ranks.read() + cells);
    if (*most > tried) {
      tried = *most;
      continue;
    }
    const int wanted = std::max({width, *most, 1});
    if (wanted == tried) return {found, *least};
    const Distributions narrow = allocate_distributions(rows, cols, wanted, cells);
    const auto used = std::pair(0, wanted);
    Kokkos::deep_copy(device.exec, narrow.U,
                      Kokkos::subview(found.U, Kokkos::ALL, used, Kokkos::ALL));
    Kokkos::deep_copy(device.exec, narrow.V,
                      Kokkos::subview(found.V, Kokkos::ALL, used, Kokkos::ALL));
    Kokkos::deep_copy(device.exec, narrow.S, Kokkos::subview(found.S, used, Kokkos::ALL));
    device.exec.fence();
    return {narrow, *least};
  }
}

}  // namespace

NaturalFactors natural_cells(const Distributions& given) {
  return {{given.U, given.V}, spread_out<NaturalFactors::Cores>(given.S, {0, 3}), 2};
}

NaturalFactors natural_cells(const Distributions3& given) {
  return {{given.U, given.V, given.W}, given.core, 3};
}

StridedFields strided(const DenseDistributions& dense) {
  const auto step = [&](int axis) { return static_cast<Index>(dense.values.stride(axis)); };
  return {dense.values.data(), {step(0), step(1), step(2)}};
}

Distributions allocate_distributions(Index rows, Index cols, Index width, Index cells) {
  return {allocate_panels("kari::U", rows, width, cells),
          MatrixView(Kokkos::view_alloc("kari::S", Kokkos::WithoutInitializing), width, cells),
          allocate_panels("kari::V", cols, width, cells)};
}

Distributions compress_cells(const Device& device, const DenseDistributions& dense,
                             double truncation, int width) {
  return compress_checked(device, dense, truncation, width).first;
}

void expand_cells(const Device& device, const Distributions& factors, double factor, bool keeps,
                  const DenseDistributions& dense, const Unmanaged<const CellProgress*>& cells) {
  const ExpandCells kernel{factors, strided(dense), factor, keeps, cells};
  device.launch("kari::expand", static_cast<Index>(dense.values.extent(0)) * kernel.pieces(),
                kernel);
  device.exec.fence();
}

}  // namespace detail

Distributions compress(const Kokkos::DefaultExecutionSpace& exec, const DenseDistributions& dense,
                       double truncation, int width) {
  if (!(truncation >= 0 && truncation < 1) || width < 0)
    throw InputError("truncation must be at least 0 and below 1, and width not negative");
  const std::size_t points = dense.values.extent(1) * dense.values.extent(2);
  if (points == 0 || points > 500'000'000)
    throw InputError("dense must have from 1 to 5e8 grid points in a cell");
  const auto [found, least] =
      detail::compress_checked(detail::Device(exec), dense, truncation, width);
  if (least == 0) throw InputError("dense holds a NaN, or overflows");
  return found;
}

void expand(const Kokkos::DefaultExecutionSpace& exec, const Distributions& factors,
            const DenseDistributions& dense) {
  const auto& f = dense.values;
  if (!detail::natural_cells(factors).is_consistent() || f.extent(0) != factors.S.extent(1) ||
      f.extent(1) != factors.U.extent(0) || f.extent(2) != factors.V.extent(0)) {
    throw InputError(
        "dense must be cells x n1 x n2, for factors of n1 x width x cells, width x cells "
        "and n2 x width x cells");
  }
  detail::expand_cells(detail::Device(exec), factors, 1, false, dense);
}

}  // namespace kari
