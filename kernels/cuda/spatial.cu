// Searches of the k-d tree, one for each thread: the `Index` of `gpumst/model/distances.py`.
#include "kd_tree.cuh"

// What the slots remember from one round to the next, and what the components have in this one.
struct Round {
    const int* labels;  // each slot's component
    i64 first, count;   // this rank's slots
    // For each slot: its best partner in another component, and their measure. That stays the best for as long as it
    // stays in another. Without one the partner is -1, and no pair with another component is nearer than the measure.
    int* partners;
    double* measures;
    u64* bounds;  // for each component, the measure of some pair that leaves it; such floats rise with their bits
    // For each component, the searches of this round that became long. With more than `patience` it is put off.
    int* long_searches;
    i64 patience;

    INLINE bool is_put_off(int label) const { return load_fresh(long_searches + label) > patience; }
    INLINE double bound(int label) const { return __longlong_as_double(load_fresh(bounds + label)); }
    INLINE void lower_bounds(i64 slot, i64 other, double measure) const {
        const u64 bits = __double_as_longlong(measure);
        if (measure < bound(labels[slot])) atomicMin(bounds + labels[slot], bits);
        if (measure < bound(labels[other])) atomicMin(bounds + labels[other], bits);
    }
};

// Measures that differ may still round to one distance, but only within these limits.
INLINE double last_tie(double measure) { return measure * (1 + 0x1p-44) + 0x1p-1000; }
INLINE double first_tie(double measure) { return measure * (1 - 0x1p-44) - 0x1p-1000; }

// The sign of the difference between two measures' distances.
INLINE int compare(const Points& points, double a, double b) {
    if (a < first_tie(b)) return -1;
    if (a > last_tie(b)) return 1;
    if (a == b) return 0;
    const double first = points.distance(a), second = points.distance(b);
    if (first > second) return 1;
    return first < second ? -1 : 0;
}

// A measure with which many others are compared. Distances are costly, and between two groups that lie far apart all
// measures may be within the limits of a tie. Distances rise with measures, so each answer settles a range of them.
struct ReferenceMeasure {
    double measure;
    double floor, ceiling;  // all measures below the one are nearer, and all above the other are farther
    double least_tie, greatest_tie;

    INLINE void set(double value) {
        measure = least_tie = greatest_tie = value;
        floor = first_tie(value);
        ceiling = last_tie(value);
    }

    // The sign of the other measure's distance less this one's. Measures are not negative, so they rise with their
    // bits.
    INLINE int sign_of(const Points& points, double other) {
        if (other < floor) return -1;
        if (other > ceiling) return 1;
        if (other >= least_tie && other <= greatest_tie) return 0;
        const int sign = compare(points, other, measure);
        if (sign < 0) {
            floor = __longlong_as_double(__double_as_longlong(other) + 1);
        } else if (sign > 0) {
            ceiling = __longlong_as_double(__double_as_longlong(other) - 1);
        } else {
            least_tie = fmin(least_tie, other);
            greatest_tie = fmax(greatest_tie, other);
        }
        return sign;
    }
};

// For places, the bound of `gpumst/model/sphere.py`: by how far a box's farthest corner is from the slot's antipode.
constexpr double SQUARED_DIAMETER = 4, SPHERE_ROUNDING = 0x1p-44;
INLINE double bound_by_antipode(const KdTree& tree, i64 slot, unsigned node) {
    const i64 d = tree.points.d;
    double farthest = 0;
    for (i64 k = 0; k < d; k++) {
        const double own = tree.points.x[slot * d + k], *side = tree.boxes + 2 * (node * d + k);
        const double reach = fmax(-(side[0] + own), side[1] + own);
        farthest += reach * reach;
    }
    return (SQUARED_DIAMETER - SPHERE_ROUNDING) - farthest;
}

