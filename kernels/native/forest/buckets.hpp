// The first pass of a sample sort, fused with the filter: edges go straight into buckets of ascending keys.
#pragma once
#include <numeric>

#include "filter.hpp"
#include "radix_sort.hpp"
#include "splitters.hpp"

namespace gpumst {

constexpr size_t records_per_bucket = 8192;  // two copies fit the L2 cache
constexpr size_t max_buckets = 1024;         // more streams of stores than this miss the cache

// Which edges of a block go into the buckets.
template <class K>
struct Selection {
    Band<K> band;
    const Components* components;  // if given, only the edges that are open among these
    size_t vertices;               // an end at or above this is an error
    size_t expected;               // about how many edges are selected
    bool may_drop_mirrors;
};

// Drops the edges that are the one before them in reverse, as in files that list both arcs of each road together.
// Such a mirror can join nothing if ties are in the order of the block.
template <class K>
size_t drop_mirrors(const EdgeList<K> edges, uint32_t* indices, size_t count) {
    return keep_if(indices, count, [edges](uint32_t i) {
        if (i == 0) return true;
        return ((edges.u[i] ^ edges.v[i - 1]) | (edges.v[i] ^ edges.u[i - 1]) | (edges.w[i] ^ edges.w[i - 1])) != 0;
    });
}

// A sample of the edges that pass the filter. It is empty if they are expected to fit one bucket.
template <class K>
class BucketSample {
public:
    BucketSample(const EdgeList<K>& edges, const Selection<K>& selection) : estimate_(selection.expected) {
        const size_t expected = selection.expected;
        const Band<K> band = selection.band;
        if (expected < 2 * records_per_bucket) return;
        const size_t stride = std::max(records_per_bucket, expected / max_buckets) / Splitters<K>::oversampling;
        const size_t strides = edges.size / stride;
        uint32_t indices[batch_size];
        uint64_t random = 1;
        for (size_t first = 0; first < strides; first += batch_size) {
            size_t count = std::min(batch_size, strides - first);
            for (size_t j = 0; j < count; j++) {
                random = random * 6364136223846793005u + 1442695040888963407u;  // Knuth's linear generator
                indices[j] = uint32_t((first + j) * stride + ((random >> 32) * stride >> 32));
                __builtin_prefetch(edges.w + indices[j]);
            }
            count = keep_if(indices, count, [&](uint32_t i) { return band.holds(edges.key(i), edges.position(i)); });
            if (selection.components) count = keep_open_edges(*selection.components, edges, indices, count);
            if (first == 0 && selection.may_drop_mirrors) has_mirrors_ = has_many_mirrors(edges, indices, count);
            if (has_mirrors_) count = drop_mirrors(edges, indices, count);
            for (size_t j = 0; j < count; j++) records_.push_back({edges.key(indices[j]), indices[j], 0, 0});
        }
        estimate_ = (records_.size() + 1) * stride;
    }

    // About how many edges pass the filter.
    size_t estimate() const { return estimate_; }

    // Whether there are enough mirrors to pay for a look at every edge.
    bool has_mirrors() const { return has_mirrors_; }

    std::vector<K> sorted_keys() {
        std::vector<Record<K>> spare(records_.size());
        const Span<K> all{records_.data(), uint32_t(records_.size()), 0};
        RadixSort<K>(nullptr).sort(std::array{all}, all.size, all.records, spare.data());
        std::vector<K> keys;
        keys.reserve(records_.size());
        for (const Record<K>& record : records_) keys.push_back(record.key);
        return keys;
    }

private:
    static bool has_many_mirrors(const EdgeList<K>& edges, const uint32_t* indices, size_t count) {
        constexpr size_t enough = 128;
        std::vector<uint32_t> some(indices, indices + std::min(count, enough));
        return 8 * drop_mirrors(edges, some.data(), some.size()) < 7 * some.size();
    }

    static size_t keep_open_edges(const Components& components, const EdgeList<K>& edges, uint32_t* indices,
                                  size_t count) {
        for (size_t j = 0; j < count; j++) {
            __builtin_prefetch(edges.u + indices[j]);
            __builtin_prefetch(edges.v + indices[j]);
        }
        const auto u = [&](uint32_t i) { return edges.u[i]; };
        const auto v = [&](uint32_t i) { return edges.v[i]; };
        return keep_open(components, indices, count, u, v);
    }

