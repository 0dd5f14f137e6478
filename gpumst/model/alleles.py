"""What the cells of a typing profile mean."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

# After the blank, the dash and R's NA come chewBBACA's reasons for not calling a locus.
MISSING = frozenset(("", "-", "NA", "LNF", "PLNF", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "PAMA", "ALM", "ASM"))
_WHOLE = re.compile(r"(\d{1,18})(\.0*)?")  # pandas writes 12.0 in a column that has a blank
_NOT_CALLED = re.compile(r"\? \(.*\)")  # SeqSphere's "? (not found)", "? (failed)" and the like
_TEXT = 2**63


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

    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()) | _TEXT


def allele_numbers(cells: np.ndarray) -> np.ndarray:
    """The same for an array of texts or of any objects, in which None and NaN are missing too."""

    def number(cell: Any) -> int:
        if isinstance(cell, str | bytes):
            return allele_number(cell if isinstance(cell, str) else cell.decode(errors="replace"))
        return 0 if (text := str(cell)) in ("None", "nan", "<NA>") else allele_number(text)

    return np.fromiter(map(number, cells.flat), np.uint64, cells.size).reshape(cells.shape)
