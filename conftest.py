"""Fixtures and options for the tests and the docstring examples."""

import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# pytest also loads this file when it runs the tests of a library in .venv, and then ignores our `pythonpath`.
sys.path.append(str(Path(__file__).parent / "tests"))

import support

from gpumst.backends import obstacle
from gpumst.cli import main

# pytest imports every module to collect its examples, so a module is left out if a library that it imports is missing.
collect_ignore_glob = ["gpumst/backends/cuda/*", "gpumst/__main__.py"]
if obstacle("native"):
    collect_ignore_glob.append("gpumst/backends/native/*")
if not find_spec("pyarrow"):
    collect_ignore_glob += [
        "gpumst/formats/*",
        "gpumst/sources/files/*",
        "gpumst/sources/checkpoint/*",
        "gpumst/converter.py",
    ]
if not all(map(find_spec, ("pyarrow", "fastapi", "uvicorn", "python_multipart", "prometheus_client"))):
    collect_ignore_glob.append("gpumst/service/*")
if not find_spec("sklearn"):
    collect_ignore_glob += ["gpumst/sklearn.py", "gpumst/interop/sklearn_metrics.py"]

# The optional library that the example in a function's docstring needs, by the name of the function.
EXAMPLES_NEED = {
    "to_scipy": "scipy",
    "minimum_spanning_tree": "scipy",
    "to_arrow": "pyarrow",
    "write": "pyarrow",
    "read": "pyarrow",
    "to_networkx": "networkx",
}


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="a test that would be skipped fails instead")


def pytest_configure(config):
    config.addinivalue_line("markers", "cuda: runs kernels, on a GPU or under the simulator")
    config.addinivalue_line("markers", "slurm: starts a Slurm cluster on this machine, which needs root")
    config.addinivalue_line("markers", "nfs: starts an NFS server and two clients in user-mode Linux, which needs root")
    config.addinivalue_line("markers", "image: installs what the container image holds, which takes a minute or more")


def pytest_runtest_setup(item):
    if isinstance(item, pytest.DoctestItem):
        function_name = item.name.split(".")[-1]
        if function_name in EXAMPLES_NEED:
            pytest.importorskip(EXAMPLES_NEED[function_name])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    return _without_skip(report, item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    return _without_skip(report, collector.config)


def _without_skip(report, config):
    """Under --no-skips, turns the report of a skip into that of a failure."""
    if report.skipped and config.getoption("--no-skips"):
        _file, _line, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"skipped under --no-skips: {reason}"
    return report


@pytest.fixture(params=support.BACKENDS)
def backend(request):
    """The name of each back end in turn."""
    support.need_backend(request.param)
    return request.param


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """A function that runs a command in a scratch folder, checks its status, and returns what it printed.

    Its other keywords are files to write first: `graph_csv="1,2"` writes graph.csv.
    """
    monkeypatch.chdir(tmp_path)

    def run(words, status=0, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        found = main([*words.split(), "--backend", "numpy"])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
