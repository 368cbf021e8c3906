#include "app/commands/command_line.hpp"

int main(int argc, char** argv) { return kari::app::execute(argc, argv); }
