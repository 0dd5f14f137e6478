"""The memory model's refusals name a limit that is then accepted, and sources are handed only data."""

import dataclasses
import re
from dataclasses import replace
from unittest import mock

import pytest

import gpumst
from gpumst.formats import limits
from gpumst.runtime import memory
from gpumst.sources.objects.edge_arrays import EdgeArrays

MB = 10**6


def named_limit(refusal):
    return memory.parse_size(re.search(r"at least ([\d.]+ .B)", str(refusal.value))[1])


def budget(limit):
    with mock.patch.multiple(memory, resident_bytes=lambda: 40 * MB, free_bytes=lambda ranks: 10**12):
        return memory.Budget.measure(limit, "native")


@pytest.mark.parametrize("records", [300_000, 5_000_000])
def test_the_limit_named_after_the_reading_also_lets_the_reading_fold(records):
    n, sorted_labels, tables = 500_000, 55 * MB, 100 * MB
    with pytest.raises(gpumst.ResourceError) as refusal:
        replace(budget(150 * MB), records=records).require_numbered(n, sorted_labels, tables)
    larger = budget(named_limit(refusal))
    assert larger.require(n, tables, so_far=True) > 0
    assert replace(larger, records=records).require(n, sorted_labels) > 0


def test_a_file_that_is_read_whole_is_refused_with_its_need_at_the_end():
    def read(limit):
        need = limits.GrowingNeed(limit, "reading it")
        for step in range(1, 101):
            with mock.patch.object(limits, "resident_bytes", return_value=(60 + 3 * step) * MB):
                need.require((10 + step) * MB, step / 100)

    with pytest.raises(gpumst.ResourceError) as refusal:
        read(130 * MB)
    need_at_the_end = 470 * MB
    assert need_at_the_end <= named_limit(refusal) <= 1.3 * need_at_the_end
    read(named_limit(refusal))


def test_a_source_is_handed_no_function():
    with mock.patch.object(EdgeArrays, "load", autospec=True, side_effect=EdgeArrays.load) as load:
        gpumst.solve(gpumst.Graph.from_edges([0], [1]))
    _, request = load.call_args.args
    for handed in (request, request.demand, request.budget):
        assert not [field.name for field in dataclasses.fields(handed) if callable(getattr(handed, field.name))]