// The measure of a box's point that is nearest to a slot, by the very operations that define a pair's. Each of them
// is monotone, rounding included, so no point in the box has a lower one. On the far side of a sphere it is raised.
template <Sum S>
INLINE double box_measure(const KdTree& tree, i64 slot, unsigned node) {
    const i64 d = tree.points.d;
    double sum = 0;
    for (i64 k = 0; k < d; k++) {
        const double own = tree.points.x[slot * d + k], *side = tree.boxes + 2 * (node * d + k);
        sum = Rule<S>::with_term(sum, fmin(fmax(own, side[0]), side[1]), own);
    }
    const bool is_far_side = tree.points.finish == ARC && sum > SQUARED_DIAMETER / 2;
    return is_far_side ? fmax(sum, bound_by_antipode(tree, slot, node)) : sum;
}

// Calls take(other slot) for the leaves that `enters(measure, node)` lets in, outwards from the slot's own and nearer
// child first. There is no stack: each bit of `trail` says whether the sibling of an ancestor still waits.
// After `long_search` leaves it asks `goes_on()`, once. Returns whether it came to the end.
template <class Measure, class Enters, class Take, class GoesOn>
INLINE bool walk(const KdTree& tree, i64 slot, Measure measure_of_node, Enters enters, Take take, GoesOn goes_on) {
    int scanned = 0;
    unsigned node = unsigned(tree.leaves + slot / LEAF), trail = unsigned(tree.leaves - 1);
    for (double measure = measure_of_node(node);;) {
        if (tree.firsts[node] != NO_POINT && enters(measure, node)) {
            if (node < tree.leaves) {
                const double left = measure_of_node(2 * node), right = measure_of_node(2 * node + 1);
                const bool goes_right =
                    right < left || (right == left && tree.firsts[2 * node + 1] < tree.firsts[2 * node]);
                node = goes_right ? 2 * node + 1 : 2 * node;
                trail = 2 * trail + 1;
                measure = goes_right ? right : left;
                continue;
            }
            if (scanned++ == tree.long_search() && !goes_on()) return false;
            for (i64 other = tree.begin(node); other < tree.end(node); other++) take(int(other));
        }
        if (!trail) return true;
        // Climbs to the nearest ancestor whose sibling still waits, and crosses over to that.
        const int climb = __ffs(trail) - 1;
        node = (node >> climb) ^ 1;
        trail = (trail >> climb) ^ 1;
        measure = measure_of_node(node);
    }
}

// Leaves the measures of each slot's k nearest other points in its max-heap, which starts as infinities.
// The heap is a column of `heaps`, which only the slot's own thread touches.
template <Sum S>
KERNEL near_slots(KdTree tree, i64 first, i64 count, i64 k, double* heaps) {
    for (i64 row = first_thread(); row < count; row += all_threads()) {
        const int slot = int(first + row);
        double top = heaps[row];
        walk(
            tree, slot, [&](unsigned node) { return box_measure<S>(tree, slot, node); },
            [&](double measure, unsigned) { return measure < top; },
            [&](int other) {
                const double measure = measure_of<S>(tree.points, slot, other);
                if (measure < top && other != slot) top = replace_top(heaps + row, count, k, measure);
            },
            [] { return true; });
    }
}

// Drops the partners that have joined their slot's component, and starts the bounds from the others, and from
// adjacent slots. A thread writes only its own slot's partner, and the bounds are atomic minima.
template <Sum S>
KERNEL seed_bounds(KdTree tree, Round round) {
    for (i64 slot = round.first + first_thread(); slot < round.first + round.count; slot += all_threads()) {
        const int partner = round.partners[slot], next = int((slot + 1) % tree.points.n);
        if (partner >= 0 && round.labels[partner] == round.labels[slot]) round.partners[slot] = -1;
        else if (partner >= 0) round.lower_bounds(slot, partner, round.measures[slot]);
        if (round.labels[next] != round.labels[slot])
            round.lower_bounds(slot, next, tree.points.reach(measure_of<S>(tree.points, slot, next), slot, next));
    }
}

// Whether a lower duplicate in the same component has, with every partner, a pair as near that stands earlier.
// The tree is built by stable sorts, which leave duplicates side by side.
INLINE bool is_shadowed(const KdTree& tree, const Round& round, i64 slot) {
    const Points& points = tree.points;
    if (slot == 0) return false;
    for (i64 k = 0; k < points.d; k++)
        if (points.x[slot * points.d + k] != points.x[(slot - 1) * points.d + k]) return false;
    if (tree.order[slot - 1] > tree.order[slot] || round.labels[slot - 1] != round.labels[slot]) return false;
    return !points.cores || points.cores[slot - 1] <= points.cores[slot];
}

