// The lines and fields of a block of text, as far as they are plain. `gpumst/formats/text/tokens.py` defines them.
//
// A block is whole lines: it ends with a newline, which ends every scan. A function that returns null, or false,
// has met something that is not plain, and the block goes to the Python parser.
#pragma once
#include <array>
#include <string>
#include <string_view>

#include "numbers.hpp"

namespace gpumst::text {

// What stands in a field that may hold a number. As in `gpumst/formats/text/native.py`.
enum Cell : uint8_t { number, missing, blank, infinite, not_a_number, name };

struct Dialect {
    char delimiter;                    // 0 for runs of blanks
    bool quotes;                       // whether fields may be quoted
    bool marked_labels;                // whether labels may start with a comment's character
    bool point, comma;                 // whether each may be a decimal mark
    std::array<bool, 256> is_comment;  // by a line's first character

    bool is_blank(char c) const { return c == ' ' || (c == '\t' && delimiter != '\t'); }
    const char* after_blanks(const char* at) const {
        while (is_blank(*at)) at++;
        return at;
    }
    static bool is_line_end(const char* at) { return *at == '\n' || (*at == '\r' && at[1] == '\n'); }

    enum class Line { record, empty, comment, odd };
    [[gnu::always_inline]] Line kind_of_line(const char* at) const {
        if (uint8_t(*at) > ' ' && !is_comment[uint8_t(*at)] && *at != '`') return Line::record;
        if (is_line_end(after_blanks(at))) return Line::empty;
        while (*at == ' ' || *at == '\t') at++;
        if (*at == '`' || (uint8_t(*at) < ' ' && !is_line_end(at))) return Line::odd;
        if (!is_comment[uint8_t(*at)]) return Line::record;
        if (at[1] == ' ' || is_line_end(at + 1)) return Line::comment;
        return marked_labels && delimiter && uint8_t(at[1]) > ' ' ? Line::record : Line::odd;
    }

    // The first control character, quotation mark or `stop`.
    static const char* find(const char* at, char stop) {
#ifdef __SSE2__
        for (;; at += 16) {
            const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
            const __m128i controls = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(31)), bytes);
            const __m128i marks =
                _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(stop)), _mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')));
            if (const int found = _mm_movemask_epi8(_mm_or_si128(controls, marks))) return at + __builtin_ctz(found);
        }
#else
        while (uint8_t(*at) >= ' ' && *at != stop && *at != '"') at++;
        return at;
#endif
    }

    // A field's text, in which a quotation mark is still doubled. Returns the field's end.
    [[gnu::always_inline]] const char* read_text(const char* at, std::string_view& text) const {
        if (*at == '"') {
            if (!quotes) return nullptr;
            const char* end = find(++at, '"');
            while (*end == '\t' || (*end == '"' && end[1] == '"')) end = find(*end == '"' ? end + 2 : end + 1, '"');
            text = {at, size_t(end - at)};
            return *end == '"' ? end + 1 : nullptr;
        }
        const char *end = find(at, delimiter ? delimiter : ' '), *last = end;
        while (last > at && last[-1] == ' ') last--;
        text = {at, size_t(last - at)};
        return end;
    }

    // A plain integer, perhaps in quotation marks. Returns the field's end.
    [[gnu::always_inline]] const char* read_label(const char* at, int64_t& value) const {
        if (*at != '"') return read_plain_integer(at, value);
        at = quotes ? read_plain_integer(at + 1, value) : nullptr;
        return at && *at == '"' ? at + 1 : nullptr;
    }

    // A number, or one of the usual words for none.
    [[gnu::always_inline]] const char* read_cell(const char* at, Number& value, Cell& kind) const {
        const bool quoted = *at == '"' && quotes;
        const char* end = read_number(quoted ? at + 1 : at, point, comma && (quoted || delimiter != ','), value);
        kind = number;
        if (end && !quoted) return end;
        if (end) return *end == '"' ? end + 1 : nullptr;
        Cell word = blank;
        end = read_word(at, word);
        value = {false, 0, 0};
        kind = word;
        return end;
    }

    // Steps from a field's end to the next field's start, or after the last field to the next line's.
    [[gnu::always_inline]] const char* after_field(const char* end, bool& last) const {
        last = *end == '\n';
        if (last) return end + 1;
        if (*end == (delimiter ? delimiter : ' ') && uint8_t(end[1]) > ' ') return end + 1;
        const char* at = after_blanks(end);
        last = is_line_end(at);
        if (last) return *at == '\r' ? at + 2 : at + 1;
        if (!delimiter) return at > end ? at : nullptr;
        return *at == delimiter ? after_blanks(at + 1) : nullptr;
    }

private:
    [[gnu::noinline]] const char* read_word(const char* at, Cell& kind) const {
        std::string_view word;
        if (!(at = read_text(at, word))) return nullptr;
        if (word.empty()) kind = blank;
        else if (word == "NA" || word == "-" || word == "N/A" || word == "null" || word == "NULL") kind = missing;
        else if (word == "inf" || word == "Inf" || word == "Infinity") kind = infinite;
        else if (word == "nan" || word == "NaN") kind = not_a_number;
        else return nullptr;
        return at;
    }
};

// Calls take(start) for each line that is neither a comment nor empty; that returns the next line's start.
// Before that, run(start, end) may take any number of lines, and returns where it stopped.
// The last lines are copied, so that there is padding after them too.
template <class Run, class Take, class Empty>
[[gnu::always_inline]] inline bool each_line(std::string_view block, const Dialect& dialect, Run run, Take take,
                                             Empty empty) {
    if (block.empty() || block.back() != '\n') return block.empty();
    const size_t safe = block.size() > padding ? block.rfind('\n', block.size() - padding - 1) + 1 : 0;
    const std::string tail = std::string(block.substr(safe)).append(padding, '\n');
    for (std::string_view lines : {block.substr(0, safe), std::string_view(tail.data(), block.size() - safe)}) {
        for (const char *at = lines.data(), *end = at + lines.size(); (at = run(at, end)) < end;) {
            const Dialect::Line kind = dialect.kind_of_line(at);
            if (kind == Dialect::Line::record) {
                if (!(at = take(at))) return false;
                continue;
            }
            if (kind == Dialect::Line::odd) return false;
            if (kind == Dialect::Line::empty) empty();
            at = static_cast<const char*>(std::memchr(at, '\n', end - at)) + 1;
        }
    }
    return true;
}

}  // namespace gpumst::text
