"""The local runner, and what happens to jobs when things are killed or run out.

SERVICE_KILLS sets how often the server is killed at a random moment.
"""

import itertools
import os
import random
import re
import signal
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import pytest
import serving
import support
from serving import ENDLESS, TRIANGLE, TRIANGLE_TREE, Server, httpx, processes, ranks_of, until
from slow_command import Gate

NO_GPU = {"CUDA_VISIBLE_DEVICES": ""}


def started_on_ranks(server):
    support.need_mpi()
    job_id = server.submit(**ENDLESS, ranks=2)
    until(lambda: len(ranks_of(job_id)) == 2, "both ranks")
    server.wait(job_id, "running", "solving")
    return job_id


def test_cancel_and_delete_stop_every_rank(tmp_path):
    with Server(tmp_path, env=NO_GPU) as server:
        job_id = started_on_ranks(server)
        assert not any("GPUMST_TOKEN" in names for names in processes(job_id).values())
        assert server.cancel(job_id)["error"] is None
        assert not processes(job_id)
        assert server.cancel(job_id)["state"] == "cancelled"
        other = started_on_ranks(server)
        assert server.http.delete(f"/v1/jobs/{other}").status_code == 204
        assert not processes(other)
        assert server.folders() == {job_id}


def test_a_crash_ends_only_its_job(tmp_path):
    with Server(tmp_path, "--jobs", 2, env=NO_GPU) as server:
        victim, bystander, waiting = server.submit(**ENDLESS), server.submit(**ENDLESS), server.submit()
        os.kill(*until(lambda: processes(victim), "the job's process"), signal.SIGKILL)
        assert "signal 9" in server.wait(victim, "failed")["error"]
        server.wait(waiting)
        assert server.job(bystander)["state"] == "running"


def test_the_queue_limit_and_the_queues_order(tmp_path):
    (root := tmp_path / "root").mkdir()
    (root / "g.csv").write_bytes(TRIANGLE)
    (tmp_path / "secret.csv").write_bytes(TRIANGLE)
    with Server(tmp_path, "--jobs", 1, "--max-queue", 3, "--data-root", root, env=NO_GPU) as server:
        server.wait(running := server.submit(**ENDLESS), "running")
        moved = server.http.post("/v1/jobs", json={"path": "g.csv"}).json()["id"]
        unwanted, first = server.submit(), server.submit(key="first")
        answer = server.post()
        assert answer.status_code == 429
        assert re.search("limit is 3 .*--max-queue", answer.json()["detail"])
        assert server.post(key="first").json()["id"] == first
        assert server.cancel(unwanted)["attempts"] == 0
        second = server.submit()
        (root / "g.csv").unlink()
        (root / "g.csv").symlink_to(tmp_path / "secret.csv")
        server.cancel(running)
        assert "outside the data root" in server.wait(moved, "failed")["error"]
        assert server.wait(first)["finished_at"] <= server.wait(second)["started_at"]


def test_the_time_limit_and_a_token_that_is_made(tmp_path):
    with Server(tmp_path, "--max-time", "0.5s", env={**NO_GPU, "GPUMST_TOKEN": ""}) as server:
        assert server.post().status_code == 401
        server.http.headers["Authorization"] = "Bearer " + re.search(r"token: (\S{32,})", server.said())[1]
        assert server.http.post("/v1/jobs", json={"path": "g.csv"}).status_code == 403
        job = server.wait(server.submit(**ENDLESS), "failed")
        assert "limit of 0.5 s (--max-time)" in job["error"]
        assert not processes(job["id"])


