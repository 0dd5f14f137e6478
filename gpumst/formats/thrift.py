"""Thrift's compact protocol, in which Parquet stores its footer and its page headers.

A struct is read without its schema, as a dictionary from the numbers of its fields to their types and values. So it can
be written again with a few values changed, and with those that this module knows nothing about intact.

>>> struct, end = decode(bytes([0x15, 0x06, 0x18, 0x02, 0x68, 0x69, 0x00]))
>>> struct[1].value, struct[2].value, end
(3, b'hi', 7)
>>> struct[1].value = -1
>>> encode(struct).hex()
'15011802686900'
"""

from dataclasses import dataclass
from typing import Any

STOP, TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(13)
_INTEGERS = (I16, I32, I64)
_FIXED_SIZES = {TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}  # such values are kept as their bytes
_LONG_LIST = 15  # in place of a length that does not fit four bits
_MAX_STEP = 15  # between the numbers of two fields, if it is to fit four bits


@dataclass(slots=True)
class Field:
    """A value with its type. That of a list is a `List`, and that of a boolean is in its type alone."""

    type: int
    value: Any


@dataclass(slots=True)
class List:
    """Values of one type."""

    type: int
    items: list[Any]


Struct = dict[int, Field]


class _Decoder:
    """Reads values from a position in some bytes. It raises IndexError if they end too soon."""

    def __init__(self, data: bytes, position: int) -> None:
        self._data = data
        self.position = position

    def _byte(self) -> int:
        self.position += 1
        return self._data[self.position - 1]

    def _bytes(self, count: int) -> bytes:
        self.position += count
        return self._data[self.position - count : self.position]

    def _unsigned(self) -> int:
        """Each byte has seven bits, the lowest first, and its top bit says that another follows."""
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise ValueError("a Thrift integer is too long")

    def _signed(self) -> int:
        zigzag = self._unsigned()
        return ~(zigzag >> 1) if zigzag & 1 else zigzag >> 1

    def _list(self) -> List:
        length, kind = divmod(self._byte(), 16)
        if length == _LONG_LIST:
            length = self._unsigned()
        if length > len(self._data) - self.position:
            raise IndexError("a Thrift list is longer than its bytes")
        return List(kind, [self._value(kind) for _ in range(length)])

    def _value(self, kind: int) -> Any:
        if kind in _INTEGERS:
            return self._signed()
        if kind == STRUCT:
            return self.struct()
        if kind == BINARY:
            return self._bytes(self._unsigned())
        if kind in (LIST, SET):
            return self._list()
        if kind in _FIXED_SIZES:
            return self._bytes(_FIXED_SIZES[kind])
        raise ValueError(f"Parquet does not use the Thrift type {kind}")

    def struct(self) -> Struct:
        fields: Struct = {}
        number = 0
        while True:
            step, kind = divmod(self._byte(), 16)
            if kind == STOP:
                return fields
            number = number + step if step else self._signed()
            fields[number] = Field(kind, None if kind in (TRUE, FALSE) else self._value(kind))


def decode(data: bytes, start: int = 0) -> tuple[Struct, int]:
    """The struct that starts at an offset, and the offset of its end."""
    decoder = _Decoder(data, start)
    return decoder.struct(), decoder.position


def _add_unsigned(out: bytearray, value: int) -> None:
    while value >= 0x80:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)


def _add_list(out: bytearray, values: List) -> None:
    out.append(min(len(values.items), _LONG_LIST) << 4 | values.type)
    if len(values.items) >= _LONG_LIST:
        _add_unsigned(out, len(values.items))
    for item in values.items:
        _add_value(out, values.type, item)


def _add_struct(out: bytearray, struct: Struct) -> None:
    previous = 0
    for number, field in sorted(struct.items()):
        if 0 < number - previous <= _MAX_STEP:
            out.append((number - previous) << 4 | field.type)
        else:
            out.append(field.type)
            _add_value(out, I16, number)
        if field.type not in (TRUE, FALSE):
            _add_value(out, field.type, field.value)
        previous = number
    out.append(STOP)


def _add_value(out: bytearray, kind: int, value: Any) -> None:
    if kind in _INTEGERS:
        _add_unsigned(out, 2 * value if value >= 0 else -2 * value - 1)
    elif kind == BINARY:
        _add_unsigned(out, len(value))
        out += value
    elif kind in (LIST, SET):
        _add_list(out, value)
    elif isinstance(value, dict):
        _add_struct(out, value)
    else:
        out += value


def encode(struct: Struct) -> bytes:
    """The bytes of a struct. In a list of structs, an item may be given as its bytes."""
    out = bytearray()
    _add_struct(out, struct)
    return bytes(out)
