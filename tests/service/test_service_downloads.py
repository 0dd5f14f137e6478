"""What is made from a stored forest: other formats, clusters and pictures."""

import pytest
from serving import Server

from gpumst.cli import main


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("downloads"), env={"CUDA_VISIBLE_DEVICES": ""}) as it:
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
