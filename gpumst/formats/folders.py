"""The files of data in a folder: plain parts, Hive's partitions, or the current files of a Delta table."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..errors import InputError

_NOT_DATA = re.compile(r"[._][^=]*|\..*|README(\..*)?|LICEN[CS]E(\..*)?|meta\..*|.*\.crc", re.IGNORECASE)
_NULL = "__HIVE_DEFAULT_PARTITION__"  # Hive's name for the partition of a null
_OUTSIDE = re.compile(r"^/|^\w+:/|(^|/)\.\.(/|$)")  # an absolute path, a URL, or a path that goes up
_EXPORT = "export the table as Parquet"
# What this reader supports of Delta's protocol. Mapped columns and deletion vectors are refused only where a table
# really uses them.
_READER_VERSION = 3
_READER_FEATURES = {"columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"}


def _natural(path: Path) -> list[Any]:
    """A key that orders part-2 before part-10."""
    runs: list[Any] = re.split("([0-9]+)", path.name)  # text and digits in turn
    runs[1::2] = map(int, runs[1::2])
    return [runs, path.name]


def _check_protocol(folder: Path, protocol: dict[str, Any]) -> None:
    """Refuses a table that asks its readers for more than this one does."""
    unknown = sorted(set(protocol.get("readerFeatures") or ()) - _READER_FEATURES)
    if protocol.get("minReaderVersion", 1) > _READER_VERSION or unknown:
        needs = f"the feature {unknown[0]}" if unknown else f"version {protocol['minReaderVersion']}"
        raise InputError(f"{folder}: this Delta table needs a reader with {needs}; {_EXPORT}")


def _apply_commit(folder: Path, commit: Path, live: dict[str, dict[str, str]]) -> None:
    """Brings the live files, each with the values of its partition, up to date with one commit of a Delta log."""
    actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]

    def of_kind(kind: str) -> list[Any]:
        return [action[kind] for action in actions if action.get(kind)]

    for protocol in of_kind("protocol"):
        _check_protocol(folder, protocol)
    for removed in of_kind("remove"):
        live.pop(unquote(removed["path"]), None)
    for added in of_kind("add"):
        values = added.get("partitionValues") or {}
        live[unquote(added["path"])] = {key: str(value or "") for key, value in values.items()}
    if any(map(_maps_columns, of_kind("metaData"))) or any(added.get("deletionVector") for added in of_kind("add")):
        raise InputError(f"{folder}: this Delta table has deletion vectors or mapped columns; {_EXPORT}")


def _maps_columns(metadata: dict[str, Any]) -> bool:
    """Whether a Delta table's columns have other names in its files."""
    settings = metadata.get("configuration") or {}
    return settings.get("delta.columnMapping.mode", "none") != "none"


def _delta_files(folder: Path) -> dict[Path, dict[str, str]]:
    """The files that a Delta table's log has added and not removed, each with the values of its partition."""
    commits = sorted(path for path in (folder / "_delta_log").glob("*.json") if path.stem.isdigit())
    if not commits or [int(commit.stem) for commit in commits] != list(range(len(commits))):
        raise InputError(f"{folder}: the log of this Delta table does not reach back to its start; {_EXPORT}")
    live: dict[str, dict[str, str]] = {}
    for commit in commits:
        try:
            _apply_commit(folder, commit, live)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{commit}: the Delta log is damaged ({error!r})") from None
    outside = list(filter(_OUTSIDE.search, live))
    if outside:
        raise InputError(f"{folder}: this Delta table refers to {min(outside)}, outside its folder; {_EXPORT}")
    in_order = sorted(live, key=lambda name: [_natural(Path(part)) for part in name.split("/")])
    return {folder / name: live[name] for name in in_order}


def members(folder: Path) -> dict[Path, dict[str, str]]:
    """The files and folders that hold the data, in natural order, each with the columns that a log gives it."""
    if (folder / "_delta_log").is_dir():
        return _delta_files(folder)
    if (folder / ".hoodie").is_dir() or any((folder / "metadata").glob("*.metadata.json")):
        raise InputError(f"{folder}: this is a Hudi or Iceberg table, whose void files are still there; {_EXPORT}")
    kept = (path for path in folder.iterdir() if not _NOT_DATA.fullmatch(path.name))
    return {path: {} for path in sorted(kept, key=_natural)}


def partition(path: str, folder: str) -> dict[str, str]:
    """The columns that Hive's way of naming folders, key=value, puts into a part's path."""
    columns = {}
    for name in Path(path).relative_to(folder).parts[:-1]:
        key, equals_sign, value = name.partition("=")
        if key and equals_sign:
            columns[unquote(key)] = "" if value == _NULL else unquote(value)
    return columns
