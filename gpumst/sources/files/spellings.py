"""Text labels that are one vertex though they are spelt apart, or that may have been meant as one.

The functions are collective. Each rank passes distinct labels, which other ranks may have too.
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
MAX_ROUNDS = 64  # in which labels are respelt; so few of them are Python's strings at a time
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?(e[-+]?[0-9]+)?")


def _composed(label: str) -> str:
    return unicodedata.normalize("NFC", label)


def _is_composed(labels: Texts) -> bool:
    if labels.data.max(initial=0) < 128:
        return True
    return all(unicodedata.is_normalized("NFC", piece.data.tobytes().decode()) for piece in labels.pieces())


def _respelt(labels: list[str], homes: list[int], comm: Comm) -> tuple[list[str], int]:
    """Gives labels that compose alike one spelling: the composed one if it is there, else the first.

    Such labels have the same rank as their home. Also counts the spellings that go.
    """
    sent: list[list[str]] = [[] for _ in range(comm.size)]
    for label, home in zip(labels, homes, strict=True):
        sent[home].append(label)
    arrived = [theirs.tolist() for theirs in exchanged(list(map(Texts.of, sent)), comm)]
    distinct, chosen = sorted({label for theirs in arrived for label in theirs}), dict[str, str]()
    for label in distinct:
        if (meaning := _composed(label)) == label or meaning not in chosen:
            chosen[meaning] = label
    answers = exchanged([Texts.of(chosen[_composed(label)] for label in theirs) for theirs in arrived], comm)
    spelt = [iter(theirs.tolist()) for theirs in answers]
    return [next(spelt[home]) for home in homes], comm.sum(len(distinct) - len(chosen))


def _respelt_in_rounds(labels: Texts, comm: Comm) -> tuple[Texts, int]:
    """As `_respelt`, a part of the labels at a time. A hash of its composed form gives a label its round and home."""
    composed = (_composed(label) for piece in labels.pieces() for label in piece.tolist())
    hashes = np.fromiter((zlib.crc32(label.encode()) for label in composed), np.uint32, len(labels))
    (largest,) = max(comm.allgather_ints(labels.nbytes))
    count = min(4 * largest // RUN_BYTES + 1, MAX_ROUNDS)
    rounds = (hashes // comm.size % count).astype(np.uint8)
    parts, places = list[Texts](), np.empty(len(labels), np.int64)
    done = joined = 0
    for number in range(count):
        indices = np.flatnonzero(rounds == number)
        respelt, gone = _respelt(labels.take(indices).tolist(), (hashes[indices] % comm.size).tolist(), comm)
        parts.append(Texts.of(respelt))
        places[indices] = np.arange(done, done + len(indices))
        done += len(indices)
        joined += gone
    by_round = Texts.concatenate(parts)
    del parts
    return by_round.take(places), joined


def as_integers(labels: Texts, comm: Comm) -> np.ndarray | None:
    """The labels as int64, or else as uint64, if those of all ranks are plain decimals that this type holds."""
    for dtype in ("int64", "uint64"):
        integers = integers_of(labels, dtype)
        if not comm.sum(integers is None):
            return integers
    return None


def unified(labels: Texts, comm: Comm) -> tuple[LabelList, list[str]]:
    """The labels as they are to be sorted, with what is to be said of that.

    They are integers if all are plain decimals. Those that differ only in whether their accents are stored as
    separate characters become the same.
    """
    integers = as_integers(labels, comm)
    if integers is not None:
        return integers, []
    if not comm.sum(not _is_composed(labels)):
        return labels, []
    respelt, joined = _respelt_in_rounds(labels, comm)
    remark = f"{joined} labels differ from others only in how accents are stored, and join them"
    return respelt, [remark] * bool(joined)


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
    commonest = Counter(keys).most_common(1)[0][0]
    pair = [name for name, key in zip(names, keys, strict=True) if key == commonest][:2]
    return [f"{' and '.join(map(shown, pair))} look alike, but are different vertices"]
