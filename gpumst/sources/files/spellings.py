"""Text labels that are one vertex though their bytes differ, or that may have been meant as one.

The public functions are collective. Each rank passes distinct labels, which other ranks may have too.
"""

import re
import unicodedata
import zlib
from collections import Counter

import numpy as np

from ...comm import Comm
from ...formats.labels import integers_of
from ...formats.layout import shown
from ...model.labels import LabelList, VertexLabels
from ...model.texts import RUN_BYTES, Texts
from ...results.labels import exchanged, whole_labels

LOOKALIKE_LIMIT = 10**5  # among more labels, some look alike by chance
MAX_ROUNDS = 64  # in which spellings are joined, so that only a part of the labels are Python's strings at a time
STRING_OVERHEAD = 4  # how many times as much memory Python's strings take as `Texts`
FIRST_COMBINING_BYTE = 0xCC  # it opens U+0300 in UTF-8; text of lower characters is always in composed form
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?(e[-+]?[0-9]+)?")


def _composed(label: str) -> str:
    """The label in Unicode's normal form C, in which a letter and its accent are one character."""
    return unicodedata.normalize("NFC", label)


def _are_composed(labels: Texts) -> bool:
    """Whether all the labels are in normal form C. It may say no of some that are, which only costs time."""
    if labels.data.max(initial=0) < FIRST_COMBINING_BYTE:
        return True
    for piece in labels.pieces():
        if piece.data.max(initial=0) < FIRST_COMBINING_BYTE:
            continue
        if not unicodedata.is_normalized("NFC", piece.data.tobytes().decode()):
            return False
    return True


def _join_spellings(labels: list[str], owners: list[int], comm: Comm) -> tuple[list[str], int]:
    """Gives labels that have the same composed form one spelling: that form if it occurs, and else the first.

    Each label is sent to its owner, which must be the same rank for all such labels. Also returns how many spellings
    were dropped on all ranks together.
    """
    outgoing: list[list[str]] = [[] for _ in range(comm.size)]
    for label, owner in zip(labels, owners, strict=True):
        outgoing[owner].append(label)
    arrived = [theirs.tolist() for theirs in exchanged([Texts.of(part) for part in outgoing], comm)]
    spellings = sorted({label for theirs in arrived for label in theirs})
    chosen: dict[str, str] = {}  # by composed form
    for label in spellings:
        composed = _composed(label)
        if composed == label or composed not in chosen:
            chosen[composed] = label
    replies = exchanged([Texts.of(chosen[_composed(label)] for label in theirs) for theirs in arrived], comm)
    answers = [iter(theirs.tolist()) for theirs in replies]
    return [next(answers[owner]) for owner in owners], comm.sum(len(spellings) - len(chosen))


def _join_in_rounds(labels: Texts, comm: Comm) -> tuple[Texts, int]:
    """As `_join_spellings`, a part of the labels at a time. The hash of its composed form picks a label's round."""
    composed = (_composed(label) for piece in labels.pieces() for label in piece.tolist())
    hashes = np.fromiter((zlib.crc32(label.encode()) for label in composed), np.uint32, len(labels))
    (most_bytes,) = max(comm.allgather_ints(labels.nbytes))
    round_count = min(STRING_OVERHEAD * most_bytes // RUN_BYTES + 1, MAX_ROUNDS)
    rounds = (hashes // comm.size % round_count).astype(np.uint8)
    parts: list[Texts] = []
    places = np.empty(len(labels), np.int64)  # of each label in the parts, end to end
    done = 0
    dropped = 0
    for number in range(round_count):
        indices = np.flatnonzero(rounds == number)
        owners = (hashes[indices] % comm.size).tolist()
        joined, dropped_now = _join_spellings(labels.take(indices).tolist(), owners, comm)
        parts.append(Texts.of(joined))
        places[indices] = np.arange(done, done + len(indices))
        done += len(indices)
        dropped += dropped_now
    by_round = Texts.concatenate(parts)
    del parts
    return by_round.take(places), dropped


def as_integers(labels: Texts, comm: Comm) -> np.ndarray | None:
    """The labels as int64, or else as uint64, if those of all ranks are plain decimals that this type holds."""
    for dtype in ("int64", "uint64"):
        integers = integers_of(labels, dtype)
        if not comm.sum(integers is None):
            return integers
    return None


def unified(labels: Texts, comm: Comm) -> tuple[LabelList, list[str]]:
    """The labels as they are to be sorted, and the remarks on that for the summary.

    They are integers if all are plain decimals. Labels that differ only in whether their accents are stored as
    separate characters become the same.
    """
    integers = as_integers(labels, comm)
    if integers is not None:
        return integers, []
    if not comm.sum(not _are_composed(labels)):
        return labels, []
    joined, dropped = _join_in_rounds(labels, comm)
    if not dropped:
        return joined, []
    return joined, [f"{dropped} labels differ from others only in how accents are stored, and join them"]


def lookalikes(labels: VertexLabels, comm: Comm) -> list[str]:
    """A remark on two labels that may be slips for each other, as Bob and bob or 1 and 1.0 may, if there are such."""
    if not isinstance(labels.own, Texts) or not 1 < labels.n <= LOOKALIKE_LIMIT:
        return []
    names = np.asarray(whole_labels(labels, comm)).tolist()
    keys: list[str] | list[float] = [unicodedata.normalize("NFKC", name).lower().rstrip(".") for name in names]
    if all(_NUMBER.fullmatch(str(key)) for key in keys):
        keys = list(map(float, keys))
    if len(set(keys)) == len(keys):
        return []
    [(commonest, _)] = Counter(keys).most_common(1)
    first, second, *_ = (name for name, key in zip(names, keys, strict=True) if key == commonest)
    return [f"{shown(first)} and {shown(second)} look alike, but are different vertices"]
