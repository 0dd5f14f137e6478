"""slurm/run.sh and the sweep, as real jobs on two nodes."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
import support
from slurm_cluster import OPEN_MPI, RUN, cluster  # noqa: F401

pytestmark = pytest.mark.slurm
LIBRARIES = pytest.mark.parametrize(("library", "env"), [("MPICH", {}), ("Open MPI", OPEN_MPI)], ids=["mpich", "ompi"])


@pytest.fixture
def jobs(cluster, tmp_path):  # noqa: F811
    """Runs a job to its end in a folder that holds g.csv, and checks its forest if it completes."""
    pytest.importorskip("pyarrow")
    u, v, w = np.random.default_rng(6).integers(0, 200, (3, 2000))
    folder = tmp_path / "a folder"
    folder.mkdir()
    np.savetxt(folder / "g.csv", np.column_stack([u, v, w]), "%d", ",", header="source,target,weight", comments="")
    expected = oracle.kruskal(200, oracle.list_records(u, v, w))

    def run(options, *arguments, env=None):
        job = cluster.submit(options, "g.csv", "-o", "the tree.csv", *arguments, cwd=folder, env=env)
        outcome = cluster.wait(job)
        if outcome.state == "COMPLETED":
            found = np.loadtxt(folder / "the tree.csv", np.int64, delimiter=",", skiprows=1)
            assert list(map(tuple, found.tolist())) == expected
        else:
            assert not (folder / "the tree.csv").exists()
        return outcome

    run.folder = folder
    return run


def places(outcome):
    """The host, the GPU's bus and the back end of each rank, from the lines that open the log."""
    assert outcome.state == "COMPLETED", outcome.log
    assert outcome.log.startswith("gpumst: rank 0: "), outcome.log
    return re.findall(r"rank \d+: host (\w+), (?:no GPU|GPU \d \(.*, (\S+)\)), back end (\w+)", outcome.log)


def stand_in(folder, name, body):
    """A program that notes its arguments. Returns the options of sbatch that put it on the PATH, and the notes."""
    program, notes = folder / "bin" / name, folder / f"{name}.notes"
    program.parent.mkdir(exist_ok=True)
    program.write_text(f'#!/bin/bash\necho "$*" >>"{notes}"\n{body}\n')
    program.chmod(0o755)
    return f"--export=ALL,PATH={program.parent}:{support.environment()['PATH']}", notes


@pytest.mark.parametrize(
    ("options", "hosts", "library"),
    [
        ("-N2 --ntasks-per-node=2 --gpus-per-task=1", "1122", "MPICH"),
        ("--ntasks=4 --gpus-per-task=1", "1122", "Open MPI"),
        ("-N1 -n1 --gpus-per-task=2 -c4 -wn1", "11", "MPICH"),
        ("-N2 --gres=gpu:2", "1122", "Open MPI"),
        ("-N2 --gres=gpu:2 -n3", "1122", "MPICH"),
        ("-N2 --gpus=3", "112", "MPICH"),
        ("-N2 --gpus=3", "112", "Open MPI"),
    ],
)
def test_one_rank_on_each_gpu(jobs, options, hosts, library):
    outcome = jobs(options, env=OPEN_MPI if library == "Open MPI" else {})
    found = places(outcome)
    assert [(host, backend) for host, _, backend in found] == [(f"n{host}", "cuda") for host in hosts]
    assert len(set(found)) == len(hosts) and "gpumst: warning" not in outcome.log
    assert re.search(f"MPI: {library} [0-9.]+, CUDA-aware: no", outcome.log)


def test_every_way_to_ask_gives_the_ranks_all_gpus_and_cpus(cluster, tmp_path):  # noqa: F811
    """Slurm is real, and a stand-in for gpumst says what each rank was given."""
    names = "SLURMD_NODENAME CUDA_VISIBLE_DEVICES SLURM_CPUS_ON_NODE SLURM_CPUS_PER_TASK SLURM_JOB_CPUS_PER_NODE"
    report = "echo rank " + " ".join(f"${{{name}:-0}}" for name in names.split())
    path, _ = stand_in(tmp_path, "gpumst", f"[[ $1 != doctor ]] || exec echo none\n{report}")
    ways = {
        "-N2 --ntasks-per-node=2 --gpus-per-task=1 -c2": 4,
        "--ntasks=3 --gpus-per-task=1 -c2": 3,
        "-N1 -n1 --gpus-per-task=2 -c4": 2,
        "-N2 --gres=gpu:2": 4,
        "-N2 --gres=gpu:2 -n4 --gpu-bind=single:1": 4,
        "-N1 -n4 --gres=gpu:1": 1,
        "-N2 --gpus-per-node=2 -c3": 4,
        "-N2 --gpus=3 --cpus-per-gpu=2": 3,
        "--gpus=2 --ntasks-per-gpu=2": 2,
        "-N1 --sockets-per-node=2 --gpus-per-socket=1": 2,
        "-N2 --exclusive --gres=gpu:1": 4,
    }
    if "--tres-per-task" in cluster.run("sbatch", "--help").stdout:  # 22.05 lacks it
        ways["-n2 --tres-per-task=gres/gpu:1,cpu=2"] = 2
    for options, gpus in ways.items():
        outcome = cluster.wait(cluster.submit(f"{options} {path}", "g.csv", cwd=tmp_path))
        ranks = [line.split()[1:] for line in outcome.log.splitlines() if line.startswith("rank ")]
        assert (outcome.state, len(ranks)) == ("COMPLETED", gpus), (options, outcome.log)
        runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", ranks[0][4])
        held = [int(cpus) for cpus, times in runs for _ in range(int(times or 1))]
        for host, cpus in zip(sorted({rank[0] for rank in ranks}), held, strict=True):
            ours = [rank for rank in ranks if rank[0] == host]
            for _, visible, in_step, per_task, _ in ours:
                assert len(set(visible.split(","))) == len(ours), (options, outcome.log)
                assert int(in_step) == cpus and int(per_task) * len(ours) in (0, cpus), (options, outcome.log)


