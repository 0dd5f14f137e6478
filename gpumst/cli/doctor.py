"""Check the GPUs, CUDA and MPI, alone or under a launcher, and say how to mend what is wrong.

The exit status is 3 if something is broken. What is merely absent, such as a GPU, is a warning.
"""

import argparse
import json
from functools import partial

from ..errors import ResourceError
from . import shared
from .session import Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print the report as one JSON object")
    shared.add_ranks(parser)
    add("--slurm-plugin", action="store_true", help="print only the value of srun --mpi that suits the MPI library")
    parser.set_defaults(diagnoses=True, backend="auto")


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..comm import library

    if arguments.slurm_plugin:
        session.print(library.slurm_plugin())
        return
    from ..doctor.examination import as_text, examine

    session.display.stop()
    report = examine(session.comm, session.communicator, session.start_failure, partial(session.print_message, "note"))
    session.print(json.dumps(report) if arguments.json else as_text(report))
    failed = [finding["check"] for finding in report["findings"] if finding["status"] == "error"]
    if failed:
        raise ResourceError(f"these checks failed: {', '.join(dict.fromkeys(failed))}")
