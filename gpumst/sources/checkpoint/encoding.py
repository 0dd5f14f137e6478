"""The format of a checkpoint file, which holds, in this order:

    gpumst checkpoint VERSION, and a newline
    a JSON object on one line, whose "arrays" lists each array's name, type and length
    the bytes of those arrays, end to end
    the SHA-256 digest of all the above

Every version keeps the first line and the digest, so that a newer file is never taken for a damaged one.
"""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError
from ...formats.writers.atomic import atomic

VERSION = 1
_DIGEST_BYTES = 32
_BLOCK_BYTES = 2**20  # that are hashed at a time
_FIRST_LINE_BYTES = 40  # at most


class Damaged(Exception):
    """A file is not as it was written."""


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Writes a checkpoint file, which appears whole or not at all."""
    listed = [[name, array.dtype.str, len(array)] for name, array in arrays.items()]
    opening = f"gpumst checkpoint {VERSION}\n{json.dumps({**header, 'arrays': listed})}\n".encode()
    digest = hashlib.sha256()
    with atomic(path) as file:
        for data in (memoryview(opening), *(np.ascontiguousarray(array).data for array in arrays.values())):
            digest.update(data)
            file.write(data)
        file.write(digest.digest())


def _checked_header(file: BinaryIO, path: Path) -> dict[str, Any]:
    """Checks the digest and the version, and reads the header. It leaves the file at the first array."""
    digest = hashlib.sha256()
    left = file.seek(0, os.SEEK_END) - _DIGEST_BYTES
    file.seek(0)
    while left > 0:
        block = file.read(min(left, _BLOCK_BYTES))
        if not block:
            break
        digest.update(block)
        left -= len(block)
    if file.read() != digest.digest():
        raise Damaged("it does not match its checksum")
    file.seek(0)
    opening = re.fullmatch(rb"gpumst checkpoint (\d+)\n", file.readline(_FIRST_LINE_BYTES))
    if not opening:
        raise Damaged("it is not a checkpoint")
    version = int(opening[1])
    if version != VERSION:
        raise InputError(f"{path}: the checkpoint has version {version}; upgrade gpumst to resume from it")
    return json.loads(file.readline())


def read_header(path: Path) -> dict[str, Any]:
    """The header, once the whole file has been checked."""
    with open(path, "rb") as file:
        return _checked_header(file, path)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays by name, once the whole file has been checked."""
    with open(path, "rb") as file:
        arrays = {name: np.empty(length, dtype) for name, dtype, length in _checked_header(file, path)["arrays"]}
        for array in arrays.values():
            file.readinto(array.data)
    return arrays
