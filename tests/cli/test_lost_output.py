"""Output that is lost fails the command, and output to an open stream destroys nothing."""

import json
import os
import resource

import pytest

GADGET = "@gadget(faults=[PAULI])\ndef g(a: BARE): I(a)"
CHECK = ("check", "a.ft", "--engine=exhaustive", "--format=json")


@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_output_that_is_cut_short_is_no_success(project, unbuffered):
    project.write("a.ft", GADGET)
    with open(project.folder / "out", "w") as out:
        done = project.run(
            *CHECK,
            stdout=out,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
        )
    assert (done.returncode, "cannot write the output" in done.stderr) == (2, True)


def test_a_closed_output_is_no_success(project):
    done = project.run("library", preexec_fn=lambda: os.close(1))
    assert (done.returncode, "cannot write the output" in done.stderr) == (2, True)


@pytest.mark.parametrize("name", ["/dev/stdout", "log", "/dev/fd/{}", "link"])
def test_a_log_that_the_shell_has_opened_is_added_to(project, name):
    project.write("a.ft", GADGET)
    log = project.folder / project.write("log", "earlier\n")
    with log.open("a") as stream:
        (project.folder / "link").symlink_to(f"/dev/fd/{stream.fileno()}")
        opened = (
            {"stdout": stream}
            if name in ("/dev/stdout", "log")
            else {"pass_fds": [stream.fileno()]}
        )
        done = project.run(*CHECK, "-o", name.format(stream.fileno()), **opened)
    earlier, _, rest = log.read_text().partition("\n")
    assert (done.returncode, earlier) == (0, "earlier")
    assert json.JSONDecoder().raw_decode(rest[rest.index("{") :])[0]["results"]
