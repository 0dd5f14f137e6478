"""A kernel cache that cannot be written costs one warning, and never the GPU."""

import errno
import json
import os
import sys
import tempfile
from unittest import mock

import pytest
import support

from gpumst.runtime import kernel_cache

TREE = "source,target,weight,edge\nb,c,1,1\na,c,2,2\n"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A process that has not imported CuPy, with a home and a temporary folder of its own."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    with mock.patch.dict(os.environ, {"HOME": str(tmp_path / "home")}, clear=True):
        yield tmp_path / "home"


def make_usable():
    return kernel_cache.make_usable.__wrapped__()


def substitute(home):
    return home.parent / "tmp" / f"gpumst-kernels-{os.getuid()}"


def test_a_cache_that_works_is_left_alone(home):
    assert make_usable() is None
    assert not [name for name in os.environ if name.startswith("CUPY")]


def test_a_home_that_cannot_be_written(home):
    home.touch()  # no folder can be made in it, even by root
    assert f"go to {substitute(home)}; set CUPY_CACHE_DIR" in make_usable()
    assert os.environ["CUPY_CACHE_DIR"] == str(substitute(home)) and not kernel_cache.in_memory()
    assert make_usable() is None  # as in the ranks that this process starts


@pytest.mark.parametrize("flaw", ["open to all", "a link", "CuPy has its folder already"])
def test_memory_is_used_where_the_substitute_will_not_do(home, monkeypatch, flaw):
    home.touch()
    if flaw == "open to all":
        substitute(home).mkdir()
        substitute(home).chmod(0o777)
    elif flaw == "a link":
        substitute(home).symlink_to(home.parent)
    else:
        monkeypatch.setitem(sys.modules, "cupy", mock.Mock())
    assert "stay in memory" in make_usable()
    assert kernel_cache.in_memory() and os.path.isdir(os.environ["CUPY_CACHE_DIR"])


def test_a_full_disk(home):
    with mock.patch("shutil.disk_usage", return_value=mock.Mock(total=10**9, free=4096)):
        assert os.strerror(errno.ENOSPC) in make_usable()
    assert kernel_cache.in_memory()


def test_a_user_who_chose_memory_hears_nothing(home):
    home.touch()
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
    assert make_usable() is None
    assert os.path.isdir(os.environ["CUPY_CACHE_DIR"])


# Each opens a program that runs the command.
NO_TEMPORARY_FOLDER = "import tempfile; tempfile.tempdir = '/proc'"
DISK_FILLS_LATER = """
from cupy.cuda import compiler

def save(name, binary, source):
    raise OSError(122, "Disk quota exceeded")

compiler._kernel_cache_backend.save = save
"""


@pytest.mark.cuda
@pytest.mark.parametrize(
    ("cache", "opening", "ranks", "place"),
    [
        ("g.csv/cache", "", 2, "go to "),
        ("/proc", NO_TEMPORARY_FOLDER, None, "stay in memory"),
        ("cache", DISK_FILLS_LATER, None, "stay in memory"),
    ],
    ids=["cannot be made", "nothing can be written", "fills later"],
)
def test_the_gpu_is_used_all_the_same(tmp_path, cache, opening, ranks, place):
    support.need_backend("cuda")
    pytest.importorskip("pyarrow")
    (tmp_path / "g.csv").write_text("source,target,weight\na,b,4\nb,c,1\na,c,2\n")
    program = f"{opening}\nfrom gpumst.cli import main\nraise SystemExit(main('solve g.csv -o t.csv --json'.split()))"
    variables = {"CUPY_CACHE_DIR": tmp_path / cache, "TMPDIR": tmp_path}
    result = support.run([sys.executable, "-c", program], cwd=tmp_path, env=variables, ranks=ranks)
    assert result.returncode == 0, result.stderr
    assert (json.loads(result.stdout)["backend"], (tmp_path / "t.csv").read_text()) == ("cuda", TREE)
    (warning,) = (line for line in result.stderr.splitlines() if "warning" in line)
    assert "kernel cache" in warning and place in warning
