// The `Index` of `gpumst/model/distances.py`, on a k-d tree.
#pragma once
#include "kd_tree.hpp"

namespace gpumst {

class SpatialIndex {
public:
    SpatialIndex(Cpu cpu, const Points& points);

    void copy_order(int32_t* out) const;
    void kth_measures(size_t first, size_t count, size_t k, double* kth) const;
    void set_cores(const double* cores);

    // A round of Borůvka for this rank's slots: `begin`, then `search`, then `finish`.
    void begin(const int32_t* labels, size_t components, size_t first, size_t count);
    void search(size_t first, size_t count, uint32_t patience);
    void finish(size_t first, size_t count, int32_t* u, int32_t* v, double* w, int64_t* positions);

private:
    template <class Isa>
    class PartnerSearch;

    void lower_bounds(size_t slot);
    bool is_shadowed(size_t slot) const;
    bool is_put_off(int32_t label) const { return load_relaxed(long_searches_[label]) > patience_; }

    const Cpu cpu_;
    const Points points_;
    KdTree tree_;
    // For each slot: its core measure, if there are any, and its component.
    Scratch<double> cores_;
    Scratch<int32_t> labels_;
    // For each slot: its best partner in another component, and their measure. That stays the best for as long as it
    // stays in another. Without one the partner is -1, and no pair with another component is nearer than the measure.
    Scratch<int32_t> partners_;
    Scratch<double> measures_;
    // For each component, the measure of some pair that leaves it.
    Scratch<double> bounds_;
    // For each component, the searches of this round that became long. With more than `patience_` it is put off.
    Scratch<uint32_t> long_searches_;
    uint32_t patience_ = 0;
    size_t components_ = 0;
};

}  // namespace gpumst
