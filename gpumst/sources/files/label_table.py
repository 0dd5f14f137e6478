"""A hash table that numbers labels 0, 1, 2... as they first come. Any number of threads may use it at once."""

import threading
from itertools import pairwise
from typing import Any

import numpy as np

from ...model.labels import LabelList
from ...model.texts import Texts
from ...runtime.compiled import compiled
from ...runtime.memory import label_bytes
from ...runtime.threads import in_order

LABELS_PER_PART = 2**16  # a long list is divided among the threads in parts of about this length
LEAST_SAMPLE = 256  # texts; the mean length of fewer could be that of one very long label


class LabelTable:
    """The labels are texts, or 64-bit integers taken by their bits. Without the compiled module it is a dictionary."""

    def __init__(self, texts: bool) -> None:
        self._holds_texts = texts
        self._mean_length = 0.0  # the greatest that a list of texts has had
        self._lock = threading.Lock()  # guards the dictionary
        self._table: Any = {}
        native = compiled()
        if native:
            self._table = native.TextTable() if texts else native.IntegerTable()

    def __len__(self) -> int:
        return len(self._table)

    @property
    def nbytes(self) -> int:
        """The memory to allow for the table."""
        return label_bytes(len(self), self._mean_length if self._holds_texts else None)

    def number(self, labels: LabelList, threads: int = 1) -> np.ndarray:
        """Each label's number, as int32."""
        if isinstance(labels, Texts):
            self._mean_length = max(self._mean_length, len(labels.data) / max(len(labels), LEAST_SAMPLE))
        else:
            labels = np.ascontiguousarray(labels, np.int64)
        if isinstance(self._table, dict):
            return self._number_by_dictionary(labels)
        numbers = np.empty(len(labels), np.int32)

        def number_part(part: slice) -> None:
            if isinstance(labels, Texts):
                self._table.number(labels.data, labels.bounds[part.start : part.stop + 1], numbers[part])
            else:
                self._table.number(labels[part], numbers[part])

        # Only the caller's thread hears an interrupt, so the others must never be far from the end of a part.
        count = max(len(labels) // LABELS_PER_PART, 1) if threads > 1 else 1
        bounds = [len(labels) * part // count for part in range(count + 1)]
        parts = [slice(start, stop) for start, stop in pairwise(bounds)]
        list(in_order(number_part, parts, min(threads, count)))
        return numbers

    def _number_by_dictionary(self, labels: LabelList) -> np.ndarray:
        keys = labels.encoded() if isinstance(labels, Texts) else labels.tolist()
        with self._lock:
            return np.array([self._table.setdefault(key, len(self._table)) for key in keys], np.int32)

    def labels(self, threads: int = 1) -> LabelList:
        """The labels so far, in the order of their numbers."""
        if not isinstance(self._table, dict):
            found = self._table.labels(threads)
            return Texts(*found) if self._holds_texts else found
        with self._lock:
            keys = list(self._table)
        return Texts.of_bytes(keys) if self._holds_texts else np.array(keys, np.int64)
