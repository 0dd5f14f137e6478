"""The mount on which a file lies, as Linux reports it."""

import os
import re
from pathlib import Path
from typing import NamedTuple


class Mount(NamedTuple):
    """A line of /proc/self/mountinfo."""

    number: int
    kind: str  # the type of file system, such as "ext4", "nfs4" or "fuse.s3fs"
    options: tuple[str, ...]  # of the file system, such as "vers=3"


def mount_of(path: str | os.PathLike[str]) -> Mount | None:
    """The mount that holds an existing file or folder, or None if the system does not tell."""
    try:
        descriptor = os.open(path, os.O_PATH)
        try:
            described = Path(f"/proc/self/fdinfo/{descriptor}").read_text()
        finally:
            os.close(descriptor)
        table = Path("/proc/self/mountinfo").read_text(errors="replace")
    except (OSError, AttributeError):  # AttributeError: only Linux has O_PATH
        return None
    number = re.search(r"(?m)^mnt_id:\s*(\d+)$", described)
    line = number and re.search(rf"(?m)^{number[1]} .*? - (\S+) \S* (\S*)$", table)
    if not number or not line:
        return None
    return Mount(int(number[1]), line[1], tuple(line[2].split(",")))
