"""Divides a large row group of a Parquet file by its pages, so that several threads can decode it.

Arrow's reader takes nothing smaller than a row group. So some pages of one column are copied into a small file in
memory, under a footer that describes only them. Arrow still does all the decoding, and reports all damage: whatever is
unexpected here leaves the group undivided.
"""

import os
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from enum import IntEnum

from .. import parquet_footer, thrift
from ..parquet_footer import MAGIC, TAIL_BYTES, ChunkField, ColumnField, FileField, GroupField

MAX_FOOTER_BYTES = 2**20  # a longer footer takes too long to decode in Python
HEADER_BYTES = (2**8, 2**14)  # that are read for a page's header: usually enough, and at most
_UNEXPECTED = (ValueError, IndexError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)
_DICTIONARY_ENCODINGS = (2, 8)  # PLAIN_DICTIONARY and RLE_DICTIONARY


class _PageField(IntEnum):
    """Fields of PageHeader. A page has one of the last three, which are structs."""

    STORED_BYTES = 3
    DATA = 5
    DICTIONARY = 7
    DATA_V2 = 8


_VALUES = 1  # the field of each of those structs that counts the page's values
_ENCODING = {_PageField.DATA: 2, _PageField.DATA_V2: 4}  # the field of each that names the encoding


@dataclass
class Chunk:
    """The pages of one column in one row group. Page i has the rows and the bytes from entry i to entry i + 1."""

    column: int
    rows: list[int] = field(default_factory=lambda: [0])
    offsets: list[int] = field(default_factory=list)
    dictionary: range = range(0)  # of the file's bytes
    dictionary_entries: int = 0
    pages_with_dictionary: int = 0  # no later page refers to it

    def pages_of(self, rows: range) -> range:
        """The pages that hold some of these rows."""
        return range(bisect_right(self.rows, rows.start) - 1, bisect_left(self.rows, rows.stop))

    def least_stop(self, start: int, count: int) -> int:
        """Where a piece that begins at a row and has at least so many may end, for little to be decoded twice."""
        if self.pages_of(range(start, start + 1)).start < self.pages_with_dictionary:
            count = max(count, self.dictionary_entries)  # each piece decodes the dictionary again
        return self.rows[bisect_left(self.rows, min(start + count, self.rows[-1]))]


def _page_header(descriptor: int, offset: int) -> tuple[thrift.Struct, int]:
    """A page's header, and its length."""
    usual, most = HEADER_BYTES
    try:
        return thrift.decode(os.pread(descriptor, usual, offset))
    except IndexError:
        return thrift.decode(os.pread(descriptor, most, offset))


def _stored_range(described: thrift.Struct) -> range:
    """The bytes of a column chunk. Some writers give 0 as the offset of a dictionary that is not there."""
    start = described[ColumnField.DATA_OFFSET].value
    dictionary = described.get(ColumnField.DICTIONARY_OFFSET)
    if dictionary is not None and 0 < dictionary.value < start:
        start = dictionary.value
    return range(start, start + described[ColumnField.STORED_BYTES].value)


def _read_chunk(descriptor: int, column: int, stored: range, rows: int) -> Chunk:
    """Walks from header to header. The column has one value in each row."""
    chunk = Chunk(column)
    offset = stored.start
    while offset < stored.stop:
        header, length = _page_header(descriptor, offset)
        end = offset + length + max(header[_PageField.STORED_BYTES].value, 0)
        if _PageField.DICTIONARY in header and offset == stored.start:
            chunk.dictionary = range(offset, end)
            chunk.dictionary_entries = int(header[_PageField.DICTIONARY].value[_VALUES].value)
        else:
            kind = _PageField.DATA if _PageField.DATA in header else _PageField.DATA_V2
            page = header[kind].value
            chunk.offsets.append(offset)
            chunk.rows.append(chunk.rows[-1] + max(page[_VALUES].value, 0))
            if page[_ENCODING[kind]].value in _DICTIONARY_ENCODINGS:
                chunk.pages_with_dictionary = len(chunk.offsets)
        offset = end
    chunk.offsets.append(offset)
    if offset != stored.stop or offset > os.fstat(descriptor).st_size or chunk.rows[-1] != rows:
        raise ValueError("the pages are not what the footer says")
    return chunk


