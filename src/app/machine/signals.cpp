#include "app/machine/signals.hpp"

#include <sys/prctl.h>
#include <sys/time.h>
#include <unistd.h>
#include <algorithm>
#include <cmath>
#include <csignal>

#include "kari/base/interrupt.hpp"

namespace kari::app {
namespace {

std::atomic<int> received = 0;
std::atomic<long> grace = 0;  // in milliseconds; zero unless the work can be interrupted

/// Zero cancels it.
void set_alarm(long milliseconds) {
  const itimerval timer = {{}, {milliseconds / 1000, milliseconds % 1000 * 1000}};
  setitimer(ITIMER_REAL, &timer, nullptr);
}

void on_stop(int signal) {
  if (received.exchange(signal) == 0) set_alarm(grace);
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

void stop_with(int parent) {
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  if (kill(parent, 0) != 0) std::raise(SIGTERM);
}

int stop_signal() { return received; }

Interruptible::Interruptible(double grace_seconds) {
  grace = std::lround(1000 * std::min(grace_seconds, 1e6));
  if (received != 0) set_alarm(grace);
}

Interruptible::~Interruptible() {
  grace = 0;
  if (received != 0) set_alarm(0);
  detail::interruption = false;
}

}  // namespace kari::app
