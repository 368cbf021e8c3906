#pragma once

#include <variant>

#include "app/common.hpp"

namespace kari::app {

/// A value of a deck, with where it was written.
struct Node {
  struct List {};
  struct Table {};
  struct Date {};

  std::variant<Table, List, double, bool, std::string, Date> value = {};
  std::vector<Node> children = {};
  std::string key = {};     // in lower case; empty in a list
  std::string origin = {};  // "file:line" or "--set"

  template <class T>
  bool is() const {
    return std::holds_alternative<T>(value);
  }
  const Node* find(const std::string& name) const;
};

/// Parses decoded TOML. Throws InputError with the file, the line and, if known, the mend.
Node parse_document(const std::string& text, const std::string& file);

/// Applies one --set KEY=VALUE. An entry of a list is picked by its number from 0, or its name.
void apply_override(Node& root, const std::string& assignment);

}  // namespace kari::app
