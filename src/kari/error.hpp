#pragma once

#include <stdexcept>

namespace kari {

/// The base of everything that kari throws.
struct Error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// An argument, deck or file that cannot be used. The message names it.
struct InputError : Error {
  using Error::Error;
};

/// A solve that is singular or did not converge. No result was written.
struct SolveError : Error {
  using Error::Error;
};

}  // namespace kari
