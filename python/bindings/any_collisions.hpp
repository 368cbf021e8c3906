#pragma once

#include <variant>

#include "calls.hpp"
#include "kari/collisions.hpp"

namespace kari::python {

/// visit(a View, whether it is the core), in the order of Python's fields.
template <class Visit>
void each_part(Distributions& f, const Visit& visit) {
  visit(f.U, false);
  visit(f.S, true);
  visit(f.V, false);
}

template <class Visit>
void each_part(Distributions3& f, const Visit& visit) {
  for (auto* vectors : {&f.U, &f.V, &f.W}) visit(*vectors, false);
  visit(f.core, true);
}

/// Gives a part the rows and the cells of another, and that width, unless it has them.
template <class View>
void fit(View& part, const View& other, bool is_core, std::size_t width) {
  typename View::array_layout layout = other.layout();
  bool fits = true;
  for (std::size_t axis = 0; axis < View::traits::rank; ++axis) {
    if (axis + 1 < View::traits::rank && (is_core || axis > 0)) layout.dimension[axis] = width;
    fits = fits && part.extent(axis) == layout.dimension[axis];
  }
  if (!fits)
    part = View(Kokkos::view_alloc("kari::python::part", Kokkos::WithoutInitializing), layout);
}

template <class View, std::size_t... axis>
auto corner(const View& part, const View& narrow, std::index_sequence<axis...> /*axes*/) {
  return Kokkos::subview(part, std::pair<std::size_t, std::size_t>(0, narrow.extent(axis))...);
}

/// The first entries of a part, with the extents of a narrower one.
template <class View>
auto corner(const View& part, const View& narrow) {
  return corner(part, narrow, std::make_index_sequence<View::traits::rank>());
}

/// The least width beyond which all cells' cores are zero, or 1.
template <class View>
std::size_t used_width(const View& cores) {
  const auto on_host = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), cores);
  const std::size_t width = cores.extent(0);
  std::size_t used = 1;
  for (std::size_t entry = 0; entry < on_host.size(); ++entry) {
    if (on_host.data()[entry] == 0) continue;
    for (std::size_t axis = 1, rest = entry; axis < View::traits::rank; ++axis, rest /= width)
      used = std::max(used, rest % width + 1);
  }
  return used;
}

/// Collisions or Collisions3.
class AnyCollisions {
 public:
  using Axis = std::tuple<std::int64_t, double, double>;
  using Given = std::vector<std::tuple<double, double, std::vector<Axis>, bool>>;

  AnyCollisions(const Given& species, Geometry geometry, Scheme scheme, const Options& options,
                const CollisionOptions& choices) {
    const bool three = !species.empty() && std::get<2>(species[0]).size() == 3;
    collisions_ = in_kokkos([&](KokkosThread& thread) {
      return thread.keep(
          three ? Any(Collisions3({}, read<Species3>(species), scheme, options, choices))
                : Any(Collisions({}, read<Species>(species), geometry, scheme, options, choices)));
    });
  }

  AnyCollisions(const Given& species, const Landau& landau, Scheme scheme, const Options& options,
                const CollisionOptions& choices) {
    collisions_ = in_kokkos([&](KokkosThread& thread) {
      return thread.keep(
          Any(Collisions({}, read<Species>(species), landau, scheme, options, choices)));
    });
  }

  /// The new arrays, the step's figures, and each cell's status if that was asked for.
  using Stepped = std::tuple<Results, Info, std::vector<int>>;

  /// The ranks may grow to `width`. The results are as narrow as the ranks allow.
  Stepped step(double dt, const Arrays& distributions, std::size_t width,
               const std::vector<double>& strength, bool with_status) {
    return call(distributions, strength, with_status,
                [&](KokkosThread& thread, Reader& given, const PerCell& cells) {
                  if (!wide_) wide_ = thread.keep(Wide());
                  if (auto* two = std::get_if<Collisions>(collisions_.get()))
                    return step_wide(thread, *two, dt, given, width, wide_->first, cells);
                  return step_wide(thread, std::get<Collisions3>(*collisions_), dt, given, width,
                                   wide_->second, cells);
                });
  }