def test_a_server_that_cannot_start_says_why(tmp_path):
    def refused(status, words, *options):
        result = support.command_line("serve", "--state", tmp_path / "state", "--port", 0, *options, env=NO_GPU)
        assert (result.returncode, result.stderr.count("\n")) == (status, 1), result.stderr
        assert words in result.stderr

    with Server(tmp_path, env=NO_GPU) as server:
        refused(3, "another server")
        refused(3, "cannot listen", "--state", tmp_path / "other", "--port", server.port)
        server.wait(server.submit())
    refused(2, "data root", "--data-root", tmp_path / "absent")
    refused(2, "--max-time", "--max-time", "soon")
    with closing(sqlite3.connect(server.state / "jobs.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        database.execute("PRAGMA user_version = 99")
    refused(3, "schema is version 99")


def test_a_killed_server_leaves_no_rank_and_no_half_upload(tmp_path):
    with Server(tmp_path, env=NO_GPU) as server:
        job_id = started_on_ranks(server)
        with serving.half_upload(server):
            until(lambda: len(server.folders()) == 2, "the upload to begin")
            server.kill()
        until(lambda: not processes(job_id), "the ranks to end by themselves")
        server.start()
        assert server.folders() == {job_id}
        until(lambda: server.job(job_id)["attempts"] == 2, "the second run")


def test_a_stopped_server_leaves_its_jobs_to_the_next(tmp_path):
    with Server(tmp_path, env=NO_GPU) as server:
        server.wait(job_id := server.submit(**ENDLESS), "running")
        assert server.stop(signal.SIGINT) == 0
        assert not processes(job_id)
        server.start()
        until(lambda: server.job(job_id)["attempts"] == 2, "the second run")


def test_an_orphan_that_hangs_is_killed_before_its_job_runs_again(tmp_path):
    with Server(tmp_path, env=NO_GPU) as server:
        server.wait(job_id := server.submit(**ENDLESS), "running", "solving")
        (orphan,) = processes(job_id)
        os.kill(orphan, signal.SIGSTOP)
        server.kill()
        assert orphan in processes(job_id)
        server.start()
        until(lambda: server.job(job_id)["attempts"] == 2, "the second run")
        assert orphan not in processes(job_id)


def test_every_accepted_job_finishes_once_whenever_the_server_is_killed(tmp_path):
    rng, accepted, sent = random.Random(8), {}, set()

    def submit():
        with suppress(httpx.TransportError), server.client() as http:
            for seed in itertools.islice((seed for seed in itertools.count() if seed not in accepted), 3):
                sent.add(seed)
                files, headers = {"file": serving.graph(seed)[0]}, {"Idempotency-Key": str(seed)}
                accepted[seed] = http.post("/v1/jobs", files=files, headers=headers).json()["id"]

    with Server(tmp_path, env=NO_GPU) as server, ThreadPoolExecutor(1) as pool:
        ends = {}
        for _ in range(int(os.environ.get("SERVICE_KILLS", 4))):
            ends = {job["id"]: job for job in server.http.get("/v1/jobs?state=done").json()["jobs"]} | ends
            sending = pool.submit(submit)
            time.sleep(rng.random() ** 2)  # the moment of the kill, not a wait
            server.kill()
            sending.result()
            server.start()
        submit()
        for seed, job_id in accepted.items():
            job = server.wait(job_id)
            assert job == ends.get(job_id, job)
            assert serving.records(server.forest(job_id)) == serving.graph(seed)[1]
            assert server.log(job_id).count("total weight") <= 1
        assert sent == accepted.keys()
        assert server.folders() == set(accepted.values())
        assert server.http.get("/v1/jobs").json()["total"] == len(accepted)


def test_a_job_resumes_from_its_checkpoint(tmp_path):
    content, edges, expected = serving.long_read()
    gate = Gate(tmp_path / "gate")
    with Server(tmp_path, env=NO_GPU | gate.variables_for_local_runner()) as server:
        job_id = server.submit(content, "long.txt.bz2")
        until(lambda: server.job(job_id)["progress"]["edges"], "progress in reading")
        server.kill()
        until(lambda: not processes(job_id), "the job's process to end")
        gate.open()
        job = server.start().wait(job_id)
        assert job["attempts"] == 2
        assert 0 < job["summary"]["resumed_edges"] < job["summary"]["edges"] == edges
        assert serving.records(server.forest(job_id)) == expected
        assert not list(server.state.rglob("*.checkpoint"))


def test_a_full_disk_is_named_and_can_be_cleared(tmp_path):
    (tmp_path / "state").mkdir()
    mount = 'mount -t tmpfs -o size=4m small "$0" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, tmp_path / "state"]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    with Server(tmp_path, prefix=prefix, env=NO_GPU) as server:
        state = Path(f"/proc/{server.pid}/root{server.state}")
        answer = server.post(TRIANGLE * 200_000)
        assert answer.status_code == 507
        assert "No space left" in answer.json()["detail"]
        assert not list((state / "jobs").iterdir())

        path = "".join(f"{i} {i + 1}\n" for i in range(150_000)).encode()  # it fits, and its forest does not
        job = server.wait(server.submit(path), "failed")
        assert "disk is full" in job["error"]
        until(lambda: {*os.listdir(state / "jobs" / job["id"])} == {"log", "notes"}, "the job's files to be removed")

        server.wait(done := server.submit())
        server.wait(running := server.submit(**ENDLESS), "running", "solving")  # its start needs room too
        with pytest.raises(OSError, match="No space"):
            (state / "filler").write_bytes(bytes(5 * 10**6))
        assert server.post().status_code == 507
        assert server.http.get(f"/v1/jobs/{done}/forest?format=npz").status_code == 507
        assert server.forest(done) == TRIANGLE_TREE
        server.cancel(running)
        assert server.http.delete(f"/v1/jobs/{done}").status_code == 204
        (state / "filler").unlink()
        server.wait(server.submit())


def test_gpus_go_to_the_oldest_job_that_wants_them():
    from gpumst.service.runners.local import LocalRunner

    waiting = [("a", {}), ("b", {"ranks": 8}), ("c", {"backend": "cuda"}), ("d", {"backend": "numpy"})]
    assert LocalRunner(["0", "1"], 4).admits(waiting) == ["a", "d"]
    assert LocalRunner(["0", "1"], 4).admits(waiting[1:]) == ["b", "d"]
    assert LocalRunner([], 3).admits(waiting) == ["a", "b", "c"]
    assert LocalRunner(["0", "1"], 4).admits([("a", {"ranks": "gpus"}), ("b", {})]) == ["a"]


@pytest.mark.cuda
def test_a_job_takes_every_gpu_up_to_the_limit_of_ranks(tmp_path):
    support.need_backend("cuda")
    if not support.simulated():
        pytest.skip("needs the simulator, for three GPUs")
    with Server(tmp_path, "--max-ranks", 2, env={"GPUSIM_DEVICES": 3}) as server:
        summary = server.wait(job_id := server.submit(ranks="gpus"))["summary"]
        assert (summary["backend"], summary["ranks"], server.forest(job_id)) == ("cuda", 2, TRIANGLE_TREE)


@pytest.mark.cuda
def test_no_gpu_is_given_to_two_jobs(tmp_path):
    support.need_backend("cuda")
    visible = (
        {"GPUSIM_DEVICES": 3, "CUDA_VISIBLE_DEVICES": "2,0"} if support.simulated() else {"CUDA_VISIBLE_DEVICES": 0}
    )
    gpus = str(visible["CUDA_VISIBLE_DEVICES"]).split(",")

    def gpu_of(job_id):
        return next(iter(until(lambda: processes(job_id), "the job's process").values()))["CUDA_VISIBLE_DEVICES"]

    with Server(tmp_path, "--jobs", 8, env=visible) as server:
        holders = [server.submit(**{**ENDLESS, "backend": "cuda"}) for _ in gpus]
        assert list(map(gpu_of, holders)) == gpus
        waiting = server.submit()
        server.wait(on_cpu := server.submit(backend="numpy"))
        assert "on the CPU" in server.log(on_cpu)
        assert server.job(waiting)["state"] == "queued"
        freed = server.cancel(holders[-1])["finished_at"]
        job = server.wait(waiting)
        assert job["started_at"] >= freed
        assert job["summary"]["backend"] == "cuda"
        assert f"on GPU {gpus[-1]}" in server.log(waiting)
        assert server.forest(waiting) == TRIANGLE_TREE


@pytest.mark.cuda
def test_an_exhausted_gpu_ends_only_its_job(tmp_path):
    support.need_backend("cuda")
    if not support.simulated():
        pytest.skip("needs the simulator's small GPU")
    with Server(tmp_path, env={"GPUSIM_MEMORY": "8M"}) as server:
        large, small = server.submit(ENDLESS["content"], "large.gr"), server.submit()
        assert "device memory" in server.wait(large, "failed")["error"]
        assert server.wait(small)["summary"]["backend"] == "cuda"
