"""The files that a folder stands for: its parts, with the columns that their paths hold, less those that are void."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..errors import InputError

_NOT_DATA = re.compile(r"[._][^=]*|\..*|README(\..*)?|LICEN[CS]E(\..*)?|meta\..*|.*\.crc", re.IGNORECASE)
_NULL = "__HIVE_DEFAULT_PARTITION__"
_EXPORT = "export the table as Parquet"
# Of Delta's protocol. Mapped columns and deletion vectors are refused where a table really uses them.
_READER_VERSION = 3
_READER_FEATURES = {"columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"}


def _natural(path: Path) -> list[Any]:
    """Orders part-2 before part-10."""
    return [[int(run) if i % 2 else run for i, run in enumerate(re.split("([0-9]+)", path.name))], path.name]


def _check_protocol(folder: Path, protocol: dict[str, Any]) -> None:
    """Refuses a table that asks its readers for more than this one does."""
    unknown = sorted(set(protocol.get("readerFeatures") or ()) - _READER_FEATURES)
    if protocol.get("minReaderVersion", 1) > _READER_VERSION or unknown:
        needs = f"the feature {unknown[0]}" if unknown else f"version {protocol['minReaderVersion']}"
        raise InputError(f"{folder}: this Delta table needs a reader with {needs}; {_EXPORT}")


def _delta_files(folder: Path) -> dict[Path, dict[str, str]]:
    """The files that a Delta table's log has added and not removed, each with the values of its partition."""
    commits = sorted(path for path in (folder / "_delta_log").glob("*.json") if path.stem.isdigit())
    if not commits or [int(commit.stem) for commit in commits] != list(range(len(commits))):
        raise InputError(f"{folder}: the log of this Delta table does not reach back to its start; {_EXPORT}")
    live: dict[str, dict[str, str]] = {}
    for commit in commits:
        try:
            actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
            for protocol in (action["protocol"] for action in actions if action.get("protocol")):
                _check_protocol(folder, protocol)
            for removed in (action["remove"] for action in actions if action.get("remove")):
                live.pop(unquote(removed["path"]), None)
            added = [action["add"] for action in actions if action.get("add")]
            for entry in added:
                values = entry.get("partitionValues") or {}
                live[unquote(entry["path"])] = {key: str(value or "") for key, value in values.items()}
            settings = [action["metaData"].get("configuration") or {} for action in actions if action.get("metaData")]
            mapped = any(setting.get("delta.columnMapping.mode", "none") != "none" for setting in settings)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{commit}: the Delta log is damaged ({error!r})") from None
        if mapped or any(entry.get("deletionVector") for entry in added):
            raise InputError(f"{folder}: this Delta table has deletion vectors or mapped columns; {_EXPORT}")
    if outside := [name for name in live if re.search(r"^/|^\w+:/|(^|/)\.\.(/|$)", name)]:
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
    pairs = (name.partition("=") for name in Path(path).relative_to(folder).parts[:-1])
    return {unquote(key): "" if value == _NULL else unquote(value) for key, is_pair, value in pairs if key and is_pair}
