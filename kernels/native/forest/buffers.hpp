// Working memory for a team: how it is first touched, and many buffers in one allocation.
#pragma once
#include <vector>

#include "../scratch.hpp"
#include "../team.hpp"

namespace gpumst {

// Calls task(i) for each i in 0..count, in one stretch for each member. That suits the first writing of an array:
// with short stripes, many threads would fault on the same huge page, and the kernel would clear one for each.
template <class Task>
void each_fresh(Team& team, size_t count, Task task) {
    team.run([&](size_t member) {
        each_interruptibly(count * member / team.size(), count * (member + 1) / team.size(), task);
    });
}

// Buffers of a usual size share one block, which is far cheaper to fault in and to free than a block for each.
template <class T>
class Buffers {
public:
    Buffers(size_t count, size_t usual_size) : usual_size_(usual_size), block_(count * usual_size), larger_(count) {}

    // Room for `size` items in one of the buffers, whose contents are lost. Threads may use different buffers at once.
    T* reserve(size_t buffer, size_t size) {
        return size <= usual_size_ ? block_.data() + buffer * usual_size_ : larger_[buffer].reserve(size);
    }

private:
    size_t usual_size_;
    Scratch<T> block_;
    std::vector<Scratch<T>> larger_;
};

}  // namespace gpumst