// Finds the best partner of each slot that has none, if that is within the bound of its component. Of one point's
// pairs at equal distance, that with the lowest other point has the earliest position. A thread writes only its own
// slot's entries. A bound that it reads too early is merely looser, which costs work and changes no winner.
// A search gives up only after its atomic addition has put the component off, which `list_winners` then sees.
template <Sum S>
KERNEL find_partners(KdTree tree, Round round) {
    const Points& points = tree.points;
    for (i64 slot = round.first + first_thread(); slot < round.first + round.count; slot += all_threads()) {
        const int label = round.labels[slot];
        double refused = infinity();
        ReferenceMeasure best;
        best.set(round.bound(label));
        if (round.partners[slot] >= 0 || best.sign_of(points, round.measures[slot]) > 0) continue;
        if (round.is_put_off(label) || is_shadowed(tree, round, slot)) continue;
        const double core = points.cores ? points.cores[slot] : 0.0;
        int partner = -1, lowest = NO_POINT;
        const auto beats = [&](double measure, int point) {
            const int sign = best.sign_of(points, measure);
            if (sign > 0) refused = fmin(refused, measure);
            return sign < 0 || (sign == 0 && point < lowest);
        };
        const bool is_complete = walk(
            tree, slot,
            [&](unsigned node) {
                if (tree.labels[node] == label) return -1.0;  // which is not entered
                return fmax(box_measure<S>(tree, slot, node), fmax(core, tree.cores[node]));
            },
            [&](double measure, unsigned node) { return measure >= 0 && beats(measure, tree.firsts[node]); },
            [&](int other) {
                if (round.labels[other] == label) return;
                const double measure = points.reach(measure_of<S>(points, slot, other), slot, other);
                if (!beats(measure, tree.order[other])) return;
                partner = other;
                lowest = tree.order[other];
                best.set(measure);
            },
            [&] { return atomicAdd(round.long_searches + label, 1) < round.patience; });
        if (!is_complete) continue;
        round.partners[slot] = partner;
        round.measures[slot] = partner >= 0 ? best.measure : refused;
        if (partner >= 0) round.lower_bounds(slot, partner, best.measure);
    }
}

// The position of a slot's pair with its partner.
INLINE i64 position_of(const KdTree& tree, const Round& round, int slot) {
    return tree.points.position(tree.order[slot], tree.order[round.partners[slot]]);
}

// Leaves each component's best slot in `winners`, which starts as -1. A compare-and-swap replaces only a slot that
// was seen to be worse, by entries that an earlier kernel wrote.
KERNEL choose_winners(KdTree tree, Round round, int* winners) {
    for (i64 slot = round.first + first_thread(); slot < round.first + round.count; slot += all_threads()) {
        const int label = round.labels[slot];
        if (round.partners[slot] < 0 || round.measures[slot] > last_tie(round.bound(label))) continue;
        int held = load_fresh(winners + label);
        while (true) {
            const int sign = held < 0 ? -1 : compare(tree.points, round.measures[slot], round.measures[held]);
            if (sign > 0 || (sign == 0 && position_of(tree, round, slot) > position_of(tree, round, held))) break;
            const int seen = atomicCAS(winners + label, held, int(slot));
            if (seen == held) break;
            held = seen;
        }
    }
}

// Turns the winners, in `u`, into pairs. A thread writes only the entries of its own components.
KERNEL list_winners(KdTree tree, Round round, i64 components, int* u, int* v, double* w, i64* positions) {
    for (i64 c = first_thread(); c < components; c += all_threads()) {
        const int slot = u[c];
        v[c] = -1;
        w[c] = 0;
        positions[c] = LAST;
        if (round.is_put_off(int(c))) {
            u[c] = v[c] = int(c);
            w[c] = -1;
            continue;
        }
        if (slot < 0) continue;
        u[c] = int(c);
        v[c] = round.labels[round.partners[slot]];
        w[c] = tree.points.distance(round.measures[slot]);
        positions[c] = position_of(tree, round, slot);
    }
}
