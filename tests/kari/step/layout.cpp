#include "kari/step/schedule/batch_layout.hpp"
#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("As the fields fill a GPU, the workspace keeps a third of what they leave") {
  struct Card {
    double bytes;
    double stacks;
  };
  const Card card = GENERATE(Card{85.5e9, 0.83e9}, Card{16e9, 0.13e9}, Card{8.6e9, 0.68e9});
  const std::vector<PerAxis<Index>> rows(
      2, GENERATE(PerAxis<Index>{512, 512}, PerAxis<Index>{128, 128, 128}));
  const bool fused = GENERATE(true, false);
  const Tableau tableau = make_tableau(Scheme::dirk3);
  const auto bytes = [&](Index cells, Index cell_slots) {
    return reserved_bytes({{Shape::team}, cells, rows, static_cast<int>(cell_slots), fused},
                          tableau, false);
  };
  Index before = 0;
  for (int percent = 85; percent >= 10; percent -= 5) {
    const auto cells = static_cast<Index>(percent * card.bytes / 100 / bytes(1, 0));
    const Index cell_slots = cell_slots_in_memory({{Shape::team}, cells, rows, 1, fused}, false,
                                                  card.bytes, card.stacks);
    const double fields = bytes(cells, 0), all = bytes(cells, cell_slots);
    CAPTURE(card.bytes, percent, cell_slots, before);
    CHECK(all - fields >= (card.bytes - fields) / 3);
    CHECK(all + card.stacks < card.bytes);
    CHECK(cell_slots > before);
    CHECK((before == 0 || cell_slots <= 2 * before));
    before = cell_slots;
  }
}

TEST_CASE("A shape runs if it is compiled, and is refused by the option's name if not") {
  const Shape shape = GENERATE(Shape::simd, Shape::team);
  const std::vector<Shape> compiled = Runtime::shapes();
  const std::string refusal = complaint<InputError>([&] {
    CHECK(plan_layout({shape}, Method::adaptive, 1, {{8, 8}}).kernels.shape == shape);
  });
  CHECK(mentions(refusal, "KARI_SHAPES") ==
        (std::count(compiled.begin(), compiled.end(), shape) == 0));
}

}  // namespace kari::testing
