"""Checks that files hold what their headers declare, and that several files go together."""

from itertools import combinations

from ...errors import InputError
from ...formats.files import InputFile
from ...formats.layout import Outline, shown
from ...runtime.warning import warn

GENERIC_WEIGHT_NAMES = frozenset(("weight", "weights", "w", "value"))
WEIGHT_NAMES_COMPARED = 20  # each with each other, however many files there are


def check_count(file: InputFile, outline: Outline, found: int) -> None:
    """Compares the units that were found with the declared ones. A difference is an error, a warning or a remark."""
    expected = outline.expected
    if expected is None or found == expected:
        return
    if outline.counts_vary and found and expected in (2 * found, found / 2):
        outline.remarks.append(f"{expected} edges are declared and {found} listed, so one counts each twice")
        return
    if outline.listed_twice:
        counts = f"{expected // 2} edges are declared, but the file has {found / 2:.15g}"
        message = f"{file.name}: {counts} ({found} neighbours, where {expected} were due)"
    else:
        message = f"{file.name}: {expected} {outline.unit} are declared, but the file has {found}"
    if outline.binding and outline.unit == "rows":
        raise InputError(f"{message}; if each row is a point, pass --points")
    if outline.binding:
        raise InputError(message)
    lists_both_directions = found == 2 * expected
    if not lists_both_directions:
        warn(message)


def check_all_or_none_weighted(files: list[InputFile], outlines: list[Outline], units: list[int]) -> None:
    """Refuses files of which some have weights and others have none. An empty file has no say."""
    weighted = unweighted = None
    for file, outline, found in zip(files, outlines, units, strict=True):
        if found and outline.weight is None:
            unweighted = file
        elif found:
            weighted = file
    if weighted is not None and unweighted is not None:
        raise InputError(f"{weighted.name} has weights, but {unweighted.name} has none")


def check_duration_units(files: list[InputFile], outlines: list[Outline]) -> None:
    """Refuses weights that are durations in different units."""
    file_by_unit = {
        outline.duration_unit: file for file, outline in zip(files, outlines, strict=True) if outline.duration_unit
    }
    if len(file_by_unit) > 1:
        (one, file), (other, other_file), *_ = file_by_unit.items()
        raise InputError(
            f"{file.name} counts its durations in {one}, but {other_file.name} in {other}; convert one of them"
        )


def doubt_of_weight_names(files: list[InputFile], outlines: list[Outline]) -> str | None:
    """A sentence for the user if the files' weights come from columns of different names.

    A column with a generic name, as that of a stored forest has, goes with any other that was the only candidate.
    """
    first_with_name: dict[str, int] = {}
    for index, outline in enumerate(outlines):
        if outline.weight_name:
            first_with_name.setdefault(outline.weight_name.casefold(), index)
    for (one, i), (other, j) in combinations(list(first_with_name.items())[:WEIGHT_NAMES_COMPARED], 2):
        is_generic = one in GENERIC_WEIGHT_NAMES or other in GENERIC_WEIGHT_NAMES
        are_alike = is_generic or one.startswith(other) or other.startswith(one)
        if not are_alike or outlines[i].has_other_weights or outlines[j].has_other_weights:
            first = f"the weights of {files[i].name} are {shown(outlines[i].weight_name)}"
            second = f"those of {files[j].name} come from another column, {shown(outlines[j].weight_name)}"
            return f"{first}, but {second}; --weight NAME, or --columns with numbers, decides"
    return None
