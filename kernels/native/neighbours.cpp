// The primitive of `gpumst/model/neighbours.py`, with its binding. Its caller vouches for lengths and for indices.
#include "arrays.hpp"
#include "gil.hpp"
#include "team.hpp"

namespace gpumst {
namespace {

// One vertex's nearest neighbours so far, in ascending order of weight. There is room for k.
template <class Weight>
struct Row {
    int32_t* others;
    Weight* weights;
    int32_t& count;
    size_t k;

    void offer(int32_t other, Weight weight) {
        const size_t size = count;
        if (size == k && weight >= weights[k - 1]) return;
        // The new entry displaces that of the same neighbour, or else takes a free place, or else the last.
        size_t place = std::find(others, others + size, other) - others;
        if (place < size && weight >= weights[place]) return;
        if (place == k) place--;
        else if (place == size) count++;
        for (; place > 0 && weights[place - 1] > weight; place--) {
            others[place] = others[place - 1];
            weights[place] = weights[place - 1];
        }
        others[place] = other;
        weights[place] = weight;
    }
};

// Each member reads all offers, and takes those to its own rows, so that none needs an atomic.
template <class Weight>
void offer_neighbours(int threads, const In<int32_t>& rows, const In<int32_t>& others, const In<Weight>& weights,
                      const Out<int32_t>& held_others, const Out<Weight>& held_weights, const Out<int32_t>& counts) {
    constexpr size_t lookahead = 16;
    const size_t k = held_others.shape(1), offers = rows.size();
    Team team({threads, false}, offers);
    team.run([&](size_t member) {
        const size_t low = counts.size() * member / team.size(), high = counts.size() * (member + 1) / team.size();
        each_interruptibly(0, offers, [&](size_t i) {
            if (const size_t ahead = rows.data()[std::min(i + lookahead, offers - 1)]; low <= ahead && ahead < high) {
                __builtin_prefetch(counts.data() + ahead);
                __builtin_prefetch(held_others.data() + ahead * k);
                __builtin_prefetch(held_weights.data() + ahead * k + k - 1);
            }
            const size_t row = rows.data()[i];
            if (row < low || row >= high) return;
            Row<Weight>{held_others.data() + row * k, held_weights.data() + row * k, counts.data()[row], k}.offer(
                others.data()[i], weights.data()[i]);
        });
    });
}

template <class... Weights>
void bind_for(nb::module_& module) {
    const auto exact = nb::arg().noconvert();  // a converted copy would round, or lose what is written in place
    (module.def("offer_neighbours", offer_neighbours<Weights>, nb::arg(), nb::arg(), nb::arg(), exact, exact, exact,
                exact, Unlocked()),
     ...);
}

}  // namespace

void bind_neighbours(nb::module_& module) { bind_for<int32_t, uint32_t, int64_t, uint64_t, float, double>(module); }

}  // namespace gpumst
