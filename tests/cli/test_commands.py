"""The command line: its output, its exit statuses, and its ranks."""

import contextlib
import functools
import gzip
import json
import os
import pty
import signal
import subprocess
import sys
import time

import pytest
import support
from ordinary_files import CSV
from saved import need_pyarrow, save

from gpumst.cli import COMMANDS, display, main
from gpumst.runtime import progress

need_pyarrow()
TREE = "source,target,weight,edge\na,c,1.25,1\nb,a,2.5,0\nd,c,1200.5,3\n"
KEYS = """vertices edges tree_edges components total_weight algorithm backend ranks rounds collectives bytes_sent
peak_bytes resumed_edges seconds"""


@pytest.fixture
def gpumst(tmp_path, capsys, monkeypatch):
    """Runs the command in this process, in a folder that holds g.csv."""
    monkeypatch.chdir(tmp_path)
    save(tmp_path, CSV, "g.csv")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_summary(gpumst, tmp_path):
    save(tmp_path, "from,to,km\n1,1,3\n1,2,4\n3,4,5\n", "h")
    status, out, err = gpumst("solve h --backend numpy")
    assert (status, err) == (0, "")
    for words in ("separated by commas", "column 3, 'km'", "1 loop ignored", "2 components", "numpy (as requested)"):
        assert words in out
    assert "none, so every edge has weight 1" in gpumst("solve h --columns from,to")[1]


def test_json(gpumst, tmp_path):
    status, out, _ = gpumst("solve g.csv -o t.csv --json")
    stats = json.loads(out)
    assert (status, (tmp_path / "t.csv").read_text()) == (0, TREE)
    assert set(KEYS.split()) <= stats.keys()
    assert [stats[key] for key in KEYS.split()[:5]] == [4, 4, 3, 1, 1204.25]
    total = stats["seconds"].pop("total")
    assert stats["seconds"].keys() == {"read", "compute", "communicate", "write"}
    assert 0 < sum(stats["seconds"].values()) <= total


def test_a_total_that_is_not_finite_is_a_string(gpumst, tmp_path):
    save(tmp_path, "a b inf\nb c nan\n", "h")
    assert json.loads(gpumst("solve h --json --nan skip --maximum")[1])["total_weight"] == "inf"


def test_negative_values_of_no_edge(gpumst, tmp_path):
    save(tmp_path, "0 -1 2\n-1 0 -1\n2 -1 0\n", "h")
    assert json.loads(gpumst("solve h --json --no-edge -1")[1])["total_weight"] == 2
    assert json.loads(gpumst("solve h --json --no-edge -inf")[1])["total_weight"] == -2


def test_verify_and_convert(gpumst, tmp_path):
    save(tmp_path, TREE, "t.csv")
    assert gpumst("convert g.csv")[0] == 0
    assert "t.csv is a minimum spanning forest" in gpumst("verify g.npz --tree t.csv")[1]
    status, out, err = gpumst("verify g.npz --tree t.csv --maximum")
    assert (status, out) == (1, "")
    assert "('c', 'b') of weight 3.0 is heavier" in err


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("solve", 2, "required"),
        ("solve g.csv --threads 0", 2, "positive integer"),
        ("solve g.csv --algorithm quick", 2, "invalid choice"),
        ("solve absent.csv -o t.csv", 2, "absent.csv"),
        ("solve g.csv -o t.xls", 2, ".parquet"),
        ("solve g.csv -o g.csv", 2, "would replace the input"),
        ("solve g.csv -o t.csv --columns a,b", 2, "'source', 'target', 'weight'"),
        ("solve g.csv -o t.csv --memory-limit lots", 2, "300MB"),
        ("solve g.csv -o t.csv --memory-limit 1MB", 3, "at least"),
        ("verify g.csv --tree absent.csv", 2, "absent.csv"),
        ("convert g.csv g.csv", 2, "-o"),
    ],
)
def test_one_message_and_no_output(gpumst, tmp_path, line, status, words):
    found, out, err = gpumst(line)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert words in err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("g.csv", CSV)]


