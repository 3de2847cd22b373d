"""Runs a unit in a new interpreter, for a caller whose own process is no place to start workers.

A notebook and a Dask worker have threads, which a fork does not survive well. A script without a
`__main__` guard would be run again by each spawned worker. A daemon may have no children at all.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from ftverify.runner.pool import Result, Unit


class Crash(RuntimeError):
    """The interpreter ended before its unit did."""


def run_apart(unit: Unit[Result], folder: str | None = None) -> list[Result]:
    """All that the unit yields. An exception here, such as Ctrl-C, ends it and its workers."""
    # With -P, a file in the working folder cannot stand in for a module.
    command = [sys.executable, "-P", "-m", __name__]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(_search_path())}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, env=environment, stdin=pipe, stdout=pipe) as process:
        assert process.stdin and process.stdout
        try:
            with suppress(BrokenPipeError):
                pickle.dump(unit, process.stdin)
                process.stdin.flush()
            results: list[Result] = pickle.load(process.stdout)
        except (EOFError, pickle.UnpicklingError):
            process.stdout.close()
            raise Crash(f"a process of ftverify ended with code {process.wait()}") from None
        finally:
            process.kill()
    return results


def _search_path() -> list[str]:
    """The caller's, and in any case one that finds this very package."""
    entries = [os.path.abspath(entry) for entry in sys.path if entry and isinstance(entry, str)]
    home = str(Path(__file__).parents[2])
    return entries if home in entries else [home, *entries]


def _serve() -> None:
    def exit_with_caller() -> None:
        os.read(0, 1)
        os._exit(1)

    unit = pickle.load(sys.stdin.buffer)
    threading.Thread(target=exit_with_caller, daemon=True).start()
    with suppress(KeyboardInterrupt):
        sys.stdout.buffer.write(pickle.dumps(list(unit())))
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()
