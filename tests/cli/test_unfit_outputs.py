"""An output that cannot be made is refused: before the solve if the fault is the folder's, and leaving nothing."""

import errno
import os
import shutil
from unittest import mock

import pytest
import support

from gpumst.cli import main

pa = pytest.importorskip("pyarrow")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds a graph whose fault shows only when it is read to the end."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("source,target,weight\n1,2,4\n2,3,nan\n")
    return tmp_path


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.EOPNOTSUPP, errno.EPERM])
@pytest.mark.parametrize(
    "words", ["solve -o t.csv", "solve --checkpoint .", "convert -o t.npz", "cluster --clusters 2 -o t.csv"]
)
def test_a_folder_that_cannot_rename(folder, capsys, words, number):
    command, *options = words.split()
    with mock.patch("os.replace", side_effect=OSError(number, os.strerror(number))):
        assert main([command, "g.csv", *options]) == 3
    said = capsys.readouterr().err
    assert "cannot rename" in said and "write to a local disk" in said
    assert os.listdir(folder) == ["g.csv"]


def test_another_users_file_in_a_sticky_folder(folder, capsys):
    (folder / "t.csv").touch()
    folder.chmod(0o1777)
    with mock.patch("os.geteuid", return_value=os.geteuid() + 1):
        assert main(["solve", "g.csv", "-o", "t.csv"]) == 2
    assert "only its owner" in capsys.readouterr().err


def test_a_file_that_is_mounted_on_its_own(folder):
    """As under `docker run -v t.csv:/data/t.csv`."""
    if not shutil.which("unshare") or support.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("needs a mount namespace")
    (folder / "t.csv").touch()
    script = "mount --bind t.csv t.csv && python -m gpumst solve g.csv -o t.csv"
    result = support.run(["unshare", "--mount", "sh", "-c", script], cwd=folder)
    assert result.returncode == 2 and "mount its folder instead" in result.stderr


@pytest.mark.parametrize("words", ["solve", "convert", "cluster --clusters 2"])
def test_npz_refuses_a_label_that_it_would_change(folder, capsys, words):
    import pyarrow.parquet as pq

    command, *options = words.split()
    for label, status in (("a\0", 2), ("a\0b", 0)):
        pq.write_table(pa.table({"source": ["a", label], "target": [label, "b"], "weight": [1, 2]}), "g.parquet")
        assert main([command, "g.parquet", *options, "-o", "t.npz"]) == status
        assert (folder / "t.npz").exists() == (status == 0)
    assert "NUL at the end of the label 'a\\x00'" in capsys.readouterr().err


def test_a_format_without_a_writer_is_not_written_as_npz(folder):
    import gpumst

    forest = gpumst.solve(gpumst.Graph.from_edges([0], [1]))
    with pytest.raises(gpumst.InputError, match="must be one of"):
        forest.write("t.gexf")
    assert os.listdir(folder) == ["g.csv"]