def test_a_job_that_uses_fewer_gpus_than_it_holds_says_so(jobs, cluster):  # noqa: F811
    assert "holds at least 4 GPUs, but its ranks use 0" in jobs("-N2 --gres=gpu:2", "--backend", "numpy").log
    own = "srun --mpi=pmi2 --ntasks=2 --ntasks-per-node=1 gpumst solve g.csv"
    options = ["--parsable", "-N2", "--ntasks-per-node=2", "--gpus-per-task=1", f"--wrap={own}"]
    outcome = cluster.wait(cluster.run("sbatch", *options, cwd=jobs.folder).stdout.strip())
    assert (outcome.state, outcome.log.count("but its ranks use 2: start one rank for each")) == ("COMPLETED", 1)


@pytest.mark.parametrize("export", ["NONE", "GPUMST_ENV"])
def test_the_steps_get_the_scripts_environment_whatever_sbatch_exports(jobs, export):
    home = Path(sys.executable).parents[1]
    named = [f"--env={home}"] * (export == "NONE")
    assert len(places(jobs(f"-N2 --export={export}", *named, "--backend", "numpy", env={"GPUMST_ENV": home}))) == 2


def test_a_killed_rank_is_named_in_the_log(jobs, tmp_path):
    body = "[[ $1 != doctor ]] || exec echo none\n((SLURM_PROCID != 2)) || kill -KILL $$\nexec sleep 60"
    outcome = jobs(f"-N2 --gres=gpu:2 {stand_in(tmp_path, 'gpumst', body)[0]}")
    assert "gpumst: error: rank 2 on n2 was killed by SIGKILL, most likely for lack of memory" in outcome.log


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_a_gpumst_that_one_task_starts(jobs, cluster, plugin):  # noqa: F811
    program = "import os, subprocess, sys; sys.exit(int(os.environ['SLURM_PROCID']) and subprocess.call(sys.argv[1:]))"
    step = ["srun", "-n2", f"--mpi={plugin}", sys.executable, "-c", program, "gpumst", "solve", "g.csv", "--json"]
    step += ["--backend", "numpy"]
    refused = cluster.run(*step, cwd=jobs.folder, check=False)
    assert (refused.returncode, refused.stderr.count("GPUMST_ALONE=1")) == (3, 1)
    assert json.loads(cluster.run(*step, cwd=jobs.folder, env={"GPUMST_ALONE": 1}).stdout)["ranks"] == 1


def test_pmix_in_a_container_keeps_to_its_own_store(jobs, tmp_path):
    body = 'echo "PMIx: $PMIX_MCA_gds $PMIX_MCA_psec" >&2; while [[ $1 != *.sif ]]; do shift; done; shift; exec "$@"'
    path, _ = stand_in(tmp_path, "apptainer", body)
    outcome = jobs(f"-N2 {path}", "--backend", "numpy", env={**OPEN_MPI, "GPUMST_IMAGE": "image.sif"})
    assert (outcome.state, outcome.log.count("PMIx: hash native")) == ("COMPLETED", 2)


def test_a_job_without_gpus_runs_its_tasks(jobs):
    outcome = jobs("--nodes=2 --ntasks=3", "--json", env={"GPUSIM_DEVICES": 0})
    assert [(bus, backend != "cuda") for _, bus, backend in places(outcome)] == [("", True)] * 3
    assert json.loads(outcome.log.splitlines()[-1])["ranks"] == 3


def test_mpich_publishes_addresses_that_pmi2_can_take(jobs):
    outcome = jobs("--nodes=2", "--backend", "numpy", env={"PMI_DEBUG": 1})
    assert outcome.state == "COMPLETED", outcome.log
    published = re.findall(r"cmd=put .*value=(\S*)", outcome.log)
    assert published and max(map(len, published)) < 256


@LIBRARIES
def test_the_wrong_plugin_names_the_right_one(jobs, library, env):
    wrong, right = ("pmix", "pmi2") if library == "MPICH" else ("pmi2", "pmix")
    outcome = jobs("--nodes=2", env={**env, "SLURM_MPI_TYPE": wrong})
    assert outcome.state == "FAILED"
    assert f"suits this MPI library is {right}" in outcome.log


