#include "app/output/snapshot.hpp"

#include <algorithm>

#include "app/files/shared_file.hpp"

namespace kari::app {
namespace {

/// One field's group. In a batch each array has the cell as its first axis, and is as wide as the
/// highest rank.
class FieldWriter {
 public:
  /// All ranks construct it together. `lone` has the fields of a deck of one cell.
  FieldWriter(const Simulation& simulation, Index field, const std::vector<Factors>& lone)
      : simulation_(simulation),
        deck_(simulation.deck),
        field_(field),
        n_(simulation.layout.rows[field]),
        group_(field_group(deck_.fields[field].name)) {
    std::vector<double> most(deck_.axes(), 1);
    simulation.session.world.together([&] {
      for (Index i = field; i < simulation.layout.fields(); i += simulation.fields()) {
        const Widths widths = lone.empty() ? simulation.solver().widths(i) : Widths();
        for (int axis = 0; axis < deck_.axes(); ++axis)
          most[axis] =
              std::max<double>(most[axis], lone.empty() ? widths.ranks[axis] : lone[i].rank(axis));
      }
    });
    simulation.session.world.maximize(most);
    widths_.assign(most.begin(), most.end());
  }

  void lay_out(hdf5::File& file) const {
    const Index cells = deck_.cells.count, few_cells = std::min<Index>(cells, 256);
    constexpr Index chunk_values = Index{1} << 16;
    for (int axis = 0; axis < deck_.axes(); ++axis) {
      const Grid grid = simulation_.solver().grids(field_)[axis];
      const Index rows = std::clamp<Index>(chunk_values / widths_[axis], 1, grid.n);
      file.add_array(group_ + vector_names[axis], led_by(cells, {grid.n, widths_[axis]}),
                     led_by(1, {rows, widths_[axis]}));
      file.add_vector(group_ + coordinate_names[axis], centers(grid));
    }
    file.add_array(core_name(), led_by(cells, core_sizes()),
                   led_by(is_diagonal() ? few_cells : 1, core_sizes()));
    if (deck_.cells.batch) {
      file.add_array(group_ + "/rank", led_by(cells, rank_sizes()), led_by(few_cells, rank_sizes()),
                     hdf5::Element::integer);
    }
    if (deck_.cells.line) file.add_vector(group_ + "/x", centers(*deck_.cells.line));
    file.set_label("name", deck_.fields[field_].name, group_);
  }

  /// The doubles of one cell.
  Index size() const {
    Index size = widths_[0] * widths_[1] * widths_.back();
    for (int axis = 0; axis < deck_.axes(); ++axis) size += n_[axis] * widths_[axis];
    return size;
  }

  /// `held` has all fields of those cells.
  void fill(SharedFile& file, Range cells, const std::vector<Factors>& held) const {
    Blocks blocks;
    simulation_.session.world.together([&] {
      for (Index i = field_; i < length(held); i += simulation_.fields()) append(held[i], blocks);
    });
    const auto write = [&](const std::string& name, hdf5::Sizes sizes,
                           const std::vector<double>& values) {
      const hdf5::Sizes start =
          led_by(simulation_.own.first + cells.first, hdf5::Sizes(sizes.size()));
      sizes = led_by(cells.last - cells.first, sizes);
      if (values.empty()) sizes[0] = 0;
      file.write(name, start, sizes, values.data());
    };
    for (int axis = 0; axis < deck_.axes(); ++axis) {
      write(group_ + vector_names[axis], {n_[axis], widths_[axis]}, blocks.vectors[axis]);
    }
    write(core_name(), core_sizes(), blocks.cores);
    if (deck_.cells.batch) write(group_ + "/rank", rank_sizes(), blocks.ranks);
  }

 private:
  /// Some cells' parts of each array.
  struct Blocks {
    std::array<std::vector<double>, max_axes> vectors;
    std::vector<double> cores;
    std::vector<double> ranks;
  };

  void append(const Factors& factors, Blocks& blocks) const {
    const auto extend = [](std::vector<double>& values, const Matrix& more) {
      values.insert(values.end(), more.data(), more.data() + more.size());
    };
    PerAxis<Matrix> paddings;
    for (int axis = 0; axis < deck_.axes(); ++axis) {
      extend(blocks.vectors[axis],
             transpose(factors.vectors[axis].resized(n_[axis], widths_[axis])));
      paddings.push_back(Matrix::identity(widths_[axis]).columns(0, factors.rank(axis)));
      if (axis == 0 || !is_diagonal())
        blocks.ranks.push_back(static_cast<double>(factors.rank(axis)));
    }
    if (is_diagonal()) return extend(blocks.cores, Matrix(factors.S).resized(widths_[0], 1));
    extend(blocks.cores, factors.full_core().transformed(paddings).reversed());
  }

  static std::vector<double> centers(const Grid& grid) {
    const Matrix column = sample(grid, [](double x) { return x; });
    return {column.data(), column.data() + grid.n};
  }

  bool is_diagonal() const { return deck_.axes() == 2; }
  std::string core_name() const { return group_ + (is_diagonal() ? "/S" : "/core"); }
  hdf5::Sizes core_sizes() const { return is_diagonal() ? hdf5::Sizes{widths_[0]} : widths_; }
  hdf5::Sizes rank_sizes() const {
    return is_diagonal() ? hdf5::Sizes() : hdf5::Sizes{deck_.axes()};
  }

  hdf5::Sizes led_by(Index cell_axis, hdf5::Sizes sizes) const {
    if (deck_.cells.batch) sizes.insert(sizes.begin(), cell_axis);
    return sizes;
  }

  const Simulation& simulation_;
  const Deck& deck_;
  Index field_;
  PerAxis<Index> n_;
  std::string group_;
  hdf5::Sizes widths_;
};

}  // namespace

void write_snapshot(const Simulation& simulation, const Path& path) {
  const World& world = simulation.session.world;
  const bool is_lone = !simulation.deck.cells.batch;
  std::vector<Factors> held;
  const auto download = [&](Range cells) {
    held.clear();
    world.together([&] { held = simulation.solver().fields(cells); });
  };
  if (is_lone) download({0, simulation.cells()});
  std::vector<FieldWriter> writers;
  Index size = 0;
  for (Index field = 0; field < simulation.fields(); ++field)
    size += writers.emplace_back(simulation, field, held).size();
  // No snapshot shows the charge that the walls hold.
  const Plasma* plasma = simulation.deck.plasma();
  const bool floats = plasma != nullptr && plasma->space && plasma->space->poisson &&
                      plasma->space->has(Walls::absorbing);
  std::vector<double> walls(2, -infinity);
  if (floats) {
    world.together([&] {
      simulation.solver().observe(false, [&](Index field, const Observables& seen, Index) {
        const Index cell = simulation.own.first + field / simulation.fields();
        if (cell == 0) walls[0] = seen.electric[0];
        if (cell + 1 == simulation.deck.cells.count) walls[1] = seen.electric[1];
      });
    });
    world.maximize(walls);
  }
  SharedFile file(world, path, simulation.history.time, simulation.history.step,
                  [&](hdf5::File& empty) {
                    for (const FieldWriter& writer : writers) writer.lay_out(empty);
                    if (floats) empty.add_vector("/wall_fields", walls);
                  });
  in_pieces(world, simulation.cells(), size, [&](Range cells) {
    if (!is_lone) download(cells);
    for (const FieldWriter& writer : writers) writer.fill(file, cells, held);
  });
  file.commit();
}

}  // namespace kari::app
