// Blocks as arguments of the bindings. `gpumst/backends/native` makes them, and vouches for types and lengths.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "../gil.hpp"
#include "edges.hpp"

namespace nb = nanobind;

namespace gpumst {

using Array = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;
using MaybeArray = std::optional<Array>;
using Limits = std::tuple<int64_t, int64_t, int64_t>;  // a band's least key, and its pivot's key and position

template <class T>
T* data(const Array& array) {
    return static_cast<T*>(const_cast<void*>(array.data()));
}

// A list of edges that keeps its arrays alive.
struct List {
    Array u, v, w;
    MaybeArray positions;
    int64_t first;
    int order;
    int64_t magnitude, flip;

    template <class K>
    EdgeList<K> as(K) const {
        return {data<int32_t>(u),
                data<int32_t>(v),
                data<K>(w),
                positions ? data<int64_t>(*positions) : nullptr,
                first,
                u.size(),
                Order(order),
                {K(magnitude), K(flip)}};
    }
};

// Rows of a matrix that keep their arrays alive.
struct Cells {
    Array w;
    MaybeArray mask;
    int64_t first, low, high;
    std::optional<int64_t> hole;
    int64_t magnitude, flip;

    template <class K>
    Matrix<K> as(K) const {
        return {data<K>(w),
                mask ? data<uint8_t>(*mask) : nullptr,
                w.shape(0),
                w.shape(1),
                first,
                {K(low), K(high), K(hole.value_or(0)), hole.has_value()},
                {K(magnitude), K(flip)}};
    }
};

// Calls `body` with a zero of the block's key type.
template <class Block, class Body>
auto with_keys(const Block& block, Body body) {
    return block.w.itemsize() == 4 ? body(int32_t{}) : body(int64_t{});
}

template <class K>
Band<K> band(K, Limits limits) {
    const auto [low, key, position] = limits;
    return {K(low), K(key), position};
}

// Python makes every output. `allocate(count)` returns a List, whose arrays its caller keeps.
template <class K>
auto through(K k, nb::handle allocate) {
    return [=](size_t count) { return with_gil([&] { return nb::cast<const List&>(allocate(count)).as(k); }); };
}

}  // namespace gpumst
