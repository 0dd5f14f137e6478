"""A real `gpumst serve` on a free loopback port, and graphs to give it."""

import bz2
import csv
import io
import os
import random
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import oracle
import pytest
import support

for library in ("pyarrow", "fastapi", "uvicorn", "python_multipart", "prometheus_client"):
    pytest.importorskip(library)
httpx = pytest.importorskip("httpx")

TOKEN = "a-token-for-the-tests"
ENDED = ("done", "failed", "cancelled")
TRIANGLE = b"source,target,weight\na,b,4\nb,c,1\na,c,2\n"
TRIANGLE_TREE = b"source,target,weight,edge\nb,c,1,1\na,c,2,2\n"
# Prim's algorithm takes a step for each vertex, so this job outlasts any test.
ENDLESS = {"content": b"p sp 3000000 1\na 1 2 1\n", "name": "endless.gr", "algorithm": "prim", "backend": "numpy"}


def until(condition, what, seconds=120):
    """The first true value of a function."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return value


def graph(seed, n=30, m=120):
    """A random edge list with ties, and its forest according to the oracle."""
    rng = random.Random(seed)
    records = [(rng.randrange(n), rng.randrange(n), rng.randrange(20), i) for i in range(m)]
    text = "source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w, _ in records)
    return text.encode(), oracle.kruskal(n, records)


def long_read():
    """A compressed file that takes minutes to read behind a closed `Gate`, its number of edges, and its forest."""
    edges = 150_000
    text, forest = graph(0, 3000, edges)
    return bz2.compress(text), edges, forest


def records(table):
    return [tuple(map(int, row)) for row in list(csv.reader(io.StringIO(table.decode())))[1:]]


def processes(word):
    """The environment of each live process that has this word in it, by process id."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if word in (text := (process / "environ").read_text(errors="replace")):
                found[int(process.name)] = dict(entry.partition("=")[::2] for entry in text.split("\0"))
    return found


def ranks_of(job_id):
    return [pid for pid, names in processes(job_id).items() if {"PMI_RANK", "PMIX_RANK"} & names.keys()]


class Server:
    """Use it in a `with` block. After `kill` or `stop`, `start` makes another on the same state."""

    def __init__(self, folder, *options, env=None, prefix=()):
        self.state, self.output = folder / "state", folder / "server.log"
        self.serve = [sys.executable, "-m", "gpumst", "serve", "--state", self.state, "--port", 0]
        # A prefix may start the server as its child, so the server's own id is printed first.
        self.command = [*prefix, "sh", "-c", 'echo "pid $$" && exec "$@"', "sh", *self.serve, *options]
        self.env = support.environment(**{"GPUMST_TOKEN": TOKEN, **(env or {})})

    def start(self):
        with open(self.output, "wb") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            self.process = subprocess.Popen(list(map(str, self.command)), env=self.env, **streams)
        until(lambda: "limits:" in self.said() or self.process.poll() is not None, "the server")
        assert self.process.poll() is None, self.said()
        self.url, self.port = re.search(r"(http://127\.0\.0\.1:(\d+))/", self.said()).groups()
        self.pid, self.http = int(re.search(r"pid (\d+)", self.said())[1]), self.client()
        return self

    def client(self):
        headers = {"Authorization": f"Bearer {TOKEN}"}
        return httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False)

    def said(self):
        return self.output.read_text()

    def stop(self, how=signal.SIGTERM):
        self.http.close()
        if self.process.poll() is None:
            os.kill(self.pid, how)
        try:
            return self.process.wait(60)
        except subprocess.TimeoutExpired:
            os.kill(self.pid, signal.SIGKILL)
            raise

    def kill(self):
        self.stop(signal.SIGKILL)

    __enter__ = start

    def __exit__(self, *_):
        for pid in processes(f"GPUMST_JOB={self.state}/"):  # spares the wait for their checkpoints
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.stop()
        assert "Traceback" not in self.said(), self.said()

    def post(self, content=TRIANGLE, name="graph.csv", key=None, **fields):
        headers = {"Idempotency-Key": key} if key else {}
        return self.http.post("/v1/jobs", files={"file": (name, content)}, data=fields, headers=headers)

    def submit(self, *arguments, **fields):
        answer = self.post(*arguments, **fields)
        assert answer.status_code == 201, answer.text
        return answer.json()["id"]

    def job(self, job_id):
        return self.http.get(f"/v1/jobs/{job_id}").raise_for_status().json()

    def wait(self, job_id, state="done", phase=None):
        """The job, once it is in this state. Any other end fails the test."""

        def reached():
            job = self.job(job_id)
            assert job["state"] == state or job["state"] not in ENDED, (job, self.log(job_id))
            return job["state"] == state and phase in (None, job["progress"]["phase"]) and job

        return until(reached, f"job {job_id} to be {state}")

    def log(self, job_id):
        return self.http.get(f"/v1/jobs/{job_id}/log").raise_for_status().text

    def forest(self, job_id, format="csv"):
        return self.http.get(f"/v1/jobs/{job_id}/forest", params={"format": format}).raise_for_status().content

    def cancel(self, job_id):
        self.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
        return self.wait(job_id, "cancelled")

    def folders(self):
        return {path.name for path in (self.state / "jobs").iterdir()}


def half_upload(server, announced=10**5):
    """A connection that has sent the start of a form."""
    connection = socket.create_connection(("127.0.0.1", int(server.port)), timeout=120)
    head = (
        f"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {announced}\r\n"
        "Content-Type: multipart/form-data; boundary=b\r\n\r\n"
        '--b\r\nContent-Disposition: form-data; name="file"; filename="g.csv"\r\n\r\n'
    )
    connection.sendall(head.encode() + TRIANGLE)
    return connection
