#include "app/files/stored_field.hpp"

#include <algorithm>

namespace kari::app {

Tensor from_rows(std::vector<double> values, PerAxis<Index> sizes, const Path& path) {
  std::reverse(sizes.begin(), sizes.end());
  const Tensor rows(sizes, Matrix(std::move(values)));
  if (!std::isfinite(max_abs(rows)))
    throw InputError(path.string() + " holds a NaN or an infinity");
  return rows.reversed();
}

void check_snapshot(const hdf5::File& file) {
  check_version(file);
  if (!file.has("/fields"))
    throw InputError(file.name() + " is not a snapshot: a checkpoint is for --restart");
}

StoredField::StoredField(const hdf5::File& file, const std::string& group) : path_(file.name()) {
  const bool diagonal = !file.has(group + "/x3");
  for (int axis = 0; axis < (diagonal ? 2 : 3); ++axis) {
    centers[axis] = file.array(group + coordinate_names[axis]).read();
    n.push_back(length(centers[axis]));
    vectors_.push_back(file.array(group + vector_names[axis]));
  }
  const std::string core_path = group + (diagonal ? "/S" : "/core");
  const hdf5::Sizes sizes = core_.emplace(file.array(core_path)).sizes();
  const Index leading = length(sizes) - (diagonal ? 1 : 3);
  if (leading != 0 && leading != 1) file.refuse(core_path + " has the wrong shape");
  batch_ = leading == 1;
  if (batch_) cells = sizes[0];
}

PerAxis<Grid> StoredField::grids() const {
  return per_axis(n.size(), [&](int axis) {
    const std::vector<double>& x = centers[axis];
    if (x.size() < 2) throw InputError(path_.string() + " is damaged: an axis has no grid");
    const double half = (x.back() - x.front()) / static_cast<double>(2 * n[axis] - 2);
    return Grid{n[axis], x.front() - half, x.back() + half};
  });
}

Factors StoredField::read(Index cell,
                          const std::function<void(const std::vector<double>&)>& seen) const {
  if (cell >= cells)
    throw InputError(fmt::format("{} has no cell {}: it holds {}", path_.string(), cell, cells));
  const auto part_of = [&](const hdf5::Array& array, hdf5::Sizes count) {
    hdf5::Sizes start(count.size());
    if (batch_) {
      start.insert(start.begin(), cell);
      count.insert(count.begin(), 1);
    }
    std::vector<double> values = array.read(start, count);
    if (seen) seen(values);
    return values;
  };

  const bool diagonal = n.size() == 2;
  const hdf5::Sizes shape(core_->sizes().begin() + (batch_ ? 1 : 0), core_->sizes().end());
  const auto ranks = per_axis(n.size(), [&](int axis) { return shape[diagonal ? 0 : axis]; });
  Factors factors;
  if (diagonal) {
    factors.S = part_of(*core_, shape);
    from_rows(factors.S, {ranks[0], 1}, path_);
  } else {
    factors.core = from_rows(part_of(*core_, shape), ranks, path_);
  }
  for (int axis = 0; axis < n.size(); ++axis) {
    factors.vectors.push_back(
        from_rows(part_of(vectors_[axis], {n[axis], ranks[axis]}), {n[axis], ranks[axis]}, path_));
  }
  return factors;
}

}  // namespace kari::app
