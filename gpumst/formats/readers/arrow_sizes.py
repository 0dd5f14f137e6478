"""The memory that each record batch of an Arrow file or stream takes, read from its headers without unpacking it.

Arrow unpacks a record batch as a whole, and tells its size only afterwards. The headers are FlatBuffers, and the field
numbers here are those of Arrow's Message.fbs and File.fbs.
"""

import os
import struct
from collections.abc import Iterator
from typing import NamedTuple

_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_MESSAGE_KIND, _MESSAGE_HEADER, _MESSAGE_BODY_BYTES = 1, 2, 3
_DICTIONARY_DATA = 1
_BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 3
_DICTIONARY_KIND, _BATCH_KIND = 2, 3
_BLOCK = struct.Struct("<qi4xq")  # a message's offset, the length of its header, and that of its body
_BUFFER = struct.Struct("<qq")  # a buffer's offset in the body, and its length
_PREFIX = struct.Struct("<ii")  # before a message: a marker, and the length of its header
_FILE_TAIL = struct.Struct("<i6s")  # the footer's length, and the signature
_UNPACKED_LENGTH = struct.Struct("<q")  # before a compressed buffer; -1 if it is stored as it is


class _Table(NamedTuple):
    """A FlatBuffers table within some bytes."""

    data: bytes
    position: int

    @staticmethod
    def root(data: bytes) -> "_Table":
        return _Table(data, struct.unpack_from("<I", data)[0])

    def _read(self, code: str, position: int) -> int:
        return struct.unpack_from(f"<{code}", self.data, position)[0]

    def place(self, field: int) -> int:
        """Where a field is, or 0 if it is absent. The table's vtable has two sizes, and then each field's offset."""
        vtable = self.position - self._read("i", self.position)
        entry = 4 + 2 * field
        offset = self._read("H", vtable + entry) if entry < self._read("H", vtable) else 0
        return self.position + offset if offset else 0

    def number(self, field: int, code: str) -> int:
        return self._read(code, self.place(field)) if self.place(field) else 0

    def table(self, field: int) -> "_Table":
        return _Table(self.data, self.place(field) + self.number(field, "I"))

    def structs(self, field: int, layout: struct.Struct) -> Iterator[tuple[int, ...]]:
        """The items of a vector, which follow their count."""
        if self.place(field):
            vector = self.table(field).position
            start = vector + 4
            yield from layout.iter_unpack(self.data[start : start + layout.size * self._read("I", vector)])


class _Message(NamedTuple):
    kind: int
    needed_bytes: int
    end: int


def _read(descriptor: int, length: int, offset: int) -> bytes:
    if min(length, offset) < 0 or offset + length > os.fstat(descriptor).st_size:
        raise EOFError
    return os.pread(descriptor, length, offset)


def _message(descriptor: int, offset: int) -> _Message:
    """Raises EOFError at the end of a stream."""
    _, header_bytes = _PREFIX.unpack(_read(descriptor, _PREFIX.size, offset))
    if not header_bytes:
        raise EOFError
    message = _Table.root(_read(descriptor, header_bytes, offset + _PREFIX.size))
    kind = message.number(_MESSAGE_KIND, "B")
    body = offset + _PREFIX.size + header_bytes
    body_bytes = max(message.number(_MESSAGE_BODY_BYTES, "q"), 0)
    needed = body_bytes
    if kind in (_DICTIONARY_KIND, _BATCH_KIND):
        header = message.table(_MESSAGE_HEADER)
        batch = header.table(_DICTIONARY_DATA) if kind == _DICTIONARY_KIND else header
        if batch.place(_BATCH_COMPRESSION):
            for start, length in batch.structs(_BATCH_BUFFERS, _BUFFER):
                if length:
                    needed += max(_UNPACKED_LENGTH.unpack(_read(descriptor, _UNPACKED_LENGTH.size, body + start))[0], 0)
    return _Message(kind, needed, body + body_bytes)


def _messages(descriptor: int, is_stream: bool) -> Iterator[_Message]:
    if is_stream:
        offset = 0
        while True:
            message = _message(descriptor, offset)
            yield message
            offset = message.end
    tail = os.fstat(descriptor).st_size - _FILE_TAIL.size
    length, _ = _FILE_TAIL.unpack(_read(descriptor, _FILE_TAIL.size, tail))
    footer = _Table.root(_read(descriptor, length, tail - length))
    for field in (_FOOTER_DICTIONARIES, _FOOTER_BATCHES):
        for offset, _, _ in footer.structs(field, _BLOCK):
            yield _message(descriptor, offset)


def batch_bytes(descriptor: int, is_stream: bool) -> list[int]:
    """For each record batch, the bytes that reading it takes, with any dictionaries that have come before it.

    The list ends where the file is damaged, which is for Arrow's reader to report.
    """
    sizes = []
    dictionaries = 0
    try:
        for message in _messages(descriptor, is_stream):
            if message.kind == _BATCH_KIND:
                sizes.append(dictionaries + message.needed_bytes)
            else:
                dictionaries += message.needed_bytes
    except (EOFError, struct.error):
        pass
    return sizes
