// The primitives on labels, with their bindings. Their callers vouch for lengths and for indices.
#include "../gil.hpp"
#include "../owned.hpp"
#include "table.hpp"
#include "text_sort.hpp"

namespace gpumst {
namespace {

using namespace labels;
using Integers = Table<IntegerSlot>;
using Texts = Table<TextSlot>;

void number_integers(Integers& table, const In<int64_t>& labels, const Out<int32_t>& out) {
    table.number(
        labels.size(), [given = labels.data()](size_t i, IntegerSlot& slot) { slot.bits = given[i]; }, out.data());
}

void number_texts(Texts& table, const In<uint8_t>& data, const In<int64_t>& limits, const Out<int32_t>& out) {
    const auto* bytes = reinterpret_cast<const char*>(data.data());
    const int64_t *bounds = limits.data(), end = data.size();
    auto describe = [=, &table](size_t i, TextSlot& slot) {
        slot.describe({bytes + bounds[i], size_t(bounds[i + 1] - bounds[i])}, end - bounds[i], table.seed);
    };
    table.number(out.size(), describe, out.data());
}

nb::object integers_by_number(Integers& table) {
    Owned labels;
    int64_t* out = nullptr;
    {
        GilRelease unlocked;
        table.each([&](size_t count) { out = labels.allocate<int64_t>(count); },
                   [&](size_t number, uint64_t label) { out[number] = int64_t(label); }, [] {});
    }
    return labels.array();
}

// Puts text_of(0), text_of(1)... end to end.
template <class TextOf>
void gather(size_t count, TextOf text_of, Owned& data, Owned& limits) {
    int64_t* bounds = limits.allocate<int64_t>(count + 1);
    bounds[0] = 0;
    each_interruptibly(0, count, [&](size_t i) { bounds[i + 1] = bounds[i] + text_of(i).size(); });
    uint8_t* bytes = data.allocate<uint8_t>(bounds[count]);
    each_interruptibly(0, count, [&](size_t i) {
        if (i + 16 < count) __builtin_prefetch(text_of(i + 16).data());
        if (const std::string_view text = text_of(i); !text.empty())
            std::memcpy(bytes + bounds[i], text.data(), text.size());
    });
}

nb::tuple texts_by_number(Texts& table) {
    Owned data, bounds;
    {
        GilRelease unlocked;
        Scratch<std::string_view> texts;
        table.each([&](size_t count) { texts = Scratch<std::string_view>(count); },
                   [&](size_t number, std::string_view label) { texts[number] = label; },
                   [&] {
                       gather(
                           texts.size(), [&](size_t i) { return texts[i]; }, data, bounds);
                   });
    }
    return nb::make_tuple(data.array(), bounds.array());
}

nb::tuple take_texts(const In<uint8_t>& data, const In<int64_t>& limits, const In<int64_t>& indices) {
    Owned taken, bounds;
    {
        GilRelease unlocked;
        auto text_of = [bytes = reinterpret_cast<const char*>(data.data()), at = limits.data(),
                        index = indices.data()](size_t i) {
            return std::string_view(bytes + at[index[i]], at[index[i] + 1] - at[index[i]]);
        };
        gather(indices.size(), text_of, taken, bounds);
    }
    return nb::make_tuple(taken.array(), bounds.array());
}

void text_changes(const In<uint8_t>& data, const In<int64_t>& limits, const Out<bool>& changes) {
    const uint8_t* bytes = data.data();
    const int64_t* at = limits.data();
    each_interruptibly(0, changes.size(), [&](size_t i) {
        changes.data()[i] = !std::equal(bytes + at[i], bytes + at[i + 1], bytes + at[i + 1], bytes + at[i + 2]);
    });
}

void sort_texts(int threads, const In<uint8_t>& data, const In<int64_t>& bounds, const Out<int64_t>& order) {
    Team team({threads, false}, order.size());
    TextSort(data.data(), bounds.data(), order.size()).run(team, order.data());
}

// Sets bit `value - first` of the words for each value.
void mark_bits(int threads, const In<int32_t>& values, int64_t first, const Out<uint64_t>& words) {
    Team({threads, false}, values.size(), 1 << 17)
        .each(values.size(), [=, given = values.data(), bits = words.data()](size_t i) {
            const uint64_t at = given[i] - first, bit = uint64_t(1) << at % 64;
            if (!(load_relaxed(bits[at / 64]) & bit)) __atomic_fetch_or(&bits[at / 64], bit, __ATOMIC_RELAXED);
        });
}

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
[[gnu::target_clones("popcnt", "default")]]  // the baseline of x86-64 lacks the instruction
#endif
void rank_each(int32_t* values, size_t count, int64_t first, const uint64_t* words, const int64_t* before) {
    for (size_t i = 0; i < count; i++) {
        const uint64_t at = values[i] - first;
        values[i] = int32_t(before[at / 64] + __builtin_popcountll(words[at / 64] & ((uint64_t(1) << at % 64) - 1)));
    }
}

// Replaces each value by the number of set bits before its own. `before` counts those of the earlier words.
void rank_bits(int threads, const Out<int32_t>& values, int64_t first, const In<uint64_t>& words,
               const In<int64_t>& before) {
    Team({threads, false}, values.size(), 1 << 17).each_piece(values.size(), [&](size_t begin, size_t end) {
        rank_each(values.data() + begin, end - begin, first, words.data(), before.data());
    });
}

// The place of a word's set bit that has `skipped` others before it.
int select_bit(uint64_t word, uint64_t skipped) {
    constexpr uint64_t bytes = 0x0101010101010101, tops = 0x80 * bytes;
    auto at_most = [](uint64_t counts, uint64_t limit) {  // how many of the bytes are; each is below 128
        return ((((limit * bytes | tops) - counts) & tops) >> 7) * bytes >> 56;
    };
    uint64_t counts = word - ((word >> 1) & 0x55 * bytes);
    counts = (counts & 0x33 * bytes) + ((counts >> 2) & 0x33 * bytes);
    counts = ((counts + (counts >> 4)) & 0x0F * bytes) * bytes;  // of each byte and those before it
    const int shift = 8 * at_most(counts, skipped);
    const uint64_t bits = ((((word >> shift & 0xFF) * bytes & 0x8040201008040201) + 0x7F * bytes) & tops) >> 7;
    return shift + at_most(bits * bytes, skipped - (counts << 8 >> shift & 0xFF));
}

// The inverse of `rank_bits`. `hints` has the word of every 64th set bit, and then that of the last.
void select_bits(const In<int32_t>& numbers, int64_t first, const In<uint64_t>& words, const In<int32_t>& counts,
                 const In<int32_t>& hints, const Out<int64_t>& out) {
    const int32_t *given = numbers.data(), *before = counts.data(), *hint = hints.data();
    const uint64_t* bits = words.data();
    int64_t* found = out.data();
    const size_t count = numbers.size();
    each_interruptibly(0, count, [=](size_t i) {
        if (i + 16 < count) {
            const int32_t near = hint[given[i + 16] / 64];
            __builtin_prefetch(before + near), __builtin_prefetch(bits + near);
        }
        int32_t word = hint[given[i] / 64];
        if (const int32_t last = hint[given[i] / 64 + 1]; last - word > 2)
            word = int32_t(std::upper_bound(before + word, before + last + 1, given[i]) - before - 1);
        for (int step = 0; step < 2; step++) word += before[word + 1] <= given[i];
        found[i] = first + 64 * int64_t(word) + select_bit(bits[word], given[i] - before[word]);
    });
}

// Replaces each value by its entry in the table.
void renumber(int threads, const Out<int32_t>& values, const In<int32_t>& table) {
    Team({threads, false}, values.size(), 1 << 17)
        .each(values.size(),
              [given = values.data(), entries = table.data()](size_t i) { given[i] = entries[given[i]]; });
}

}  // namespace

void bind_labels(nb::module_& module) {
    nb::class_<Integers>(module, "IntegerTable")
        .def(nb::init<>())
        .def("__len__", &Integers::size)
        .def("number", number_integers, Unlocked())
        .def("labels", integers_by_number);
    nb::class_<Texts>(module, "TextTable")
        .def(nb::init<>())
        .def("__len__", &Texts::size)
        .def("number", number_texts, Unlocked())
        .def("labels", texts_by_number);
    module.def("take_texts", take_texts);
    module.def("text_changes", text_changes, Unlocked());
    module.def("sort_texts", sort_texts, Unlocked());
    module.def("select_bits", select_bits, Unlocked());
    module.def("mark_bits", mark_bits, Unlocked());
    // A converted copy would lose what is written in place.
    module.def("rank_bits", rank_bits, nb::arg(), nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg(), Unlocked());
    module.def("renumber", renumber, nb::arg(), nb::arg().noconvert(), nb::arg(), Unlocked());
}

}  // namespace gpumst
