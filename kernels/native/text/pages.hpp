// Makes the system provide the pages of an array before they are needed.
#pragma once
#include <cstddef>
#include <cstdint>

namespace gpumst::text {

// Faults in the pages of these bytes for writing. It changes no value, even if another thread writes there meanwhile.
inline void touch_pages(uint8_t* bytes, size_t count) {
    constexpr size_t smallest_page = 4096;
    for (size_t offset = 0; offset < count; offset += smallest_page) {
        uint8_t zero = 0;
        volatile uint8_t* const byte = bytes + offset;
        __atomic_compare_exchange_n(byte, &zero, 0, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    }
}

}  // namespace gpumst::text
