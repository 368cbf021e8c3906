#pragma once

#include "kari/device/device.hpp"
#include "kari/host/matrix.hpp"

// Between host matrices and the device. Each call waits, so none belongs in a step.
namespace kari::detail {

/// The rows of `values` are in their natural order.
void upload(const Device& device, const Matrix& values, Block to);
Matrix download(const Device& device, Index n, Block from);

/// Panels of one slot that hold the values.
Panels upload(const Device& device, const char* label, const Matrix& values);

/// The same for rows that are stored as they come. The rest of each column becomes zero.
void upload_plain(const Device& device, const Matrix& values, Block to);
Matrix download_plain(const Device& device, Index rows, Block from);

/// All memory from one block to the end of a later one in the same View, by a single copy.
class Download {
 public:
  Download(const Device& device, Block first, Block last);

  /// As download() and download_plain(), for a block within it.
  Matrix in_order(Index n, Block from) const;
  Matrix plain(Index rows, Block from) const;

 private:
  Block on_host(Block from) const;

  const Device& device_;
  const double* start_;
  mutable std::vector<double> copy_;  // a CPU needs none
};

}  // namespace kari::detail
