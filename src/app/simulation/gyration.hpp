#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// The turn in a magnetic field is implicit, so any step is stable. But a long one damps what
/// turns, and makes heat of it. This is the longest equal part of time.dt that follows all of the
/// initial data that turns. Throws if that takes over 100 parts. A deck that keeps its grid keeps
/// its step too, with a warning. All ranks call it.
double step_for_gyration(const Deck& deck, Session& session);

}  // namespace kari::app
