// The primitives on labels, with their bindings. Their callers vouch for lengths and for indices.
#include <numeric>

#include "../gil.hpp"
#include "../owned.hpp"
#include "bitmap.hpp"
#include "label_sort.hpp"
#include "table.hpp"

namespace gpumst {
namespace {

using namespace labels;
using IntegerTable = Table<IntegerBucket>;
using TextTable = Table<TextBucket>;

// The least work for which a thread is woken: labels to list, sort or copy, and ends to mark or renumber.
constexpr size_t labels_per_thread = 1 << 13, ends_per_thread = 1 << 16;
constexpr size_t prefetch_distance = 16;

// Texts end to end, as Python's `Texts` holds them.
struct TextList {
    const char* bytes;
    const int64_t* bounds;

    TextList(const In<uint8_t>& data, const In<int64_t>& bounds)
        : bytes(reinterpret_cast<const char*>(data.data())), bounds(bounds.data()) {}
    std::string_view operator[](size_t i) const { return {bytes + bounds[i], size_t(bounds[i + 1] - bounds[i])}; }
};

// A new list of texts, for Python.
class GatheredTexts {
public:
    // Puts text_of(0), text_of(1)... end to end.
    template <class TextOf>
    void gather(Team& team, size_t count, TextOf text_of) {
        std::vector<size_t> stripe_starts(team.stripes() + 1);
        team.each_stripe(count, [&](size_t, size_t stripe, size_t begin, size_t end) {
            size_t length = 0;
            each_interruptibly(begin, end, [&](size_t i) { length += text_of(i).size(); });
            stripe_starts[stripe + 1] = length;
        });
        std::partial_sum(stripe_starts.begin(), stripe_starts.end(), stripe_starts.begin());
        uint8_t* const bytes = data_.allocate<uint8_t>(stripe_starts.back());
        int64_t* const bounds = bounds_.allocate<int64_t>(count + 1);
        bounds[0] = 0;
        team.each_stripe(count, [&](size_t, size_t stripe, size_t begin, size_t end) {
            size_t at = stripe_starts[stripe];
            each_interruptibly(begin, end, [&](size_t i) {
                if (i + prefetch_distance < end) __builtin_prefetch(text_of(i + prefetch_distance).data());
                const std::string_view text = text_of(i);
                if (!text.empty()) std::memcpy(bytes + at, text.data(), text.size());
                at += text.size();
                bounds[i + 1] = at;
            });
        });
    }

