"""The sparse matrices of `scipy.sparse.save_npz`, without SciPy. Records count in the order of `tocsr()`."""

from collections.abc import Iterator

import numpy as np

from ...errors import ResourceError
from ...runtime.machine import describe_bytes
from ..files import InputFile
from ..layout import Batch, Layout, Outline, ParseOptions, Span
from .array_columns import ArrayColumns, declared_count
from .records import as_labels, at_record, check_weight_type, record_batch
from .stored import Stored

# The arrays that say where each format's values stand. The last has an entry for each item of `data`.
_NEEDED = {
    "csr": ("indptr", "indices"),
    "csc": ("indptr", "indices"),
    "bsr": ("indptr", "indices"),
    "dia": ("offsets",),
    "coo": ("row", "col"),
}
_BYTES_PER_REORDERED_ENTRY = 128
Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns and values


class Sparse(Layout):
    """A matrix in any format but COO. CSR is read in batches; the others are read whole, to be put in its order."""

    def __init__(self, file: InputFile, kind: str, arrays: dict[str, Stored], outline: Outline, n: int) -> None:
        self.outline = outline
        self._file = file
        self._kind = kind
        self._arrays = arrays
        self._n = n
        data = arrays["data"]
        index = arrays[_NEEDED[kind][-1]]
        check_weight_type(file, "data", data.dtype)
        dimensions = {"bsr": 3, "dia": 2}.get(kind, 1)
        integers = all(arrays[name].dtype.kind in "iu" and len(arrays[name].shape) == 1 for name in _NEEDED[kind])
        has_empty_blocks = kind == "bsr" and 0 in data.shape[1:]
        if len(data.shape) != dimensions or not integers or len(index) != len(data) or has_empty_blocks:
            raise file.error(f"data and {index.name} do not make a {kind.upper()} matrix")

    def _pointers(self, count: int) -> np.ndarray:
        """`indptr`, checked: where each of so many rows or columns starts among the entries."""
        pointers = self._arrays["indptr"].whole().astype(np.int64)
        entries = len(self._arrays["data"])
        if len(pointers) != count + 1 or pointers[0] != 0 or pointers[-1] > entries or (np.diff(pointers) < 0).any():
            raise self._file.error(f"indptr does not divide {entries} entries into {count} rows or columns")
        return pointers

    def _diagonals_by_row(self) -> Entries:
        """The entries of a DIA matrix."""
        data = self._arrays["data"].whole()
        diagonal, v = np.nonzero(data[:, : self._n])  # tocsr() drops the zeros, which pad the diagonals
        u = v - self._arrays["offsets"].whole().astype(np.int64)[diagonal]
        inside = np.flatnonzero((u >= 0) & (u < self._n))
        order = inside[np.lexsort((v[inside], u[inside]))]
        return u[order], v[order], data[diagonal[order], v[order]]

    def _compressed_by_row(self) -> Entries:
        """The entries of a CSC or BSR matrix. In CSC, a block is a single entry."""
        data = self._arrays["data"].whole()
        height, width = data.shape[1:] or (1, 1)
        pointers = self._pointers(self._n // height)
        outer = np.repeat(np.arange(self._n // height), np.diff(pointers))
        inner = self._arrays["indices"].whole()[: len(outer)].astype(np.int64)
        data = data[: len(outer)]
        if self._kind == "csc":
            u, v = inner, outer
        else:
            u = np.broadcast_to(outer[:, None, None] * height + np.arange(height)[:, None], data.shape).ravel()
            v = np.broadcast_to(inner[:, None, None] * width + np.arange(width), data.shape).ravel()
        order = np.argsort(u, kind="stable")
        return u[order], v[order], data.ravel()[order]

    def _streamed(self, span: Span, options: ParseOptions) -> Iterator[tuple[int, int, Entries]]:
        """The batches of a CSR matrix, each with its first record's position and the number of all records."""
        pointers = self._pointers(self._n)
        total = int(pointers[-1])
        records = span.of(total)
        step = options.records
        columns = self._arrays["indices"].flat(records, step)
        values = self._arrays["data"].flat(records, step)
        for first, v, w in zip(records[::step], columns, values, strict=True):
            stop = first + len(v)
            first_row, last_row = np.searchsorted(pointers, [first, stop - 1], "right") - 1
            row_lengths = np.diff(np.clip(pointers[first_row : last_row + 2], first, stop))
            u = np.repeat(np.arange(first_row, last_row + 1, dtype=np.int32), row_lengths)
            yield first, total, (u, v, w)

    def _reordered(self, span: Span, options: ParseOptions) -> Iterator[tuple[int, int, Entries]]:
        """The batches of any other format, in the form that `_streamed` gives."""
        size = int(np.prod(self._arrays["data"].shape))
        if size > options.held // 2:
            raise ResourceError(
                f"{self._file.name}: a {self._kind.upper()} matrix is read whole, which takes about "
                f"{describe_bytes(_BYTES_PER_REORDERED_ENTRY * size)}; saved as CSR or COO it is read in pieces"
            )
        u, v, w = self._diagonals_by_row() if self._kind == "dia" else self._compressed_by_row()
        records = span.of(len(u))
        for first in records[:: options.records]:
            within = slice(first, min(first + options.records, records.stop))
            yield first, len(u), (u[within].copy(), v[within].copy(), w[within].copy())

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        entries = self._streamed(span, options) if self._kind == "csr" else self._reordered(span, options)
        for first, total, (u, v, w) in entries:
            with at_record(self._file, first):
                batch = record_batch(self._file, first, (u, as_labels(v)), w, self._n, options.skip_nan)
            batch.reached = (first + len(u)) / total
            yield batch


def sparse_matrix(file: InputFile, arrays: dict[str, Stored]) -> Layout:
    """The layout of an npz archive whose array `format` names a sparse format."""
    name, shape = arrays["format"].whole(), arrays["shape"].whole()
    kind = "".join(letter for letter in name.tobytes().decode("latin-1") if letter.isalnum())
    if kind not in _NEEDED or not set(_NEEDED[kind]) <= arrays.keys():
        raise file.error(f"the arrays {', '.join(arrays)} do not make a sparse matrix of format {kind!r}")
    if shape.shape != (2,) or shape[0] != shape[1]:
        raise file.error(f"the matrix must be square, but its shape is {tuple(shape.ravel().tolist())}")
    n = declared_count(file, shape[0])
    outline = Outline(f"SciPy {kind.upper()} matrix", "the stored values", n, base=0, indexed=True)
    if kind == "coo":
        return ArrayColumns(file, [arrays["row"], arrays["col"], arrays["data"]], outline)
    return Sparse(file, kind, arrays, outline, n)
