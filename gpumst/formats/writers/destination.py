"""What an output path asks for: a format, perhaps a compression, and a file, a folder of parts or standard output."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np

from ...catalogue import COMPRESSION_BY_SUFFIX, OUTPUT_FORMATS, STANDARD_STREAM, OutputFormat, output_suffixes
from ...errors import InputError, ResourceError
from . import compression
from .atomic import atomic, check_path, check_place
from .blocks import Block, made, write_blocks, write_buffers
from .table import Resources

STANDARD_OUTPUT_SUFFIX = "csv"


class _StandardOutput:
    """Standard output as a stream that cannot seek. It may be a file that others have written to, or append to."""

    def write(self, data: Any) -> None:
        rest = memoryview(data)
        while rest:  # under `python -u` the stream is raw, and may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]

    def seekable(self) -> bool:
        return False


@contextmanager
def _standard_output() -> Iterator[Any]:
    if not hasattr(sys.stdout, "buffer"):
        raise ResourceError("cannot write to standard output: it is closed, or takes no bytes")
    try:
        sys.stdout.flush()
        yield _StandardOutput()
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # the reader has seen enough, and the command ends without a message
    except OSError as error:
        raise ResourceError(f"cannot write to standard output: {error.strerror}") from None


@dataclass(frozen=True)
class Destination:
    """Where and how a result is to be written."""

    name: str  # the path as it was given
    format: OutputFormat
    compression: str | None = None
    is_folder: bool = False

    @staticmethod
    def of(path: str | os.PathLike[str], formats: Sequence[OutputFormat] = OUTPUT_FORMATS) -> "Destination":
        """Reads a path's suffixes, and refuses it unless it asks for one of these formats. No file is touched.

        >>> found = Destination.of("tree.tsv.gz")
        >>> found.format.name, found.compression, Destination.of("tree.parquet/").is_folder
        ('tsv', 'gzip', True)
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"the output must be a path, not {type(path).__name__}")
        name = os.fspath(path)
        suffix, packing = _suffix_and_compression(name)
        format = next((format for format in formats if suffix in format.suffixes), None)
        if format is None:
            known = ", ".join(f".{suffix}" for suffix in output_suffixes(formats))
            raise InputError(f"{name}: the suffix gives the format, and must be one of {known}")
        if packing and not format.is_text:
            raise InputError(f"{name}: only a text format can be compressed, and .{suffix} is binary")
        is_folder = name.endswith(os.sep)
        if is_folder and not format.has_parts:
            raise InputError(f"{name}: a final slash asks for a folder of parts, which .{suffix} cannot be")
        return Destination(name, format, packing, is_folder)

    @property
    def path(self) -> Path:
        return Path(self.name)

    @property
    def is_standard_output(self) -> bool:
        return self.name == STANDARD_STREAM

    @property
    def writer(self) -> ModuleType:
        """The module that writes the format. It is imported only when it is needed."""
        return import_module(f".{self.format.writer}", __package__)

    def check(self, thoroughly: bool = False) -> None:
        """Refuses a place that cannot be written. A thorough check, for before the work, tries out the folder too."""
        if self.is_standard_output:
            return
        if self.is_folder:
            from .parts import check_folder_of_parts

            check_folder_of_parts(self.path, thoroughly)
        elif self.format.has_parts and os.path.isdir(self.name):
            raise InputError(f"{self.name}: cannot be written: it is a folder; {self.name}/ asks for a folder of parts")
        elif thoroughly:
            check_place(self.path)
        else:
            check_path(self.path)

    def open(self, named: bool = False) -> AbstractContextManager[BinaryIO]:
        """Standard output, or a file that appears whole or not at all. Other processes can open a `named` one."""
        return _standard_output() if self.is_standard_output else atomic(self.path, named)

    def write_blocks(self, file: BinaryIO, blocks: Iterable[Block], resources: Resources) -> None:
        """Writes all the text of the open file."""
        if self.compression:
            self.write_buffers(file, made(blocks, resources.block_threads), resources)
        else:
            write_blocks(file, blocks, resources.block_threads)

    def write_buffers(self, file: BinaryIO, buffers: Iterable[np.ndarray], resources: Resources) -> None:
        """Writes all the text of the open file, which only the caller's thread may draw."""
        if self.compression:
            threads = resources.threads_with(compression.WORKING_BYTES[self.compression])
            compression.write_compressed(file, buffers, self.compression, threads)
        else:
            write_buffers(file, buffers)


def _suffix_and_compression(name: str) -> tuple[str, str | None]:
    """The suffix that names the format, without its dot, and the compression that a further suffix names."""
    if name == STANDARD_STREAM:
        return STANDARD_OUTPUT_SUFFIX, None
    path = Path(name.lower())
    packing = COMPRESSION_BY_SUFFIX.get(path.suffix)
    if packing:
        path = Path(path.stem)
    return path.suffix.removeprefix("."), packing
