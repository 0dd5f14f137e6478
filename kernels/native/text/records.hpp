// A block of lines as columns: edges, or rows of cells. Nothing here decides what is wrong with a line.
#pragma once
#include <vector>

#include "fields.hpp"
#include "vector_edges.hpp"

namespace gpumst::text {

// Room for what a block of some length can hold. A thread keeps its own, so that it stays in the cache.
struct Room {
    int64_t *ends, *numbers, *bounds;
    int32_t* widths;
    uint8_t* kinds;
    char* names;
};

// Integers, until the first float comes. From then on all are the bits of doubles.
struct Numbers {
    int64_t* words;
    size_t count = 0;
    bool floats = false;

    // False if a double would have to round an integer.
    [[gnu::always_inline]] bool add(const Number& number) {
        if (number.is_float) {
            if (!floats)
                for (size_t i = 0; i < count; i++)
                    if (!store_as_double(i, words[i])) return false;
            floats = true;
            std::memcpy(words + count++, &number.real, 8);
            return true;
        }
        if (floats) return store_as_double(count++, number.integer);
        words[count++] = number.integer;
        return true;
    }

private:
    [[gnu::always_inline]] bool store_as_double(size_t i, int64_t integer) {
        const double real = double(integer);
        std::memcpy(words + i, &real, 8);
        return -exact_limit <= integer && integer <= exact_limit;
    }
};

// Texts, end to end.
struct Names {
    char* bytes;
    int64_t* bounds;
    size_t count = 0;

    Names(const Room& room) : bytes(room.names), bounds(room.bounds) { bounds[0] = 0; }

