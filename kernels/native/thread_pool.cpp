#include "thread_pool.hpp"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <system_error>
#include <thread>
#include <utility>

#include "signal.hpp"

namespace gpumst {
namespace {

// Longer than the pauses within a solve, and short enough that a program which has solved is soon rid of the threads.
constexpr std::chrono::milliseconds idle_limit{1000};

struct Pool {
    std::mutex mutex;
    std::vector<Worker*> idle;  // its capacity is at least `started`, so that giving threads back cannot fail
    size_t started = 0;         // the threads that are idle or borrowed
    size_t forks = 0;
};

// It is never destroyed, because threads may still use it while the process exits.
Pool& pool = *new Pool;

}  // namespace

class alignas(64) Worker {
public:
    Worker() : thread_([this] { serve(); }) {}

    void start(Job& job, size_t member) {
        member_ = member;
        job_ = &job;
        signal_.notify();
    }

    // Ends the thread and waits for it. The caller must have taken this worker out of the pool.
    void dismiss() {
        dismissed_ = true;
        signal_.notify();
        thread_.join();
    }

private:
    void serve() {
        while (!dismissed_) {
            const bool called = signal_.wait_for(idle_limit, [this] { return job_ != nullptr || dismissed_; });
            if (Job* const job = job_.exchange(nullptr)) {
                job->perform(member_);
            } else if (!called && leave_pool()) {
                thread_.detach();
                delete this;
                return;
            }
        }
    }

    // Returns false if the worker is not in the pool, because it is borrowed or is being dismissed.
    bool leave_pool() {
        std::lock_guard lock(pool.mutex);
        const auto place = std::find(pool.idle.begin(), pool.idle.end(), this);
        if (place == pool.idle.end()) return false;
        pool.idle.erase(place);
        pool.started--;
        return true;
    }

    std::atomic<Job*> job_{nullptr};
    size_t member_ = 0;
    std::atomic<bool> dismissed_{false};
    Signal signal_;
    std::thread thread_;  // last, because it uses the other members as soon as it starts
};

namespace {

// Ends the idle threads, so that Python does not warn of a fork in a process with threads. The pool stays locked
// through the fork, so that the child does not find it half changed.
void before_fork() {
    pool.mutex.lock();
    while (!pool.idle.empty()) {
        Worker* const worker = pool.idle.back();
        pool.idle.pop_back();
        pool.started--;
        pool.mutex.unlock();  // the worker may be waiting for it in `leave_pool`
        worker->dismiss();
        delete worker;
        pool.mutex.lock();
    }
}

void after_fork_in_parent() { pool.mutex.unlock(); }

void after_fork_in_child() {
    pool.started = 0;
    pool.forks++;
    pool.mutex.unlock();
}

[[maybe_unused]] const int fork_handlers = pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);

}  // namespace

BorrowedThreads::BorrowedThreads(size_t count) {
    if (count == 0) return;
    workers_.reserve(count);
    std::lock_guard lock(pool.mutex);
    forks_ = pool.forks;
    pool.idle.reserve(pool.started + count);
    // The threads that worked last are taken first, so that those which are seldom needed can end.
    while (workers_.size() < count && !pool.idle.empty()) {
        workers_.push_back(pool.idle.back());
        pool.idle.pop_back();
    }
    try {
        while (workers_.size() < count) {
            workers_.push_back(new Worker);
            pool.started++;
        }
    } catch (const std::system_error&) {  // the system has no more threads: those that started will do
    } catch (const std::bad_alloc&) {
    }
}

BorrowedThreads::~BorrowedThreads() {
    if (workers_.empty()) return;
    std::lock_guard lock(pool.mutex);
    const bool exist = forks_ == pool.forks;  // a forked child has none of its parent's threads
    if (exist) pool.idle.insert(pool.idle.end(), workers_.rbegin(), workers_.rend());
}

void BorrowedThreads::start(size_t thread, Job& job, size_t member) const { workers_[thread]->start(job, member); }

}  // namespace gpumst
