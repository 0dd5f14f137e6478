// Lets threads wait for a condition on atomic variables.
#pragma once
#include <chrono>
#include <condition_variable>
#include <mutex>

#include "interrupts.hpp"

namespace gpumst {

// A waiting thread spins for a few microseconds, because most waits are short, and then sleeps.
class Signal {
public:
    Signal() = default;
    ~Signal() { std::lock_guard lock(mutex_); }  // waits for a thread that is still inside `announce`

    template <class Condition>
    void wait(Condition holds) {
        if (spin_until(holds)) return;
        std::unique_lock lock(mutex_);
        changed_.wait(lock, holds);
    }

    // Returns whether the condition came true in time.
    template <class Condition>
    bool wait_for(std::chrono::milliseconds limit, Condition holds) {
        if (spin_until(holds)) return true;
        std::unique_lock lock(mutex_);
        return changed_.wait_for(lock, limit, holds);
    }

    template <class Condition>
    void wait_interruptibly(Condition holds) {
        while (!holds()) {
            check_interrupt();
            wait_for(interrupt_period, holds);
        }
    }

    // Wakes the waiting threads. Call it after a change that may make their condition true.
    void notify() {
        {
            std::lock_guard lock(mutex_);
        }  // a waiter has either seen the change or gone to sleep
        changed_.notify_all();
    }

    // Makes a change and wakes the waiting threads, which may destroy this object as soon as they see the change.
    template <class Change>
    void announce(Change change) {
        std::lock_guard lock(mutex_);
        change();
        changed_.notify_all();
    }

private:
    // About what it costs to sleep and be woken. Spinning is therefore cheap even with more threads than cores.
    static constexpr std::chrono::microseconds spin_time{20};

    template <class Condition>
    static bool spin_until(Condition& holds) {
        using Clock = std::chrono::steady_clock;
        if (holds()) return true;
        for (const auto end = Clock::now() + spin_time; Clock::now() < end;) {
#if defined(__x86_64__)
            __builtin_ia32_pause();
#endif
            if (holds()) return true;
        }
        return false;
    }

    std::mutex mutex_;
    std::condition_variable changed_;
};

}  // namespace gpumst
