"""Paths that clients name, which must stay inside the data root."""

import os
import stat
from pathlib import Path

from .settings import Refusal


def _checked_target(root: Path, name: str) -> Path:
    """The real path of one file or folder. Refuses one that is outside the root, or of any other kind."""
    target = Path(os.path.realpath(root / name))
    if not target.is_relative_to(root):
        raise Refusal(403, f"{name}: the path leads outside the data root")
    # After a link that loops, realpath stops following links. So this asks about the path as it was given, which the
    # system refuses in that case.
    mode = os.stat(root / name).st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise Refusal(422, f"{name}: is neither a file nor a folder")
    return target


def resolve(root: Path | None, path: str) -> Path:
    """The real path of a file or folder in the data root. Everything inside a folder is checked too."""
    if root is None:
        raise Refusal(403, "this server has no data root (--data-root), so it takes uploads only")
    if os.path.isabs(path):
        raise Refusal(403, f"{path}: the path must be relative to the data root")
    unchecked = [path]
    listed_folders = set()
    while unchecked:
        name = unchecked.pop()
        try:
            target = _checked_target(root, name)
            if target.is_dir() and target not in listed_folders:
                listed_folders.add(target)
                unchecked += [os.path.join(name, entry) for entry in os.listdir(target)]
        except (FileNotFoundError, NotADirectoryError):
            raise Refusal(404, f"{name}: there is no such file in the data root") from None
        except (OSError, ValueError) as error:
            raise Refusal(422, f"{name}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return Path(os.path.realpath(root / path))
