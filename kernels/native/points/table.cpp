// Parses a block of a table of points, on one thread, for `gpumst/formats/readers/compiled_columns.py`.
//
// Like the parser of edges, this takes only blocks whose lines are all plain, and never decides what is wrong. The
// Python parser defines the format, and takes whatever is left.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cmath>
#include <limits>
#include <vector>

#include "../gil.hpp"
#include "../owned.hpp"
#include "../text/fields.hpp"
#include "digests.hpp"

namespace gpumst {
namespace {

using text::Dialect;
using Words = std::vector<std::string>;

bool is_among(std::string_view text, const Words& words) {
    return std::find(words.begin(), words.end(), text) != words.end();
}

bool is_ascii(std::string_view text) {
    uint8_t all_bits = 0;
    for (const char byte : text) all_bits |= uint8_t(byte);
    return all_bits < 0x80;
}

// What is wanted of each column of a table. A column may give both a value and its text.
struct TableShape {
    Dialect dialect;
    std::vector<int32_t> places;   // of each column's value in a row of the result, or -1 if it gives none
    std::vector<uint8_t> is_text;  // whether each column gives its text
    size_t values = 0;             // in a row of the result
    size_t wanted_width = 0;       // no column from this one on gives anything

    TableShape(const Dialect& dialect, size_t width, const std::vector<int32_t>& value_columns,
               const std::vector<int32_t>& text_columns)
        : dialect(dialect), places(width, -1), is_text(width) {
        for (const int32_t column : value_columns) places.at(column) = int32_t(values++);
        for (const int32_t column : text_columns) is_text.at(column) = true;
        for (size_t column = 0; column < width; column++)
            if (places[column] >= 0 || is_text[column]) wanted_width = column + 1;
    }
};

// Some fields' texts, end to end.
struct Texts {
    std::string bytes;
    std::vector<int64_t> bounds{0};

    // In a quoted field, two quotation marks stand for one.
    void add(std::string_view text) {
        for (size_t mark = text.find('"'); mark != text.npos; mark = text.find('"')) {
            bytes.append(text.substr(0, mark + 1));
            text.remove_prefix(mark + 2);
        }
        bytes.append(text);
        bounds.push_back(int64_t(bytes.size()));
    }
};

// A reader of cells has a type `Value`, and a function read(dialect, field, place in the row, value, is_last). That
// returns the start of the next field or line, or null if the cell is not plain.

// Reads coordinates as float64, with NaN for a missing one.
struct CoordinateReader {
    using Value = double;

    const Words& marks;              // the caller's further marks of a missing value
    std::vector<uint8_t> has_float;  // for each place in a row, whether anything but integers stood there

    [[gnu::always_inline]] const char* read(const Dialect& dialect, const char* at, size_t place, double& value,
                                            bool& is_last) {
        if (!marks.empty()) {
            std::string_view text;
            const char* const end = dialect.read_text(at, text);
            if (end && !text.empty() && is_among(text, marks)) {
                value = NAN;
                has_float[place] = true;
                return dialect.after_field(end, is_last);
            }
        }
        text::Number number{};
        text::Cell kind;
        const char* const end = dialect.read_cell(at, number, kind);
        if (!end) return nullptr;
        if (kind != text::number) {
            value = kind == text::infinite ? INFINITY : NAN;
            has_float[place] = true;
        } else if (number.is_float) {
            value = number.real;
            has_float[place] = true;
        } else {
            if (std::abs(number.integer) > text::exact_limit) return nullptr;
            value = double(number.integer);
        }
        return dialect.after_field(end, is_last);
    }
};

// The `allele_number` of `gpumst/model/alleles.py`, which also gives the lists of words.
class AlleleRules {
public:
    AlleleRules(Words missing, Words suspect, size_t cache_bytes)
        : missing_(std::move(missing)), suspect_(std::move(suspect)), digests_(cache_bytes) {}

    // Returns false for a cell that Python must look at: one that it would trim, or that may deserve a warning.
    [[gnu::noinline]] bool number_of(std::string_view cell, uint64_t& number) {
        if (!is_ascii(cell) || cell.find('"') != cell.npos) return false;
        if (!cell.empty() && (cell.front() <= ' ' || cell.back() <= ' ')) return false;
        constexpr std::string_view inferred = "INF-";
        const std::string_view text = cell.substr(0, inferred.size()) == inferred ? cell.substr(inferred.size()) : cell;
        if (read_whole_number(text, number)) return true;
        if (is_among(text, missing_) || is_not_called(text)) {
            number = 0;
            return true;
        }
        if (is_suspect(cell)) return false;
        number = digests_.number_of(text);
        return true;
    }

