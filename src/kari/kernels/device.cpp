#include "kari/kernels/device.hpp"

namespace kari::detail {

template <class View>
void Device::reserve(View& view, const char* label, Index size) {
  if (size < length(view)) return;  // so that even no room has an address
  if (view.size() > 0) exec.fence();
  constexpr Index minimum = Index{1} << 16;
  view = View();
  view = uninitialized<View>(exec, label, std::max(2 * size, minimum));
}

void Device::open_message(Index size) {
  if (message_end_ + size > length(outbox_)) fence();
  reserve(outbox_, "kari::device::outbox", size);
  reserve(inbox_, "kari::device::inbox", size);
  message_start_ = message_end_;
}

void Device::send_message() {
  const auto range = std::make_pair(message_start_, message_end_);
  Kokkos::deep_copy(exec, Kokkos::subview(inbox_, range), Kokkos::subview(outbox_, range));
  busy_ = true;
}

double* Device::results(Index size) {
  reserve(results_, "kari::device::results", size);
  reserve(received_, "kari::device::received", size);
  return results_.data();
}

const double* Device::receive(Index size) {
  const auto range = std::make_pair(Index{0}, size);
  Kokkos::deep_copy(exec, Kokkos::subview(received_, range), Kokkos::subview(results_, range));
  busy_ = true;
  fence();
  return received_.data();
}

double* Device::scratch(Index size) {
  reserve(scratch_, "kari::device::scratch", size);
  return scratch_.data();
}

void Device::fence() {
  if (busy_) exec.fence();
  busy_ = false;
  message_start_ = message_end_ = 0;
}

}  // namespace kari::detail
