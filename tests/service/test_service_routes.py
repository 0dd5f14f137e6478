"""The routes, on one server."""

import bz2
import gzip
import io
import json
import os
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
import serving
import support
from serving import ENDLESS, TRIANGLE, TRIANGLE_TREE, Server, httpx, until

from gpumst.cli import _parser, main


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("data") / "root"
    for folder in ("parts", "leaky"):
        (root / folder).mkdir(parents=True)
    (root.parent / "root-secret.csv").write_bytes(TRIANGLE)
    (root / "-g.csv").write_bytes(TRIANGLE)
    (root / "parts/1.csv").write_text("a,b,4\nb,c,1\n" * 3)
    (root / "parts/2.csv").write_text("a,c,2\n" * 5)
    (root / "inside.csv").symlink_to("-g.csv")
    (root / "out.csv").symlink_to("../root-secret.csv")
    (root / "leaky/1.csv").symlink_to("../../root-secret.csv")
    (root / "up").symlink_to("..")
    (root / "loop").symlink_to("loop")
    os.mkfifo(root / "pipe")
    return root


@pytest.fixture(scope="module")
def server(tmp_path_factory, root):
    limits = ["--max-upload", "1MB", "--max-unpacked", "2MB", "--max-ranks", 4]
    # The simulator's start would only slow these jobs down.
    with Server(
        tmp_path_factory.mktemp("routes"), "--data-root", root, *limits, env={"CUDA_VISIBLE_DEVICES": ""}
    ) as it:
        yield it


def refused(server, send, status, *words):
    before = server.folders()
    answer = send()
    assert answer.status_code == status, answer.text
    assert all(word in answer.json()["detail"] for word in words), answer.text
    assert server.folders() == before


def test_a_job_from_upload_to_deletion(server):
    content, expected = serving.graph(1)
    job = server.wait(job_id := server.submit(content))
    assert serving.records(server.forest(job_id)) == expected
    assert job["summary"]["total_weight"] == sum(record[2] for record in expected)
    assert (job["name"], job["error"], job["attempts"], job["progress"]["fraction"]) == ("graph.csv", None, 1, 1)
    assert job["created_at"] < job["started_at"] < job["finished_at"]
    assert "total weight" in server.log(job_id)
    refused(server, lambda: server.http.post(f"/v1/jobs/{job_id}/cancel"), 409, "done")
    refused(server, lambda: server.http.get(f"/v1/jobs/{job_id}/forest?format=xls"), 422, "format", "parquet")
    assert server.http.put(f"/v1/jobs/{job_id}").headers["Allow"] == "GET, DELETE"
    assert server.http.delete(f"/v1/jobs/{job_id}").status_code == 204
    assert job_id not in server.folders()
    for route in ("", "/forest", "/log", "/picture"):
        assert server.http.get(f"/v1/jobs/{job_id}{route}").status_code == 404


def _float32_matrix():
    np.save(file := io.BytesIO(), np.float32([[0, 0.1, np.inf], [0.1, 0, np.inf], [np.inf, np.inf, 0]]))
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("labels.csv", 'source,target,weight\n=1+1,"a,\nb",inf\n007,é,-0.0\nalone,alone,1\n'.encode()),
        ("isolated.gr", b"p sp 5 2\na 1 2 9007199254740993\na 4 2 9007199254740992\n"),
        ("matrix.npy", _float32_matrix()),
    ],
    ids=["text labels", "integer labels", "no labels"],
)
def test_every_format_has_the_bytes_of_the_command_line(server, tmp_path, capsys, name, content):
    job = server.wait(job_id := server.submit(content, name))
    (tmp_path / name).write_bytes(content)
    for suffix in ("csv", "parquet", "npz", "mtx"):
        out = tmp_path / f"tree.{suffix}"
        assert main(["solve", str(tmp_path / name), "-o", str(out), "--json", "--backend", "numpy"]) == 0
        assert server.forest(job_id, suffix) == out.read_bytes()
        summary = json.loads(capsys.readouterr().out)
    assert job["summary"].keys() >= summary.keys()
    assert job["summary"]["total_weight"] == summary["total_weight"]


