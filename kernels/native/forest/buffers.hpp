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

// Memory that a team is about to write all over. Left to itself, each fresh huge page would hold up every thread in
// turn while the kernel clears it, so the members first fault in different pages at the same time.
class FreshPages {
public:
    // The items' values are lost.
    template <class T>
    void add(T* items, size_t count) {
        char* const end = reinterpret_cast<char*>(items + count);
        for (char* begin = reinterpret_cast<char*>(items); begin < end; begin = pieces_.back().end) {
            const size_t rest_of_page = huge_page - reinterpret_cast<uintptr_t>(begin) % huge_page;
            pieces_.push_back({begin, begin + std::min<size_t>(rest_of_page, end - begin)});
        }
    }

    void touch(Team& team) const {
        constexpr size_t small_page = 4096;
        team.each(pieces_.size(), [&](size_t i) {
            check_interrupt();
            for (volatile char* byte = pieces_[i].begin; byte < pieces_[i].end; byte += small_page) *byte = 0;
        });
    }

private:
    struct Piece {
        char *begin, *end;
    };
    std::vector<Piece> pieces_;
};

// Buffers of a usual size share one block, which is far cheaper to fault in and to free than a block for each.
template <class T>
class Buffers {
public:
    Buffers(size_t count, size_t usual_size) : usual_size_(usual_size), block_(count * usual_size), larger_(count) {}

    // Room for `size` items in one of the buffers, whose contents are lost. Threads may use different buffers at once.
    T* reserve(size_t buffer, size_t size) {
        return size <= usual_size_ ? block_.data() + buffer * usual_size_ : larger_[buffer].reserve(size);
    }

    void add_to(FreshPages& pages) const { pages.add(block_.data(), block_.size()); }

private:
    size_t usual_size_;
    Scratch<T> block_;
    std::vector<Scratch<T>> larger_;
};

}  // namespace gpumst
