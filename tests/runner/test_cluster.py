import json
import os
import signal
import subprocess
import time

import pytest
from distributed import Client, LocalCluster

SPEC = "".join(
    f"@gadget(implements=Z, faults=[{kind}], expect='refuted')\ndef g{i}(q: BARE): R([], q)\n"
    for i, kind in enumerate(["RYDBERG_LEAKAGE", "TARGET_DECAY", "PULSE_ERROR", "LOSS"])
)
ENDLESS = "@gadget(faults=[])\ndef endless(a: ANCILLA):\n    while True: pass\n"


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


def test_a_killed_worker_leaves_the_report_as_it_is(project, client):
    project.write("g.ft", SPEC)
    workers = client.run(os.getpid)
    command = project.command(
        "check", "g.ft", "--format=json", "--scheduler", client.scheduler.address
    )
    with subprocess.Popen(command, cwd=project.folder, stdout=subprocess.PIPE) as process:
        busy = []
        while not busy:
            assert process.poll() is None
            time.sleep(0.02)
            busy = [address for address, tasks in client.processing().items() if tasks]
        os.kill(workers[busy[0]], signal.SIGKILL)
        output, _ = process.communicate(timeout=300)
    assert (process.returncode, json.loads(output)) == project.json("check", "g.ft")
    assert process.returncode == 0


def test_the_time_limit_holds_on_a_cluster(project, client):
    project.write("g.ft", ENDLESS)
    limits = ("--timeout=0.5", "--limit", f"steps={10**17}")
    code, report = project.json("check", "g.ft", "--scheduler", client.scheduler.address, *limits)
    assert code == 3
    assert "time limit" in report["results"][0]["why_unknown"]


def test_an_address_that_makes_no_sense(project):
    done = project.run("check", project.write("g.ft", SPEC), "--scheduler", "nonsense://127.0.0.1")
    assert done.returncode == 2
    assert "dask scheduler" in done.stderr
