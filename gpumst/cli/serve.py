"""Take jobs over HTTP, and show a page for them.

Every /v1 route needs the bearer token in GPUMST_TOKEN. If that is not set, one is made and printed.
"""

import argparse
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, ResourceError
from .session import Session
from .shared import positive

if TYPE_CHECKING:
    from ..service.runners import Runner

_LIBRARIES = ("fastapi", "uvicorn", "python_multipart", "prometheus_client")
_SECONDS_IN_UNIT = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
_EXTRA_CPU_JOBS = 2  # By default, this many jobs run beside one for each GPU.


def _size(text: str) -> int:
    from ..runtime.memory import parse_size

    try:
        return parse_size(text) or 0
    except InputError:
        raise argparse.ArgumentTypeError(f"must be a size such as 300MB or 2GiB, not {text!r}") from None


def _duration(text: str) -> float:
    match = re.fullmatch(r"(?P<amount>[0-9]{1,6}(?:\.[0-9]+)?) ?(?P<unit>[smhd]?)", text)
    if not match or float(match["amount"]) == 0:
        raise argparse.ArgumentTypeError(f"must be seconds, or a time such as 90s, 30m, 12h or 2d, not {text!r}")
    return float(match["amount"]) * _SECONDS_IN_UNIT[match["unit"]]


def _port(text: str) -> int:
    if not re.fullmatch("[0-9]{1,5}", text) or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"must be from 0 to 65535, not {text!r}")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    default = " (default: %(default)s)"
    add("--state", required=True, type=Path, metavar="DIR", help="the folder for the database and the jobs' files")
    add("--host", default="127.0.0.1", metavar="H", help="the address to listen on" + default)
    add("--port", type=_port, default=8000, metavar="N", help="0 takes a free one" + default)
    add("--data-root", type=Path, metavar="DIR", help="the folder whose files a job may name (default: uploads only)")
    add = parser.add_argument_group("running jobs").add_argument
    add("--runner", choices=("local", "slurm"), default="local", help="where jobs run" + default)
    add("--jobs", type=positive, metavar="N", help="local: jobs at a time (default: one for each GPU, and two more)")
    add("--sbatch", type=shlex.split, metavar="OPTIONS", help="slurm: as in --sbatch='-p gpu --gpus-per-task=1'")
    add = parser.add_argument_group("limits").add_argument
    add("--max-upload", type=_size, default="10GB", metavar="SIZE", help="an uploaded file" + default)
    add("--max-unpacked", type=_size, default="100GB", metavar="SIZE", help="compressed input, unpacked" + default)
    add("--max-queue", type=positive, default=1000, metavar="N", help="jobs that wait" + default)
    add("--max-time", type=_duration, default="24h", metavar="TIME", help="a job's run: seconds, or 30m" + default)
    add("--max-ranks", type=positive, default=16, metavar="N", help="ranks of one job" + default)


def _runner(arguments: argparse.Namespace) -> "Runner":
    if arguments.runner == "slurm":
        from ..service.runners.slurm import SlurmRunner

        return SlurmRunner(arguments.sbatch or [])
    from ..service.runners.local import LocalRunner, find_gpus

    gpus = find_gpus()
    return LocalRunner(gpus, arguments.jobs or len(gpus) + _EXTRA_CPU_JOBS, arguments.max_ranks)


def _check_options(arguments: argparse.Namespace) -> None:
    if arguments.jobs and arguments.runner != "local":
        raise InputError("--jobs goes with --runner local")
    if arguments.sbatch and arguments.runner != "slurm":
        raise InputError("--sbatch goes with --runner slurm")
    if arguments.data_root and not arguments.data_root.is_dir():
        raise InputError(f"{arguments.data_root}: the data root is not a folder")


def _require_libraries() -> None:
    from importlib.util import find_spec

    missing = [name for name in _LIBRARIES if not find_spec(name)]
    if missing:
        raise ResourceError(f"gpumst serve needs {', '.join(missing)}; install gpumst with the extra [serve]")


def run(arguments: argparse.Namespace, session: Session) -> None:
    session.display.stop()
    if session.comm.size > 1:
        raise InputError("serve is one process, and starts the ranks of its jobs itself; run it without a launcher")
    _check_options(arguments)
    _require_libraries()
    from ..service.server import serve
    from ..service.settings import ServiceLimits, Settings

    limits = ServiceLimits(
        upload=arguments.max_upload,
        unpacked=arguments.max_unpacked,
        queue=arguments.max_queue,
        time=arguments.max_time,
        ranks=arguments.max_ranks,
    )
    data_root = arguments.data_root.resolve() if arguments.data_root else None
    settings = Settings(arguments.state.resolve(), data_root, limits)
    serve(settings, arguments.host, arguments.port, lambda: _runner(arguments), session.print)
