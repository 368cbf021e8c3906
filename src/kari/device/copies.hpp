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

}  // namespace kari::detail
