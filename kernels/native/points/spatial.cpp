// Nearest neighbours, and each component's nearest point in another. Threads share only the components' bounds, which
// spare work and never change an answer, their counts of long searches, and their winners, settled by compare-and-swap.
#include "spatial.hpp"

namespace gpumst {
namespace {

constexpr size_t grain = 1 << 10;  // slots that are worth a thread
constexpr size_t stretch = 512;    // slots that a thread takes at a time

// Measures that differ may still round to one distance, but only within these limits.
double last_tie(double measure) { return measure * (1 + 0x1p-44) + 0x1p-1000; }
double first_tie(double measure) { return measure * (1 - 0x1p-44) - 0x1p-1000; }

// The sign of the difference between two measures' distances.
GPUMST_INLINE int compare(const Points& points, double a, double b) {
    if (a < first_tie(b)) return -1;
    if (a > last_tie(b)) return 1;
    if (a == b) return 0;
    const double first = points.distance(a), second = points.distance(b);
    if (first == second) return 0;
    return first < second ? -1 : 1;
}

// A measure with which many others are compared. Distances are costly, and between two groups that lie far apart all
// measures may be within the limits of a tie. Distances rise with measures, so each answer settles a range of them.
class ReferenceMeasure {
public:
    explicit ReferenceMeasure(double measure)
        : measure_(measure),
          floor_(first_tie(measure)),
          least_tie_(measure),
          greatest_tie_(measure),
          ceiling_(last_tie(measure)) {}

    double measure() const { return measure_; }

    // All greater measures are farther.
    double ceiling() const { return ceiling_; }

    // The sign of the other measure's distance less this one's.
    GPUMST_INLINE int sign_of(const Points& points, double other) {
        if (other < floor_) return -1;
        if (other > ceiling_) return 1;
        if (other >= least_tie_ && other <= greatest_tie_) return 0;
        const int sign = compare(points, other, measure_);
        if (sign < 0) {
            floor_ = std::nextafter(other, measure_);
        } else if (sign > 0) {
            ceiling_ = std::nextafter(other, measure_);
        } else {
            least_tie_ = std::min(least_tie_, other);
            greatest_tie_ = std::max(greatest_tie_, other);
        }
        return sign;
    }

private:
    double measure_, floor_, least_tie_, greatest_tie_, ceiling_;
};

// Reads a bound that other threads may be lowering.
double current(const double& shared) {
    double value;
    __atomic_load(&shared, &value, __ATOMIC_RELAXED);
    return value;
}

// Lowers a shared bound. If two threads race, the greater measure may stay, which is a bound too.
void lower(double& shared, double measure) {
    if (measure < current(shared)) __atomic_store(&shared, &measure, __ATOMIC_RELAXED);
}

// The instruction set and the walk that a search is compiled for.
template <Sum sum_, size_t dimensions, class Isa_>
struct Variant {
    using Isa = Isa_;
    using Walker = Walk<sum_, dimensions, Isa_>;
};

// Calls task(variant, begin, end) with the variant of the walk that fits the points.
template <Sum sum, class Task>
void with_variant(bool avx2, size_t dimensions, size_t begin, size_t end, const Task& task) {
    vectorised(avx2, [&](auto isa) GPUMST_INLINED {
        using Isa = decltype(isa);
        if constexpr (sum == Sum::squares) {  // the commonest cases get loops of a known length
            if (dimensions == 2) return task(Variant<sum, 2, Isa>{}, begin, end);
            if (dimensions == 3) return task(Variant<sum, 3, Isa>{}, begin, end);
        }
        task(Variant<sum, any_dimensions, Isa>{}, begin, end);
    });
}

// The tree fills the spare slots and nodes with NaN, and a search would enter them if the sum lost that.
template <Sum sum>
void require_nan_to_survive() {
    const double spare = NAN;
    double total = 0;
    add_term<sum>(total, spare, 0.0);
    if (std::isnan(total)) return;
    throw std::logic_error(std::string("a term that is NaN must make NaN of the sum ") + Rule<sum>::name);
}

// Calls task(variant, begin, end) for stretches of the slots, on all threads.
template <class Task>
void each_stretch(Cpu cpu, const Points& points, size_t first, size_t count, const Task& task) {
    Team team(cpu, count, grain);
    with_sum(points.sum, [&](auto constant) {
        constexpr Sum sum = decltype(constant)::value;
        if constexpr (Rule<sum>::has_box_bound) {
            require_nan_to_survive<sum>();
            each_task(team, parts_of(count, stretch), [&](size_t index) {
                const size_t begin = first + index * stretch;
                with_variant<sum>(team.avx2, points.d, begin, std::min(begin + stretch, first + count), task);
            });
        } else {
            throw std::logic_error(std::string("metrics.hpp gives no box bound to the sum ") + Rule<sum>::name);
        }
    });
}

// The search for the least measures. Which points have them does not matter, so a tie is not worth a look.
template <class Isa>
struct Neighbours {
    Least least;

