"""What is made from a stored job: other formats, clusters, pictures, and another job."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import serving
from serving import TRIANGLE, TRIANGLE_TREE, Server

from gpumst.cli import main


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    (root := folder / "root").mkdir()
    with Server(folder, "--data-root", root, env={"CUDA_VISIBLE_DEVICES": ""}) as it:
        yield it


def test_a_format_that_cannot_hold_a_label_is_the_clients_fault(server):
    job = server.wait(server.submit(b"source,target,weight\na\x01b,c,1\nc,d,2\n"))["id"]
    for suffix, name in [("graphml", "GraphML"), ("nwk", "Newick")]:
        answer = server.http.get(f"/v1/jobs/{job}/forest?format={suffix}")
        assert answer.status_code == 422
        assert answer.json()["detail"].startswith(f"{name} cannot hold the control character")
    assert b"a\x01b" in server.forest(job, "tsv")
    assert not list((server.state / "jobs" / job / "output").glob(".making-*"))


def test_newick_has_the_bytes_of_the_command_line(server, tmp_path):
    (tmp_path / "g.csv").write_text("source,target,weight\nSAL_1,b,4\nb,c d,1\ne,f,2\n")
    job = server.wait(server.submit((tmp_path / "g.csv").read_bytes()))["id"]
    assert main(["solve", str(tmp_path / "g.csv"), "-o", str(tmp_path / "tree.nwk"), "--backend", "numpy"]) == 0
    made, kept = (server.http.get(f"/v1/jobs/{job}/forest?format=nwk") for _ in range(2))
    assert made.content == kept.content == (tmp_path / "tree.nwk").read_bytes()
    assert made.headers["Gpumst-Warnings"] == kept.headers["Gpumst-Warnings"]
    assert any("GrapeTree" in text for text in json.loads(kept.headers["Gpumst-Warnings"]))


@pytest.fixture(scope="module")
def solved(server, tmp_path_factory):
    """A file of edges, and the route of its finished job."""
    path = tmp_path_factory.mktemp("graph") / "g.csv"
    path.write_bytes(serving.graph(5, 80, 140)[0])
    return path, f"/v1/jobs/{server.wait(server.submit(path.read_bytes()))['id']}"


@pytest.mark.parametrize(
    ("query", "words", "suffix"),
    [
        ("threshold=4,7.5&threshold=15", "--threshold 4,7.5,15", "csv"),
        ("clusters=9&format=parquet", "--clusters 9", "parquet"),
        (
            "min-cluster-size=3&method=leaf&epsilon=2&format=tsv",
            "--min-cluster-size 3 --method leaf --epsilon 2",
            "tsv",
        ),
    ],
)
def test_clusters_have_the_bytes_of_the_command_line(server, solved, tmp_path, capsys, query, words, suffix):
    path, route = solved
    out = tmp_path / f"clusters.{suffix}"
    assert main(["cluster", str(path), *words.split(), "-o", str(out), "--json", "--backend", "numpy"]) == 0
    printed, answer = capsys.readouterr(), server.http.get(f"{route}/clusters?{query}")
    assert answer.content == out.read_bytes()
    summary = json.loads(answer.headers["Gpumst-Summary"])
    assert "clusters" in summary and summary.items() <= json.loads(printed.out).items()
    assert len(json.loads(answer.headers.get("Gpumst-Warnings", "[]"))) == printed.err.count("warning:")


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ("clusters", "exactly one"),
        ("clusters?clusters=1000", "there are only"),
        ("clusters?threshold=nan", "must be a number"),
        ("clusters?threshold=4,x", "must be a number"),
        ("clusters?treshold=4", "the options are min_cluster_size, threshold"),
        ("clusters?threshold=4&format=mtx", "format"),
        ("picture?threshold=1,2", "one --threshold"),
    ],
)
def test_clusters_that_cannot_be_had_are_the_clients_fault(server, solved, request_, cause):
    answer = server.http.get(f"{solved[1]}/{request_}")
    assert answer.status_code == 422 and cause in answer.json()["detail"], answer.text


def test_the_server_answers_while_clusters_are_computed(server):
    job = server.wait(server.submit())["id"]
    stored = server.state / "jobs" / job / "output" / "summary.json"
    summary = stored.read_bytes()
    stored.unlink()
    os.mkfifo(stored)  # so that the computation waits for this test
    with ThreadPoolExecutor() as pool, server.client() as other:
        waiting = pool.submit(other.get, f"/v1/jobs/{job}/clusters?threshold=1")
        with open(stored, "wb") as pipe:
            assert server.forest(job) == TRIANGLE_TREE
            assert server.job(job)["state"] == "done" and not waiting.done()
            pipe.write(summary)
        assert waiting.result().text.split() == ["label,cluster", "a,0", "b,1", "c,1"]


def test_what_an_earlier_release_kept_for_its_picture_is_not_shown(server):
    pytest.importorskip("matplotlib")
    job = server.wait(server.submit())["id"]
    output = server.state / "jobs" / job / "output"
    (output / "forest.svg").write_text("<svg>an earlier drawing</svg>")
    np.savez(output / "places-1.npz", x=np.zeros((3, 2)), names=np.array([], str), dimensions=64)
    assert "The numbers on the edges are weights" in server.http.get(f"/v1/jobs/{job}/picture?unknown=1").text


def test_a_job_runs_again_without_a_new_upload(server):
    failed = server.wait(server.submit(TRIANGLE + b"c,d,NaN\n", "roads.csv", maximum=True), "failed")["id"]
    route, before = f"/v1/jobs/{failed}/rerun", server.folders()
    assert server.http.get(f"/v1/jobs/{failed}/clusters?threshold=1").status_code == 409
    for body, status in [({"json": {"nan": "never"}}, 422), ({"json": {"path": "g"}}, 422), ({"data": {"a": 1}}, 415)]:
        assert server.http.post(route, **body).status_code == status
    assert server.http.post(route, json={"vertices": "../state/lock"}).status_code == 403
    assert server.folders() == before

    first, second = (server.http.post(route, json={"nan": "skip"}, headers={"Idempotency-Key": "k"}) for _ in range(2))
    assert (first.status_code, second.status_code, first.json()["id"]) == (201, 200, second.json()["id"])
    server.http.delete(f"/v1/jobs/{failed}").raise_for_status()
    job = server.wait(first.json()["id"])
    assert (job["name"], job["options"], job["summary"]["total_weight"]) == ("roads.csv", {"nan": "skip"}, 3)

    route = f"/v1/jobs/{job['id']}/rerun"
    assert server.wait(server.http.post(route).json()["id"])["options"] == {"nan": "skip"}
    shutil.rmtree(server.state / "jobs" / job["id"] / "input")  # as after a full disk
    assert server.http.post(route).status_code == 409


def test_a_job_for_a_path_runs_again_while_that_is_there(server):
    (path := server.state.parent / "root" / "g.csv").write_bytes(TRIANGLE)
    route = f"/v1/jobs/{server.http.post('/v1/jobs', json={'path': 'g.csv'}).json()['id']}/rerun"
    assert server.wait(server.http.post(route, json={"maximum": True}).json()["id"])["summary"]["total_weight"] == 6
    path.unlink()
    assert server.http.post(route).status_code == 404