def test_gpus_that_cannot_be_used_fail_the_job(jobs):
    outcome = jobs("--gres=gpu:1", "--backend", "auto", env={"GPUSIM_DEVICES": 0})
    assert (outcome.state, outcome.status) == ("FAILED", 3)
    assert "no cuda" in outcome.log


def test_bad_input_gives_its_status_and_one_message(jobs):
    outcome = jobs("--nodes=2", "--columns", "source,nowhere", "--backend", "numpy")
    assert (outcome.state, outcome.status, outcome.log.count("gpumst: error: ")) == ("FAILED", 2, 1)


def test_a_named_environment(jobs):
    off_the_path = "--export=ALL,PATH=/usr/bin:/bin"
    outcome = jobs(off_the_path)
    assert outcome.status == 3 and "GPUMST_ENV" in outcome.log
    assert jobs(off_the_path, env={"GPUMST_ENV": "/nowhere"}).status == 2
    assert places(jobs(off_the_path, "--backend", "numpy", env={"GPUMST_ENV": Path(sys.executable).parents[1]}))


def test_the_command_lines_for_apptainer_and_nsight(jobs, tmp_path):
    stand_in(tmp_path, "nsys", 'while [[ $1 != gpumst ]]; do shift; done; exec "$@"')
    path, notes = stand_in(tmp_path, "apptainer", 'while [[ $1 != *.sif ]]; do shift; done; shift; exec "$@"')
    env = {"GPUMST_IMAGE": "image.sif", "GPUMST_MOUNTS": "/srv"}
    assert len(places(jobs(f"--gres=gpu:2 {path}", "--nsys", "--backend", "numpy", env=env))) == 2
    _, *ranks = notes.read_text().splitlines()
    opening = f"exec --bind /srv:/srv,{jobs.folder}:{jobs.folder} --pwd {jobs.folder} --nv image.sif nsys profile "
    assert len(ranks) == 2 and all(line.startswith(opening) for line in ranks)
    assert re.search(r"--trace=cuda,nvtx .*rank%q\{SLURM_PROCID\} gpumst solve", (tmp_path / "nsys.notes").read_text())


def test_the_command_line_for_pyxis(jobs, tmp_path):
    body = f"""[[ $1 != --help ]] || exec echo --container-image
    for word; do shift; [[ $word == --container-* ]] || set -- "$@" "$word"; done
    exec {shutil.which("srun")} "$@" """
    path, notes = stand_in(tmp_path, "srun", body)
    assert len(places(jobs(f"--nodes=2 {path}", "--backend", "numpy", env={"GPUMST_IMAGE": "image.sqsh"}))) == 2
    mounts = f"--container-mounts={jobs.folder}:{jobs.folder} --container-workdir={jobs.folder}"
    assert f"--container-image=image.sqsh {mounts} gpumst solve" in notes.read_text()


def test_the_sweep(jobs, cluster):  # noqa: F811
    sweep = RUN.with_name("sweep.py")
    table = cluster.run(sweep, "2", "--ntasks-per-node=2", "--", "g.csv", "--backend", "numpy", cwd=jobs.folder).stdout
    rows = [line.split() for line in table.splitlines()[1:]]
    assert [(*row[:3], row[-1]) for row in rows] == [("1", "2", "numpy", "same"), ("2", "4", "numpy", "same")]
    (results,) = jobs.folder.glob("sweep-*")
    (results / "2.npz").write_bytes(b"another forest")
    (results / "4.log").write_text("gpumst: error: out of memory")
    again = support.run([sweep, "--table", results])
    assert again.returncode == 1 and "DIFFERS" in again.stdout and "4 no result" in again.stdout


def test_each_task_of_an_array_requeues_itself_alone(cluster, tmp_path):  # noqa: F811
    """The last task has the array's own id. It stops at a checkpoint while the other is still running."""
    body = """
        [[ $1 != doctor ]] || exec echo none
        [[ $SLURM_JOB_ID == "$SLURM_ARRAY_JOB_ID" ]] && exit 75
        exec sleep 300
    """
    path, _ = stand_in(tmp_path, "gpumst", body)
    array = cluster.submit(f"--array=0-1 -N1 --mem=10 {path}", "g.csv", "--checkpoint", "saved", cwd=tmp_path)
    try:
        assert f"requeueing job {array}_1" in cluster.wait(f"{array}_1", lambda outcome: outcome.restarts).log
        assert cluster.look(f"{array}_0")[:3] == ("RUNNING", 0, 0)
    finally:
        cluster.run("scancel", array)


def test_a_failure_under_intel_mpi_names_its_variable(cluster, tmp_path):  # noqa: F811
    path, _ = stand_in(tmp_path, "gpumst", "[[ $1 != doctor ]] || exec echo none\nexit 15")
    outcome = cluster.wait(cluster.submit(f"-N1 {path}", "g.csv", cwd=tmp_path, env={"I_MPI_ROOT": "/opt/intel/mpi"}))
    assert outcome.status == 15 and "set I_MPI_PMI_LIBRARY" in outcome.log
