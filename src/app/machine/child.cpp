#include "app/machine/child.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <thread>

#include "app/machine/signals.hpp"
#include "kari/base/phases.hpp"
#include "kari/device/runtime.hpp"

namespace kari::app {

std::optional<int> run_self(Strings arguments, const Path& log, double seconds) {
  arguments.insert(arguments.begin(), "kari");
  std::vector<char*> words(arguments.size() + 1);
  for (Index i = 0; i < length(arguments); ++i) words[i] = arguments[i].data();
  cpu_set_t cores = {};
  for (const int core : Runtime::placed_processors()) CPU_SET(core, &cores);
  const int output = open(log.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666);
  if (output < 0) throw WriteError(log, std::strerror(errno));

  const Stopwatch watch;
  const pid_t parent = getpid(), child = fork();
  if (child == 0) {
    stop_with(parent);
    if (CPU_COUNT(&cores) > 0) sched_setaffinity(0, sizeof(cores), &cores);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    execv("/proc/self/exe", words.data());
    _exit(127);
  }
  close(output);
  if (child < 0) throw Error("cannot start another process");
  int status = 0;
  while (waitpid(child, &status, WNOHANG) == 0) {
    if (watch.seconds() > seconds) {
      kill(child, SIGKILL);
      waitpid(child, &status, 0);
      return std::nullopt;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

}  // namespace kari::app
