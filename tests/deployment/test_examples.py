"""The programs in examples/, and an example in the docstring of every public name."""

import inspect
import os
import re
import sys

import pytest
import support

import gpumst
import gpumst.scipy


def output(name, *libraries, **variables):
    for library in libraries:
        pytest.importorskip(library)
    command = [sys.executable, "-W", "error::UserWarning", support.ROOT / "examples" / f"{name}.py"]
    result = support.run(command, env={"CUDA_VISIBLE_DEVICES": "", **variables})
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_road_network():
    assert "keep 399 of " in output("road_network", "networkx", "pandas", "scipy", "pyarrow")


def test_outbreak_clusters():
    text = output("outbreak_clusters")
    assert re.match(r"60 isolates, [1-9]", text) and "[25, 12, 6, 3]" in text and "unrelated cases: 14" in text


# Stands in for the language model, which takes PyTorch and a download: texts that share words get near vectors.
BAG_OF_WORDS = """
from sklearn.feature_extraction.text import HashingVectorizer

class SentenceTransformer:
    def __init__(self, name):
        assert name == "sentence-transformers/all-MiniLM-L6-v2"

    def encode(self, texts):
        return HashingVectorizer(n_features=128, stop_words="english").transform(texts).toarray() + 1e-3
"""


def test_text_topics(tmp_path):
    (tmp_path / "sentence_transformers.py").write_text(BAG_OF_WORDS)
    text = output("text_topics", "sklearn", PYTHONPATH=os.pathsep.join([str(tmp_path), str(support.ROOT)]))
    assert int(re.search(r"by leaf finds (\d+) topics", text)[1]) >= 8 and "Knead the dough" in text


def test_every_public_name_has_an_example():
    public = {name: getattr(module, name) for module in (gpumst, gpumst.scipy) for name in module.__all__}
    for owner in (gpumst.Graph, gpumst.Forest):
        public |= {name: getattr(owner, name) for name in vars(owner) if not name.startswith("_")}
    assert [name for name, value in public.items() if ">>>" not in (inspect.getdoc(value) or "")] == []
