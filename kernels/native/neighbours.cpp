// Keeps the k nearest neighbours of each vertex, for `gpumst/model/neighbours.py`. The caller must pass arrays of
// matching lengths and indices within range, which are not checked here.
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

    // Adds a neighbour if it is among the k nearest. A neighbour that is offered twice keeps its lower weight.
    void offer(int32_t other, Weight weight) {
        const size_t size = count;
        if (size == k && weight >= weights[k - 1]) return;
        // The new entry displaces that of the same neighbour, or else takes a free place, or else the last.
        size_t place = std::find(others, others + size, other) - others;
        if (place < size && weight >= weights[place]) return;
        if (place == k) {
            place = k - 1;
        } else if (place == size) {
            count++;
        }
        // Heavier entries move up by one, as in an insertion sort.
        for (; place > 0 && weights[place - 1] > weight; place--) {
            others[place] = others[place - 1];
            weights[place] = weights[place - 1];
        }
        others[place] = other;
        weights[place] = weight;
    }
};

// Offers others[i], at weights[i], to the row rows[i]. Each thread reads all offers but takes only those to its own
// range of rows, so no atomic operations are needed.
template <class Weight>
void offer_neighbours(int threads, const In<int32_t>& rows, const In<int32_t>& others, const In<Weight>& weights,
                      const Out<int32_t>& held_others, const Out<Weight>& held_weights, const Out<int32_t>& counts) {
    constexpr size_t lookahead = 16;  // the row of the offer so far ahead is fetched into the cache
    const size_t k = held_others.shape(1), offers = rows.size();
    Team team({threads, false}, offers);
    team.run([&](size_t member) {
        const size_t low = counts.size() * member / team.size(), high = counts.size() * (member + 1) / team.size();
        each_interruptibly(0, offers, [&](size_t i) {
            const size_t ahead = rows.data()[std::min(i + lookahead, offers - 1)];
            if (low <= ahead && ahead < high) {
                __builtin_prefetch(counts.data() + ahead);
                __builtin_prefetch(held_others.data() + ahead * k);
                __builtin_prefetch(held_weights.data() + ahead * k + k - 1);
            }
            const size_t row = rows.data()[i];
            if (row < low || row >= high) return;
            Row<Weight> held{held_others.data() + row * k, held_weights.data() + row * k, counts.data()[row], k};
            held.offer(others.data()[i], weights.data()[i]);
        });
    });
}

// Binds one overload for each type of weight.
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
