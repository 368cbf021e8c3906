#pragma once

#include <memory>

#include "kari/kernels/context.hpp"

namespace kari::detail {

/// A View of doubles on the device that only ever grows.
class Buffer {
 public:
  /// Returns room for `size` values. Growing loses the contents.
  double* reserve(Context& context, const char* label, Index size);
  double* data() const { return data_.get(); }

 private:
  std::shared_ptr<double> data_;
  Index size_ = 0;
};

/// Owns N×r column-major storage that only ever grows, so steady stepping allocates nothing.
class Panel {
 public:
  explicit Panel(const char* label = "kari::panel") : label_(label) {}
  Panel(Panel&&) = default;
  Panel& operator=(Panel&&) = default;

  /// Returns `count` columns, of which the first `keep` hold what they held.
  Columns reserve(Context& context, const RowOrder& order, Index count, Index keep = 0);
  Columns columns(Index count) const { return {buffer_.data(), stride_, count}; }

 private:
  const char* label_;
  Buffer buffer_;
  Index stride_ = 0;
  Index capacity_ = 0;
};

// Copies of length N between host and device, in natural row order. Not for use inside a step.
Columns upload(Context& context, const RowOrder& order, const Matrix& values, Panel& panel);
Matrix download(Context& context, const RowOrder& order, Columns columns);

}  // namespace kari::detail
