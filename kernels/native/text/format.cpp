// Columns as lines of text, to the byte as `gpumst/formats/writers/rows.py` defines them, and their
// way into a mapped file.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <string_view>

#include "../gil.hpp"
#include "../owned.hpp"
#include "numbers.hpp"

#ifdef __cpp_lib_to_chars
namespace gpumst {
namespace {

constexpr size_t longest_number = 32;  // with room for the stores that run past its end

constexpr uint64_t ten_to_the_eight = 100000000;
constexpr uint64_t ascii_zeros = 0x3030303030303030;  // '0' in each byte
// A float is written with a point if its decimal exponent is in this range, and otherwise in scientific notation.
constexpr int least_plain_exponent = -6;
constexpr int greatest_plain_exponent = 9;

// The eight digits of a value below 10^8, the first in the lowest byte. Each step splits every lane of the word in two.
// For such small lanes, x * 10486 >> 20 is x / 100, and x * 103 >> 10 is x / 10.
uint64_t eight_digits(uint32_t value) {
    const uint64_t fours = value / 10000 | uint64_t(value % 10000) << 32;
    const uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007F0000007F;
    const uint64_t pairs = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = (pairs * 103 >> 10) & 0x000F000F000F000F;
    return tens | (pairs - 10 * tens) << 8;
}

// Writes the result of `eight_digits` without its first `skipped` digits. It always stores eight bytes.
// Like every function here that takes `out`, it returns the end of what it has written.
char* store_digits(char* out, uint64_t digits, int skipped) {
    digits = (digits | ascii_zeros) >> 8 * skipped;
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__) digits = __builtin_bswap64(digits);
    std::memcpy(out, &digits, 8);
    return out + 8 - skipped;
}

char* write(char* out, uint64_t value) {
    if (value >= ten_to_the_eight) {
        out = write(out, value / ten_to_the_eight);
        return store_digits(out, eight_digits(value % ten_to_the_eight), 0);
    }
    const uint64_t digits = eight_digits(uint32_t(value));
    const uint64_t last_digit = uint64_t(1) << 56;  // is written even if it is 0
    const int leading_zeros = __builtin_ctzll(digits | last_digit) / 8;
    return store_digits(out, digits, leading_zeros);
}

char* write(char* out, int64_t value) {
    if (value >= 0) return write(out, uint64_t(value));
    *out++ = '-';
    return write(out, 0 - uint64_t(value));
}

// Writes significant digits with a decimal point, given the decimal exponent of the first. A digit follows the point.
char* write_with_point(char* out, const char* digits, int count, int exponent) {
    if (exponent < 0) {
        out = std::copy_n("0.00000", 1 - exponent, out);
        return std::copy_n(digits, count, out);
    }
    const int before_point = exponent + 1;
    out = std::copy_n(digits, std::min(count, before_point), out);
    if (count <= before_point) {
        out = std::fill_n(out, before_point - count, '0');
        return std::copy_n(".0", 2, out);
    }
    *out++ = '.';
    return std::copy(digits + before_point, digits + count, out);
}

// Writes the shortest digits that read back as the same value.
char* write(char* out, double value) {
    char text[longest_number];
    char* const end = std::to_chars(text, text + sizeof text, value, std::chars_format::scientific).ptr;
    if (!std::isfinite(value)) return std::copy(text, end, out);

    // The text is as in -1.25e+07, where the exponent has a sign, and two digits or three.
    char* const letter_e = end[-4] == 'e' ? end - 4 : end - 5;
    char* const exponent_digits = letter_e + 2;
    int magnitude = 0;
    for (const char* c = exponent_digits; c < end; c++) magnitude = 10 * magnitude + (*c - '0');
    const int exponent = letter_e[1] == '-' ? -magnitude : magnitude;
    if (exponent < least_plain_exponent || exponent > greatest_plain_exponent) {
        out = std::copy(text, exponent_digits, out);
        return write(out, uint64_t(magnitude));
    }

    char* digits = text;
    if (*digits == '-') *out++ = *digits++;
    if (digits[1] == '.') {  // the first digit moves onto the point, and so joins the others
        digits[1] = digits[0];
        digits++;
    }
    return write_with_point(out, digits, int(letter_e - digits), exponent);
}

// Whether a label is as -12 or -1.5, which a spreadsheet takes for a number and not for a formula.
bool is_negative_number(std::string_view text) {
    const size_t point = std::min(text.find('.'), text.size());
    auto all_digits = [](std::string_view run) {
        return !run.empty() && std::all_of(run.begin(), run.end(), text::is_digit);
    };
    return text[0] == '-' && all_digits(text.substr(1, point - 1)) &&
           (point == text.size() || all_digits(text.substr(point + 1)));
}

// The comparison spares most letters the search: no set here has a character beyond the backtick.
bool is_among(char c, std::string_view set) { return uint8_t(c) <= '`' && set.find(c) != set.npos; }

// Whether a spreadsheet would run a label, or would once our reader had taken an apostrophe off.
bool looks_like_formula(std::string_view label) {
    const size_t first = label.find_first_not_of('\'');
    return first != label.npos && is_among(label[first], "=+-@\t\r") && !is_negative_number(label);
}

// Whether our reader would split a bare label, trim it, or take its line for a comment.
bool needs_quotes(std::string_view label, bool has_apostrophe, char delimiter) {
    constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
    if (label.empty()) return true;
    if (uint8_t(label.back()) <= ' ' && is_among(label.back(), " \t\f")) return true;
    if (!has_apostrophe && (is_among(label[0], " \t\f#%`") || label.substr(0, 3) == byte_order_mark)) return true;
    uint8_t has_special = 0;  // the loop has no branch, so that the compiler vectorises it
    for (const char c : label) has_special |= (c == '"') | (c == '\r') | (c == '\n') | (c == delimiter);
    return has_special != 0;
}

// Writes a label so that neither a spreadsheet nor our reader takes it for anything else.
char* write_label(char* out, std::string_view label, char delimiter) {
    const bool has_apostrophe = looks_like_formula(label);
    const bool is_quoted = needs_quotes(label, has_apostrophe, delimiter);
    if (is_quoted) *out++ = '"';
    if (has_apostrophe) *out++ = '\'';
    if (!is_quoted) return std::copy(label.begin(), label.end(), out);
    for (const char c : label) {
        if (c == '"') *out++ = '"';
        *out++ = c;
    }
    *out++ = '"';
    return out;
}

// A column as Python gives it: numbers and no bytes, or the bounds of texts and their bytes.
using Given = std::pair<nb::ndarray<nb::ro, nb::ndim<1>, nb::c_contig, nb::device::cpu>, std::optional<In<uint8_t>>>;

struct Column {
    enum Kind { int32, int64, uint64, float32, float64, texts } kind;
    const void* values;
    const char* bytes;

