"""The library never changes Python's warning filters: they belong to the whole process, and to all its threads."""

import re
import threading
import warnings
from unittest import mock

import pytest
import support

import gpumst
from gpumst.runtime.warning import silenced, warn

# These run as processes of their own, and show or collect the library's warnings.
PROGRAMS = {"gpumst/cli/session.py", "gpumst/service/making.py"}


def test_no_module_of_the_library_names_the_filters():
    changes = re.compile(r"(?m)^(?!.*(>>>|`)).*\b(catch_warnings|simplefilter|filterwarnings|resetwarnings)\b")
    modules = (support.ROOT / "gpumst").rglob("*.py")
    found = {str(path.relative_to(support.ROOT)) for path in modules if changes.search(path.read_text())}
    assert "gpumst/cli/session.py" in found
    assert found <= PROGRAMS


def test_silence_holds_for_one_thread_only():
    with pytest.warns(gpumst.GpumstWarning) as caught:
        with silenced():
            warn("held back")
            other = threading.Thread(target=warn, args=("from another thread",))
            other.start()
            other.join()
        warn("afterwards")
    assert [str(warning.message) for warning in caught] == ["from another thread", "afterwards"]


def test_verify_reads_a_doubtful_tree_in_silence_and_leaves_the_filters(tmp_path):
    pytest.importorskip("pyarrow")
    path = tmp_path / "tree.csv"
    path.write_text("source,target,weight\na,b,1\nb,NA,2\n")
    with pytest.warns(gpumst.GpumstWarning, match="NA"):
        forest = gpumst.solve(path)
    with warnings.catch_warnings(record=True, action="always") as as_graph:
        gpumst.verify(path, forest)
    with (
        warnings.catch_warnings(record=True, action="always") as as_graph_and_tree,
        mock.patch.object(warnings, "simplefilter", side_effect=AssertionError),
    ):
        gpumst.verify(path, path)
    assert len(as_graph_and_tree) == len(as_graph)
