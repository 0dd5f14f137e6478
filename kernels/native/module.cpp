// The Python bindings. `gpumst/backends/native` is their only caller, and vouches for types and lengths.
#include <pthread.h>

#include "forest/bindings.hpp"
#include "forest/boruvka.hpp"
#include "forest/extend.hpp"
#include "forest/matrix_minima.hpp"
#include "forest/prim.hpp"

using namespace gpumst;

namespace {

// Only Python's main thread is told of signals. The others are spared its lock, which would end a daemon thread in the
// middle of a primitive if the interpreter were shutting down.
unsigned long main_thread;

void run_python_checks() {
    if (PyThread_get_thread_ident() != main_thread) return;
    nb::gil_scoped_acquire locked;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    nb::module_::import_("gpumst.runtime.progress").attr("check")();
}

void hear_interrupts() {
    main_thread = nb::cast<unsigned long>(nb::module_::import_("threading").attr("main_thread")().attr("ident"));
    pthread_atfork(nullptr, nullptr, [] { main_thread = PyThread_get_thread_ident(); });
    ask_python = run_python_checks;
}

template <class Block>
void select_from(Components& self, Cpu cpu, const Block& block, Limits limits, nb::handle allocate) {
    with_keys(block, [&](auto k) { select(cpu, self, block.as(k), band(k, limits), through(k, allocate)); });
}

void bind_blocks(nb::module_& module) {
    using nb::arg;
    nb::class_<Cpu>(module, "Cpu").def(nb::init<int, bool>());
    nb::class_<List>(module, "List")
        .def(nb::init<Array, Array, Array, MaybeArray, int64_t, int, int64_t, int64_t>(), arg().noconvert(),
             arg().noconvert(), arg().noconvert(), arg().noconvert().none(), arg(), arg(), arg(), arg());
    nb::class_<Cells>(module, "Cells")
        .def(nb::init<Array, MaybeArray, int64_t, int64_t, int64_t, std::optional<int64_t>, int64_t, int64_t>(),
             arg().noconvert(), arg().noconvert().none(), arg(), arg(), arg(), arg().none(), arg(), arg());
}

void bind_components(nb::module_& module) {
    nb::class_<Components>(module, "Components")
        .def("__init__",
             [](Components* self, Cpu cpu, size_t n, const Array& anchors) {
                 const GilRelease unlocked;
                 new (self) Components(cpu, n, data<int32_t>(anchors), anchors.size());
             })
        .def_prop_ro("count", &Components::count)
        .def(
            "copy", [](const Components& self, Cpu cpu) { return new Components(cpu, self); }, Unlocked())
        .def(
            "are_open",
            [](Components& self, const Array& u, const Array& v, const Array& flags) {
                for (size_t i = 0; i < u.size(); i++)
                    data<bool>(flags)[i] = self.open(data<int32_t>(u)[i], data<int32_t>(v)[i]);
            },
            Unlocked())
        .def("select", select_from<List>, Unlocked())
        .def("select", select_from<Cells>, Unlocked())
        .def(
            "extend",
            [](Components& self, Cpu cpu, const List& edges, Limits limits, size_t expected, const List& out) {
                return with_keys(edges, [&](auto k) {
                    return extend(cpu, self, edges.as(k), band(k, limits), expected, out.as(k));
                });
            },
            Unlocked())
        .def(
            "extend_merged",
            [](Components& self, const List& a, const List& b, const List& out) {
                return with_keys(a, [&](auto k) { return extend_merged(self, a.as(k), b.as(k), out.as(k)); });
            },
            Unlocked())
        .def(
            "lightest_open",
            [](Components& self, Cpu cpu, const Cells& rows, const List& out) {
                with_keys(rows, [&](auto k) { lightest_open(cpu, self, rows.as(k), out.as(k)); });
            },
            Unlocked())
        .def(
            "label",
            [](Components& self, Cpu cpu, const Array& labels) {
                Team team(cpu, self.vertices());
                self.label(team, data<int32_t>(labels));
            },
            Unlocked());
}

void bind_sorting(nb::module_& module) {
    module.def(
        "ascending",
        [](Cpu cpu, const List& edges) {
            return with_keys(edges, [&](auto k) { return ascending(cpu, edges.as(k)); });
        },
        Unlocked());
    module.def(
        "sort",
        [](Cpu cpu, const List& edges, const List& out) {
            with_keys(edges, [&](auto k) { sort(cpu, edges.as(k), out.as(k)); });
        },
        Unlocked());
    module.def(
        "merge",
        [](Cpu cpu, const List& a, const List& b, const List& out) {
            with_keys(a, [&](auto k) { merge(cpu, a.as(k), b.as(k), out.as(k)); });
        },
        Unlocked());
    module.def(
        "merge_three",
        [](Cpu cpu, const List& a, const List& b, const List& c, const List& out) {
            with_keys(a, [&](auto k) { merge_three(cpu, a.as(k), b.as(k), c.as(k), out.as(k)); });
        },
        Unlocked());
    module.def(
        "segmented_sort",
        [](Cpu cpu, const List& edges, const Array& offsets, const Array& order) {
            with_keys(edges, [&](auto k) {
                segmented_sort(cpu, edges.as(k), data<int64_t>(offsets), offsets.size() - 1, data<int64_t>(order));
            });
        },
        Unlocked());
}

void bind_boruvka(nb::module_& module) {
    module.def(
        "lightest",
        [](Cpu cpu, const List& edges, const List& out) {
            with_keys(edges, [&](auto k) { lightest(cpu, edges.as(k), out.as(k)); });
        },
        Unlocked());
    module.def(
        "lighter",
        [](Cpu cpu, const List& a, const List& b, const List& out) {
            with_keys(a, [&](auto k) { lighter(cpu, a.as(k), b.as(k), out.as(k)); });
        },
        Unlocked());
    module.def(
        "hook",
        [](Cpu cpu, const List& edges, const Array& labels, nb::handle allocate) {
            with_keys(edges, [&](auto k) { hook(cpu, edges.as(k), data<int32_t>(labels), through(k, allocate)); });
        },
        Unlocked());
    module.def(
        "contract",
        [](Cpu cpu, const List& edges, const Array& labels, const List& room) {
            return with_keys(edges, [&](auto k) {
                return contract(cpu, edges.as(k), data<int32_t>(labels), labels.size(), room.as(k));
            });
        },
        Unlocked());
    module.def(
        "mark_ends",
        [](Cpu cpu, const Array& u, const Array& v, const Array& flags) {
            mark_ends(cpu, data<int32_t>(u), data<int32_t>(v), u.size(), data<uint8_t>(flags), flags.size());
        },
        Unlocked());
    module.def(
        "unite",
        [](Cpu cpu, const Array& parents, const Array& u, const Array& v, const Array& roots) {
            unite(cpu, data<int32_t>(parents), parents.size(), data<int32_t>(u), data<int32_t>(v), u.size(),
                  data<int32_t>(roots));
        },
        Unlocked());
}

void bind_prim(nb::module_& module) {
    nb::class_<Frontier>(module, "Frontier").def("advance", &Frontier::advance, Unlocked());
    module.def(
        "dense_frontier",
        [](Cpu cpu, const Cells& lines) {
            return with_keys(lines, [&](auto k) -> Frontier* { return new DenseFrontier(cpu, lines.as(k)); });
        },
        nb::keep_alive<0, 2>());
    module.def(
        "sparse_frontier",
        [](const List& edges, const Array& offsets, int32_t first, size_t count) {
            return with_keys(edges, [&](auto k) -> Frontier* {
                return new SparseFrontier(edges.as(k), data<int64_t>(offsets), first, count);
            });
        },
        nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>());
}

}  // namespace

namespace gpumst {
void bind_clusters(nb::module_& module);
void bind_conversions(nb::module_& module);
void bind_formatter(nb::module_& module);
void bind_labels(nb::module_& module);
void bind_neighbours(nb::module_& module);
void bind_parser(nb::module_& module);
void bind_points(nb::module_& module);
void bind_shards(nb::module_& module);
}  // namespace gpumst

NB_MODULE(_native, module) {
    nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
        try {
            std::rethrow_exception(thrown);
        } catch (const std::out_of_range& error) {
            PyErr_SetString(nb::module_::import_("gpumst.errors").attr("InputError").ptr(), error.what());
        }
    });
    nb::set_leak_warnings(false);  // the command leaves its objects to the operating system
    hear_interrupts();
    module.def("has_avx2", has_avx2);
    bind_blocks(module);
    bind_components(module);
    bind_sorting(module);
    bind_boruvka(module);
    bind_prim(module);
    bind_clusters(module);
    bind_conversions(module);
    bind_formatter(module);
    bind_labels(module);
    bind_neighbours(module);
    bind_parser(module);
    bind_points(module);
    bind_shards(module);
}
