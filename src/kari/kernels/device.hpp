#pragma once

#include <cstring>
#include <vector>

#include "kari/kernels/compat.hpp"
#include "kari/kernels/panel.hpp"

namespace kari::detail {

using DeviceArray = Kokkos::View<double*, MemorySpace>;
using HostArray = Kokkos::View<double*, Kokkos::HostSpace>;

/// The small transfers around a launch: task lists and coefficients in, r×r results out.
/// Host and device copies are separate on every back end, so a missing copy fails on a CPU too.
class Device {
 public:
  explicit Device(const ExecutionSpace& space) : exec(space) {}

  template <class T>
  static Index words(Index count) {
    static_assert(std::is_trivially_copyable_v<T> && alignof(T) <= alignof(double),
                  "Whatever is sent to a kernel must be copyable byte by byte.");
    return static_cast<Index>((count * sizeof(T) + sizeof(double) - 1) / sizeof(double));
  }

  /// Starts a message of at most this many doubles.
  void open_message(Index size);

  /// Adds to the message, and returns where the copy will be on the device.
  template <class T>
  const T* post(const T* values, Index count) {
    const Index first = message_end_;
    message_end_ += words<T>(count);
    assert(message_end_ <= length(outbox_));
    if (count > 0) std::memcpy(outbox_.data() + first, values, count * sizeof(T));
    return reinterpret_cast<const T*>(inbox_.data() + first);
  }

  /// Ends the message with the tasks of a launch, and sends it.
  template <class Task>
  const Task* send_with(const std::vector<Task>& tasks) {
    const Task* address = post(tasks.data(), length(tasks));
    send_message();
    return address;
  }

  template <class Task>
  const Task* send(const std::vector<Task>& tasks) {
    open_message(words<Task>(length(tasks)));
    return send_with(tasks);
  }

  /// Room on the device for results, which receive() brings to the host.
  double* results(Index size);
  const double* receive(Index size);

  /// Room on the device that is valid until the next call.
  double* scratch(Index size);

  /// Waits, unless nothing was started since the last wait.
  void fence();

  ExecutionSpace exec;
  Panel vendor_panel;  // holds D X, which gemm cannot form on the fly

 private:
  void send_message();
  template <class View>
  void reserve(View& view, const char* label, Index size);

  HostArray outbox_;
  DeviceArray inbox_;
  DeviceArray results_;
  HostArray received_;
  DeviceArray scratch_;
  // Messages follow one another until a fence: an earlier one may still be in flight.
  Index message_start_ = 0;
  Index message_end_ = 0;
  bool busy_ = false;
};

}  // namespace kari::detail