def test_the_options_are_those_of_solve(server):
    schema = server.http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]
    the_services_own = {"input", "output", "json", "run", "show_ranks", "report", "max_unpacked", "tether"}
    the_services_own.add("quiet")  # it reads the command's warnings
    options = {name for name in vars(_parser().parse_args(["solve", "x"])) if not name.startswith("checkpoint")}
    assert schema["multipart/form-data"]["schema"]["properties"].keys() == options - the_services_own | {"file"}
    assert schema["application/json"]["schema"]["properties"].keys() == options - the_services_own | {"path"}


def test_options_reach_the_command(server):
    table = b"x,-a,b,cost\n9,p,q,1\n9,q,r,nan\n9,p,r,2\n9,q,r,3\n"
    fields = {"maximum": "true", "columns": "-a,b,cost", "nan": "skip", "memory-limit": "2GB", "backend": "numpy"}
    first = server.submit(table, algorithm="prim", threads="", points="false", **fields)
    second = server.submit(b"0 -1 5 7\n-1 0 6 -1\n5 6 0 -1\n7 -1 -1 0\n", "m.txt", no_edge="-1")
    summary = server.wait(first)["summary"]
    assert (summary["algorithm"], summary["backend"], summary["total_weight"]) == ("prim", "numpy", 5)
    assert server.wait(second)["summary"]["total_weight"] == 18


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"algorithm": "prim; id"}, ["algorithm", "kruskal-merge"]),
        ({"output": "tree.csv"}, ["output", "no such option"]),
        ({"checkpoint": "."}, ["checkpoint", "no such option"]),
        ({"ranks": "0"}, ["ranks"]),
        ({"ranks": "5"}, ["limit of 4", "--max-ranks"]),
        ({"memory_limit": "lots"}, ["memory_limit", "300MB"]),
        ({"columns": "a\0,b"}, ["columns"]),
        ({"maximum": ["true", "false"]}, ["maximum", "twice"]),
    ],
)
def test_a_wrong_option_is_refused_by_name(server, fields, words):
    refused(server, lambda: server.post(**fields), 422, *words)


def test_a_file_that_does_not_parse_fails_with_the_readers_message(server, tmp_path):
    (tmp_path / "bad.csv").write_bytes(content := TRIANGLE + b"c,d,heavy\n")
    job = server.wait(server.submit(content, "bad.csv"), "failed")
    assert f"gpumst: error: {job['error']}\n" == support.command_line("solve", "bad.csv", cwd=tmp_path).stderr
    assert "heavy" in job["error"]
    refused(server, lambda: server.http.get(f"/v1/jobs/{job['id']}/forest"), 409, "failed")


def test_a_repeated_key_gives_the_same_job(server):
    before = server.folders()
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: server.post(key="once"), range(8)))
    assert sorted(answer.status_code for answer in answers) == [200] * 7 + [201]
    (job_id,) = {answer.json()["id"] for answer in answers}
    assert server.folders() - before == {job_id}
    server.wait(job_id)


def test_pages_hold_every_job_once_and_the_newest_first(server):
    newest = [server.cancel(server.submit(**ENDLESS))["id"] for _ in range(5)][::-1]
    found, following = [], "/v1/jobs?limit=2"
    while following:
        page = server.http.get(following).json()
        assert len(page["jobs"]) <= 2
        found, following = found + [job["id"] for job in page["jobs"]], page["next"]
    assert found[:5] == newest
    assert sorted(found) == sorted(server.folders())
    assert page["total"] == len(found)
    assert {job["state"] for job in server.http.get("/v1/jobs?state=cancelled").json()["jobs"]} == {"cancelled"}


def test_every_v1_route_needs_the_token(server):
    paths = server.http.get("/openapi.json").json()["paths"]
    routes = [(method, path.format(id="x")) for path in paths for method in paths[path] if path.startswith("/v1")]
    assert len(routes) == 10
    with httpx.Client(base_url=server.url, trust_env=False) as stranger:
        for value in (None, b"Bearer", b"Bearer wrong", b"Bearer \xff", b"Basic " + serving.TOKEN.encode()):
            for method, path in [*routes, ("put", "/v1/other")]:
                answer = stranger.request(method, path, headers={"Authorization": value} if value else {})
                assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert [stranger.get(path).status_code for path in ("/", "/healthz", "/metrics")] == [200] * 3
    assert serving.TOKEN not in server.said()