    [[gnu::always_inline]] void add(std::string_view text, bool quoted) {
        char* out = bytes + bounds[count];
        if (quoted && text.find('"') != text.npos) {
            for (size_t i = 0; i < text.size(); i++) {
                *out++ = text[i];
                if (text[i] == '"') i++;  // a quotation mark is doubled
            }
        } else {
            if (text.size() <= padding) std::memcpy(out, text.data(), padding);
            else std::memcpy(out, text.data(), text.size());
            out += text.size();
        }
        bounds[++count] = out - bytes;
    }
};

// What each column of a list of edges is. As in `gpumst/formats/text/native.py`.
enum Role : uint8_t { ignored, first_end, second_end, weight, tag };

struct EdgeShape {
    std::vector<uint8_t> roles;
    std::string header;  // a line that starts so is not plain
    bool ragged;         // whether lines may have further fields
    bool may_skip;       // whether a weight may be missing
    bool may_vectorise;  // whether instructions beyond the compiler's baseline may be used
};

// The ends stand in pairs, in the order of their columns: in `Room::ends`, or as names.
struct Edges {
    Numbers weights;
    Names names;
    size_t count = 0;
    bool any_skipped = false;
};

constexpr int vector_credit =
    32;  // after so many lines in a row that it cannot take, the vector parser is not asked again

// Lets the vector parser take the lines that it can, and returns where it stopped. It reads beyond a line on both
// sides, so it keeps away from `first` and `end`, which bound the text.
template <bool tagged, bool weighted>
[[gnu::always_inline]] inline const char* parse_with_vectors(const char* line, [[maybe_unused]] const char* first,
                                                             [[maybe_unused]] const char* end,
                                                             [[maybe_unused]] char mark,
                                                             [[maybe_unused]] int64_t*& ends,
                                                             [[maybe_unused]] Numbers& weights) {
#ifdef GPUMST_VECTOR_EDGES
    using vector::Weights;
    if (line - first < vector::look_behind || end - line < vector::look_ahead) return line;
    auto parse = vector::parse_lines<tagged, Weights::none>;
    if (weighted && weights.floats) parse = vector::parse_lines<tagged, Weights::floats>;
    else if (weighted) parse = vector::parse_lines<tagged, Weights::integers>;
    int64_t* next_end = ends;
    int64_t* next_weight = weights.words + weights.count;
    line = parse(line, end - vector::look_ahead, mark, next_end, next_weight);
    ends = next_end;
    weights.count = next_weight - weights.words;
#endif
    return line;
}

// The commonest lines, for as long as they last: DIMACS's tag, two integers and a number, with one mark between each.
template <bool tagged, bool weighted>
[[gnu::noinline]] const char* parse_usual_edges(const char* line, const char* end, const Dialect& dialect,
                                                const Room& room, bool may_vectorise, Edges& edges) {
    const char mark = dialect.delimiter ? dialect.delimiter : *Dialect::find(line, ' ') == '\t' ? '\t' : ' ';
    const bool point = dialect.point, comma = dialect.comma && mark != ',';
    Numbers weights = edges.weights;
    int64_t* ends = room.ends + 2 * edges.count;
    const char* const first = line;
    int credit = may_vectorise && point ? vector_credit : 0;
    for (const char* at = line; at < end; line = ++at, ends += 2) {
        if (credit > 0) {
            at = parse_with_vectors<tagged, weighted>(line, first, end, mark, ends, weights);
            credit = at == line ? credit - 1 : vector_credit;
            line = at;
        }
        if (tagged && ((*at != 'a' && *at != 'e') || at[1] != mark)) break;
        if (!(at = read_plain_integer(tagged ? at + 2 : at, ends[0])) || *at != mark) break;
        if (!(at = read_plain_integer(at + 1, ends[1]))) break;
        Number value{};
        if (weighted && (*at != mark || !(at = read_number(at + 1, point, comma, value)))) break;
        if (*at != '\n' && (*at != '\r' || *++at != '\n')) break;
        if (weighted && !weights.add(value)) return nullptr;
    }
    const size_t count = (ends - room.ends) / 2;
    std::fill(room.kinds + edges.count, room.kinds + count, 0);
    edges.count = count;
    edges.weights = weights;
    return line;
}

// The instance of `parse_usual_edges` for a shape, or null if the shape is not a usual one.
inline auto usual_parser(const EdgeShape& shape) -> decltype(&parse_usual_edges<false, false>) {
    using Roles = std::vector<uint8_t>;
    if (!shape.header.empty() && (is_digit(shape.header[0]) || shape.header[0] == '-')) return nullptr;
    if (shape.roles == Roles{first_end, second_end}) return parse_usual_edges<false, false>;
    if (shape.roles == Roles{first_end, second_end, weight}) return parse_usual_edges<false, true>;
    if (shape.roles == Roles{tag, first_end, second_end}) return parse_usual_edges<true, false>;
    return shape.roles == Roles{tag, first_end, second_end, weight} ? parse_usual_edges<true, true> : nullptr;
}

// Parses a block of edges, with ends that are integers or, if `named`, any text. False if the block is not plain.
template <bool named>
bool parse_edges(std::string_view block, const Dialect dialect, const EdgeShape& shape, const Room room, Edges& out) {
    const uint8_t *const roles = shape.roles.data(), *const roles_end = roles + shape.roles.size();
    const std::string_view header = shape.header;
    Edges edges = out;  // a local copy stays in registers across stores
    auto line = [&](const char* at) __attribute__((always_inline)) -> const char* {
        if (!header.empty() && (*at == header[0] || *at == '\xEF')) {  // perhaps after a byte-order mark
            const char* start = std::memcmp(at, "\xEF\xBB\xBF", 3) == 0 ? at + 3 : at;
            size_t same = 0;
            while (same < header.size() && start[same] == header[same] && start[same] != '\n') same++;
            if (same == header.size()) return nullptr;
        }
        at = dialect.after_blanks(at);
        bool last = false;
        std::string_view text;
        for (const uint8_t* role = roles; role < roles_end; role++) {
            if (last) return nullptr;
            if (*role == first_end || *role == second_end) {
                if constexpr (named) {
                    const bool quoted = *at == '"';
                    if (!(at = dialect.read_text(at, text)) || text.empty()) return nullptr;
                    edges.names.add(text, quoted);
                } else {
                    at = dialect.read_label(at, room.ends[2 * edges.count + (*role == second_end ? 1 : 0)]);
                }
            } else if (*role == weight) {
                Number value{};
                Cell kind;
                if (!(at = dialect.read_cell(at, value, kind)) || !edges.weights.add(value)) return nullptr;
                if (kind != number) {
                    if (!shape.may_skip || (kind != missing && kind != blank)) return nullptr;
                    edges.any_skipped = true;
                }
                room.kinds[edges.count] = kind != number;
            } else if (*role == tag) {
                at = *at == 'a' || *at == 'e' ? at + 1 : nullptr;
            } else {
                at = dialect.read_text(at, text);
            }
            if (!at || !(at = dialect.after_field(at, last))) return nullptr;
        }
        while (!last) {
            if (!(at = dialect.read_text(at, text)) || !(shape.ragged || text.empty())) return nullptr;
            if (!(at = dialect.after_field(at, last))) return nullptr;
        }
        edges.count++;
        return at;
    };
    auto usual = named ? nullptr : usual_parser(shape);
    constexpr int most_misses = 64;  // lines that the usual parser may decline before it is no longer asked
    int misses = 0;
    bool exact = true;
    auto run = [&](const char* at, const char* end) {
        if (named || !usual || at == end) return at;
        Edges more = edges;
        const char* stop = usual(at, end, dialect, room, shape.may_vectorise, more);
        if (!stop) {  // a double would have to round an integer
            exact = false;
            return end;
        }
        if (stop == at && ++misses > most_misses) usual = nullptr;
        edges = more;
        return stop;
    };
    const bool plain = each_line(block, dialect, run, line, [] {}) && exact;
    out = edges;
    return plain;
}

struct CellShape {
    std::vector<uint8_t> is_name;  // for each of the first columns, whether it holds text
    bool wrapped;                  // whether a line that starts with a blank has no name
    bool keep_empty;               // whether an empty line is a row
};

// Every field has a number and a kind. A name's number is 0.
struct Cells {
    Numbers numbers;
    Names names;
    size_t rows = 0;
    bool only_numbers = true;
};

inline bool parse_cells(std::string_view block, const Dialect dialect, const CellShape& shape, const Room room,
                        Cells& out) {
    Cells cells = out;
    auto line = [&](const char* at) __attribute__((always_inline)) -> const char* {
        if (dialect.is_comment[uint8_t(*dialect.after_blanks(at))]) return nullptr;
        const size_t first = cells.numbers.count;
        const size_t with_names = shape.wrapped && dialect.is_blank(*at) ? 0 : shape.is_name.size();
        at = dialect.after_blanks(at);
        for (bool last = false; !last;) {
            Number value{false, 0, 0};
            Cell kind = name;
            if (const size_t column = cells.numbers.count - first; column < with_names && shape.is_name[column]) {
                const bool quoted = *at == '"';
                std::string_view text;
                if (!(at = dialect.read_text(at, text))) return nullptr;
                cells.names.add(text, quoted);
            } else if (!(at = dialect.read_cell(at, value, kind))) {
                return nullptr;
            }
            room.kinds[cells.numbers.count] = kind;
            cells.only_numbers &= kind == number;
            if (!cells.numbers.add(value) || !(at = dialect.after_field(at, last))) return nullptr;
        }
        room.widths[cells.rows++] = int32_t(cells.numbers.count - first);
        return at;
    };
    const bool plain = each_line(
        block, dialect, [](const char* at, const char*) { return at; }, line,
        [&] {
            if (shape.keep_empty) room.widths[cells.rows++] = 0;
        });
    out = cells;
    return plain;
}

}  // namespace gpumst::text