    static constexpr size_t most_digits = 18;

private:
    // Digits, which a point and zeros may follow.
    static bool read_whole_number(std::string_view text, uint64_t& number) {
        size_t digits = 0;
        number = 0;
        for (; digits < text.size() && text::is_digit(text[digits]); digits++)
            number = 10 * number + text[digits] - '0';
        if (digits == 0 || digits > most_digits) return false;
        return digits == text.size() || (text[digits] == '.' && text.find_first_not_of('0', digits + 1) == text.npos);
    }

    // SeqSphere's "? (not found)", "? (failed)" and the like.
    static bool is_not_called(std::string_view text) { return text.substr(0, 3) == "? (" && text.back() == ')'; }

    // Whether the cell is a negative number, or one of the suspect words in any case.
    bool is_suspect(std::string_view cell) const {
        if (cell.front() == '-' && std::all_of(cell.begin() + 1, cell.end(), text::is_digit)) return true;
        const auto same_letter = [](char given, char lower) {
            return (given >= 'A' && given <= 'Z' ? given - 'A' + 'a' : given) == lower;
        };
        return std::any_of(suspect_.begin(), suspect_.end(), [&](const std::string& word) {
            return std::equal(cell.begin(), cell.end(), word.begin(), word.end(), same_letter);
        });
    }

    const Words missing_, suspect_;
    AlleleDigests digests_;
};

// Reads the numbers of alleles into an unsigned type, and stops at one that is too large for it.
template <class Unsigned>
struct AlleleReader {
    using Value = Unsigned;

    const Words& marks;  // the caller's further marks of a missing value
    AlleleRules& rules;
    bool has_overflowed = false;