def test_help_loads_no_heavy_library():
    calls = "; ".join(f"main([{name!r}, '--help'])" for name in COMMANDS)
    program = f"import sys; from gpumst.cli import main; main(['--help']); {calls}; sys.exit('numpy' in sys.modules)"
    result = support.run([sys.executable, "-c", program])
    assert (result.returncode, result.stdout.count("usage:")) == (0, 1 + len(COMMANDS))


def test_ranks_read_a_pipe_and_print_once(tmp_path):
    support.need_mpi()
    result = support.command_line(
        "solve", "-", "--ranks", 3, "--json", "-o", tmp_path / "t.csv", stdin=gzip.compress(CSV.encode())
    )
    assert (result.returncode, result.stderr, json.loads(result.stdout)["ranks"]) == (0, "", 3)
    assert (tmp_path / "t.csv").read_text() == TREE


def test_bad_input_on_ranks_is_one_message(tmp_path):
    support.need_mpi()
    path = save(tmp_path, CSV + "a,d,x\n")
    message = f"gpumst: error: {path}, line 6: the weight 'x' is not a number: 'a,d,x'\n"
    own = support.command_line("solve", path, "--ranks", 2)
    assert (own.returncode, own.stdout, own.stderr) == (2, "", message)
    launched = support.command_line("solve", path, ranks=2)
    assert (launched.returncode, launched.stderr.count(message)) == (2, 1)


@pytest.mark.parametrize("task", [0, 1])
def test_a_launcher_that_does_not_suit_the_library(tmp_path, task):
    support.need_mpi()
    environment = {"SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": task}
    result = support.command_line("solve", save(tmp_path, CSV), "-o", tmp_path / "t.csv", env=environment)
    assert (result.returncode, result.stderr.count("started 2 tasks")) == (3, 1 - task)
    assert not (tmp_path / "t.csv").exists()


def started(*arguments, **streams):
    command = [sys.executable, "-m", "gpumst", *map(str, arguments)]
    # A shell's background job ignores SIGINT, and its children would too.
    heeds = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, env=support.environment(), start_new_session=True, preexec_fn=heeds, **streams)


@pytest.mark.parametrize("ranks", [1, 2])
def test_interrupt_while_progress_is_on_a_terminal(tmp_path, ranks):
    if ranks > 1:
        support.need_mpi()
    ours, theirs = pty.openpty()
    os.set_blocking(ours, False)
    shown, deadline = b"", time.monotonic() + support.TIMEOUT
    with started("solve", "-", "-o", tmp_path / "t.csv", "--ranks", ranks, stdin=subprocess.PIPE, stderr=theirs) as job:
        while b"\r\x1b[Kgpumst: " not in shown and job.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
            with contextlib.suppress(BlockingIOError):
                shown += os.read(ours, 4096)
        os.killpg(job.pid, signal.SIGINT)
        assert job.wait(support.TIMEOUT) == 130
    shown += os.read(ours, 4096)
    os.close(ours), os.close(theirs)
    assert (shown.count(b"interrupted"), b"Traceback" in shown, list(tmp_path.iterdir())) == (1, False, [])


def test_a_closed_pipe_is_no_traceback(tmp_path):
    with started("solve", save(tmp_path, CSV), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        job.stdout.close()
        assert (job.wait(support.TIMEOUT), job.stderr.read()) == (141, b"")


def test_progress_in_a_log_is_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(display, "LOG_INTERVAL", 0.01)
    log, deadline = "", time.monotonic() + support.TIMEOUT
    with display.Display().showing():
        progress.report("reading", 1500, 0.5)
        while log.count("reading") < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
            log += capsys.readouterr().err
    assert "gpumst: reading, 50%, 1,500 edges (" in log
    assert not set(log) & {"\r", "\x1b"}
