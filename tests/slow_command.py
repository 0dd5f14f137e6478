"""The `gpumst` command, reading in small pieces, and slowly for as long as the file that $SLOW names exists.

A test can thus catch a job in the middle of its work, however fast the machine and the reader are. A test that starts
the command itself runs this script. One that has the service start it passes the variables of a `Gate`.
"""

import os
import sys
import time
from pathlib import Path

SLOW_PIECE_BYTES = 2**10
FAST_PIECE_BYTES = 2**18
DEFAULT_PAUSE_SECONDS = 0.1  # The pause before each piece. $SLOW_SECONDS overrides it.
# Python runs a module called sitecustomize as it starts, in the server too, which must be left as it is.
SITECUSTOMIZE = """import sys

if sys.orig_argv[1:4] == ["-m", "gpumst", "solve"]:
    import slow_command

    slow_command.slow_down()
"""


class Gate:
    """Slows the jobs of a service, from now until `open` is called. It keeps its files in a new folder."""

    def __init__(self, folder):
        self._folder = folder
        self._flag = folder / "slow"
        folder.mkdir()
        self._flag.touch()

    def open(self):
        self._flag.unlink()

    def variables_for_local_runner(self):
        """The local runner starts `python -m gpumst`, so the gate enters through PYTHONPATH."""
        (self._folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
        return {"SLOW": self._flag, "PYTHONPATH": os.pathsep.join([str(self._folder), str(Path(__file__).parent)])}

    def variables_for_slurm(self):
        """slurm/run.sh starts the `gpumst` that it finds in $GPUMST_ENV, which is this script."""
        program = self._folder / "bin" / "gpumst"
        program.parent.mkdir()
        program.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{__file__}" "$@"\n')
        program.chmod(0o755)
        return {"SLOW": self._flag, "GPUMST_ENV": self._folder}


def slow_down():
    """Patches gpumst in this process, and leaves a file called pid-ID beside the one that $SLOW names."""
    from gpumst.formats.layout import ParseOptions
    from gpumst.sources.files.collector import Collector

    flag = Path(os.environ["SLOW"])
    pause_seconds = float(os.environ.get("SLOW_SECONDS", DEFAULT_PAUSE_SECONDS))
    add = Collector.add

    def add_slowly(*arguments):
        if flag.exists():
            time.sleep(pause_seconds)
        add(*arguments)

    Collector.add = add_slowly
    ParseOptions.text_bytes = SLOW_PIECE_BYTES if flag.exists() else FAST_PIECE_BYTES
    flag.with_name(f"pid-{os.getpid()}").touch()


if __name__ == "__main__":
    from gpumst.cli import main

    slow_down()
    sys.exit(main())
