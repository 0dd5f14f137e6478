"""What a checkpoint belongs to: the input, and the options that change the answer."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError
from ...formats.files import InputFile, input_files
from ...model.arrays import to_host
from ...options import identity as stored_options
from ...options.wording import is_recognised
from ..objects.point_set import PointSet

HASHED_WHOLE = 2**28  # bytes. A larger input is identified by samples and by its modification times.
SAMPLE_BYTES = 2**16
SAMPLES = 256
SHOWN_DIGITS = 16  # of the digest of a list of vertices, which appears in messages

Identity: TypeAlias = dict[str, Any]


def _digest(files: Sequence[InputFile]) -> str:
    """A hash of the files' contents, and of those parts of their names that change how they are read."""
    for file in files:
        if file.size is None:
            raise file.error("--checkpoint needs files that can be read again, and this is a pipe")
    digest = hashlib.sha256()
    total = sum(file.size or 0 for file in files)
    for file in files:
        digest.update(f"{file.size} {file.suffix!a}\n".encode())  # The suffix may decide the format.
        if file.partition:  # The path of a partitioned table gives the values of some columns.
            digest.update(ascii(file.partition).encode())
        with file.guarded(), open(file._path, "rb") as stream:
            if total <= HASHED_WHOLE:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
                continue
            digest.update(b"%d\n" % os.fstat(stream.fileno()).st_mtime)
            for offset in range(0, file.size or 0, total // SAMPLES):
                digest.update(os.pread(stream.fileno(), SAMPLE_BYTES, offset))
    return digest.hexdigest()


def _vertices_digest(vertices: str | tuple[str, ...]) -> str:
    """A list of vertices counts by its content, and not by its path."""
    if isinstance(vertices, str):
        return _digest(input_files([vertices]))
    return hashlib.sha256(ascii(vertices).encode()).hexdigest()


def _stored(options: Mapping[str, Any]) -> dict[str, str | bool]:
    """The options that change the answer, as a checkpoint stores them."""
    if options.get("vertices") is not None:
        options = {**options, "vertices": f"sha256:{_vertices_digest(options['vertices'])[:SHOWN_DIGITS]}"}
    return stored_options(options)


def identify_files(files: Sequence[InputFile], options: Mapping[str, Any]) -> Identity:
    """The identity of a job on files. Only those options of `read` and `solve` that change the answer count."""
    name = files[0].name if len(files) == 1 else f"{files[0].name} and {len(files) - 1} more"
    return {"input": name, "digest": _digest(files), "options": _stored(options)}


def identify_points(given: PointSet, options: Mapping[str, Any]) -> Identity:
    """The identity of a job on points in memory, by all of their coordinates. `options` are those of `solve`."""
    points = given.points
    coordinates = np.ascontiguousarray(to_host(points.x))
    digest = hashlib.sha256(f"{given.n} {coordinates.shape} {coordinates.dtype.str} {points.width}\n".encode())
    digest.update(coordinates.reshape(-1).view(np.uint8).data)
    options = {**options, "points": True, "metric": points.metric, "min_samples": given.min_samples}
    return {"input": "the set of points", "digest": digest.hexdigest(), "options": _stored(options)}


def _in_words(flag: str, value: str | bool | None) -> str:
    """An option with its value, for a message."""
    if not value:
        return f"no {flag}"
    if value is True:
        return flag
    return f"{flag} {value}" if is_recognised(flag, value) else f"{flag} {value!r}"


def check_same(folder: Path, saved: Identity, current: Identity) -> None:
    """Refuses the checkpoint of another job, and names what differs."""
    then, now = saved["options"], current["options"]
    causes = [
        f"it was made with {_in_words(flag, then.get(flag))}, but this run has {_in_words(flag, now.get(flag))}"
        for flag in sorted({*then, *now})
        if then.get(flag) != now.get(flag)
    ]
    if saved["digest"] != current["digest"] and saved["input"] == current["input"]:
        causes.insert(0, f"it was made from another input: {saved['input']} has changed since")
    elif saved["digest"] != current["digest"]:
        causes.insert(0, f"it was made from another input, {saved['input']}, not from {current['input']}")
    if causes:
        advice = "Give --checkpoint another folder, or empty this one"
        raise InputError(f"{folder}: the checkpoint does not fit: {'; '.join(causes)}. {advice}")