def _with_values(struct: thrift.Struct, changes: dict[int, object]) -> thrift.Struct:
    """A copy of a struct in which some of its fields have other values."""
    return struct | {number: thrift.Field(struct[number].type, value) for number, value in changes.items()}


class DividedGroup:
    """A row group whose pages are known for some columns."""

    def __init__(self, footer: thrift.Struct, group: thrift.Struct, chunks: list[Chunk]) -> None:
        self.chunks = chunks
        self._footer = footer
        self._group = group
        self._described_chunks = group[GroupField.COLUMNS].value.items
        self._encoded_chunks = list(map(thrift.encode, self._described_chunks))

    def pieces(self, rows: int) -> list[range]:
        """The group's rows in consecutive pieces of at least so many, but for the last."""
        pieces = []
        start = 0
        while start < self.chunks[0].rows[-1]:
            stop = max(chunk.least_stop(start, rows) for chunk in self.chunks)
            pieces.append(range(start, stop))
            start = stop
        return pieces

    def small_file(self, descriptor: int, chunk: Chunk, rows: range) -> tuple[bytearray, int]:
        """A Parquet file with the pages of one column that hold these rows, and the rows that it has before them."""
        pages = chunk.pages_of(rows)
        dictionary = chunk.dictionary if pages.start < chunk.pages_with_dictionary else range(0)
        data = range(chunk.offsets[pages.start], chunk.offsets[pages.stop])
        count = chunk.rows[pages.stop] - chunk.rows[pages.start]
        ending = self._ending(chunk.column, count, len(dictionary) + len(data))
        file = bytearray(len(MAGIC) + len(dictionary) + len(data) + len(ending))
        file[: len(MAGIC)] = MAGIC
        file[-len(ending) :] = ending
        position = len(MAGIC)
        for part in (dictionary, data):
            if os.preadv(descriptor, [memoryview(file)[position : position + len(part)]], part.start) < len(part):
                raise EOFError("the file ends within a page")
            position += len(part)
        return file, rows.start - chunk.rows[pages.start]

    def _ending(self, column: int, rows: int, stored_bytes: int) -> bytes:
        """The footer of a small file. It keeps the whole schema, from which Arrow takes the column's type."""
        original = self._described_chunks[column]
        changes: dict[int, object] = {
            ColumnField.VALUES: rows,
            ColumnField.STORED_BYTES: stored_bytes,
            ColumnField.DATA_OFFSET: len(MAGIC),  # a dictionary is recognised by its own header
        }
        described = _with_values(original[ChunkField.METADATA].value, changes)
        # The optional fields that follow, such as statistics, are about the whole chunk.
        described = {number: value for number, value in described.items() if number <= ColumnField.DATA_OFFSET}
        chunks = list(self._encoded_chunks)
        chunks[column] = thrift.encode(_with_values(original, {ChunkField.METADATA: described}))
        columns = thrift.List(thrift.STRUCT, chunks)
        group = _with_values(self._group, {GroupField.COLUMNS: columns, GroupField.ROWS: rows})
        groups = thrift.List(thrift.STRUCT, [group])
        footer = _with_values(self._footer, {FileField.ROW_GROUPS: groups, FileField.ROWS: rows})
        return parquet_footer.file_ending(footer)


def read_footer(descriptor: int) -> thrift.Struct | None:
    """A file's footer, or None if its groups are to stay undivided."""
    end = os.fstat(descriptor).st_size - TAIL_BYTES
    length = parquet_footer.footer_length(os.pread(descriptor, TAIL_BYTES, end))
    if length > min(MAX_FOOTER_BYTES, end):
        return None
    try:
        footer, _ = thrift.decode(os.pread(descriptor, length, end - length))
        schema = footer[FileField.SCHEMA].value
        schema.items = list(map(thrift.encode, schema.items))  # once, and not for each small file
    except _UNEXPECTED:
        return None
    return footer


def divide(descriptor: int, footer: thrift.Struct, number: int, columns: list[int]) -> DividedGroup | None:
    """Finds the pages of some columns, none of which holds lists, in one row group. None if that fails."""
    try:
        group = footer[FileField.ROW_GROUPS].value.items[number]
        chunks = []
        for column in columns:
            described = group[GroupField.COLUMNS].value.items[column][ChunkField.METADATA].value
            chunks.append(_read_chunk(descriptor, column, _stored_range(described), group[GroupField.ROWS].value))
        return DividedGroup(footer, group, chunks)
    except _UNEXPECTED:
        return None
