"""The Slurm runner, on a real Slurm. The server runs on the head node, and listens on its loopback."""

import ctypes
import re

import pytest
import serving
from serving import ENDLESS, TRIANGLE, TRIANGLE_TREE, Server, ranks_of, until
from slow_command import Gate
from slurm_cluster import cluster  # noqa: F401

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module")
def slurm(cluster):  # noqa: F811
    """The cluster, with this thread's connections made from its head node."""
    setns = ctypes.CDLL(None).setns
    with open("/proc/thread-self/ns/net") as own, open(f"{cluster.folder}/ns/head.net") as head:
        assert setns(head.fileno(), 0) == 0
        yield cluster
        assert setns(own.fileno(), 0) == 0


@pytest.fixture(scope="module")
def server(slurm, tmp_path_factory):
    folder, options = tmp_path_factory.mktemp("on slurm"), ["--runner", "slurm", "--sbatch=--comment='for tests'"]
    with Server(folder, *options, prefix=slurm.prefix, env=slurm.variables) as it:
        yield it


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path / "gate")


@pytest.fixture
def slow_server(slurm, gate, tmp_path):
    """A server whose jobs read slowly until the gate is opened."""
    variables = slurm.variables | gate.variables_for_slurm()
    with Server(tmp_path, "--runner", "slurm", prefix=slurm.prefix, env=variables) as it:
        yield it


def number_of(server, job_id):
    return until(lambda: re.search(r"Slurm job (\d+)", server.log(job_id)), "the submission")[1]


def test_jobs_end_with_their_forest_or_their_error(server, slurm):
    content, expected = serving.graph(2)
    on_gpus, broken = (
        server.submit(content, backend="cuda", ranks=3),
        server.submit(TRIANGLE + b"c,d,heavy\n", backend="numpy"),
    )
    assert re.fullmatch(r"graph\.csv.*heavy.*", server.wait(broken, "failed")["error"])
    summary = server.wait(on_gpus)["summary"]
    assert (summary["backend"], summary["ranks"]) == ("cuda", 3)
    assert serving.records(server.forest(on_gpus)) == expected


def test_a_refusal_that_lasts_fails_the_job(slurm, tmp_path):
    options = ["--runner", "slurm", "--sbatch=--partition=nowhere"]
    with Server(tmp_path, *options, prefix=slurm.prefix, env=slurm.variables) as server:
        assert re.search("sbatch: error.*nvalid partition", server.wait(server.submit(), "failed")["error"])


def test_a_job_for_all_gpus_outlasts_a_drained_partition(slurm, tmp_path):
    options = ["--runner", "slurm", "--sbatch=--nodes=2 --ntasks-per-node=2 --gpus-per-task=1"]
    with Server(tmp_path, *options, prefix=slurm.prefix, env=slurm.variables) as server:
        slurm.run("scontrol", "update", "PartitionName=gpu", "State=DRAIN")
        try:
            job_id = server.submit(ranks="gpus")
            until(lambda: "partition not available" in server.log(job_id), "the refusal")
        finally:
            slurm.run("scontrol", "update", "PartitionName=gpu", "State=UP")
        server.stop()
        server.start()  # which spares the pause after a refusal
        summary = server.wait(job_id)["summary"]
        assert (summary["backend"], summary["ranks"], server.forest(job_id)) == ("cuda", 4, TRIANGLE_TREE)


def test_a_cancelled_job_and_a_lost_one(server, slurm):
    cancelled, lost = server.submit(**ENDLESS, ranks=2), server.submit(**ENDLESS)
    for job_id in (cancelled, lost):
        server.wait(job_id, "running", "solving")
    waiting = server.submit(ranks=8)
    number = number_of(server, waiting)
    assert (server.job(waiting)["state"], slurm.look(number).state) == ("queued", "PENDING")
    until(lambda: "Slurm holds the job: Resources" in server.log(waiting), "Slurm's reason")
    server.cancel(waiting)
    assert slurm.look(number).state == "CANCELLED"

    assert len(ranks_of(cancelled)) == 2
    slurm.run("scancel", number := number_of(server, lost))
    server.cancel(cancelled)
    assert not ranks_of(cancelled)
    assert slurm.look(number_of(server, cancelled)).state == "CANCELLED"
    assert f"Slurm job {number} ended as CANCELLED" in server.wait(lost, "failed")["error"]


def test_a_requeued_job_resumes(slow_server, gate, slurm):
    content, edges, expected = serving.long_read()
    job_id = slow_server.submit(content, "long.txt.bz2", backend="numpy")
    number = number_of(slow_server, job_id)
    until(lambda: slow_server.job(job_id)["progress"]["edges"], "progress in reading")
    slurm.run("scontrol", "requeuehold", number)
    until(lambda: slurm.look(number).state == "PENDING", "the ranks to save")
    slow_server.wait(job_id, "queued")
    gate.open()
    slurm.run("scontrol", "release", number)
    slurm.wait(number)  # to force an earlier start can make the launch fail, and Slurm then holds the job
    assert 0 < slow_server.wait(job_id)["summary"]["resumed_edges"] < edges
    assert serving.records(slow_server.forest(job_id)) == expected


def test_a_preempted_job_is_submitted_again_and_resumes(slow_server, gate, slurm):
    content, edges, expected = serving.long_read()
    job_id = slow_server.submit(content, "long.txt.bz2", backend="numpy")
    number = number_of(slow_server, job_id)
    until(lambda: slow_server.job(job_id)["progress"]["edges"], "progress in reading")
    slurm.run("srun", "--partition=urgent", "--nodes=2", "--exclusive", "true")
    gate.open()
    job = slow_server.wait(job_id)
    assert (slurm.look(number).state, job["attempts"]) == ("PREEMPTED", 2)
    assert 0 < job["summary"]["resumed_edges"] < edges
    assert serving.records(slow_server.forest(job_id)) == expected


def test_the_next_server_takes_over_without_submitting_again(server, slurm):
    slurm.run("scontrol", "update", "PartitionName=gpu", "State=DOWN")  # jobs wait
    kept, unrecorded, forgotten = (server.submit(backend="numpy") for _ in range(3))
    numbers = {job_id: number_of(server, job_id) for job_id in (kept, unrecorded, forgotten)}
    server.kill()
    (server.state / "jobs" / unrecorded / "slurm-job").write_text("")  # as if sbatch had been killed too
    slurm.run("scontrol", "update", f"JobId={numbers[forgotten]}", "JobName=gone")
    slurm.run("scancel", numbers[forgotten])
    refused = slurm.run(*server.serve, check=False)
    assert (refused.returncode, "--runner slurm" in refused.stderr) == (2, True)
    server.start()
    assert "is lost" in server.wait(forgotten, "failed")["error"]
    slurm.run("scontrol", "update", "PartitionName=gpu", "State=UP")
    for job_id in (kept, unrecorded):
        assert server.wait(job_id)["attempts"] == 1
        assert server.forest(job_id) == TRIANGLE_TREE
        assert slurm.run("squeue", "-h", "-tall", "-o%A", f"--name=gpumst-{job_id}").stdout.split() == [numbers[job_id]]
