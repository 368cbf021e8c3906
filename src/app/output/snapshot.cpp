#include "app/output/snapshot.hpp"

#include "app/files/format.hpp"
#include "app/simulation/record.hpp"

namespace kari::app {
namespace {

/// One field's group. In a batch each array has the cell as its first axis, and is as wide as the
/// highest rank.
class FieldWriter {
 public:
  FieldWriter(hdf5::File& file, const Deck& deck, Index field, const PerAxis<Grid>& grids,
              Index first_rank)
      : batch_(deck.cells.batch), cells_(deck.cells.count) {
    const std::string group = field_group(deck.fields[field].name);
    const Index width = batch_ ? 4 : std::max<Index>(1, first_rank);
    constexpr Index chunk_values = Index{1} << 16;
    for (int axis = 0; axis < 2; ++axis) {
      const Index n = grids[axis].n, rows = std::clamp<Index>(chunk_values / width, 1, n);
      arrays_.push_back(file.add_array(group + (axis == 0 ? "/U" : "/V"), led_by(cells_, {n, 1}),
                                       led_by(1, {rows, width})));
      const Matrix centers = sample(grids[axis], [](double x) { return x; });
      file.add_vector(group + (axis == 0 ? "/x1" : "/x2"), {centers.data(), centers.data() + n});
    }
    const Index cells_per_chunk = std::min<Index>(cells_, 256);
    arrays_.push_back(
        file.add_array(group + "/S", led_by(cells_, {1}), led_by(cells_per_chunk, {width})));
    if (batch_)
      arrays_.push_back(
          file.add_array(group + "/rank", {cells_}, {cells_per_chunk}, hdf5::Element::integer));
    file.set_label("name", deck.fields[field].name, group);
  }

  void write(Index cell, const Factors& factors) {
    for (int axis = 0; axis < 2; ++axis) {
      const Matrix rows = transpose(factors.axis(axis));
      arrays_[axis].write(led_by(cell, {0, 0}), led_by(1, {rows.cols(), rows.rows()}), rows.data());
    }
    arrays_[2].write(led_by(cell, {0}), led_by(1, {factors.rank()}), factors.S.data());
    const auto rank = static_cast<double>(factors.rank());
    if (batch_) arrays_[3].write({cell}, {1}, &rank);
  }

 private:
  hdf5::Sizes led_by(Index cell_axis, hdf5::Sizes sizes) const {
    if (batch_) sizes.insert(sizes.begin(), cell_axis);
    return sizes;
  }

  bool batch_;
  Index cells_;
  std::vector<hdf5::Array> arrays_;  // U, V, S and the ranks
};

}  // namespace

void write_snapshot(const Simulation& simulation, const Path& path) {
  const World& world = simulation.session.world;
  const Index fields = simulation.fields();
  std::optional<NewFile> output;
  world.on_root([&] { output.emplace(path, simulation.tally.time, simulation.tally.step); });
  std::vector<FieldWriter> writers;
  Index written = 0;
  const auto pack = [&](Index index) {
    RecordWriter record;
    record.put_factors(simulation.field(index));
    return std::move(record.values);
  };
  world.funnel(simulation.cells() * fields, pack, [&](const World::Record& record) {
    const Factors factors = RecordReader(record).factors(simulation.deck.n);
    if (written < fields) {
      writers.emplace_back(output->file, simulation.deck, written,
                           simulation.solver().grids(written), factors.rank());
    }
    writers[written % fields].write(written / fields, factors);
    ++written;
  });
  world.on_root([&] { output->commit(); });
}

}  // namespace kari::app
