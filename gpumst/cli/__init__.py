"""The `gpumst` command. Nothing heavy is imported until a subcommand runs.

A subcommand is a module of this package that is named in `COMMANDS`. Its docstring is its help,
`add_arguments(parser)` declares its options, and `run(arguments, session)` does the work on every rank.
Its help ends with its lines in `examples.py`.
"""

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError, naming_flags
from ..options.domains import suggestion
from ..runtime import signals
from .examples import EXAMPLES
from .session import PARENT, Session, own_process, supervise

COMMANDS = ("solve", "inspect", "verify", "convert", "generate", "cluster", "plot", "doctor", "serve")

_STATUSES = (
    "exit status: 0 done; 1 verification failed; 2 bad input or usage; 3 the machine cannot do it; "
    "75 stopped at a checkpoint"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, examples: Sequence[str] = (), **options: Any) -> None:
        super().__init__(**options)
        self._examples = examples
        self._negative_number_matcher = re.compile(r"-(\.?[0-9]|inf)")  # argparse would take -1e9 for an option

    def format_help(self) -> str:
        examples = "".join(f"  {example}\n" for example in self._examples)
        return super().format_help() + (f"\nexamples:\n{examples}" if examples else "")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuses an unknown word here, where the subcommand's own flags are known and one can be suggested."""
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            mistyped = next((word.partition("=")[0] for word in unknown if word.startswith("-")), "")
            shown = [action for action in self._actions if action.help != argparse.SUPPRESS]
            flags = [flag for action in shown for flag in action.option_strings]
            self.error(f"unrecognized arguments: {' '.join(unknown)}{suggestion(mistyped, flags)}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser(wanted: Sequence[str] = ()) -> argparse.ArgumentParser:
    about = "Exact minimum spanning forests on GPUs, CPUs and MPI clusters."
    parser = _Parser(prog="gpumst", description=about, epilog=_STATUSES, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"gpumst {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [name for name in COMMANDS if name in wanted] or COMMANDS:
        module = import_module(f".{name}", __name__)
        about = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=about.partition("\n")[0],
            description=about,
            epilog=_STATUSES,
            examples=EXAMPLES[name],
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _parse(words: list[str]) -> argparse.Namespace:
    """With no words at all, this prints the help and exits, as --help does."""
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        advice = suggestion(words[0], COMMANDS) or f"; the commands are {', '.join(COMMANDS)}"
        raise InputError(f"there is no command {words[0]!r}{advice} (see gpumst --help)")
    return _parser(words[:1]).parse_args(words or ["--help"])


def _run_hearing_signals(run: Callable[..., None], arguments: argparse.Namespace, session: Session) -> None:
    """Installs the handlers once more, since an MPI library may have taken the signals as it started."""
    with signals.hearing():
        run(arguments, session)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)

    def command(session: Session) -> int:
        arguments = _parse(words)
        if getattr(arguments, "quiet", False):
            session.display.stop()
        if getattr(arguments, "tether", False) and not session.launched:
            from ..service.runners import tether

            tether.start()
        ranks = getattr(arguments, "ranks", None)
        stoppable = getattr(arguments, "checkpoint", None) is not None
        with signals.hearing(then_ignore=argv is None or session.launched) if stoppable else nullcontext():
            if ranks == "gpus":
                from .ranks import one_for_each_gpu

                ranks = None if session.launched else one_for_each_gpu()
            if ranks and ranks > 1 and not session.launched:
                from .ranks import launch

                return launch(ranks, words, stoppable)
            if stoppable:
                arguments.run = partial(_run_hearing_signals, arguments.run)
            session.run(arguments, ranks)
        return 0

    with own_process() if argv is None or PARENT in os.environ else nullcontext(), naming_flags():
        return supervise(command)
