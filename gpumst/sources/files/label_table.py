"""A hash table that numbers labels 0, 1, 2... as they first come. Any number of threads may use it at once."""

import threading
from itertools import pairwise
from typing import Any

import numpy as np

from ...model.labels import LabelList
from ...model.texts import Texts
from ...runtime.compiled import compiled
from ...runtime.threads import in_order

LABELS_PER_THREAD = 2**19
# Bytes for each label while the table grows, or while its labels are sorted; and for each byte of a text.
INTEGER_COST, TEXT_COST, BYTE_COST = 48, 160, 3


class LabelTable:
    """Of texts, or of 64-bit integers by their bits. Without the compiled module it is a dictionary."""

    def __init__(self, texts: bool) -> None:
        native = compiled()
        self._texts, self._lock, self._mean_length = texts, threading.Lock(), 0.0
        self._table: Any = {} if not native else native.TextTable() if texts else native.IntegerTable()

    def __len__(self) -> int:
        return len(self._table)

    @property
    def nbytes(self) -> int:
        """The memory to allow for it."""
        return int(len(self) * (TEXT_COST + BYTE_COST * self._mean_length if self._texts else INTEGER_COST))

    def number(self, labels: LabelList, threads: int = 1) -> np.ndarray:
        """Each label's number, as int32."""
        if isinstance(labels, Texts):
            self._mean_length = max(self._mean_length, len(labels.data) / max(len(labels), 256))
        else:
            labels = np.ascontiguousarray(labels, np.int64)
        if isinstance(table := self._table, dict):
            keys = labels.encoded() if isinstance(labels, Texts) else labels.tolist()
            with self._lock:
                return np.array([table.setdefault(key, len(table)) for key in keys], np.int32)
        # Only the caller's thread hears an interrupt, so the others must never be far from the end of a part.
        numbers, parts = np.empty(len(labels), np.int32), max(len(labels) // LABELS_PER_THREAD, 1)

        def work(ends: tuple[int, int]) -> None:
            part = labels[slice(*ends)] if parts > 1 else labels
            table.number(*((part.data, part.bounds) if isinstance(part, Texts) else (part,)), numbers[slice(*ends)])

        list(in_order(work, pairwise(len(labels) * i // parts for i in range(parts + 1)), min(threads, parts)))
        return numbers

    def labels(self, threads: int = 1) -> LabelList:
        """The labels so far, by number."""
        if not isinstance(self._table, dict):
            return Texts(*self._table.labels()) if self._texts else self._table.labels()
        with self._lock:
            keys = list(self._table)
        return Texts.of_bytes(keys) if self._texts else np.array(keys, np.int64)