    // The bytes and the bounds. It needs the GIL.
    nb::tuple arrays() { return nb::make_tuple(data_.array(), bounds_.array()); }

private:
    Owned data_, bounds_;
};

void number_integers(IntegerTable& table, const In<int64_t>& labels, const Out<int32_t>& out) {
    const auto key_of = [given = labels.data()](size_t i) { return IntegerKey{uint64_t(given[i])}; };
    table.number(labels.size(), key_of, out.data());
}

void number_texts(TextTable& table, const In<uint8_t>& data, const In<int64_t>& bounds, const Out<int32_t>& out) {
    const auto key_of = [texts = TextList(data, bounds), end = data.size(), &seed = table.seed](size_t i) {
        return TextKey::of(texts[i], end - texts.bounds[i], seed);
    };
    table.number(out.size(), key_of, out.data());
}

nb::object integers_by_number(IntegerTable& table, int threads) {
    Owned labels;
    {
        GilRelease unlocked;
        const IntegerTable::Snapshot snapshot(table);
        Team team({threads, false}, snapshot.size(), labels_per_thread);
        int64_t* const out = labels.allocate<int64_t>(snapshot.size());
        snapshot.each(team, [=](size_t number, uint64_t label) { out[number] = int64_t(label); });
    }
    return labels.array();
}

nb::tuple texts_by_number(TextTable& table, int threads) {
    GatheredTexts labels;
    {
        GilRelease unlocked;
        const TextTable::Snapshot snapshot(table);
        Team team({threads, false}, snapshot.size(), labels_per_thread);
        const Scratch<std::string_view> texts(snapshot.size());
        snapshot.each(team, [&](size_t number, std::string_view label) { texts[number] = label; });
        labels.gather(team, texts.size(), [&](size_t i) { return texts[i]; });
    }
    return labels.arrays();
}

nb::tuple take_texts(const In<uint8_t>& data, const In<int64_t>& bounds, const In<int64_t>& indices) {
    GatheredTexts taken;
    {
        GilRelease unlocked;
        Team alone({1, false}, 0);  // the writers call this from their own threads
        const auto text_of = [texts = TextList(data, bounds), index = indices.data()](size_t i) {
            return texts[index[i]];
        };
        taken.gather(alone, indices.size(), text_of);
    }
    return taken.arrays();
}

// The distinct labels in ascending order. `positions` gets each given label's place among them.
nb::object distinct_integers(int threads, const In<uint64_t>& labels, bool are_signed, const Out<int32_t>& positions) {
    Owned ordered;
    {
        GilRelease unlocked;
        Team team({threads, false}, labels.size(), labels_per_thread);
        const IntegerKeys keys{labels.data(), are_signed ? uint64_t(1) << 63 : 0};
        const LabelSort sorted(team, keys, labels.size());
        uint64_t* const out = ordered.allocate<uint64_t>(sorted.distinct());
        sorted.write_positions(positions.data(),
                               [=](size_t position, auto item) { out[position] = item.key ^ keys.sign_bit; });
    }
    return ordered.array();
}

// As `distinct_integers`, for texts, which are ordered by their bytes.
nb::tuple distinct_texts(int threads, const In<uint8_t>& data, const In<int64_t>& bounds,
                         const Out<int32_t>& positions) {
    GatheredTexts ordered;
    {
        GilRelease unlocked;
        Team team({threads, false}, positions.size(), labels_per_thread);
        Scratch<uint32_t> order;
        {
            const LabelSort sorted(team, TextKeys{data.data(), bounds.data()}, positions.size());
            order = Scratch<uint32_t>(sorted.distinct());
            sorted.write_positions(positions.data(), [&](size_t position, auto item) { order[position] = item.index; });
        }
        ordered.gather(team, order.size(), [&, texts = TextList(data, bounds)](size_t i) { return texts[order[i]]; });
    }
    return ordered.arrays();
}

// Sets bit `value - first` of the words for each value.
void mark_bits(int threads, const In<int32_t>& values, int64_t first, const Out<uint64_t>& words) {
    Team team({threads, false}, values.size(), ends_per_thread);
    team.each(values.size(),
              [=, given = values.data(), bits = words.data()](size_t i) { mark_bit(bits, given[i] - first); });
}

// Replaces each value by the number of set bits before its own.
void rank_bits(int threads, const Out<int32_t>& values, int64_t first, const In<uint64_t>& words,
               const In<int64_t>& before) {
    Team team({threads, false}, values.size(), ends_per_thread);
    team.each_piece(values.size(), [&](size_t begin, size_t end) {
        rank_each(values.data() + begin, end - begin, first, words.data(), before.data());
    });
}

// The inverse of `rank_bits`.
void select_bits(const In<int32_t>& numbers, int64_t first, const In<uint64_t>& words, const In<int32_t>& before,
                 const In<int32_t>& hints, const Out<int64_t>& out) {
    const BitSelector selector{words.data(), before.data(), hints.data()};
    const int32_t* const given = numbers.data();
    int64_t* const found = out.data();
    const size_t count = numbers.size();
    each_interruptibly(0, count, [=](size_t i) {
        if (i + prefetch_distance < count) selector.prefetch(given[i + prefetch_distance]);
        found[i] = first + selector.select(given[i]);
    });
}

// Replaces each value by its entry in the table.
void renumber(int threads, const Out<int32_t>& values, const In<int32_t>& table) {
    Team team({threads, false}, values.size(), ends_per_thread);
    team.each(values.size(),
              [given = values.data(), entries = table.data()](size_t i) { given[i] = entries[given[i]]; });
}

// Subtracts the same amount from each value, modulo 2^32.
void subtract(int threads, const Out<int32_t>& values, int64_t amount) {
    Team team({threads, false}, values.size(), 4 * ends_per_thread);
    team.each(values.size(),
              [=, given = values.data()](size_t i) { given[i] = int32_t(uint32_t(given[i]) - uint32_t(amount)); });
}

}  // namespace

void bind_labels(nb::module_& module) {
    nb::class_<IntegerTable>(module, "IntegerTable")
        .def(nb::init<>())
        .def("__len__", &IntegerTable::size)
        .def("number", number_integers, Unlocked())
        .def("labels", integers_by_number);
    nb::class_<TextTable>(module, "TextTable")
        .def(nb::init<>())
        .def("__len__", &TextTable::size)
        .def("number", number_texts, Unlocked())
        .def("labels", texts_by_number);
    module.def("take_texts", take_texts);
    module.def("distinct_integers", distinct_integers);
    module.def("distinct_texts", distinct_texts);
    module.def("select_bits", select_bits, Unlocked());
    module.def("mark_bits", mark_bits, Unlocked());
    // A converted copy would lose what is written in place.
    module.def("rank_bits", rank_bits, nb::arg(), nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg(), Unlocked());
    module.def("renumber", renumber, nb::arg(), nb::arg().noconvert(), nb::arg(), Unlocked());
    module.def("subtract", subtract, nb::arg(), nb::arg().noconvert(), nb::arg(), Unlocked());
}

}  // namespace gpumst
