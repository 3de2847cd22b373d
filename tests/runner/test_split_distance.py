"""One search for a distance gives the same report on one core, on two, on Dask and when resumed."""

from random import Random

import pytest
from distributed import LocalCluster

from tests.runner.test_cluster import LOOPBACK


def random_code(bits=182, checks=100):
    """A classical code with four checks on each bit, and no structure that would be a short cut."""
    random = Random(1)
    members = [random.sample(range(checks), 4) for _ in range(bits)]
    everything = " ".join(map(str, range(bits)))
    lines = [f"X_ERROR(0.1) {everything}", f"M {everything}"]
    for check in range(checks):
        records = [f"rec[{bit - bits}]" for bit in range(bits) if check in members[bit]]
        lines.append(" ".join(["DETECTOR", *records]))
    return "\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"])


@pytest.mark.slow
def test_the_report_is_the_same_however_the_search_is_run(project):
    command = ("distance", project.write("code.stim", random_code()))
    code, alone = project.json(*command, "--jobs=1", "--checkpoint=saved")
    assert code == 0 and alone["lower"] > 10
    assert any((project.folder / "saved").iterdir()), "the search is long enough to be split"
    assert project.json(*command, "--jobs=1", "--checkpoint=saved") == (0, alone)
    assert project.json(*command, "--jobs=2") == (0, alone)
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        assert project.json(*command, "--scheduler", cluster.scheduler_address) == (0, alone)
