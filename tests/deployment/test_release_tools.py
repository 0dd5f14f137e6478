"""The scripts that guard a release fail when they should."""

import re
import shutil
import sys
from pathlib import Path

import pytest
import support


@pytest.mark.parametrize("beside_shared", [False, True])
def test_a_check_may_be_skipped_only_in_a_bare_clone(tmp_path, beside_shared):
    scripts = shutil.copytree(support.ROOT / ".ci", tmp_path / "clone" / ".ci")
    if beside_shared:
        (tmp_path / "shared").mkdir()
    result = support.run(["bash", "-c", 'source "$0"; skip "a check" "a reason"; echo on', scripts / "common.sh"])
    if beside_shared:
        assert (result.returncode, result.stdout) == (1, "")
        assert "cannot run a check: a reason" in result.stderr
    else:
        assert (result.returncode, result.stdout) == (0, "SKIPPED: a check: a reason\non\n")


@pytest.mark.parametrize(
    ("lost", "complaint"),
    [
        ("backends/cuda/kernels/boruvka.cu", "lacks kernels/cuda/boruvka.cu"),
        ("service/runners/run.sh", "lacks slurm/run.sh"),
    ],
)
def test_a_package_that_lacks_a_part_is_refused(tmp_path, lost, complaint):
    package = shutil.copytree(support.ROOT / "gpumst", tmp_path / "gpumst", ignore=shutil.ignore_patterns("*.so"))
    shutil.copytree(support.ROOT / "kernels/cuda", package / "backends/cuda/kernels")
    shutil.copy(support.ROOT / "slurm/run.sh", package / "service/runners")
    (package / lost).unlink()
    # With -S, Python runs no hook of an editable install, and so imports this copy.
    result = support.run([sys.executable, "-S", support.ROOT / ".ci/check_package.py"], env={"PYTHONPATH": tmp_path})
    assert result.returncode == 1 and complaint in result.stderr, result.stderr


def test_the_quick_tests_come_from_every_folder():
    listing = re.search(r"(?m)^QUICK_TESTS :=(.*\\\n)*.*", (support.ROOT / "Makefile").read_text())[0]
    paths = [Path(path) for path in re.findall(r"tests/[\w/.]+", listing)]
    assert [path for path in paths if not (support.ROOT / path).exists()] == []
    folders = {path.parent.name for path in support.ROOT.glob("tests/*/test_*.py")}
    assert folders - {path.parts[1] for path in paths} == set()
