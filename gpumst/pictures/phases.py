"""The time in each phase, from the summaries that `--json` prints."""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .canvas import BLUE, ORANGE, short, titled

PHASES = {"read": "#8fb8de", "compute": BLUE, "communicate": ORANGE, "write": "#5aa469"}
REST = "start-up and the rest"
REST_COLOUR = "#d5d9dd"
MAX_BYTES = 2**24  # no more than this is read from one file
MAX_SECONDS = 1e12
NARROWEST_LABELLED = 0.08  # a phase shows its seconds only if it takes a greater share of the longest run


class Run(NamedTuple):
    """The times of one run, from its summary."""

    name: str
    seconds: dict[str, float]  # by phase, with the rest last


def _run_name(path: str, summary: dict[str, Any]) -> str:
    """Names a run by its file, unless that is standard input, and by its settings."""
    settings = [summary.get("algorithm"), summary.get("backend")]
    ranks = summary.get("ranks")
    if ranks:
        settings.append(f"{ranks} rank" if ranks == 1 else f"{ranks} ranks")
    description = short(", ".join(str(setting) for setting in settings if setting), 44)
    if path == "-":
        return description
    return f"{short(Path(path).stem, 36)}\n{description}"


def _run(path: str, summary: Any) -> Run:
    """Checks one JSON value from the file at `path`, and returns the run that it describes."""
    seconds = summary.get("seconds") if isinstance(summary, dict) else None
    for phase in (*PHASES, "total"):
        value = seconds.get(phase) if isinstance(seconds, dict) else None
        if not isinstance(value, int | float) or not 0 <= value < MAX_SECONDS:
            raise InputError(f"{path}: this is no summary from gpumst solve --json: it has no seconds for {phase!r}")
    phases = {phase: summary["seconds"][phase] for phase in PHASES}
    rest = max(summary["seconds"]["total"] - math.fsum(phases.values()), 0)
    return Run(_run_name(path, summary), {**phases, REST: rest})


def _json_values(text: str) -> Iterator[Any]:
    """Yields the JSON values that follow each other in a text. A text without any is an error."""
    text = text.rstrip()
    end = 0
    while True:
        start = len(text) - len(text[end:].lstrip())
        value, end = json.JSONDecoder().raw_decode(text, start)
        yield value
        if end == len(text):
            return


def read_runs(paths: Sequence[str]) -> list[Run]:
    """The summaries in these files. A file holds one or several, one after the other."""
    runs = []
    for path in paths:
        try:
            with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
                data = file.read(MAX_BYTES)
            for summary in _json_values(data.decode(json.detect_encoding(data))):
                runs.append(_run(path, summary))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
            raise InputError(f"{path}: this is no summary from gpumst solve --json: {error}") from None
    return runs


def draw_phases(axes: Any, runs: Sequence[Run]) -> None:
    """Draws a bar for each run, divided into its phases."""
    totals = np.array([sum(run.seconds.values()) for run in runs])
    left = np.zeros(len(runs))
    for phase, colour in {**PHASES, REST: REST_COLOUR}.items():
        seconds = np.array([run.seconds[phase] for run in runs])
        bars = axes.barh(range(len(runs)), seconds, height=0.6, left=left, color=colour, label=phase)
        texts = [f"{value:.3g}" if value > NARROWEST_LABELLED * totals.max() else "" for value in seconds]
        axes.bar_label(bars, texts, label_type="center", fontsize=8, color="white" if colour == BLUE else "black")
        left += seconds
    axes.bar_label(bars, [f"{total:.3g} s" for total in totals], padding=4)
    axes.figure.set_figheight(min(1.7 + 0.5 * len(runs), 60))
    axes.set_yticks(range(len(runs)), [run.name for run in runs], fontsize=8)
    axes.tick_params(axis="y", length=0)
    axes.set(xlabel="seconds on rank 0", xlim=(0, 1.12 * totals.max() or 1), ylim=(len(runs) - 0.4, -0.6))
    axes.figure.legend(loc="outside lower center", ncols=5, frameon=False)
    titled(axes, "Time per phase")
