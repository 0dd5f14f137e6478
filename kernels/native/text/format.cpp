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

// The eight digits of a value below 10^8, the first in the lowest byte. Each step halves every lane at once.
uint64_t eight_digits(uint32_t value) {
    const uint64_t fours = value / 10000 | uint64_t(value % 10000) << 32;
    const uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007F0000007F;
    const uint64_t pairs = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = (pairs * 103 >> 10) & 0x000F000F000F000F;
    return tens | (pairs - 10 * tens) << 8;
}

char* store_digits(char* out, uint64_t digits, int skipped) {
    digits = (digits | 0x3030303030303030) >> 8 * skipped;
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__) digits = __builtin_bswap64(digits);
    std::memcpy(out, &digits, 8);
    return out + 8 - skipped;
}

char* write(char* out, uint64_t value) {
    if (value >= 100000000) return store_digits(write(out, value / 100000000), eight_digits(value % 100000000), 0);
    const uint64_t digits = eight_digits(uint32_t(value));
    return store_digits(out, digits, __builtin_ctzll(digits | uint64_t(1) << 56) / 8);
}

char* write(char* out, int64_t value) {
    *out = '-';
    return write(out + (value < 0), value < 0 ? 0 - uint64_t(value) : uint64_t(value));
}

// The shortest digits that read back the same: with an exponent below 1e-6 and from 1e10, else with a point.
char* write(char* out, double value) {
    char text[longest_number];
    char* const end = std::to_chars(text, text + sizeof text, value, std::chars_format::scientific).ptr;
    if (!std::isfinite(value)) return std::copy(text, end, out);
    char* const mark = end[-4] == 'e' ? end - 4 : end - 5;
    int exponent = 0;
    for (const char* c = mark + 2; c < end; c++) exponent = 10 * exponent + (*c - '0');
    if (exponent >= (mark[1] == '-' ? 7 : 10)) return write(std::copy(text, mark + 2, out), uint64_t(exponent));
    char* digits = text;
    if (*digits == '-') *out++ = *digits++;
    if (digits[1] == '.') digits[1] = digits[0], digits++;
    if (mark[1] == '-') return std::copy(digits, mark, std::copy_n("0.00000", exponent + 1, out));
    const int count = int(mark - digits), whole = exponent + 1;
    out = std::fill_n(std::copy_n(digits, std::min(count, whole), out), std::max(whole - count, 0), '0');
    *out++ = '.';
    return count > whole ? std::copy(digits + whole, mark, out) : std::fill_n(out, 1, '0');
}

bool is_negative_number(std::string_view text) {
    const size_t point = std::min(text.find('.'), text.size());
    auto all_digits = [](std::string_view run) {
        return !run.empty() && std::all_of(run.begin(), run.end(), text::is_digit);
    };
    return text[0] == '-' && all_digits(text.substr(1, point - 1)) &&
           (point == text.size() || all_digits(text.substr(point + 1)));
}

// A label that neither a spreadsheet nor our reader takes for anything else.
char* write_label(char* out, std::string_view label, char delimiter) {
    auto among = [](char c, std::string_view set) { return uint8_t(c) <= '`' && set.find(c) != set.npos; };
    const size_t first = label.find_first_not_of('\'');
    const bool formula = first != label.npos && among(label[first], "=+-@\t\r") && !is_negative_number(label);
    bool quoted = label.empty() || (uint8_t(label.back()) <= ' ' && among(label.back(), " \t\f"));
    quoted = quoted || (!formula && (among(label[0], " \t\f#%`") || label.substr(0, 3) == "\xEF\xBB\xBF"));
    uint8_t special = 0;
    for (const char c : label) special |= (c == '"') | (c == '\r') | (c == '\n') | (c == delimiter);
    if (quoted |= special) *out++ = '"';
    if (formula) *out++ = '\'';
    if (!quoted) return std::copy(label.begin(), label.end(), out);
    for (const char c : label) out = std::fill_n(out, 1 + (c == '"'), c);
    *out = '"';
    return out + 1;
}

// Numbers; or the bounds of texts, with their bytes.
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
    char* write_row(char* out, size_t row, char delimiter, bool escape) const {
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

// The bytes of the lines, and how many of them are used.
nb::tuple format_rows(const std::vector<Given>& given, size_t rows, const std::string& opening, char delimiter,
                      bool escape) {
    const std::vector<Column> columns(given.begin(), given.end());
    size_t room = rows * opening.size();
    for (const Column& column : columns) {
        const bool texts = column.kind == Column::texts;
        room += texts ? 2 * (column.at<int64_t>(rows) - column.at<int64_t>(0)) + 4 * rows : longest_number * rows;
    }
    Owned lines;
    char *const start = reinterpret_cast<char*>(lines.allocate<uint8_t>(room)), *out = start;
    {
        GilRelease unlocked;
        for (size_t row = 0; row < rows; row++) {
            if (!opening.empty()) out = std::copy(opening.begin(), opening.end(), out);
            for (const Column& column : columns) {
                out = column.write_row(out, row, delimiter, escape);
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
