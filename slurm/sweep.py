#!/usr/bin/env python3
"""Solves one graph on 1, 2, 4... nodes with run.sh, and tabulates the times.

    slurm/sweep.py MAX_NODES [sbatch options] -- INPUT... [solve options]
    slurm/sweep.py --table FOLDER

The first form waits for its jobs. Their logs and forests go to a new folder, which the second form reads again.
It needs only the standard library, so a login node's own Python will do.
"""

import filecmp
import json
import subprocess
import sys
import tempfile
from collections import namedtuple
from pathlib import Path

RUN = Path(__file__).resolve().with_name("run.sh")
PHASES = ("read", "compute", "communicate", "write", "total")
ROW = "{:>5} {:>5} {:>7}" + " {:>11}" * len(PHASES) + " {:>8} {:>10} {:>8}  {}"

SweepJob = namedtuple("SweepJob", ["nodes", "summary", "forest"])


def node_counts(most):
    """The powers of two below `most`, and then `most` itself."""
    return [2**i for i in range((most - 1).bit_length())] + [most]


def submit(most, sbatch_options, solve_options):
    """Submits all the jobs at once and waits for them. Returns their folder."""
    folder = Path(tempfile.mkdtemp(prefix="sweep-", dir=".")).resolve()
    print(f"results in {folder}", file=sys.stderr)
    jobs = []
    for nodes in node_counts(most):
        log = folder / f"{nodes}.log"
        log.touch()
        sbatch = ["sbatch", "--wait", *sbatch_options, f"--nodes={nodes}", f"--output={log}", f"--error={log}"]
        solve = ["--json", "-o", str(log.with_suffix(".npz")), *solve_options]
        jobs.append(subprocess.Popen([*sbatch, str(RUN), *solve], stdout=sys.stderr))
    for job in jobs:
        job.wait()
    return folder


def read_summary(log):
    """What a job printed with --json, or None if it did not get that far."""
    lines = [line for line in log.read_text(errors="replace").splitlines() if line.startswith('{"')]
    return json.loads(lines[-1]) if lines else None


def print_row(job, baseline, same_forest):
    """Prints a job's times, and how they scale from those of the baseline."""
    summary = job.summary
    times = [f"{summary['seconds'][phase]:.2f}" for phase in PHASES]
    speed_up = baseline.summary["seconds"]["total"] / summary["seconds"]["total"]
    efficiency = speed_up * baseline.nodes / job.nodes
    peak_megabytes = round(summary["peak_bytes"] / 1e6)
    figures = [*times, f"{speed_up:.2f}", f"{efficiency:.0%}", peak_megabytes]
    print(ROW.format(job.nodes, summary["ranks"], summary["backend"], *figures, "same" if same_forest else "DIFFERS"))


def tabulate(folder):
    """Prints a row for each job. Returns whether all of them finished, and with the same forest."""
    logs = sorted((log for log in folder.glob("*.log") if log.stem.isdigit()), key=lambda log: int(log.stem))
    print(ROW.format("nodes", "ranks", "backend", *PHASES, "speed-up", "efficiency", "peak MB", "forest"))
    baseline = None  # The finished job that had the fewest nodes.
    all_agree = len(logs) > 0
    for log in logs:
        job = SweepJob(nodes=int(log.stem), summary=read_summary(log), forest=log.with_suffix(".npz"))
        if job.summary is None:
            print(f"{job.nodes:>5} no result: see {log}")
            all_agree = False
            continue
        if baseline is None:
            baseline = job
        same_forest = filecmp.cmp(job.forest, baseline.forest, shallow=False)
        print_row(job, baseline, same_forest)
        if not same_forest:
            all_agree = False
    return all_agree


def main(words):
    if words in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if len(words) == 2 and words[0] == "--table":
        folder = Path(words[1])
    elif "--" in words[1:-1] and words[0].isdigit() and int(words[0]) > 0:
        separator = words.index("--")
        folder = submit(int(words[0]), words[1:separator], words[separator + 1 :])
    else:
        print(__doc__, file=sys.stderr)
        return 2
    return 0 if tabulate(folder) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