    [[gnu::always_inline]] const char* read(const Dialect& dialect, const char* at, size_t, Unsigned& value,
                                            bool& is_last) {
        uint64_t number = 0;
        const char* const end = text::read_digits(at, number);
        const bool is_plain_number = end > at && size_t(end - at) <= AlleleRules::most_digits && marks.empty();
        const char* next = is_plain_number ? dialect.after_field(end, is_last) : nullptr;
        if (!next) {
            uint64_t other = 0;  // apart from `number`, so that that stays in a register
            next = read_other(dialect, at, other);
            if (!next) return nullptr;
            next = dialect.after_field(next, is_last);
            number = other;
        }
        if (number > std::numeric_limits<Unsigned>::max()) {
            has_overflowed = true;
            return nullptr;
        }
        value = Unsigned(number);
        return next;
    }

private:
    // Returns the field's end, or null.
    [[gnu::noinline]] const char* read_other(const Dialect& dialect, const char* at, uint64_t& number) {
        std::string_view text;
        const char* const end = dialect.read_text(at, text);
        if (!end || (!marks.empty() && text.find('"') != text.npos)) return nullptr;
        return is_among(text, marks) || rules.number_of(text, number) ? end : nullptr;
    }
};

// If the line from here on has no filled field, returns the start of the next line. Otherwise returns null.
const char* after_empty_fields(const Dialect& dialect, const char* at) {
    for (bool is_last = false; at && !is_last;) {
        std::string_view text;
        at = dialect.read_text(at, text);
        at = at && text.empty() ? dialect.after_field(at, is_last) : nullptr;
    }
    return at;
}

// The start of the next line, or null if a quotation mark comes first, which might open a field of several lines.
const char* after_unquoted_line(const char* at) {
    const char* const stop = at + std::strcspn(at, "\"\n");  // every line of a block ends with a newline
    return *stop == '\n' ? stop + 1 : nullptr;
}

// Reads one record. Returns the start of the next line, or null if this one is not plain.
//
// Where no values are wanted, the fields after the last wanted one are not even counted.
template <class Reader>
[[gnu::always_inline]] inline const char* read_record(const char* at, const Dialect& dialect, const TableShape& shape,
                                                      Reader& reader, typename Reader::Value* row, Texts& texts) {
    const int32_t* const places = shape.places.data();
    const uint8_t* const is_text = shape.is_text.data();
    const size_t width = shape.places.size(), skipped_from = shape.values ? width : shape.wanted_width;
    bool is_last = false;
    for (size_t column = 0; column < width; column++) {
        if (is_last) return nullptr;
        if (column == skipped_from)
            if (const char* const next_line = after_unquoted_line(at)) return next_line;
        const int32_t place = places[column];
        if (is_text[column] || place < 0) {
            std::string_view text;
            const char* const end = dialect.read_text(at, text);
            if (!end) return nullptr;
            if (is_text[column]) texts.add(text);
            if (place < 0) at = dialect.after_field(end, is_last);
        }
        if (place >= 0) at = reader.read(dialect, at, place, row[place], is_last);
        if (!at) return nullptr;
    }
    return is_last ? at : after_empty_fields(dialect, at);
}

// The most records that a block can hold.
size_t most_records(std::string_view block, size_t width) {
    size_t lines = 0;
    for (size_t at = block.find('\n'); at != block.npos; at = block.find('\n', at + 1)) lines++;
    // A line that turns out to be too short may have begun one more.
    return std::min(lines, block.size() / width + 1);
}

struct ParsedBlock {
    size_t rows = 0;
    Owned values;  // there may be room for more rows
    Texts texts;   // row by row
};

// Returns whether all the lines are plain.
template <class Reader>
bool read_block(std::string_view block, const TableShape& shape, Reader& reader, ParsedBlock& out) {
    using Value = typename Reader::Value;
    const Dialect dialect = shape.dialect;  // a local copy stays in registers across stores
    out = {};
    Value* const values = out.values.allocate<Value>(most_records(block, shape.places.size()) * shape.values);
    const auto take_line = [&](const char* at) -> const char* {
        // A label that starts like a comment may be a spreadsheet's error.
        const char* first = at;
        while (*first == ' ' || *first == '\t') first++;
        if (dialect.is_comment[uint8_t(*first)]) return nullptr;
        at = dialect.after_blanks(at);
        if (*at == dialect.delimiter || *at == '"')  // a row of bare delimiters is no record
            if (const char* const next_line = after_empty_fields(dialect, at)) return next_line;
        return read_record(at, dialect, shape, reader, values + shape.values * out.rows++, out.texts);
    };
    return text::each_line(block, dialect, [](const char* at, const char*) { return at; }, take_line, [] {});
}

// Reads alleles into the first of these types that holds them.
template <class Unsigned, class... Wider>
bool read_alleles(std::string_view block, const TableShape& shape, const Words& marks, AlleleRules& rules,
                  ParsedBlock& out) {
    AlleleReader<Unsigned> reader{marks, rules};
    if (read_block(block, shape, reader, out)) return true;
    if constexpr (sizeof...(Wider) > 0) {
        if (reader.has_overflowed) return read_alleles<Wider...>(block, shape, marks, rules, out);
    }
    return false;
}

// The number of rows, their values, which columns have floats, and the texts' bytes and bounds. None if the block is
// not plain. Without `alleles` the values are coordinates.
nb::object parse_points(const In<uint8_t>& data, const TableShape& shape, const Words& marks, AlleleRules* alleles) {
    const std::string_view block(reinterpret_cast<const char*>(data.data()), data.size());
    ParsedBlock parsed;
    Owned has_float, text_bytes, text_bounds;
    bool is_plain = false;
    {
        GilRelease unlocked;
        CoordinateReader coordinates{marks, std::vector<uint8_t>(shape.values)};
        if (alleles) is_plain = read_alleles<uint16_t, uint32_t, uint64_t>(block, shape, marks, *alleles, parsed);
        else is_plain = read_block(block, shape, coordinates, parsed);
        has_float.copy<bool>(coordinates.has_float.data(), shape.values);
        text_bytes.copy<uint8_t>(parsed.texts.bytes.data(), parsed.texts.bytes.size());
        text_bounds.copy<int64_t>(parsed.texts.bounds.data(), parsed.texts.bounds.size());
    }
    if (!is_plain) return nb::none();
    return nb::make_tuple(parsed.rows, parsed.values.array(), has_float.array(), text_bytes.array(),
                          text_bounds.array());
}

}  // namespace

void bind_point_tables(nb::module_& module) {
    using nb::arg;
    using Columns = const std::vector<int32_t>&;
    nb::class_<TableShape>(module, "TableShape").def(nb::init<const Dialect&, size_t, Columns, Columns>());
    nb::class_<AlleleRules>(module, "AlleleRules").def(nb::init<Words, Words, size_t>());
    module.def("parse_points", parse_points, arg(), arg(), arg(), arg().none());
}

}  // namespace gpumst