    std::vector<Record<K>> records_;
    size_t estimate_;
    bool has_mirrors_ = false;
};

// The records that one thread has put into buckets. Each bucket grows by small chunks, which are cut from slabs.
template <class K>
class alignas(64) BucketWriter {
public:
    void start(size_t buckets, size_t expected) {
        streams_.resize(buckets);
        // Short chunks waste less where a thread has few records for each bucket. Their length is no power of two,
        // lest the streams share cache sets.
        constexpr size_t short_chunk = 60, long_chunk = 252;
        chunk_ = expected >= 4 * long_chunk * buckets ? long_chunk : short_chunk;
        slab_size_ = std::min(expected + expected / 4 + (buckets + 1) * chunk_, 4 * huge_page / sizeof(Record<K>));
        slab_used_ = slab_size_;
    }
    bool started() const { return !streams_.empty(); }

    void append(uint32_t bucket, Record<K> record) {
        Stream& stream = streams_[bucket];
        if (stream.next == stream.end) new_chunk(bucket);
        __builtin_prefetch(stream.next + 4, 1);
        *stream.next++ = record;
    }

    // The spans that were written since the last call. Those of each bucket are in order.
    std::vector<Span<K>> take_spans() {
        for (uint32_t bucket = 0; bucket < streams_.size(); bucket++) close_span(bucket);
        return std::exchange(spans_, {});
    }

private:
    struct Stream {
        Record<K>* next = nullptr;
        Record<K>* end = nullptr;   // where the current chunk ends
        Record<K>* span = nullptr;  // the first record that is not yet in a span
    };

    void close_span(uint32_t bucket) {
        Stream& stream = streams_[bucket];
        if (stream.next != stream.span) spans_.push_back({stream.span, uint32_t(stream.next - stream.span), bucket});
        stream.span = stream.next;
    }

    __attribute__((noinline)) void new_chunk(uint32_t bucket) {
        close_span(bucket);
        if (slab_used_ + chunk_ > slab_size_) {
            slabs_.emplace_back(slab_size_);
            slab_used_ = 0;
        }
        Record<K>* const start = slabs_.back().data() + slab_used_;
        streams_[bucket] = {start, start + chunk_, start};
        slab_used_ += chunk_;
    }

    std::vector<Stream> streams_;
    std::vector<Span<K>> spans_;
    std::vector<Scratch<Record<K>>> slabs_;
    size_t chunk_ = 0, slab_size_ = 0, slab_used_ = 0;
};

// The edges that pass the filter, by bucket, and within a bucket in the order of the block.
// A bucket is a list of spans within small chunks, so nothing is counted first or stored twice.
template <class K>
class Buckets {
public:
    using Spans = std::vector<Span<K>>;

    Buckets(Team& team, const EdgeList<K>& edges, const Selection<K>& selection)
        : Buckets(team, edges, selection, BucketSample<K>(edges, selection)) {}

    size_t size() const { return buckets_.size(); }
    const Spans& spans(size_t bucket) const { return buckets_[bucket].spans; }
    size_t length(size_t bucket) const { return buckets_[bucket].length; }
    // How many records come before each bucket, and last the number of all.
    const std::vector<size_t>& starts() const { return starts_; }
    size_t records() const { return starts_.back(); }
    // A length that few buckets exceed.
    size_t usual_size() const { return std::min(longest_, 3 * records() / (2 * size() + 1) + records_per_bucket / 4); }

private:
    struct Bucket {
        Spans spans;
        size_t length = 0;
    };

    // What one stripe of the block gave: the spans of bucket b are those from starts[b] to starts[b + 1].
    struct Stripe {
        Spans spans;
        std::vector<uint32_t> starts;
    };

