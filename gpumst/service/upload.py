"""A multipart form whose file goes straight to its place on the disk, as it arrives."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from ..runtime.machine import describe_bytes
from .folders import sync
from .settings import Refusal

FIELD_BYTES = 2**16  # Apart from its file, a request may have this many bytes.
_STORED_NAME_BYTES = 200  # Of a longer name only the end is kept, which has the suffixes.
_SHOWN_NAME_CHARACTERS = 1024


def too_large(limit: int) -> Refusal:
    return Refusal(413, f"the upload is larger than the limit of {describe_bytes(limit)} (--max-upload)")


def stored_name(name: str) -> str:
    """A harmless name that keeps the suffixes, which are a hint to the format.

    >>> stored_name("../../$(my graph).csv.gz"), stored_name("..")
    ('__my graph_.csv.gz', 'upload')
    """
    base_name = re.split(r"[/\\]", name)[-1]
    harmless = re.sub(r"[^\w .+-]", "_", base_name)
    shortened = harmless.encode()[-_STORED_NAME_BYTES:].decode(errors="ignore")
    return shortened.lstrip(". ") or "upload"


class Form:
    """Parses a multipart body that is fed to it in pieces. Its methods block on the disk, so call them on a thread."""

    def __init__(self, boundary: bytes, folder: Path, limit: int) -> None:
        self.name: str | None = None  # the file's name, as the client gave it
        self._folder = folder
        self._limit = limit
        self._file: BinaryIO | None = None
        self._file_bytes = 0
        self._fields: dict[str, bytearray] = {}
        self._other_bytes = 0
        self._field: bytearray | None = None  # the field that is being read, or None while the file is
        self._headers = bytearray()  # the headers of the part that is about to begin
        self._complete = False
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._on_header,
                    "on_header_value": self._on_header,
                    "on_header_end": lambda: self._on_header(b"\n", 0, 1),
                    "on_headers_finished": self._begin_part,
                    "on_part_data": self._on_data,
                    "on_end": self._on_end,
                },
            )
        except FormParserError as error:
            raise Refusal(400, f"the form is malformed: {error}") from None

    def _count(self, size: int) -> None:
        """Counts bytes that are not the file's against their limit."""
        self._other_bytes += size
        if self._other_bytes > FIELD_BYTES:
            raise Refusal(413, f"the form's fields are larger than the limit of {describe_bytes(FIELD_BYTES)}")

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        self._count(end - start)
        self._headers += data[start:end]

    def _begin_part(self) -> None:
        """Opens the file or a new field, as the part's headers say."""
        disposition = re.search(rb"(?im)^content-disposition(.*)", self._headers)
        _, parameters = parse_options_header(bytes(disposition[1]) if disposition else b"")
        name = parameters.get(b"name", b"").decode(errors="replace")
        filename = parameters.get(b"filename", b"")
        self._headers.clear()
        if name in self._fields or (name == "file" and self._file):
            raise Refusal(422, f"{name}: is given twice")
        if name == "file":
            self.name = filename.decode(errors="replace")[-_SHOWN_NAME_CHARACTERS:] or "upload"
            self._folder.mkdir()
            self._file = open(self._folder / stored_name(self.name), "xb")  # noqa: SIM115
            self._field = None
        elif filename not in (b"", name.encode(), b"blob"):  # Some clients give a plain field one of these file names.
            raise Refusal(422, f"{name}: the graph must be in the form field named file")
        else:
            self._field = bytearray()
            self._fields[name] = self._field

    def _on_end(self) -> None:
        self._complete = True

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._field is not None:
            self._count(end - start)
            self._field += data[start:end]
        elif self._file:
            self._file_bytes += end - start
            if self._file_bytes > self._limit:
                raise too_large(self._limit)
            self._file.write(memoryview(data)[start:end])

    def feed(self, piece: bytes) -> None:
        """Takes the next piece of the body."""
        try:
            self._parser.write(piece)
        except (FormParserError, UnicodeError) as error:
            raise Refusal(400, f"the form is malformed: {error}") from None

    def finish(self) -> dict[str, str]:
        """Makes the file durable, and gives the fields that are not empty."""
        if not self._complete:
            raise Refusal(400, "the upload is incomplete: the form's closing boundary is missing")
        if self._file is None:
            raise Refusal(422, "the form needs a field named file, with the graph; a path is sent as JSON")
        self._file.flush()
        os.fsync(self._file.fileno())
        sync(self._folder)
        return {name: value.decode(errors="replace") for name, value in self._fields.items() if value}

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # Only a failed upload has anything left to flush, and its file is not needed.
                self._file.close()
