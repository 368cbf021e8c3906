#pragma once

#include "app/machine/session.hpp"

namespace kari::app {

/// Holds the three kernels in use to serial loops, on every rank.
class KernelErrors {
 public:
  /// With each of these numbers of rows. All ranks construct it together.
  KernelErrors(const Session& session, std::vector<Index> rows);

  bool passes(Kernel kernel) const;
  /// As in "solve=native".
  std::string name(Kernel kernel) const;
  double operator[](Kernel kernel) const { return errors_[static_cast<int>(kernel)]; }
  /// A line for each kernel that is wrong.
  Strings complaints() const;

 private:
  VariantNames variants_;
  std::vector<double> errors_;
};

}  // namespace kari::app
