#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// How a rank would work on so many of the deck's cells.
Layout layout_for(const Deck& deck, Index cells, const Session& session);

/// An estimate of the memory that a rank needs, in bytes.
struct Footprint {
  double host;      // beside the fields and the workspace
  double device;    // those, as far as they are written
  double history;   // a part of the host's
  double reserved;  // those, written or not

  double on_host() const { return host + (Runtime::on_gpu() ? 0 : device); }
  /// Of a GPU's memory if there is one, and else of the host's.
  double filled() const { return Runtime::on_gpu() ? reserved : on_host(); }
};

Footprint estimate_footprint(const Deck& deck, const Layout& layout);

/// Throws InputError, with the size needed, unless a rank's cells fit in its share of the memory.
void check_footprint(const Deck& deck, const Layout& layout, const Session& session);

}  // namespace kari::app
