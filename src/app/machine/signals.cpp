#include "app/machine/signals.hpp"

#include <unistd.h>
#include <algorithm>
#include <cmath>
#include <csignal>

#include "kari/base/interrupt.hpp"

namespace kari::app {
namespace {

std::atomic<int> received = 0;
std::atomic<unsigned> grace = 0;  // in seconds; zero outside a step

void on_stop(int signal) {
  if (received.exchange(signal) == 0) alarm(grace);
}

void on_alarm(int /*signal*/) { detail::interruption = grace > 0; }

void handle(int signal, void (*handler)(int), unsigned flags = 0) {
  struct sigaction action = {};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(SA_RESTART | flags);
  if (sigaction(signal, &action, nullptr) != 0) throw Error("cannot catch signals");
}

}  // namespace

void defer_stop_signals() {
  handle(SIGALRM, on_alarm);
  handle(SIGINT, on_stop, SA_RESETHAND);
  for (const int signal : {SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU}) handle(signal, on_stop);
  struct sigaction hang_up = {};
  sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler != SIG_IGN) handle(SIGHUP, on_stop);  // nohup ignores it
}

int stop_signal() { return received; }

Interruptible::Interruptible(double grace_seconds) {
  grace = static_cast<unsigned>(std::clamp(std::ceil(grace_seconds), 1.0, 1e6));
  if (received != 0) alarm(grace);
}

Interruptible::~Interruptible() {
  grace = 0;
  if (received != 0) alarm(0);
  detail::interruption = false;
}

}  // namespace kari::app
