#pragma once

#include <memory>
#include <vector>

#include "kari/device/views.hpp"

// Small data that both the host and kernels use.
namespace kari::detail {

// These do not wait. One pair for all types spares the compiler a set of copy kernels for each.
void copy_to_device(const ExecutionSpace& exec, void* to, const void* from, std::size_t bytes);
void copy_to_host(const ExecutionSpace& exec, void* to, const void* from, std::size_t bytes);

/// A View that kernels and the host both change. It is copied only when the other side needs it.
template <class T>
class Mirrored {
 public:
  Mirrored(const ExecutionSpace& exec, const char* label, Index size)
      : exec_(exec),
        device_(Kokkos::view_alloc(std::string(label), Kokkos::WithoutInitializing), size),
        copy_(runs_on_host ? 0 : size),
        host_(runs_on_host ? device_.data() : copy_.data()) {
    std::uninitialized_value_construct_n(host_, size);
  }

  Mirrored(const Mirrored&) = delete;
  Mirrored& operator=(const Mirrored&) = delete;

  /// Call modify_device() before each launch that uses it.
  const Array<T*>& view() const { return device_; }

  void modify_device() {
    sync_device();
    newest_ = Side::device;
  }

  /// For kernels that will not change it. Wait for them before the next write().
  void sync_device() {
    if (newest_ != Side::host) return;
    copy_to_device(exec_, device_.data(), host_, bytes());
    newest_ = Side::both;
  }

  /// Starts the copy to the host, so that several can share a wait. Fence before reading.
  void fetch() const {
    if (newest_ != Side::device) return;
    copy_to_host(exec_, host_, device_.data(), bytes());
    newest_ = Side::both;
  }

  const T* read() const {
    if (newest_ == Side::device) {
      fetch();
      exec_.fence();
    }
    return host_;
  }

  T* write() {
    read();
    newest_ = Side::host;
    return host_;
  }

 private:
  enum class Side { host, device, both };

  std::size_t bytes() const { return device_.size() * sizeof(T); }

  ExecutionSpace exec_;
  Array<T*> device_;
  std::vector<T> copy_;  // a CPU needs none
  T* host_;
  mutable Side newest_ = Side::host;
};

/// An object of the host that kernels read through a pointer. As their argument it would be copied
/// for every launch, and on a GPU for every thread.
template <class T>
class DeviceCopy : public T {
 public:
  using T::T;

  /// Call it after each change.
  void sync(const ExecutionSpace& exec) {
    if constexpr (!runs_on_host) {
      if (copy_.size() == 0) copy_ = Array<char*>("kari::device_copy", sizeof(T));
      copy_to_device(exec, copy_.data(), static_cast<const T*>(this), sizeof(T));
      exec.fence();
    }
  }

  const T* on_device() const {
    return runs_on_host ? this : reinterpret_cast<const T*>(copy_.data());
  }

 private:
  Array<char*> copy_;
};

}  // namespace kari::detail