    Buckets(Team& team, const EdgeList<K>& edges, const Selection<K>& selection, BucketSample<K> sample)
        : vertices_(selection.vertices), splitters_(sample.sorted_keys()), writers_(team.size()) {
        std::vector<Stripe> stripes(stripe_count(team, sample.estimate()));
        std::atomic<size_t> next{0};
        team.run([&](size_t member) {
            BucketWriter<K>& writer = writers_[member];
            for (size_t stripe = next++; stripe < stripes.size(); stripe = next++) {
                check_interrupt();
                if (!writer.started()) writer.start(splitters_.buckets(), sample.estimate() / team.size());
                const size_t begin = edges.size * stripe / stripes.size();
                const size_t end = edges.size * (stripe + 1) / stripes.size();
                filter(edges, begin, end, selection.band, selection.components, team.avx2,
                       [&](uint32_t* found, size_t count) {
                           if (sample.has_mirrors()) count = drop_mirrors(edges, found, count);
                           scatter(edges, found, count, writer);
                       });
                stripes[stripe] = grouped_by_bucket(writer.take_spans());
            }
        });
        collect(team, stripes, edges.order);
    }

    // More stripes even out the load, but each of them cuts a span of every bucket short.
    size_t stripe_count(const Team& team, size_t records) const {
        constexpr size_t min_span = 32;
        const size_t per_member = records / (min_span * splitters_.buckets() * team.size());
        return std::min(team.stripes(), std::max<size_t>(per_member, 2) * team.size());
    }

    void scatter(const EdgeList<K> edges, const uint32_t* found, size_t count, BucketWriter<K>& writer) const {
        constexpr size_t lanes = 8;
        K keys[batch_size + lanes];
        uint32_t buckets[batch_size + lanes];
        for (size_t j = 0; j < count; j++) keys[j] = edges.key(found[j]);
        std::fill_n(keys + count, lanes, 0);
        for (size_t j = 0; j < count; j += lanes) splitters_.classify(keys + j, buckets + j);
        for (size_t j = 0; j < count; j++) {
            const int32_t u = edges.u[found[j]], v = edges.v[found[j]];
            check_ends(u, v, vertices_);
            writer.append(buckets[j], {keys[j], found[j], u, v});
        }
    }

    // A stable counting sort of a stripe's spans.
    Stripe grouped_by_bucket(const Spans& spans) const {
        Stripe stripe{Spans(spans.size()), std::vector<uint32_t>(splitters_.buckets() + 1)};
        for (const Span<K>& span : spans) stripe.starts[span.bucket]++;
        std::partial_sum(stripe.starts.begin(), stripe.starts.end(), stripe.starts.begin());
        for (auto span = spans.rbegin(); span != spans.rend(); span++)
            stripe.spans[--stripe.starts[span->bucket]] = *span;
        return stripe;
    }

    // Puts each bucket together from the stripes.
    void collect(Team& team, const std::vector<Stripe>& stripes, Order order) {
        constexpr size_t few_spans = 1 << 13;  // not worth waking the team for
        std::vector<std::vector<Bucket>> parts(splitters_.buckets());
        const auto collect_one = [&](size_t bucket) {
            // A bucket of one key may be huge. If its ties are in order already, it can be cut anywhere.
            const bool can_be_cut = order != Order::none && splitters_.holds_one_key(bucket);
            parts[bucket] = parts_of(bucket, stripes, can_be_cut ? records_per_bucket : ~size_t(0));
        };
        if (parts.size() * stripes.size() < few_spans) each_interruptibly(0, parts.size(), collect_one);
        else team.each(parts.size(), collect_one);
        for (std::vector<Bucket>& of_one_bucket : parts) {
            for (Bucket& part : of_one_bucket) {
                starts_.push_back(starts_.back() + part.length);
                longest_ = std::max(longest_, part.length);
                buckets_.push_back(std::move(part));
            }
        }
    }

    // The spans of a bucket, in parts that end once they have `enough` records.
    static std::vector<Bucket> parts_of(size_t bucket, const std::vector<Stripe>& stripes, size_t enough) {
        std::vector<Bucket> parts;
        for (const Stripe& stripe : stripes) {
            for (size_t i = stripe.starts[bucket]; i < stripe.starts[bucket + 1]; i++) {
                if (parts.empty() || parts.back().length >= enough) parts.emplace_back();
                parts.back().spans.push_back(stripe.spans[i]);
                parts.back().length += stripe.spans[i].size;
            }
        }
        return parts;
    }

    size_t vertices_;
    Splitters<K> splitters_;
    std::vector<BucketWriter<K>> writers_;
    std::vector<Bucket> buckets_;
    std::vector<size_t> starts_{0};
    size_t longest_ = 0;
};

}  // namespace gpumst
