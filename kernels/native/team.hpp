// A team of threads for one primitive: the calling thread, and helpers that it borrows from the pool.
#pragma once
#include <algorithm>
#include <atomic>
#include <exception>
#include <functional>
#include <thread>
#include <utility>
#include <vector>

#include "interrupts.hpp"
#include "signal.hpp"
#include "thread_pool.hpp"

namespace gpumst {

// What a primitive may use of the processor.
struct Cpu {
    int threads;
    bool avx2;
};

class Team final : private Job {
public:
    // Takes as many of the threads as can have `grain` items of `work` each.
    Team(Cpu cpu, size_t work, size_t grain = 1 << 15)
        : avx2(cpu.avx2), helpers_(std::clamp<size_t>(work / grain, 1, std::max(cpu.threads, 1)) - 1) {}

    size_t size() const { return helpers_.size() + 1; }

    // Calls task(member) on every member, and rethrows the first exception from any. The caller is member 0.
    // Once it has thrown, or one of the others has, the helpers end at their next `check_interrupt`.
    void run(std::function<void(size_t)> task) {
        if (size() == 1) return task(0);
        task_ = std::move(task);
        busy_ = helpers_.size();
        done_ = false;
        start_helpers_of(0);
        const auto helpers_are_done = [&] { return done_.load(); };
        attempt([&] {
            task_(0);
            signal_.wait_interruptibly(helpers_are_done);
        });
        signal_.wait(helpers_are_done);
        if (failed_.exchange(false)) std::rethrow_exception(std::exchange(error_, nullptr));
    }

    // Stripes even out the load: there are several for each member, and each goes to the first that is free.
    size_t stripes() const { return size() == 1 ? 1 : 8 * size(); }

    // Calls task(member, stripe, begin, end) for the stripes of 0..count.
    template <class Task>
    void each_stripe(size_t count, Task task) {
        std::atomic<size_t> next{0};
        const size_t total = stripes();
        run([&](size_t member) {
            for (size_t s; (s = next++) < total;) {
                check_interrupt();
                task(member, s, count * s / total, count * (s + 1) / total);
            }
        });
    }

    // Calls task(begin, end) for short pieces of 0..count, and checks for an interrupt between them.
    template <class Task>
    void each_piece(size_t count, Task task) {
        each_stripe(count, [&](size_t, size_t, size_t begin, size_t end) { in_pieces(begin, end, task); });
    }

    // Calls task(i) for each i in 0..count. A task that takes over a microsecond must check for interrupts itself.
    template <class Task>
    void each(size_t count, Task task) {
        each_stripe(count, [&](size_t, size_t, size_t begin, size_t end) { each_interruptibly(begin, end, task); });
    }

    const bool avx2;

private:
    template <class Work>
    void attempt(Work work) {
        try {
            work();
        } catch (...) {
            if (!failed_.exchange(true)) error_ = std::current_exception();
        }
    }

    // Waking a thread takes microseconds, so the members wake one another along a tree.
    void start_helpers_of(size_t member) {
        constexpr size_t fan_out = 8;
        const size_t first = fan_out * member + 1;
        for (size_t helper = first; helper < std::min(first + fan_out, size()); helper++)
            helpers_.start(helper - 1, *this, helper);
    }

    void perform(size_t member) noexcept override {
        start_helpers_of(member);
        team_has_failed = &failed_;
        attempt([&] { task_(member); });
        team_has_failed = nullptr;
        if (--busy_ == 0) signal_.announce([&] { done_ = true; });
    }

    BorrowedThreads helpers_;
    std::function<void(size_t)> task_;
    std::atomic<size_t> busy_{0};  // the helpers that have not finished the task
    std::atomic<bool> done_{false};
    Signal signal_;
    std::atomic<bool> failed_{false};
    std::exception_ptr error_;  // written by the one member that set `failed_`
};

// For words that threads share with no need of an order among them.
template <class T>
T load_relaxed(const T& word) {
    return __atomic_load_n(&word, __ATOMIC_RELAXED);
}
template <class T>
void store_relaxed(T& word, T value) {
    __atomic_store_n(&word, value, __ATOMIC_RELAXED);
}

}  // namespace gpumst
