// What must be known of a block of text before it is parsed, found in one pass that needs no GIL.
#pragma once
#include <algorithm>
#include <cstdint>
#include <string_view>

namespace gpumst::text {

struct Survey {
    size_t newlines = 0;
    bool has_lone_returns = false;  // carriage returns that no newline follows
    bool has_odd_quotes = false;    // an odd number of quotation marks
    bool is_utf8 = true;
};

// The length of the UTF-8 character that starts here, or 0 if there is none. It is as strict as Python's decoder.
inline size_t character_length(const uint8_t* at, const uint8_t* end) {
    const uint8_t lead = *at;
    if (lead < 0x80) return 1;
    if (lead < 0xC2 || lead > 0xF4) return 0;
    const size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
    if (size_t(end - at) < length) return 0;
    for (size_t i = 1; i < length; i++)
        if ((at[i] & 0xC0) != 0x80) return 0;
    const bool is_overlong = (lead == 0xE0 && at[1] < 0xA0) || (lead == 0xF0 && at[1] < 0x90);
    const bool is_surrogate = lead == 0xED && at[1] >= 0xA0;
    const bool is_beyond_unicode = lead == 0xF4 && at[1] >= 0x90;
    return is_overlong || is_surrogate || is_beyond_unicode ? 0 : length;
}

inline bool is_utf8(const uint8_t* at, const uint8_t* end) {
    while (at < end) {
        const size_t length = character_length(at, end);
        if (!length) return false;
        at += length;
    }
    return true;
}

inline Survey survey(std::string_view block) {
    Survey found;
    if (block.empty()) return found;
    const auto* const bytes = reinterpret_cast<const uint8_t*>(block.data());
    const size_t last = block.size() - 1;  // the one byte that has no successor
    uint8_t all_bits = bytes[last], quotes = bytes[last] == '"', lone_returns = bytes[last] == '\r';
    found.newlines = bytes[last] == '\n';

    // The counters are single bytes, so that the compiler can vectorise the inner loop. `stride` keeps them in range.
    constexpr size_t stride = 240;
    for (size_t start = 0; start < last; start += stride) {
        const size_t stop = std::min(start + stride, last);
        uint8_t newlines = 0;
        for (size_t i = start; i < stop; i++) {
            all_bits |= bytes[i];
            newlines += bytes[i] == '\n';
            quotes += bytes[i] == '"';
            lone_returns |= (bytes[i] == '\r') & (bytes[i + 1] != '\n');
        }
        found.newlines += newlines;
    }
    found.has_lone_returns = lone_returns != 0;
    found.has_odd_quotes = quotes % 2 == 1;
    found.is_utf8 = all_bits < 0x80 || is_utf8(bytes, bytes + block.size());
    return found;
}

}  // namespace gpumst::text