def test_metrics_count_the_jobs(server):
    from prometheus_client.parser import text_string_to_metric_families

    def cancelled():
        samples = [
            s for family in text_string_to_metric_families(server.http.get("/metrics").text) for s in family.samples
        ]
        return {s.name: s.value for s in samples if s.labels.get("state") == "cancelled"}

    before = cancelled()
    server.cancel(server.submit(**ENDLESS))
    for name in ("gpumst_jobs", "gpumst_jobs_ended_total"):
        until(lambda name=name: cancelled()[name] == before[name] + 1, name)


@pytest.mark.parametrize(("path", "total"), [("inside.csv", 6), ("parts/../-g.csv", 6), ("parts", 6)])
def test_a_path_in_the_data_root_is_solved(server, root, path, total):
    job_id = server.http.post("/v1/jobs", json={"path": path, "maximum": True, "columns": [1, 2, 3]}).json()["id"]
    assert server.wait(job_id)["summary"]["total_weight"] == total
    server.http.delete(f"/v1/jobs/{job_id}").raise_for_status()
    assert (root / path).exists()


@pytest.mark.parametrize(
    ("path", "status"),
    [
        *[(path, 403) for path in ("../root-secret.csv", "../absent", "out.csv", "up/root-secret.csv", "leaky", "/")],
        *[(path, 422) for path in ("pipe", "loop", "loop/../out.csv", "a\0", "\ud800", "", "x" * 300, 7, None)],
        ("absent.csv", 404),
    ],
    ids=ascii,
)
def test_any_other_path_is_refused(server, path, status):
    headers = {"Content-Type": "application/json"}
    refused(server, lambda: server.http.post("/v1/jobs", content=json.dumps({"path": path}), headers=headers), status)


@pytest.mark.parametrize(("path", "status"), [("../root-secret.csv", 403), ("out.csv", 403), ("pipe", 422), ("-", 404)])
def test_a_list_of_vertices_must_be_in_the_data_root(server, path, status):
    refused(server, lambda: server.post(vertices=path), status, path)
    refused(server, lambda: server.http.post("/v1/jobs", json={"path": "parts", "vertices": path}), status, path)


@pytest.mark.parametrize("name", ["../../$(touch made);`x`\r\n<b>.csv", "--help", "é" * 300 + ".csv"], ids=range(3))
def test_a_name_stays_text(server, name):
    job = server.wait(job_id := server.submit(name=name))
    assert job["name"] == name.replace("\r\n", "%0D%0A")
    assert len(list((server.state / "jobs" / job_id / "input").iterdir())) == 1
    answer = server.http.get(f"/v1/jobs/{job_id}/forest")
    assert answer.content == TRIANGLE_TREE
    assert answer.headers["Content-Disposition"] == f'attachment; filename="forest-{job_id[:8]}.csv"'


def test_a_label_stays_text_in_the_picture(server):
    pytest.importorskip("matplotlib")
    server.wait(job_id := server.submit(b"source,target,weight\n<script>1</script>,b,1\n"))
    picture = ElementTree.fromstring(server.http.get(f"/v1/jobs/{job_id}/picture").content)
    assert "<script>1</script>" in picture.itertext()


FORM = b'--b\r\nContent-Disposition: form-data; name="file"; filename="g.csv"\r\n\r\n' + TRIANGLE
FORM_TYPE = "multipart/form-data; boundary=b"


