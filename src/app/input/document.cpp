#include "app/input/document.hpp"

#include <toml++/toml.h>

#include <algorithm>
#include <map>

#include "app/input/toml_advice.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

const std::string command_line = "--set";

std::string locate(const std::string& file, Index line) {
  return file == command_line || line == 0 ? file : fmt::format("{}:{}", file, line);
}

/// A name or a path with a wrong letter would name something else.
void refuse_garbled(const Node& node, std::string_view key) {
  if (is_garbled(key) || (node.is<std::string>() && is_garbled(std::get<std::string>(node.value))))
    throw InputError(
        fmt::format("{}: {} cannot be read: {}", node.origin, quote(key), garbled_advice));
  for (const Node& entry : node.children) {
    if (node.is<Node::List>()) refuse_garbled(entry, key);
  }
}

Node convert(const toml::node& source, const std::string& file) {
  Node node;
  node.origin = locate(file, source.source().begin.line);
  if (const auto* table = source.as_table()) {
    std::map<std::string, std::string_view> spellings;
    for (const auto& [key, value] : *table) {
      Node& child = node.children.emplace_back(convert(value, file));
      child.key = lower(key.str());
      if (child.key != "title") refuse_garbled(child, key.str());
      const auto [earlier, fresh] = spellings.emplace(child.key, key.str());
      if (fresh) continue;
      throw InputError(fmt::format("{}: {} and {} are the same key: remove one", child.origin,
                                   quote(earlier->second), quote(key.str())));
    }
  } else if (const auto* array = source.as_array()) {
    node.value = Node::List();
    for (const auto& entry : *array) node.children.push_back(convert(entry, file));
  } else if (const auto* integer = source.as_integer()) {
    node.value = static_cast<double>(integer->get());
  } else if (const auto* real = source.as_floating_point()) {
    node.value = real->get();
  } else if (const auto* flag = source.as_boolean()) {
    node.value = flag->get();
  } else if (const auto* text = source.as_string()) {
    node.value = text->get();
  } else {
    node.value = Node::Date();
  }
  return node;
}

Node parse_value(const std::string& key, const std::string& text) {
  try {
    const Node parsed = parse_document("value = " + text, command_line);
    if (parsed.children.size() == 1) return parsed.children[0];
  } catch (const InputError& error) {
    if (text.empty() || text[0] == '[' || text[0] == '{' || !mend_number(text).empty()) {
      throw InputError(command_line + " " + key + (error.what() + command_line.size()));
    }
  }
  return {text, {}, {}, command_line};
}

Node& descend(Node& parent, const std::string& part, const std::string& key) {
  const auto refuse = [&](const std::string& why) {
    return InputError(fmt::format("--set {}: {}", key, why));
  };
  if (part.empty()) throw refuse("the key has an empty part");
  if (parent.is<Node::Table>()) {
    for (Node& child : parent.children) {
      if (child.key == part) return child;
    }
    return parent.children.emplace_back(Node{Node::Table(), {}, part, command_line});
  }
  if (!parent.is<Node::List>()) throw refuse(quote(parent.key) + " is a single value");
  Strings known;
  for (Index i = 0; i < length(parent.children); ++i) {
    const Node* name = parent.children[i].find("name");
    known.push_back(name != nullptr && name->is<std::string>() ? std::get<std::string>(name->value)
                                                               : std::to_string(i));
    if (part == std::to_string(i) || part == lower(known.back())) return parent.children[i];
  }
  throw refuse(
      fmt::format("{} has no entry {}; {}", quote(parent.key), quote(part), suggest(part, known)));
}

}  // namespace

const Node* Node::find(const std::string& name) const {
  const auto named = [&](const Node& child) { return child.key == name; };
  const auto found = std::find_if(children.begin(), children.end(), named);
  return found == children.end() ? nullptr : &*found;
}

Node parse_document(const std::string& text, const std::string& file) {
  if (const Index line = line_nested_too_deeply(text); line > 0) {
    throw InputError(fmt::format("{}: keys or brackets nest more than {} deep", locate(file, line),
                                 limit::nesting));
  }
  try {
    Node root = convert(toml::parse(text), file);
    root.origin = file;
    return root;
  } catch (const toml::parse_error& error) {
    const Strings lines = split(text, '\n');
    const Index line = std::clamp<Index>(error.source().begin.line, 1, length(lines));
    const std::string mend = mend_line(lines[line - 1]);
    throw InputError(fmt::format("{}: {} is not TOML: {}", locate(file, line),
                                 quote(trim(lines[line - 1])),
                                 mend.empty() ? error.description() : mend));
  }
}

void apply_override(Node& root, const std::string& assignment) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos) {
    throw InputError(
        fmt::format("--set {}: write KEY=VALUE, as in time.dt=0.05", quote(assignment)));
  }
  const std::string key(trim(assignment.substr(0, equals)));
  std::string dotted = lower(key);
  std::replace(dotted.begin(), dotted.end(), '[', '.');
  dotted.erase(std::remove(dotted.begin(), dotted.end(), ']'), dotted.end());
  const Strings parts = split(dotted, '.');
  if (length(parts) > limit::nesting)
    throw InputError("--set " + quote(key) + ": the key has too many parts");
  Node* target = &root;
  for (const std::string& part : parts) target = &descend(*target, part, key);
  Node value = parse_value(key, std::string(trim(assignment.substr(equals + 1))));
  value.key = target->key;
  *target = std::move(value);
}

}  // namespace kari::app
