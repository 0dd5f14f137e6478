// A set of numbers as a bitmap that knows each member's place among the others, in two bits for each number.
#pragma once
#include <memory>
#include <numeric>

#include "../forest/edges.hpp"

#include "../team.hpp"

namespace gpumst {

// Counts the set bits of a word. The compiler's baseline has no instruction for this, and its library call is slower.
inline uint32_t count_bits(uint32_t x) {
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return ((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
}

// Add the numbers, close the set, and then list or place them.
class NumberSet {
public:
    // Makes an empty set for numbers below n.
    NumberSet(Cpu cpu, size_t n) : n_(n), length_(n / word_bits + 1), words_(new Word[length_]) {
        Team(cpu, length_).each(length_, [words = words_.get()](size_t j) { words[j] = {0, 0}; });
    }

    template <class Number>
    void add(Cpu cpu, const Number* numbers, size_t count) {
        Team team(cpu, count);
        team.each(count, [numbers, n = n_, words = words_.get(), alone = team.size() == 1](size_t i) {
            const size_t number = size_t(numbers[i]);
            if (number >= n) check_ends(-1, -1, 0);  // throws the error for a vertex that is out of range
            uint32_t& bits = words[number / word_bits].bits;
            const uint32_t bit = 1u << number % word_bits;
            if (alone) bits |= bit;
            else if (!(load_relaxed(bits) & bit)) __atomic_fetch_or(&bits, bit, __ATOMIC_RELAXED);
        });
    }

    // Counts the members before each word, and returns the number of all members.
    size_t close(Cpu cpu) {
        Team team(cpu, length_);
        Word* const words = words_.get();
        std::vector<uint32_t> before_stripe(team.stripes() + 1);
        team.each_stripe(length_, [&](size_t, size_t stripe, size_t begin, size_t end) {
            uint32_t members = 0;
            for (size_t j = begin; j < end; j++) {
                words[j].before = members;
                members += count_bits(words[j].bits);
            }
            before_stripe[stripe + 1] = members;
        });
        std::partial_sum(before_stripe.begin(), before_stripe.end(), before_stripe.begin());
        team.each_stripe(length_, [&](size_t, size_t stripe, size_t begin, size_t end) {
            const uint32_t earlier = before_stripe[stripe];
            if (earlier == 0) return;
            for (size_t j = begin; j < end; j++) words[j].before += earlier;
        });
        return before_stripe.back();
    }

    // Writes the members in ascending order.
    template <class Number>
    void list(Cpu cpu, Number* members, size_t count) const {
        Team(cpu, length_ + count).each(length_, [members, words = words_.get()](size_t j) {
            Number* next = members + words[j].before;
            for (uint32_t bits = words[j].bits; bits; bits &= bits - 1)
                *next++ = Number(word_bits * j + __builtin_ctz(bits));
        });
    }

    // Writes each number's index among the members. Batches let the loads overlap and the counting be vectorised.
    template <class Number>
    void place(Cpu cpu, const Number* numbers, size_t count, Number* places) const {
        constexpr size_t batch = 256;
        Team(cpu, count).each((count + batch - 1) / batch, [=, words = words_.get()](size_t b) {
            const size_t begin = b * batch, size = std::min(batch, count - begin);
            uint32_t lower[batch], before[batch];
            for (size_t j = 0; j < size; j++) {
                const size_t number = size_t(numbers[begin + j]);
                const Word word = words[number / word_bits];
                lower[j] = word.bits & ((1u << number % word_bits) - 1);
                before[j] = word.before;
            }
            for (size_t j = 0; j < size; j++) places[begin + j] = Number(before[j] + count_bits(lower[j]));
        });
    }

private:
    static constexpr size_t word_bits = 32;

    struct Word {
        uint32_t bits;
        uint32_t before;  // the members in all earlier words
    };

    size_t n_, length_;
    std::unique_ptr<Word[]> words_;
};

}  // namespace gpumst
