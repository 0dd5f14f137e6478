"""Topics in real text: the docstrings of the standard library, embedded by a model and clustered by HDBSCAN.

    pip install sentence-transformers scikit-learn
    python examples/text_topics.py

The first run downloads the model sentence-transformers/all-MiniLM-L6-v2, of about 90 MB.
"""

import ast
import sysconfig
from collections import Counter
from pathlib import Path

import numpy as np
from sentence_transformers import SentenceTransformer

import gpumst
from gpumst.sklearn import HDBSCAN

TEXTS, MIN_CLUSTER_SIZE, MIN_SAMPLES = 3000, 10, 5


def first_paragraphs():
    """The module in which each distinct first paragraph of a docstring stands."""
    modules = {}
    for path in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                words = (ast.get_docstring(node) or "").split("\n\n")[0].split()
                if 5 <= len(words) <= 40:
                    modules.setdefault(" ".join(words), path.stem)
        if len(modules) >= TEXTS:
            break
    return modules


modules = first_paragraphs()
texts = list(modules)
encoder = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
embeddings = encoder.encode(texts)

forest = gpumst.solve(gpumst.Graph.from_points(embeddings, metric="cosine", min_samples=MIN_SAMPLES))
sizes = np.bincount(forest.cut(threshold=np.quantile(forest.weight, 0.99)))
print(f"{len(texts):,} texts; cutting the longest 1% of the tree's edges leaves {sizes.max():,} in one cluster")

# The tree is the expensive part. Other sizes and methods can be tried on it at almost no cost.
for method in ("eom", "leaf"):
    topics = forest.hdbscan(MIN_CLUSTER_SIZE, method=method)
    print(f"HDBSCAN by {method} finds {topics.labels.max() + 1} topics, and {(topics.labels < 0).mean():.0%} noise")

for topic, size in Counter(topics.labels[topics.labels >= 0].tolist()).most_common(8):
    members = np.flatnonzero(topics.labels == topic)
    module, _ = Counter(modules[texts[member]] for member in members).most_common(1)[0]
    typical = texts[members[topics.probabilities[members].argmax()]]
    print(f"topic {topic:>2}: {size:>3} texts, most from {module}: {typical[:70]}")

# The estimator finds the same topics, and places new texts among them.
model = HDBSCAN(MIN_CLUSTER_SIZE, MIN_SAMPLES, metric="cosine", cluster_selection_method="leaf").fit(embeddings)
questions = ["Move the turtle forward by ten steps.", "Knead the dough for ten minutes."]
for question, topic in zip(questions, model.predict(encoder.encode(questions)), strict=True):
    print(f"{'noise' if topic < 0 else f'topic {topic}'}: {question}")