    GPUMST_INLINE void adjust(typename Isa::Real&, int, size_t) const {}
    GPUMST_INLINE void admit(typename Isa::Bits& held, const typename Isa::Real& measures) const {
        held = typename Isa::Bits(measures < least.greatest());
    }
    GPUMST_INLINE bool enters(double measure, int, size_t) const { return measure < least.greatest(); }
    GPUMST_INLINE void take(double measure, size_t) {
        if (measure < least.greatest()) least.take(measure);
    }
    GPUMST_INLINE bool goes_on() const { return true; }
};

}  // namespace

// The search for a slot's best partner in another component, among those that are no farther than a bound.
// Of one point's pairs at equal distance, that with the lowest other point has the earliest position.
template <class Isa>
class SpatialIndex::PartnerSearch {
    using Real = typename Isa::Real;
    using Bits = typename Isa::Bits;

public:
    int32_t partner = -1;
    bool gave_up = false;

    GPUMST_INLINE PartnerSearch(SpatialIndex& index, size_t slot, double bound)
        : index_(index),
          label_(index.labels_[slot]),
          core_(index.cores_.size() ? index.cores_[slot] : no_core),
          best_(bound) {}

    // The partner's measure. Without one, the least that was turned down.
    GPUMST_INLINE double measure() const {
        if (partner >= 0) return best_.measure();
        double least = nearest_miss_;
        for (size_t lane = 0; lane < Isa::lanes; lane++) least = std::min(least, refused_[lane]);
        return least;
    }

    // Raises measures to the cores, and makes NaN of those in the slot's own component.
    GPUMST_INLINE void adjust(Real& measures, int level, size_t first) const {
        if (core_ != no_core) {
            const double* cores = level == slot_level ? index_.cores_.data() : index_.tree_.levels[level].cores.data();
            Real own = core_ - Real{}, theirs;
            load(theirs, cores + first);
            const Real floor = own > theirs ? own : theirs;
            measures = floor > measures ? floor : measures;
        }
        Bits labels;
        Isa::widen(labels,
                   (level == slot_level ? index_.labels_.data() : index_.tree_.levels[level].labels.data()) + first);
        measures = Real(Bits(measures) | Bits(labels == label_));
    }
    GPUMST_INLINE void admit(Bits& held, const Real& measures) {
        held = Bits(measures <= best_.ceiling());
        const Real refused = Real(Bits(measures) | held);
        refused_ = refused < refused_ ? refused : refused_;
    }
    GPUMST_INLINE bool enters(double measure, int level, size_t node) {
        return beats(measure, index_.tree_.levels[level].firsts[node]);
    }
    GPUMST_INLINE void take(double measure, size_t slot) {
        const int32_t point = index_.tree_.order[slot];
        if (!beats(measure, point)) return;
        partner = int32_t(slot);
        point_ = point;
        best_ = ReferenceMeasure(measure);
    }
    GPUMST_INLINE bool goes_on() {
        gave_up = __atomic_add_fetch(&index_.long_searches_[label_], 1, __ATOMIC_RELAXED) > index_.patience_;
        return !gave_up;
    }

private:
    GPUMST_INLINE bool beats(double measure, int32_t point) {
        const int sign = best_.sign_of(index_.points_, measure);
        if (sign < 0 || (sign == 0 && point < point_)) return true;
        nearest_miss_ = std::min(nearest_miss_, measure);
        return false;
    }

    static constexpr double no_core = -1;

