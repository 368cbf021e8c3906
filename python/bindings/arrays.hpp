#pragma once

#include <nanobind/ndarray.h>

#include <utility>
#include <vector>

#include "kari/low_rank.hpp"
#include "kokkos_thread.hpp"

// Between NumPy's arrays and Views. The Python side has checked and converted every array.
namespace kari::python {

using Array = nanobind::ndarray<const double, nanobind::f_contig, nanobind::device::cpu>;
using Result = nanobind::ndarray<nanobind::numpy, double, nanobind::f_contig>;

/// Hands out a list of arrays as Views, one after another. For Kokkos's thread.
class Reader {
 public:
  /// A borrowed View is valid only as long as its array, and must not be written.
  enum class Mode { borrow, copy };

  explicit Reader(const std::vector<Array>& arrays) : arrays_(arrays) {}

  bool done() const { return next_ == arrays_.size(); }

  template <class View>
  View next(Mode mode = Mode::borrow) {
    return as_view<View>(arrays_.at(next_++), mode, std::make_index_sequence<View::traits::rank>());
  }

  Tridiagonal tridiagonal() { return {next<VectorView>(), next<VectorView>(), next<VectorView>()}; }

  LowRank field() {
    if (done()) return {};
    return {next<MatrixView>(), next<VectorView>(), next<MatrixView>()};
  }

  LowRank3 field3() {
    if (done()) return {};
    return {next<MatrixView>(), next<MatrixView>(), next<MatrixView>(), next<CoreView>()};
  }

  std::vector<KroneckerProduct> products() {
    std::vector<KroneckerProduct> all;
    while (!done()) all.push_back({tridiagonal(), tridiagonal()});
    return all;
  }

 private:
  template <class View, std::size_t... axis>
  static View as_view(const Array& array, [[maybe_unused]] Mode mode,
                      std::index_sequence<axis...> /*axes*/) {
    if (array.ndim() != sizeof...(axis)) throw InputError("an array has the wrong number of axes");
    using OnHost =
        Kokkos::View<typename View::data_type, typename View::array_layout, Kokkos::HostSpace>;
    const OnHost given(const_cast<double*>(array.data()), array.shape(axis)...);
    if constexpr (std::is_same_v<typename View::memory_space, Kokkos::HostSpace>) {
      if (mode == Mode::borrow) return given;
    }
    View copy(Kokkos::view_alloc("kari::python::array", Kokkos::WithoutInitializing),
              array.shape(axis)...);
    Kokkos::deep_copy(copy, given);
    return copy;
  }

  const std::vector<Array>& arrays_;
  std::size_t next_ = 0;
};

/// A View's values on the host, on their way to NumPy. On a CPU nothing is copied.
class Export {
 public:
  /// For Kokkos's thread.
  template <class View>
  Export(KokkosThread& thread, const View& view) {
    auto host = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), view);
    data_ = host.data();
    for (std::size_t axis = 0; axis < View::traits::rank; ++axis)
      shape_.push_back(host.extent(axis));
    owner_ = thread.keep(std::move(host));
  }

  /// With the GIL.
  Result to_numpy() const {
    const nanobind::capsule owner(new Owner(owner_),
                                  [](void* held) noexcept { delete static_cast<Owner*>(held); });
    return {data_, shape_.size(), shape_.data(), owner};
  }

 private:
  using Owner = std::shared_ptr<void>;

  double* data_;
  std::vector<std::size_t> shape_;
  Owner owner_;
};

using Exports = std::vector<Export>;

template <class... Views>
Exports exported(KokkosThread& thread, const Views&... views) {
  return {Export(thread, views)...};
}

inline Exports exported(KokkosThread& thread, const LowRank& field) {
  return exported(thread, field.U, field.S, field.V);
}

inline Exports exported(KokkosThread& thread, const LowRank3& field) {
  return exported(thread, field.U, field.V, field.W, field.core);
}

}  // namespace kari::python
