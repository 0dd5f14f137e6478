// The bindings of the parser. A call takes one block on one thread; `gpumst/formats/text/native.py` makes them.
#include <nanobind/stl/string.h>

#include "../gil.hpp"
#include "../owned.hpp"
#include "pages.hpp"
#include "records.hpp"
#include "survey.hpp"

namespace gpumst {
namespace {

using namespace text;

// The calling thread's room for a block of so many bytes, which has no more fields, or lines, than that. It is three
// arrays of words, and a fourth that holds the smaller items. Only what is used is ever touched.
Room room_for(size_t bytes) {
    thread_local std::unique_ptr<int64_t[]> words;
    thread_local size_t capacity = 0;
    const size_t items = bytes + 2 * padding;
    if (items > capacity || 64 * items < capacity) {
        words.reset();
        capacity = 0;  // in case the allocation fails
        const size_t with_spare = items + items / 8;
        words.reset(new int64_t[4 * with_spare]);
        capacity = with_spare;
    }
    int64_t* const first = words.get();
    auto* const small = reinterpret_cast<char*>(first + 3 * capacity);
    return {first,
            first + capacity,
            first + 2 * capacity,
            reinterpret_cast<int32_t*>(small),
            reinterpret_cast<uint8_t*>(small + 4 * capacity),
            small + 5 * capacity};
}

// Nonzero if the value does not fit 32 bits.
uint64_t excess_bits(int64_t value) { return (uint64_t(value) + (uint64_t(1) << 31)) >> 32; }

bool fit_32_bits(const int64_t* values, size_t count) {
    uint64_t excess = 0;
    for (size_t i = 0; i < count; i++) excess |= excess_bits(values[i]);
    return !excess;
}

void keep(const Numbers& numbers, Owned& out) {
    if (numbers.floats) std::memcpy(out.allocate<double>(numbers.count), numbers.words, 8 * numbers.count);
    else if (fit_32_bits(numbers.words, numbers.count)) out.copy<int32_t>(numbers.words, numbers.count);
    else out.copy<int64_t>(numbers.words, numbers.count);
}

void keep(const Names& names, Owned& bytes, Owned& bounds) {
    bytes.copy<uint8_t>(names.bytes, names.bounds[names.count]);
    bounds.copy<int64_t>(names.bounds, names.count + 1);
}

std::vector<uint8_t> as_vector(const nb::bytes& bytes) { return {bytes.c_str(), bytes.c_str() + bytes.size()}; }

// The least and the greatest of some integers.
struct Extent {
    int64_t low = INT64_MAX, high = INT64_MIN;

    template <class T>
    void include(const T* values, size_t count) {
        if (!count) return;
        T least = values[0], greatest = values[0];
        for (size_t i = 0; i < count; i++) {
            least = std::min(least, values[i]);
            greatest = std::max(greatest, values[i]);
        }
        low = std::min(low, int64_t(least));
        high = std::max(high, int64_t(greatest));
    }
    // A pair, or None if there were no integers.
    nb::object object() const { return low > high ? nb::none() : nb::object(nb::make_tuple(low, high)); }
};

// The columns of a block of edges, and what Python would otherwise take further passes to find.
struct EdgeColumns {
    Owned u, v, w, skipped, name_bytes, name_bounds;
    Extent ends, integer_weights;
    size_t loops = 0;

    // Takes pairs of ends as T. False if that type is too narrow for them.
    template <class T>
    bool keep_ends_as(const int64_t* pairs, size_t count) {
        T* __restrict const sources = u.allocate<T>(count);
        T* __restrict const targets = v.allocate<T>(count);
        uint64_t excess = 0;
        for (size_t i = 0; i < count; i++) {
            sources[i] = T(pairs[2 * i]);
            targets[i] = T(pairs[2 * i + 1]);
            excess |= excess_bits(pairs[2 * i]) | excess_bits(pairs[2 * i + 1]);
        }
        if (excess && sizeof(T) < sizeof(int64_t)) return false;
        ends.include(sources, count);
        ends.include(targets, count);
        uint32_t equal = 0;
        for (size_t i = 0; i < count; i++) equal += sources[i] == targets[i];
        loops = equal;
        return true;
    }

