#include "kari/device/mirrored.hpp"

namespace kari::detail {
namespace {

template <class Byte>
using OnHost = Kokkos::View<Byte*, Kokkos::LayoutLeft, Kokkos::HostSpace, Kokkos::MemoryUnmanaged>;

}  // namespace

void copy_to_device(const ExecutionSpace& exec, void* to, const void* from, std::size_t bytes) {
  Kokkos::deep_copy(exec, Unmanaged<char*>(static_cast<char*>(to), bytes),
                    OnHost<const char>(static_cast<const char*>(from), bytes));
}

void copy_to_host(const ExecutionSpace& exec, void* to, const void* from, std::size_t bytes) {
  Kokkos::deep_copy(exec, OnHost<char>(static_cast<char*>(to), bytes),
                    Unmanaged<const char*>(static_cast<const char*>(from), bytes));
}

}  // namespace kari::detail
