"""Which columns of a table of typing profiles are no loci. The rules work as those in `roles.py` do."""

import re
from itertools import pairwise

from ...model.alleles import allele_number
from . import names
from .roles import WHOLE_COLUMNS, Roles, title, titles

# Patterns for the names of columns: a sequence type, facts about a sample, figures of quality, and a list of loci.
_TYPE = r"(cg|wg|r|e|ml)?st|sequence[\W_]?type|cc|clonal[\W_]?complex|st[\W_]?complex|hc\d+(\W.*)?|ebg"
_ABOUT = (
    r"(sub)?(species|lineage)|genus|(mlst[\W_])?clade|sero(type|var|group)|scheme|lincode|country|region|continent"
    r"|(.*[\W_])?(year|date)|month|source|host|comments?|aliases|cluster"
)
_QUALITY = r"(.*[\W_])?(perc|percent|percentage|pct|missing|coverage|quality|contigs?|n50)([\W_].*)?|.*%.*|complex type"
_LOCI = r"(locus|loci|genes?|markers?)([\W_]?(name|id|tag))?"

_TRANSPOSE_DECIDES = "if each column is one, pass --transpose, and otherwise --columns"
_ALLELE = re.compile(r"(INF-)?\*?-?[0-9]+(\.0*)?|[0-9a-f]{8,}")
_OUTER_COLUMNS = 20  # columns that are no loci stand at a side of the table, so only so many at each are looked at
_CELLS_FOR_ALLELES = 50  # so many cells show whether a column holds alleles
_ROWS_FOR_AGREEMENT = 100


def _holds_alleles(roles: Roles, index: int) -> bool:
    """Whether at least half of a column's first cells are allele numbers, hashes, or marks of a missing allele."""
    cells = [cell.strip() for cell in roles.table[index].cells[:_CELLS_FOR_ALLELES]]
    alleles = [cell for cell in cells if _ALLELE.fullmatch(cell) or not allele_number(cell)]
    return 2 * len(alleles) >= len(cells)


def _outer(loci: list[int]) -> list[int]:
    """The first and the last of the columns."""
    return sorted({*loci[:_OUTER_COLUMNS], *loci[-_OUTER_COLUMNS:]})


def named_columns_are_no_loci(roles: Roles) -> None:
    """Names such as `isolate`, `ST` and `country` are not those of loci."""

    def is_no_locus(name: str | None) -> bool:
        is_id = name is not None and names.is_identifier(name.strip("#% \t"))
        return is_id or names.is_sample(name) or names.is_named(name, f"{_TYPE}|{_ABOUT}")

    found = [i for i in roles.coordinates if is_no_locus(roles.name(i))]
    roles.possible_labels += roles.set_aside(found, "the name of a sample, of a type or of its origin")


def quality_figures_are_no_loci(roles: Roles) -> None:
    """Fractions, and names such as `coverage`, describe the assembly. They stay only if nothing else is there."""
    found = [i for i in roles.coordinates if roles.is_named(i, _QUALITY)]
    found += [i for i in _outer(roles.coordinates) if i not in found and roles.table[i].kind == "fraction"]
    if len(found) < len(roles.coordinates):
        roles.others += roles.set_aside(found, "a figure of quality, by its name or its fractions")


def first_column_holds_the_samples(roles: Roles) -> None:
    """The first column names the samples if it holds no alleles, or if it alone differs in every row."""
    if roles.coordinates[:1] != [0] or len(roles.coordinates) < 2 or roles.labels_are_given:
        return
    loci = roles.coordinates[1 : 1 + WHOLE_COLUMNS]
    if not _holds_alleles(roles, 0) and (roles.column(0).all_differ() or any(_holds_alleles(roles, i) for i in loci)):
        roles.possible_labels[:0] = roles.set_aside([0], "it stands first, and holds no alleles")
        return
    could_be_labels = roles.table.count > 3 and roles.column(0).all_differ()
    if could_be_labels and not any(roles.column(i).all_differ() for i in roles.possible_labels + loci):
        roles.possible_labels[:0] = roles.set_aside([0], "it stands first, and differs in every row")
        roles.doubt(0, "differs in every row, and is taken as the labels and not as a locus")


def marked_columns_are_no_loci(roles: Roles) -> None:
    """GrapeTree and SeqSphere put # before such names. Before the first name it may only mark the header."""
    marked = [i for i in roles.coordinates if i > 0 and (roles.name(i) or "").startswith("#")]
    if 2 * len(marked) < len(roles.coordinates):
        roles.others += roles.set_aside(marked, "its name starts with #")


def some_loci_hold_words(roles: Roles) -> None:
    """A few columns of words among columns of allele numbers are probably facts about the samples."""
    loci = _outer(roles.coordinates)
    words = [i for i in loci if not _holds_alleles(roles, i)]
    if 0 < 2 * len(words) <= len(loci):
        cause = "taken as loci, though they hold text where the others hold allele numbers"
        roles.table.notes.doubt(f"{cause}: {titles(roles.table, words)}; --columns decides")


def _agreement(pairs: list[tuple[str, str]]) -> float:
    """The share of equal pairs, among those in which neither allele is missing."""
    called = [(a, b) for a, b in pairs if allele_number(a) and allele_number(b)]
    return len([a for a, b in called if a == b]) / max(len(called), 1)


def samples_stand_in_columns(roles: Roles) -> None:
    """Related samples have the same allele at most loci, while two loci agree only by chance."""
    columns = [roles.table[i].cells[:_ROWS_FOR_AGREEMENT] for i in roles.coordinates[:_OUTER_COLUMNS]]
    if roles.transposed or len(columns) < 2 or len(columns[0]) < 7:
        return
    along_rows = _agreement([pair for left, right in pairwise(columns) for pair in zip(left, right, strict=False)])
    down_columns = _agreement([pair for cells in columns for pair in pairwise(cells)])
    if along_rows > 0.5 and along_rows > 3 * down_columns:
        cause = "the alleles agree along each row, and not down the columns, but each row is taken as a sample"
        roles.table.notes.doubt(f"{cause}; {_TRANSPOSE_DECIDES}")


def first_column_names_the_loci(roles: Roles) -> None:
    """A first column called `locus` or `gene` suggests that the table is transposed."""
    if not roles.transposed and 0 not in roles.coordinates and roles.is_named(0, _LOCI):
        cause = f"{title(roles.table, 0)} seems to name loci, but each row is taken as a sample"
        roles.table.notes.doubt(f"{cause}; {_TRANSPOSE_DECIDES}")


LOCUS_RULES = (
    named_columns_are_no_loci,
    quality_figures_are_no_loci,
    first_column_holds_the_samples,
    marked_columns_are_no_loci,
    some_loci_hold_words,
    samples_stand_in_columns,
    first_column_names_the_loci,
)