    template <class T>
    void keep_integer_weights_as(const Numbers& weights) {
        T* const kept = w.allocate<T>(weights.count);
        std::copy_n(weights.words, weights.count, kept);
        integer_weights.include(kept, weights.count);
    }

    void keep_weights(const Numbers& weights) {
        if (weights.floats) keep(weights, w);
        else if (fit_32_bits(weights.words, weights.count)) keep_integer_weights_as<int32_t>(weights);
        else keep_integer_weights_as<int64_t>(weights);
    }
};

// The fields of `EdgeColumns`, in the order of `_ParsedEdges` in native.py. None if the block is not plain.
nb::object edges_of(const nb::bytes& data, const Dialect& dialect, const nb::bytes& roles, const nb::bytes& header,
                    bool ragged, bool may_skip, bool may_name, bool may_vectorise) {
    const std::string_view block(data.c_str(), data.size());
    const EdgeShape shape{
        as_vector(roles), {header.c_str(), header.size()}, ragged, may_skip, may_vectorise && vector::is_supported()};
    EdgeColumns out;
    bool has_names = false;
    auto parse = [&] {
        GilRelease unlocked;
        const Room room = room_for(block.size());
        Edges edges{{room.numbers}, room};
        if (parse_edges<false>(block, dialect, shape, room, edges)) {
            if (!out.keep_ends_as<int32_t>(room.ends, edges.count)) out.keep_ends_as<int64_t>(room.ends, edges.count);
        } else {
            edges = {{room.numbers}, room};
            if (!may_name || !parse_edges<true>(block, dialect, shape, room, edges)) return false;
            keep(edges.names, out.name_bytes, out.name_bounds);
            has_names = true;
        }
        out.keep_weights(edges.weights);
        if (edges.any_skipped) out.skipped.copy<bool>(room.kinds, edges.count);
        return true;
    };
    if (!parse()) return nb::none();
    return nb::make_tuple(out.u.array(), out.v.array(), out.w.array(), out.skipped.array(), out.ends.object(),
                          has_names ? nb::none() : nb::cast(out.loops), out.integer_weights.object(),
                          out.name_bytes.array(), out.name_bounds.array());
}

// The fields of `Survey`.
nb::tuple survey_of(const nb::bytes& data) {
    const std::string_view block(data.c_str(), data.size());
    Survey found;
    {
        GilRelease unlocked;
        found = survey(block);
    }
    return nb::make_tuple(found.newlines, found.has_lone_returns, found.has_odd_quotes, found.is_utf8);
}

// Each field's number and kind, each row's width, and the names' bytes and bounds. Or None.
nb::object cells_of(const nb::bytes& data, const Dialect& dialect, const nb::bytes& is_name, bool wrapped,
                    bool keep_empty) {
    const std::string_view block(data.c_str(), data.size());
    const CellShape shape{as_vector(is_name), wrapped, keep_empty};
    Owned numbers, kinds, widths, bytes, bounds;
    auto parse = [&] {
        GilRelease unlocked;
        const Room room = room_for(block.size());
        Cells cells{{room.numbers}, room};
        if (!parse_cells(block, dialect, shape, room, cells)) return false;
        keep(cells.numbers, numbers);
        keep(cells.names, bytes, bounds);
        if (!cells.only_numbers) kinds.copy<uint8_t>(room.kinds, cells.numbers.count);
        widths.copy<int32_t>(room.widths, cells.rows);
        return true;
    };
    if (!parse()) return nb::none();
    return nb::make_tuple(numbers.array(), kinds.array(), widths.array(), bytes.array(), bounds.array());
}

}  // namespace

void bind_parser(nb::module_& module) {
    nb::class_<Dialect>(module, "Dialect")
        .def("__init__", [](Dialect* self, int delimiter, const std::string& comments, bool quotes, bool marked_labels,
                            bool point, bool comma) {
            new (self) Dialect{char(delimiter), quotes, marked_labels, point, comma, {}};
            for (const char mark : comments) self->is_comment[uint8_t(mark)] = true;
        });
    module.def("touch_pages", [](const Out<uint8_t>& bytes) { touch_pages(bytes.data(), bytes.size()); }, Unlocked());
    module.def("survey_text", survey_of);
    module.def("parse_edges", edges_of);
    module.def("parse_cells", cells_of);
}

}  // namespace gpumst
