// The threads that teams borrow. They are kept from one primitive to the next, and end after a second without work.
#pragma once
#include <cstddef>
#include <vector>

namespace gpumst {

// What a borrowed thread is given to do.
class Job {
public:
    virtual void perform(size_t member) noexcept = 0;

protected:
    ~Job() = default;
};

class Worker;

// Threads that belong to this object alone for as long as it lives, so teams may be nested or run side by side.
class BorrowedThreads {
public:
    // Borrows idle threads and starts the rest. There are fewer than `count` if the system refuses to start more.
    explicit BorrowedThreads(size_t count);
    BorrowedThreads(const BorrowedThreads&) = delete;
    ~BorrowedThreads();

    size_t size() const { return workers_.size(); }

    // Makes one of the threads call job.perform(member). Its last job must have done all its work.
    void start(size_t thread, Job& job, size_t member) const;

private:
    std::vector<Worker*> workers_;
    size_t forks_ = 0;  // how many forks lay behind this process when the threads were borrowed
};

}  // namespace gpumst
