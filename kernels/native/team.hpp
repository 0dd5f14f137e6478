// A team of threads that lives for one primitive, so nothing outlasts a call or breaks a fork.
#pragma once
#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "interrupts.hpp"

namespace gpumst {

// What a primitive may use of the processor.
struct Cpu {
    int threads;
    bool avx2;
};

// Lets threads wait for a condition on atomics: briefly awake, since most waits are short, then asleep.
class Signal {
public:
    template <class Condition>
    void wait(Condition holds) {
        if (soon(holds)) return;
        std::unique_lock lock(mutex_);
        changed_.wait(lock, holds);
    }
    template <class Condition>
    void wait_interruptibly(Condition holds) {
        if (soon(holds)) return;
        while (true) {
            check_interrupt();
            std::unique_lock lock(mutex_);
            if (changed_.wait_for(lock, interrupt_period, holds)) return;
        }
    }
    void notify() {
        { std::lock_guard lock(mutex_); }  // a waiter has either seen the change or gone to sleep
        changed_.notify_all();
    }

private:
    template <class Condition>
    static bool soon(Condition& holds) {
        for (int attempt = 0; attempt < 200; attempt++) {
            if (holds()) return true;
            std::this_thread::yield();
        }
        return false;
    }

    std::mutex mutex_;
    std::condition_variable changed_;
};

class Team {
public:
    // As many of the threads as have `grain` items of `work` each.
    Team(Cpu cpu, size_t work, size_t grain = 1 << 15) : avx2(cpu.avx2) {
        const size_t wanted = std::min<size_t>(cpu.threads, work / grain);
        helpers_.reserve(wanted);
        try {
            for (size_t member = 1; member < wanted; member++) helpers_.emplace_back([this, member] { serve(member); });
        } catch (const std::system_error&) {  // the system has no more threads: those that started will do
        }
    }
    ~Team() {
        task_ = nullptr;
        generation_++;
        signal_.notify();
        for (auto& helper : helpers_) helper.join();
    }

    size_t size() const { return helpers_.size() + 1; }

    // Calls task(member) on every member, and rethrows the first exception from any. The caller is member 0.
    // Once it has thrown, or one of the others has, the helpers end at their next `check_interrupt`.
    void run(std::function<void(size_t)> task) {
        if (helpers_.empty()) return task(0);
        task_ = std::move(task);
        busy_ = helpers_.size();
        generation_++;
        signal_.notify();
        const auto helpers_are_done = [&] { return busy_ == 0; };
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
    void serve(size_t member) {
        team_has_failed = &failed_;
        for (size_t seen = 0;; seen++) {
            signal_.wait([&] { return generation_ != seen; });
            if (!task_) return;
            attempt([&] { task_(member); });
            if (--busy_ == 0) signal_.notify();
        }
    }

    std::function<void(size_t)> task_;
    std::atomic<size_t> generation_{0}, busy_{0};
    Signal signal_;
    std::atomic<bool> failed_{false};
    std::exception_ptr error_;  // written by the one member that set `failed_`
    std::vector<std::thread> helpers_;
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
