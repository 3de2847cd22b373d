import json
import os
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from ftverify.runner.workers.pool import Workers
from tests.runner.sample_jobs import is_running, search, wait_until, who_did

SPEC = "".join(
    f"@gadget(implements=Z, faults=[{kind}], expect='refuted')\ndef g{i}(q: BARE): R([], q)\n"
    for i, kind in enumerate(["RYDBERG_LEAKAGE", "TARGET_DECAY", "PULSE_ERROR", "LOSS"])
)
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
}
ENDLESS = "@gadget(faults=[])\ndef endless(a: ANCILLA):\n    while True: pass\n"


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_time_limit_holds_on_a_cluster(project, client):
    project.write("g.ft", ENDLESS)
    limits = ("--timeout=0.5", "--limit", f"steps={10**17}")
    code, report = project.json("check", "g.ft", "--scheduler", client.scheduler.address, *limits)
    assert code == 3
    assert "time limit" in report["results"][0]["why_unknown"]


def children(pid):
    return [
        int(each)
        for file in Path(f"/proc/{pid}/task").glob("*/children")
        for each in file.read_text().split()
    ]


@pytest.mark.slow
def test_ctrl_c_stops_the_gadget_on_its_worker(project, client):
    project.write("g.ft", ENDLESS)
    dask_workers = client.run(os.getpid).values()

    def jobs():
        return [child for pid in dask_workers for child in children(pid) if is_running(child)]

    wait_until(lambda: not jobs())
    options = ("--scheduler", client.scheduler.address, f"--limit=steps={10**17}")
    with subprocess.Popen(
        project.command("check", "g.ft", *options),
        cwd=project.folder,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_until(jobs)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    wait_until(lambda: not jobs())


def test_the_shares_of_one_job_go_to_every_worker(tmp_path, client):
    client.wait_for_workers(2)
    with Workers(scheduler=client.scheduler.address) as workers:
        [outcome] = workers.run_anywhere([partial(search, tmp_path, 40)])
    assert outcome.results == [number * number for number in range(40)]
    assert len(set.union(*who_did(tmp_path).values())) >= 3, "the job itself, and two helpers"


@pytest.mark.slow
def test_a_cluster_without_a_worker_says_so(project):
    with LocalCluster(n_workers=0, **LOOPBACK) as empty:
        options = ("--scheduler", empty.scheduler_address, "--timeout=3")
        done = project.run("check", project.write("g.ft", SPEC), *options)
    assert (done.returncode, "error: the cluster has no worker" in done.stderr) == (2, True)


def test_an_address_that_makes_no_sense(project):
    done = project.run("check", project.write("g.ft", SPEC), "--scheduler", "nonsense://127.0.0.1")
    assert done.returncode == 2
    assert "dask scheduler" in done.stderr
