"""The footer of a Parquet file, with the numbers that parquet.thrift gives to the fields that gpumst touches."""

from enum import IntEnum

from . import thrift

MAGIC = b"PAR1"
LENGTH_BYTES = 4
TAIL_BYTES = LENGTH_BYTES + len(MAGIC)  # a file ends with the footer, its length and the magic


class FileField(IntEnum):
    """Fields of FileMetaData."""

    SCHEMA = 2
    ROWS = 3
    ROW_GROUPS = 4
    KEY_VALUES = 5


class GroupField(IntEnum):
    """Fields of RowGroup."""

    COLUMNS = 1
    ROWS = 3
    OFFSET = 5
    ORDINAL = 7


class ChunkField(IntEnum):
    """Fields of ColumnChunk."""

    OFFSET = 2
    METADATA = 3


class ColumnField(IntEnum):
    """Fields of ColumnMetaData."""

    VALUES = 5
    STORED_BYTES = 7
    DATA_OFFSET = 9
    DICTIONARY_OFFSET = 11


def footer_length(tail: bytes) -> int:
    """The length of the footer of a file that ends with these bytes."""
    return int.from_bytes(tail[-TAIL_BYTES : -len(MAGIC)], "little")


def file_ending(footer: thrift.Struct) -> bytes:
    """All that follows the row groups of a file."""
    encoded = thrift.encode(footer)
    return encoded + len(encoded).to_bytes(LENGTH_BYTES, "little") + MAGIC


def move_row_group(group: thrift.Struct, distance: int) -> None:
    """Changes the description of a row group, which has no page index, as its bytes move by this distance."""
    offsets = [group.get(GroupField.OFFSET)]
    for chunk in group[GroupField.COLUMNS].value.items:
        column = chunk[ChunkField.METADATA].value
        offsets.append(chunk.get(ChunkField.OFFSET))
        offsets.append(column.get(ColumnField.DATA_OFFSET))
        offsets.append(column.get(ColumnField.DICTIONARY_OFFSET))
    for offset in offsets:
        if offset is not None and offset.value > 0:  # 0 stands for an offset that is not given
            offset.value += distance
    group.pop(GroupField.ORDINAL, None)  # only encrypted files need it
