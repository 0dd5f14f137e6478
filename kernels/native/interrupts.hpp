// Lets Ctrl-C, or a request to stop at a checkpoint, end a long primitive.
//
// Python runs its signal handlers only between its own instructions, and so not during a call of ours. Every loop
// that can run for long therefore calls `check_interrupt`, which throws if the work is to end. The primitive's
// outputs, and any object that it was changing, are then fit only to be destroyed.
#pragma once
#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>

namespace gpumst {

// How often Python is asked. It may take 5 ms to get its lock, if another Python thread is busy.
constexpr std::chrono::milliseconds interrupt_period{200};

// Runs Python's signal handlers and `progress.check`, and throws what they raise. The module sets it as it loads.
inline void (*ask_python)() = nullptr;

// On a helper thread of a `Team`, the flag which says that another member has failed or was interrupted.
inline thread_local const std::atomic<bool>* team_has_failed = nullptr;

// Ends a helper's part of a task that has failed elsewhere. It never leaves the `Team`.
struct Abandoned {};

// Throws if the work is to end. It costs a look at the clock, so call it after some microseconds of work at the least,
// and after a tenth of a second at the most. It may take Python's lock, so the caller must hold no lock for which
// another thread could be waiting with Python's in hand.
inline void check_interrupt() {
    if (team_has_failed) {
        if (team_has_failed->load(std::memory_order_relaxed)) throw Abandoned{};
        return;
    }
    using Clock = std::chrono::steady_clock;
    static thread_local Clock::time_point last_asked;
    if (!ask_python || Clock::now() - last_asked < interrupt_period) return;
    ask_python();
    last_asked = Clock::now();
}

// For a loop whose steps differ much in length: checks for an interrupt whenever they add up to enough work.
class WorkMeter {
public:
    // A unit of work takes from a few nanoseconds to a microsecond.
    void add(size_t units) {
        unchecked_ += units;
        if (unchecked_ < units_per_check) return;
        unchecked_ = 0;
        check_interrupt();
    }

private:
    static constexpr size_t units_per_check = 1 << 14;
    size_t unchecked_ = 0;
};

// Calls task(first, last) for consecutive pieces of begin..end, and checks for an interrupt between them.
// It suits loops in which an item takes at most about a microsecond.
template <class Task>
void in_pieces(size_t begin, size_t end, Task task) {
    constexpr size_t piece = 1 << 16;
    for (size_t first = begin; first < end; first += piece) {
        if (first != begin) check_interrupt();
        task(first, std::min(first + piece, end));
    }
}

// Calls task(i) for each i in begin..end, and checks for an interrupt now and then.
template <class Task>
void each_interruptibly(size_t begin, size_t end, Task task) {
    in_pieces(begin, end, [&](size_t first, size_t last) {
        const Task own = task;  // a local copy's captures stay in registers across stores
        for (size_t i = first; i < last; i++) own(i);
    });
}

// `std::sort`, which in a long range checks for an interrupt every so many comparisons.
template <class T, class Less>
void sort_interruptibly(T* first, T* last, Less less) {
    constexpr size_t short_range = 1 << 18, comparisons_per_check = 1 << 16;
    if (size_t(last - first) <= short_range) return std::sort(first, last, less);
    size_t comparisons = 0;
    std::sort(first, last, [&](const T& a, const T& b) {
        if (++comparisons % comparisons_per_check == 0) check_interrupt();
        return less(a, b);
    });
}

}  // namespace gpumst