@pytest.mark.parametrize(
    ("kind", "body", "status", "word"),
    [
        (FORM_TYPE, FORM, 400, "incomplete"),
        (FORM_TYPE, b"--b\r\nno header\0\r\n\r\n", 400, "malformed"),
        (FORM_TYPE, FORM + b"\r\n" + FORM + b"\r\n--b--\r\n", 422, "twice"),
        (FORM_TYPE, FORM.replace(b'"file"', b'"graph"') + b"\r\n--b--\r\n", 422, "named file"),
        (FORM_TYPE, b'--b\r\nContent-Disposition: form-data; name="nan"\r\n\r\n' + b"x" * 10**5, 413, "fields"),
        ("multipart/form-data", FORM, 400, "boundary"),
        ("application/json", b"{", 400, "JSON"),
        ("application/json", b"[" * 50000, 400, "JSON"),
        ("application/json", b" " * 10**5, 413, "limit"),
        ("application/json", b"[]", 422, "request"),
        ("text/csv", TRIANGLE, 415, "multipart/form-data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_body_leaves_nothing(server, kind, body, status, word):
    refused(server, lambda: server.http.post("/v1/jobs", content=body, headers={"Content-Type": kind}), status, word)


def test_an_option_in_the_address_is_not_ignored(server):
    refused(server, lambda: server.http.post("/v1/jobs?maximum=true", files={"file": TRIANGLE}), 422, "address")


def test_a_broken_upload_leaves_nothing(server):
    before = server.folders()
    with serving.half_upload(server):
        until(lambda: server.folders() != before, "the upload to begin")
    until(lambda: server.folders() == before, "the upload to be removed")


def test_the_upload_limit(server):
    words = "1 MB", "--max-upload"
    refused(server, lambda: server.post(b"#" * (10**6 + 1)), 413, *words)
    unannounced = iter([FORM, *[b"a,b,1\n" * 10**4] * 40])
    send = lambda: server.http.post("/v1/jobs", content=unannounced, headers={"Content-Type": FORM_TYPE})  # noqa: E731
    refused(server, send, 413, *words)
    with serving.half_upload(server, announced=10**12) as connection:  # the answer does not wait for the rest
        assert connection.recv(12, socket.MSG_WAITALL) == b"HTTP/1.1 413"
    server.wait(server.submit(TRIANGLE.ljust(10**6, b"\n")))


def test_the_unpacked_limit(server):
    import pyarrow as pa
    import pyarrow.parquet as pq

    words, text, zeros = ("2 MB", "--max-unpacked"), b"1,2,3\n" * 500_000, np.zeros(10**6, np.int64)
    np.savez_compressed(archive := io.BytesIO(), u=zeros, v=zeros, w=zeros)
    for content in (gzip.compress(text), bz2.compress(text), pa.compress(text, "zstd", True), archive.getvalue()):
        refused(server, lambda content=content: server.post(content), 413, *words)
    pq.write_table(pa.table({"source": zeros, "target": zeros, "weight": zeros}), table := io.BytesIO())
    for content in (table.getvalue(), gzip.compress(archive.getvalue())):  # these the job looks into
        error = server.wait(server.submit(content), "failed")["error"]
        assert all(word in error for word in words), error
    assert server.wait(server.submit(gzip.compress(text[:1_800_000])))["summary"]["edges"] == 300_000


def test_the_walk_through_in_the_docs(server, root, tmp_path):
    if not shutil.which("curl"):
        pytest.skip("needs curl")
    script = (support.ROOT / "docs/service.md").read_text().split("## With curl")[1].split("```")[1].removeprefix("sh")
    (tmp_path / "graphs").symlink_to(root)
    script, before = script.replace("http://127.0.0.1:8000", server.url), server.folders()
    result = support.run(["bash", "-ec", script], cwd=tmp_path, env={"GPUMST_TOKEN": serving.TOKEN, "no_proxy": "*"})
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "tree.csv").read_bytes() == TRIANGLE_TREE
    (other,) = server.folders() - before
    assert server.job(other)["options"] == {"maximum": True}


def test_schemathesis_finds_no_fault(server, tmp_path):
    pytest.importorskip("schemathesis")
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = ["schemathesis", "run", f"{server.url}/openapi.json", "-H", f"Authorization: Bearer {serving.TOKEN}"]
    bounds = ["--max-examples", 10, "--seed", 1, "--phases", "fuzzing", "--suppress-health-check", "all"]
    result = support.run([*command, "--checks", checks, *bounds, "--request-timeout", 120], cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Tested: 12" in result.stdout
