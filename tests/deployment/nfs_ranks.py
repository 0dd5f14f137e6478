"""What two ranks do on a real NFS server, each through a client with a cache of its own. `test_nfs.py` starts it.

The first argument is a folder with the graphs, and with the files that one rank has written from them.
"""

import sys
from pathlib import Path
from unittest import mock

from gpumst.cli import main
from gpumst.results import shared_file

LARGEST_PAGE = 2**16


def solve(*words):
    assert main(["solve", *map(str, words)]) == 0


if __name__ == "__main__":
    given, home = Path(sys.argv[1]), Path("/mnt/home")
    solve(given / "small.csv", "-o", home / "small-tree.csv")
    # With small stripes both ranks have some to write, in both sections of the file.
    spy = mock.Mock(side_effect=shared_file.write_in_stripes)
    with mock.patch.multiple(shared_file, STRIPE_BYTES=LARGEST_PAGE, write_in_stripes=spy):
        solve(given / "large.csv", "-o", home / "large-tree.mtx", "--checkpoint", home / "saved")
    assert spy.called
    solve(given / "large.csv", "--checkpoint", home / "saved", "--json")
