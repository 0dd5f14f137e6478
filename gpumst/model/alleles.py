"""What the cells of a typing profile mean. `kernels/native/points/table.cpp` repeats these rules."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

# After the blank, the dash and R's NA come chewBBACA's reasons for not calling a locus.
MISSING = frozenset(("", "-", "NA", "LNF", "PLNF", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "PAMA", "ALM", "ASM"))
# These count as alleles, with a warning. They are compared in lower case.
LOOKS_MISSING = frozenset(("?", "n", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "plot", "."))
_WHOLE = re.compile(r"(\d{1,18})(\.0*)?")  # pandas writes 12.0 in a column that has a blank
_NOT_CALLED = re.compile(r"\? \(.*\)")  # SeqSphere's "? (not found)", "? (failed)" and the like
FIRST_DIGEST = 2**63  # from here on, an allele's number is the digest of its text


@lru_cache(2**14)
def allele_number(cell: str) -> int:
    """0 for a missing locus, an allele's own number, or else a digest of its text, which is 2^63 or more.

    >>> [allele_number(cell) for cell in ("12", "INF-12", "LNF", "PLNF", "? (failed)", "0")]
    [12, 12, 0, 0, 0, 0]
    """
    text = cell.strip().removeprefix("INF-")
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if text in MISSING or _NOT_CALLED.fullmatch(text):
        return 0
    import hashlib  # not at the top: it would add 3 ms to the start of every job

    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()) | FIRST_DIGEST


def looks_missing(cell: str) -> bool:
    """Whether a cell that counts as an allele may have been meant as a missing call, as -1 or "null" may."""
    return cell.casefold() in LOOKS_MISSING or (cell.startswith("-") and cell[1:].isdigit())


def allele_numbers(cells: np.ndarray) -> np.ndarray:
    """The `allele_number` of each cell in an array of texts or of any objects. None and NaN are missing too."""

    def number(cell: Any) -> int:
        if isinstance(cell, str | bytes):
            return allele_number(cell if isinstance(cell, str) else cell.decode(errors="replace"))
        return 0 if (text := str(cell)) in ("None", "nan", "<NA>") else allele_number(text)

    return np.fromiter(map(number, cells.flat), np.uint64, cells.size).reshape(cells.shape)
