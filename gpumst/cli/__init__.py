"""The `gpumst` command. Nothing heavy is imported until a subcommand runs.

A subcommand is a module of this package that is named in `COMMANDS`. Its docstring is its help,
`add_arguments(parser)` declares its options, and `run(arguments, session)` does the work on every rank.
Its help ends with the examples that `examples.py` lists for it.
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
    """A parser that ends its help with examples, suggests flags, and raises `InputError` where argparse would exit."""

    def __init__(self, examples: Sequence[str] = (), **options: Any) -> None:
        super().__init__(**options)
        self._examples = examples
        self._negative_number_matcher = re.compile(r"-(\.?[0-9]|inf)")  # argparse would take -1e9 for an option

    def format_help(self) -> str:
        text = super().format_help()
        if self._examples:
            text += "\nexamples:\n" + "".join(f"  {example}\n" for example in self._examples)
        return text

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuses an unknown word here, where the subcommand's own flags are known and one can be suggested."""
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            mistyped = next((word.partition("=")[0] for word in unknown if word.startswith("-")), "")
            shown = [action for action in self._actions if action.help != argparse.SUPPRESS]
            flags = [flag for action in shown for flag in action.option_strings]
            self.error(f"unrecognized arguments: {' '.join(unknown)}{suggestion(mistyped, flags)}")
        return parsed, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        """Adds a suggestion where argparse refuses a value that is not among an argument's choices."""
        try:
            super()._check_value(action, value)
        except argparse.ArgumentError as error:
            advice = suggestion(str(value), list(action.choices or ()))
            raise argparse.ArgumentError(action, error.message + advice) from None

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser(wanted: Sequence[str] = ()) -> argparse.ArgumentParser:
    """The command's parser. If `wanted` names subcommands, only their modules are imported, which starts sooner."""
    about = "Exact minimum spanning forests on GPUs, CPUs and MPI clusters."
    parser = _Parser(prog="gpumst", description=about, epilog=_STATUSES, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"gpumst {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    selected = [name for name in COMMANDS if name in wanted]
    for name in selected or COMMANDS:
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
    """Parses the command line. If it is empty, this prints the help and exits, as --help does."""
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        advice = suggestion(words[0], COMMANDS) or f"; the commands are {', '.join(COMMANDS)}"
        raise InputError(f"there is no command {words[0]!r}{advice} (see gpumst --help)")
    arguments = _parser(words[:1]).parse_args(words or ["--help"])
    if not hasattr(arguments, "run"):  # argparse could require a command, but would then not mention a mistyped flag.
        raise InputError("a command is required (see gpumst --help)")
    return arguments


def _run_with_signal_handlers(run: Callable[..., None], arguments: argparse.Namespace, session: Session) -> None:
    """Installs the signal handlers once more, since an MPI library may have replaced them as it started."""
    with signals.hearing():
        run(arguments, session)


def _run_here_or_on_ranks(arguments: argparse.Namespace, words: list[str], stoppable: bool, session: Session) -> int:
    """Runs the subcommand in this process, or starts the ranks that --ranks asks for. Returns the exit status."""
    ranks = getattr(arguments, "ranks", None)
    if ranks == "gpus":
        from .ranks import one_for_each_gpu

        ranks = None if session.launched else one_for_each_gpu()
    if ranks and ranks > 1 and not session.launched:
        from .ranks import launch

        return launch(ranks, words, stoppable)
    if stoppable:
        arguments.run = partial(_run_with_signal_handlers, arguments.run)
    session.run(arguments, ranks)
    return 0


def _command(words: list[str], is_whole_program: bool, session: Session) -> int:
    """Parses the words, acts on the options that concern the whole process, and runs the subcommand."""
    arguments = _parse(words)
    if getattr(arguments, "quiet", False):
        session.display.stop()
    if getattr(arguments, "tether", False) and not session.launched:
        from ..service.runners import tether

        tether.start()
    stoppable = getattr(arguments, "checkpoint", None) is not None  # A signal then asks for a checkpoint.
    handlers = signals.hearing(then_ignore=is_whole_program or session.launched) if stoppable else nullcontext()
    with handlers:
        return _run_here_or_on_ranks(arguments, words, stoppable, session)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    is_whole_program = argv is None  # Otherwise a Python program calls this, and goes on afterwards.
    words = list(sys.argv[1:] if argv is None else argv)
    tuning = own_process() if is_whole_program or PARENT in os.environ else nullcontext()
    with tuning, naming_flags():
        return supervise(partial(_command, words, is_whole_program))
