// Hands out tasks of uneven length to a team, one at a time.
#pragma once
#include "../team.hpp"

namespace gpumst {

// Calls task(i) for each i in 0..count. Each goes, in order, to the first member that is free.
template <class Task>
void each_task(Team& team, size_t count, const Task& task) {
    std::atomic<size_t> next{0};
    team.run([&](size_t) {
        for (size_t i = next++; i < count; i = next++) {
            check_interrupt();
            task(i);
        }
    });
}

// The number of parts of `size` items that hold `count` items.
constexpr size_t parts_of(size_t count, size_t size) { return (count + size - 1) / size; }

}  // namespace gpumst
