// Gives up Python's lock and takes it back, in a way that a daemon thread survives.
//
// Before Python 3.14, a thread that asks for the lock while the interpreter shuts down is ended by `pthread_exit`.
// That unwinds its stack like an exception, which aborts the process if it meets a destructor or is caught for good.
// Such a thread sleeps here until the process has exited, as it does in later versions of Python.
#pragma once
#include <cxxabi.h>
#include <nanobind/nanobind.h>

#include <chrono>
#include <thread>

namespace gpumst {

// Calls a task that may ask for the lock. Never returns if Python ends the thread there.
template <class Task>
auto sleeping_if_ended(const Task& task) {
#if defined(__GLIBCXX__)
    try {
        return task();
    } catch (abi::__forced_unwind&) {
        while (true) std::this_thread::sleep_for(std::chrono::hours(1));
    }
#else
    return task();
#endif
}

// Lets other Python threads run for as long as it lives.
class GilRelease {
public:
    GilRelease() : state_(PyEval_SaveThread()) {}
    GilRelease(const GilRelease&) = delete;
    ~GilRelease() {
        sleeping_if_ended([&] { PyEval_RestoreThread(state_); });
    }

private:
    PyThreadState* const state_;
};

// For a binding that runs wholly without the lock.
using Unlocked = nanobind::call_guard<GilRelease>;

// Calls a task that needs the lock, from code that has given it up.
template <class Task>
auto with_gil(const Task& task) {
    struct Held {
        const PyGILState_STATE state = sleeping_if_ended(PyGILState_Ensure);
        ~Held() { PyGILState_Release(state); }
    } held;
    return sleeping_if_ended(task);
}

}  // namespace gpumst
