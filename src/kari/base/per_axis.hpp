#pragma once

#include <array>
#include <cassert>
#include <type_traits>

#include "kari/base/index.hpp"

namespace kari::detail {

inline constexpr int max_axes = 3;

/// A point or a vector, which is zero on an axis that the problem lacks.
using Components = std::array<double, max_axes>;

constexpr double squared_distance(const Components& a, const Components& b) {
  return square(a[0] - b[0]) + square(a[1] - b[1]) + square(a[2] - b[2]);
}

/// One T for each axis of a field. The number of axes is a value, so that a step compiles once.
template <class T>
class PerAxis {
 public:
  constexpr PerAxis() = default;
  constexpr PerAxis(const T& first, const T& second) : items_{first, second}, size_(2) {}
  constexpr PerAxis(const T& first, const T& second, const T& third)
      : items_{first, second, third}, size_(3) {}

  static constexpr PerAxis filled(int axes, const T& value = T()) {
    PerAxis all;
    while (all.size() < axes) all.push_back(value);
    return all;
  }

  constexpr void push_back(const T& item) { (*this)[size_++] = item; }

  constexpr int size() const { return size_; }
  constexpr T& operator[](int axis) {
    assert(axis < size_);
    return items_[axis];
  }
  constexpr const T& operator[](int axis) const {
    assert(axis < size_);
    return items_[axis];
  }
  constexpr T* begin() { return items_; }
  constexpr T* end() { return items_ + size_; }
  constexpr const T* begin() const { return items_; }
  constexpr const T* end() const { return items_ + size_; }

  /// The largest, or T() if that is larger.
  constexpr T most() const {
    T found = T();
    for (int axis = 0; axis < max_axes; ++axis)
      found = axis < size_ && found < items_[axis] ? items_[axis] : found;
    return found;
  }

  constexpr bool operator==(const PerAxis& other) const {
    bool same = size_ == other.size_;
    for (int axis = 0; axis < size_ && same; ++axis) same = items_[axis] == other.items_[axis];
    return same;
  }

 private:
  T items_[max_axes] = {};
  int size_ = 0;
};

/// make(axis) for each axis, on the host.
template <class Make>
auto per_axis(int axes, const Make& make) {
  auto all = PerAxis<std::decay_t<decltype(make(0))>>::filled(axes);
  for (int axis = 0; axis < axes; ++axis) all[axis] = make(axis);
  return all;
}

}  // namespace kari::detail