    explicit Column(const Given& given) : values(given.first.data()), bytes(nullptr) {
        const auto type = given.first.dtype();
        if (type == nb::dtype<int64_t>()) kind = given.second ? texts : int64;
        else if (type == nb::dtype<int32_t>()) kind = int32;
        else if (type == nb::dtype<uint64_t>()) kind = uint64;
        else if (type == nb::dtype<float>()) kind = float32;
        else if (type == nb::dtype<double>()) kind = float64;
        else throw nb::type_error("a column of this type cannot be formatted");
        if (given.second) bytes = reinterpret_cast<const char*>(given.second->data());
    }
    template <class T>
    T at(size_t row) const {
        return static_cast<const T*>(values)[row];
    }
    // The most bytes that so many cells take, each with its delimiter.
    size_t room_for(size_t rows) const {
        if (kind != texts) return longest_number * rows;
        constexpr size_t punctuation = 4;  // two quotes, an apostrophe and the delimiter
        const size_t text_bytes = at<int64_t>(rows) - at<int64_t>(0);
        return 2 * text_bytes + punctuation * rows;  // every character may be a quote, which is doubled
    }
    char* write_cell(char* out, size_t row, char delimiter, bool escape) const {
        switch (kind) {
            case int32:
                return write(out, int64_t(at<int32_t>(row)));
            case int64:
                return write(out, at<int64_t>(row));
            case uint64:
                return write(out, at<uint64_t>(row));
            case float32:
                return write(out, double(at<float>(row)));
            case float64:
                return write(out, at<double>(row));
            default:
                break;
        }
        const std::string_view label(bytes + at<int64_t>(row), at<int64_t>(row + 1) - at<int64_t>(row));
        return escape ? write_label(out, label, delimiter) : std::copy(label.begin(), label.end(), out);
    }
};

// Returns an array that starts with a line for each row, and the length of those lines.
nb::tuple format_rows(const std::vector<Given>& given, size_t rows, const std::string& opening, char delimiter,
                      bool escape) {
    const std::vector<Column> columns(given.begin(), given.end());
    size_t room = rows * opening.size();
    for (const Column& column : columns) room += column.room_for(rows);
    Owned lines;
    char* const start = reinterpret_cast<char*>(lines.allocate<uint8_t>(room));
    char* out = start;
    {
        GilRelease unlocked;
        for (size_t row = 0; row < rows; row++) {
            if (!opening.empty()) out = std::copy(opening.begin(), opening.end(), out);
            for (const Column& column : columns) {
                out = column.write_cell(out, row, delimiter, escape);
                *out++ = delimiter;
            }
            out[-1] = '\n';
        }
    }
    return nb::make_tuple(lines.array(), out - start);
}

}  // namespace

void bind_rows(nb::module_& module) { module.def("format_rows", format_rows); }

}  // namespace gpumst
#else
namespace gpumst {
void bind_rows(nb::module_&) {}  // this standard library cannot format floats, so Arrow does
}  // namespace gpumst
#endif

namespace gpumst {
namespace {

// Copies bytes to an offset of a shared mapping of a file, and says whether it could. The pages are allocated before
// they are touched, since on a full file system a touch would raise SIGBUS. They leave the resident set afterwards.
bool copy_into_mapping(nb::ndarray<uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu> mapping, size_t offset,
                       In<uint8_t> bytes) {
#ifdef __linux__
    constexpr int populate_write = 23;  // MADV_POPULATE_WRITE, which older headers lack and older kernels refuse
    constexpr size_t step = 1 << 16;    // no thread can map memory while a step is allocated, so steps are short
    const size_t page = size_t(sysconf(_SC_PAGESIZE));
    const size_t end = offset + bytes.size();
    if (end > mapping.size()) return false;
    uint8_t* const file = mapping.data();
    const auto advise = [&](size_t start, size_t stop, int advice) {
        const size_t page_start = start - start % page;
        return madvise(file + page_start, stop - page_start, advice) == 0;
    };
    GilRelease unlocked;
    for (size_t start = offset; start < end; start += step) {
        const size_t stop = std::min(start + step, end);
        if (!advise(start, stop, populate_write)) return false;
        std::memcpy(file + start, bytes.data() + (start - offset), stop - start);
    }
    advise(offset, end, MADV_DONTNEED);
    return true;
#else
    return false;
#endif
}

}  // namespace

void bind_formatter(nb::module_& module) {
    bind_rows(module);
    module.def("copy_into_mapping", copy_into_mapping);
}

}  // namespace gpumst
