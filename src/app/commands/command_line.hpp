#pragma once

namespace kari::app {

/// The whole program. Returns the exit status.
int execute(int argc, char** argv);

}  // namespace kari::app
