"""Makes the data of the tutorial again, in this folder.

    pip install pandas scipy onnxruntime "tokenizers<1" huggingface_hub
    python examples/data/make.py

The roads and the isolates are simulated. The sentences were written by a language model for this tutorial, and are
embedded by the ONNX export of sentence-transformers/all-MiniLM-L6-v2, which the first run downloads.
"""

from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from huggingface_hub import hf_hub_download
from scipy.spatial import Delaunay
from tokenizers import Tokenizer

FOLDER = Path(__file__).parent
MODEL = "Xenova/all-MiniLM-L6-v2"
LOCI = 100
# The ward of each outbreak, and its number of cases.
OUTBREAKS = {"surgery": 12, "neonatal": 7}
UNRELATED_CASES = 8


def write_roads(rng: np.random.Generator) -> None:
    """Towns at random places, with a winding road between each pair of neighbours."""
    stems = ("Ash", "Birch", "Elm", "Fern", "Holly", "Oak")
    towns = np.array([stem + ending for stem in stems for ending in ("bridge", "field", "ford", "mouth", "wick")])
    places = rng.uniform(0, 100, (len(towns), 2))

    triangles = Delaunay(places).simplices
    sides = np.concatenate([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
    source, target = np.unique(np.sort(sides), axis=0).T
    straight = np.linalg.norm(places[source] - places[target], axis=1)
    km = np.ceil(straight * rng.uniform(1, 1.4, len(straight))).astype(int)
    pd.DataFrame({"from": towns[source], "to": towns[target], "km": km}).to_csv(FOLDER / "roads.csv", index=False)


def embed(sentences: list[str]) -> np.ndarray:
    """The mean of each sentence's token vectors."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    vectors = []
    for sentence in sentences:
        ids = np.array([tokenizer.encode(sentence).ids])
        inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        (tokens,) = model.run(["last_hidden_state"], inputs)
        vectors.append(tokens[0].mean(axis=0))
    return np.array(vectors)


def write_embeddings() -> None:
    """Each sentence with its vector of 384 numbers, in half precision to keep the file small."""
    sentences = (FOLDER / "sentences.txt").read_text().splitlines()
    vectors = embed(sentences).astype(np.float16)
    embeddings = pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
    table = pa.table({"text": sentences, "embedding": embeddings})
    pq.write_table(table, FOLDER / "sentences.parquet", use_dictionary=False)


def mutated(profile: np.ndarray, changes: int, rng: np.random.Generator) -> np.ndarray:
    """A copy of a typing profile with new alleles at so many loci."""
    copy = profile.copy()
    copy[rng.choice(LOCI, changes, replace=False)] = rng.integers(20, 100, changes)
    return copy


def write_profiles(rng: np.random.Generator) -> None:
    """Outbreaks, in which a case differs from an earlier one at up to two loci, among unrelated cases."""
    ancestor = rng.integers(1, 20, LOCI)
    profiles, wards = [], []
    for ward, cases in OUTBREAKS.items():
        chain = [mutated(ancestor, 15, rng)]
        while len(chain) < cases:
            chain.append(mutated(chain[rng.integers(len(chain))], rng.integers(3), rng))
        profiles += chain
        wards += [ward] * (cases - 2) + ["intensive care"] * 2
    for _ in range(UNRELATED_CASES):
        profiles.append(mutated(ancestor, rng.integers(8, 30), rng))
        wards.append(rng.choice([*OUTBREAKS, "intensive care", "outpatients"]))

    isolates = pd.Index([f"S{number + 1:02}" for number in range(len(profiles))], name="isolate")
    loci = [f"locus{number + 1:03}" for number in range(LOCI)]
    pd.DataFrame(profiles, isolates, loci).to_csv(FOLDER / "profiles.tsv", sep="\t")
    pd.DataFrame({"ward": wards}, isolates).to_csv(FOLDER / "isolates.csv")


if __name__ == "__main__":
    write_roads(np.random.default_rng(1))
    write_profiles(np.random.default_rng(2))
    write_embeddings()
