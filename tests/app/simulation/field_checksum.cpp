#include "app/simulation/field_checksum.hpp"

#include <set>

#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("A checksum changes with the last bit of any entry, and with the fields' numbers") {
  const app::World alone(true);
  const auto checksum = [&](const Factors& first, const Factors& second) {
    app::FieldChecksum sum;
    sum.add(0, first);
    sum.add(1, second);
    return sum.total(alone);
  };
  Factors two{{Matrix::identity(5).columns(0, 2), Matrix::identity(4).columns(0, 2)}, {2, 1}};
  Factors three{
      {Matrix::identity(2), Matrix::identity(2), Matrix::identity(2)}, {}, Tensor({2, 2, 2})};
  std::set<std::string> seen = {checksum(two, three)};
  const auto nudge_each = [&](double* values, Index count) {
    for (Index i = 0; i < count; ++i) {
      const double kept = std::exchange(values[i], std::nextafter(values[i], 9));
      CHECK(seen.insert(checksum(two, three)).second);
      values[i] = kept;
    }
  };
  for (Factors* field : {&two, &three}) {
    for (Matrix& vectors : field->vectors) nudge_each(vectors.data(), vectors.size());
  }
  nudge_each(two.S.data(), 2);
  nudge_each(three.core->data(), 8);
  CHECK(seen.count(checksum(two, three)) == 1);
  CHECK(seen.count(checksum(three, two)) == 0);
}

}  // namespace kari::testing