    SpatialIndex& index_;
    const int64_t label_;
    const double core_;
    ReferenceMeasure best_;
    int32_t point_ = INT32_MAX;
    double nearest_miss_ = INFINITY;  // of those that were admitted, and then turned down
    Real refused_ = Real{} + double(INFINITY);
};

SpatialIndex::SpatialIndex(Cpu cpu, const Points& points)
    : cpu_(cpu),
      points_(points),
      tree_(cpu, points),
      labels_(tree_.leaves * leaf_size),
      partners_(points.n),
      measures_(points.n),
      bounds_(points.n),
      long_searches_(points.n) {
    std::fill(&labels_[points.n], &labels_[labels_.size()], -1);
    Team(cpu, points.n).each(points.n, [&](size_t slot) {
        partners_[slot] = -1;
        measures_[slot] = 0;
    });
}

void SpatialIndex::copy_order(int32_t* out) const {
    Team(cpu_, points_.n).each(points_.n, [&](size_t slot) { out[slot] = tree_.order[slot]; });
}

// A point is its own nearest, at the measure 0.
void SpatialIndex::kth_measures(size_t first, size_t count, size_t k, double* kth) const {
    each_stretch(cpu_, points_, first, count, [&](auto variant, size_t begin, size_t end) GPUMST_INLINED {
        using Chosen = decltype(variant);
        std::vector<double> room(k + 1);
        WorkMeter meter;
        for (size_t slot = begin; slot < end; slot++) {
            Neighbours<typename Chosen::Isa> search{Least(room.data(), k + 1)};
            meter.add(typename Chosen::Walker(tree_, slot).run(search));
            kth[slot - first] = search.least.greatest();
        }
    });
}

void SpatialIndex::set_cores(const double* cores) {
    cores_ = Scratch<double>(labels_.size());
    std::fill(&cores_[points_.n], &cores_[cores_.size()], 0.0);
    Team team(cpu_, points_.n);
    team.each(points_.n, [&](size_t slot) { cores_[slot] = measures_[slot] = cores[slot]; });
    tree_.summarise(
        team, &KdTree::Level::cores,
        [&](size_t begin, size_t end) { return *std::min_element(cores + begin, cores + end); },
        [](double a, double b) { return std::min(a, b); });
}

// A slot's pair with its partner bounds the components of both.
void SpatialIndex::lower_bounds(size_t slot) {
    lower(bounds_[labels_[slot]], measures_[slot]);
    lower(bounds_[labels_[partners_[slot]]], measures_[slot]);
}

// Whether a lower duplicate in the same component has, with every partner, a pair as near that stands earlier.
bool SpatialIndex::is_shadowed(size_t slot) const {
    if (!tree_.repeats_previous(slot) || labels_[slot - 1] != labels_[slot]) return false;
    return !cores_.size() || cores_[slot - 1] <= cores_[slot];
}

void SpatialIndex::begin(const int32_t* labels, size_t components, size_t first, size_t count) {
    Team team(cpu_, points_.n);
    const auto label_of_leaf = [&](size_t begin, size_t end) {
        int32_t differences = 0;
        for (size_t slot = begin; slot < end; slot++) {
            labels_[slot] = labels[slot];
            differences |= labels[slot] ^ labels[begin];
        }
        return differences ? -1 : labels[begin];
    };
    tree_.summarise(team, &KdTree::Level::labels, label_of_leaf, [](int32_t a, int32_t b) { return a == b ? a : -1; });
    components_ = components;
    team.each(components, [&](size_t component) {
        bounds_[component] = INFINITY;
        long_searches_[component] = 0;
    });
    team.each(count, [&](size_t i) {
        int32_t& partner = partners_[first + i];
        if (partner < 0) return;
        if (labels_[partner] == labels_[first + i]) partner = -1;
        else lower_bounds(first + i);
    });
}

void SpatialIndex::search(size_t first, size_t count, uint32_t patience) {
    patience_ = patience;
    each_stretch(cpu_, points_, first, count, [&](auto variant, size_t begin, size_t end) GPUMST_INLINED {
        using Chosen = decltype(variant);
        WorkMeter meter;
        for (size_t slot = begin; slot < end; slot++) {
            const double bound = current(bounds_[labels_[slot]]);
            if ((partners_[slot] >= 0) | (measures_[slot] > last_tie(bound))) continue;
            if (compare(points_, measures_[slot], bound) > 0) continue;
            if (is_put_off(labels_[slot]) || is_shadowed(slot)) continue;
            PartnerSearch<typename Chosen::Isa> search(*this, slot, bound);
            meter.add(typename Chosen::Walker(tree_, slot).run(search));
            if (search.gave_up) continue;
            partners_[slot] = search.partner;
            measures_[slot] = search.measure();
            if (search.partner >= 0) lower_bounds(slot);
        }
    });
}

// Until the last step, `u` holds each component's winning slot.
void SpatialIndex::finish(size_t first, size_t count, int32_t* u, int32_t* v, double* w, int64_t* positions) {
    const auto position = [&](int32_t slot) {
        return points_.position(tree_.order[slot], tree_.order[partners_[slot]]);
    };
    const auto beats = [&](int32_t slot, int32_t other) {
        const int sign = other < 0 ? -1 : compare(points_, measures_[slot], measures_[other]);
        return sign < 0 || (sign == 0 && position(slot) < position(other));
    };
    Team team(cpu_, points_.n);
    team.each(components_, [=](size_t component) { u[component] = -1; });
    team.each(count, [&](size_t i) {
        const int32_t slot = int32_t(first + i), label = labels_[slot];
        if ((partners_[slot] < 0) | (measures_[slot] > last_tie(bounds_[label]))) return;
        for (int32_t held = load_relaxed(u[label]); beats(slot, held);)
            if (__atomic_compare_exchange_n(u + label, &held, slot, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) break;
    });
    team.each(components_, [&](size_t c) {
        const int32_t component = int32_t(c), slot = u[c];
        const auto write = [&](int32_t own_end, int32_t other_end, double weight, int64_t own_position) {
            u[c] = own_end;
            v[c] = other_end;
            w[c] = weight;
            positions[c] = own_position;
        };
        if (is_put_off(component)) write(component, component, -1, INT64_MAX);
        else if (slot < 0) write(-1, -1, 0, INT64_MAX);
        else write(component, labels_[partners_[slot]], points_.distance(measures_[slot]), position(slot));
    });
}

}  // namespace gpumst