  /// The arrays are f(v₂, v₁, cell).
  Stepped step_dense(double dt, const Arrays& distributions, const std::vector<double>& strength,
                     bool with_status) {
    return call(distributions, strength, with_status,
                [&](KokkosThread& thread, Reader& given, const PerCell& cells) {
                  Exports all;
                  std::vector<CoreView> copies;
                  std::vector<DenseDistributions> fs;
                  while (!given.done()) {
                    const CoreView& f = copies.emplace_back(given.next<CoreView>(Mode::copy));
                    const Kokkos::LayoutStride turned(f.extent(2), f.stride(2), f.extent(1),
                                                      f.stride(1), f.extent(0), 1);
                    fs.emplace_back(decltype(DenseDistributions::values)(f.data(), turned));
                  }
                  std::get<Collisions>(*collisions_).step(dt, fs, cells);
                  for (const CoreView& f : copies) all.emplace_back(thread, f);
                  return all;
                });
  }

 private:
  using Any = std::variant<Collisions, Collisions3>;

  using Wide = std::pair<std::vector<Distributions>, std::vector<Distributions3>>;

  template <class Job>
  Stepped call(const Arrays& distributions, const std::vector<double>& strength, bool with_status,
               const Job& job) {
    StepInfo info;
    std::vector<int> codes;
    Results results = to_numpy(in_kokkos([&](KokkosThread& thread) {
      const std::size_t count =
          with_status && !distributions.empty() ? distributions[0].shape(2) : 0;
      const PerCell cells{
          Kokkos::create_mirror_view_and_copy(
              VectorView::memory_space(),
              Kokkos::View<const double*, Kokkos::HostSpace>(strength.data(), strength.size())),
          decltype(PerCell::status)("kari::python::status", count)};
      Reader given(distributions);
      Exports all = job(thread, given, cells);
      info = std::visit([](const auto& own) { return own.last_step(); }, *collisions_);
      const auto found = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), cells.status);
      for (std::size_t cell = 0; cell < count; ++cell)
        codes.push_back(static_cast<int>(found(cell)));
      return all;
    }));
    return {std::move(results), as_tuple(info), std::move(codes)};
  }

  /// `wide` lasts from call to call, so that a step touches only the columns in use.
  template <class Stepper, class Kind>
  static Exports step_wide(KokkosThread& thread, Stepper& stepper, double dt, Reader& given,
                           std::size_t width, std::vector<Kind>& wide, const PerCell& cells) {
    std::size_t count = 0;
    for (; !given.done(); ++count) {
      if (count == wide.size()) wide.emplace_back();
      each_part(wide[count], [&](auto& part, bool is_core) {
        const auto narrow = given.next<std::decay_t<decltype(part)>>();
        fit(part, narrow, is_core, width);
        if (is_core) Kokkos::deep_copy(part, 0);
        Kokkos::deep_copy(corner(part, narrow), narrow);
      });
    }
    wide.resize(count);
    stepper.step(dt, wide, cells);
    Exports all;
    for (Kind& own : wide) {
      std::size_t rank = 1;
      each_part(own, [&](auto& part, bool is_core) { rank = is_core ? used_width(part) : rank; });
      each_part(own, [&](auto& part, bool is_core) {
        std::decay_t<decltype(part)> narrow;
        fit(narrow, part, is_core, rank);
        Kokkos::deep_copy(narrow, corner(part, narrow));
        all.emplace_back(thread, narrow);
      });
    }
    return all;
  }

  template <class Kind>
  static std::vector<Kind> read(const Given& species) {
    std::vector<Kind> all;
    for (const auto& [mass, charge, axes, fixed] : species) {
      Kind& own = all.emplace_back(Kind{mass, charge, {}, fixed});
      for (std::size_t axis = 0; axis < own.axes.size(); ++axis) {
        std::tie(own.axes[axis].n, own.axes[axis].lo, own.axes[axis].hi) = axes.at(axis);
      }
    }
    return all;
  }

  std::shared_ptr<Any> collisions_;
  std::shared_ptr<Wide> wide_;
};

}  // namespace kari::python
