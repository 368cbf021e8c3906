#pragma once

namespace kari::detail {

/// One T for each axis of a field. The number of axes is a value, so that a step compiles once.
template <class T>
class PerAxis {
 public:
  static constexpr int capacity = 2;

  constexpr PerAxis() = default;
  constexpr PerAxis(const T& first, const T& second) : items_{first, second} {}

  constexpr int size() const { return size_; }
  constexpr T& operator[](int axis) { return items_[axis]; }
  constexpr const T& operator[](int axis) const { return items_[axis]; }
  constexpr T* begin() { return items_; }
  constexpr T* end() { return items_ + size_; }
  constexpr const T* begin() const { return items_; }
  constexpr const T* end() const { return items_ + size_; }

 private:
  T items_[capacity] = {};
  int size_ = 2;
};

}  // namespace kari::detail
