"""One worker process: how it starts, what it does with a job, and why it may have died.

A worker is a fork where that is safe, and otherwise a new interpreter. `multiprocessing` lost: its
workers run a script's top level again, and a Dask worker may not start any. A worker ends as soon
as its pipe closes, so it never outlives the command.
"""

import errno
import gc
import mmap
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing import Pipe, connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NoReturn
from weakref import WeakSet

from ftverify import sharing
from ftverify.algebra.decoding import TooLarge
from ftverify.files import CannotWrite
from ftverify.model.source import SpecError

OUT_OF_MEMORY = "memory ran out"
MEMORY_EXIT_CODE = 101
"""z3 ends its process with this code when an allocation fails, and so does a worker."""
HEADROOM_BYTES = 256 << 20
"""More than it takes to load any library that a job needs."""

_pipes: WeakSet[Any] = WeakSet()
"""Those of this process. A fork closes them, or the other end would not see this process die."""

_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"from {__name__} import serve_inherited; serve_inherited()"
)


class Process:
    def __init__(self, fork: bool, folder: str | None) -> None:
        self.pipe, theirs = Pipe()
        _pipes.add(self.pipe)
        self.alive = True
        """False once it has been killed from here."""
        self._kills_before = _kills_for_memory()
        self._interpreter = None if fork else _new_interpreter(theirs.fileno(), folder)
        self._exit_code: int | None = None
        self.pid = self._interpreter.pid if self._interpreter else os.fork()
        if not self.pid:
            _serve(theirs)
        theirs.close()

    def send(self, message: object) -> None:
        with suppress(OSError):  # If it has died, the next read says so.
            self.pipe.send(message)

    def kill(self) -> None:
        if self._interpreter:
            self._interpreter.kill()
        elif self._exit_code is None:
            os.kill(self.pid, signal.SIGKILL)
        self.alive = False

    def stop(self) -> None:
        self.kill()
        self._wait()
        self.pipe.close()

    def _wait(self) -> int:
        if self._interpreter:
            return self._interpreter.wait()
        if self._exit_code is None:
            try:
                self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            except ChildProcessError:  # The caller ignores SIGCHLD.
                self._exit_code = 0
        return self._exit_code

    def cause_of_death(self) -> tuple[str, str]:
        """Either why the job is left unknown, or else what has crashed."""
        code = self._wait()
        name = next((each.name for each in signal.Signals if each == -code), f"code {code}")
        if code == MEMORY_EXIT_CODE:
            return OUT_OF_MEMORY, ""
        if name == "SIGKILL" and _kills_for_memory() > self._kills_before:
            return f"{OUT_OF_MEMORY}, and the system killed the worker process", ""
        if name in ("SIGKILL", "SIGTERM", "SIGHUP"):
            return f"the worker process was killed from outside ({name})", ""
        if name == "SIGXCPU":
            return "the system's limit on processor time ran out", ""
        if limit := _memory_limit():
            # Compiled code answers a failed allocation with an abort, or with a segfault.
            how = f"the worker process ended with {name} under a limit of {limit >> 20:,} MB"
            return f"{OUT_OF_MEMORY}, it seems: {how}", ""
        return "", f"a worker process ended with {name}"


def is_out_of_memory(error: BaseException) -> bool:
    """Under `ulimit`, a failed allocation also shows as an `ImportError`, and in other guises."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    if type(error).__name__ == "Z3Exception" and "memory" in str(error):
        return True
    try:
        if _memory_limit():
            mmap.mmap(-1, HEADROOM_BYTES, access=mmap.ACCESS_COPY).close()
    except (OSError, MemoryError):
        return True
    return False


def _memory_limit() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def _kills_for_memory() -> int:
    """How many processes Linux has killed for lack of memory, in containers too."""
    with suppress(OSError):
        if count := re.search(rb"^oom_kill (\d+)", Path("/proc/vmstat").read_bytes(), re.MULTILINE):
            return int(count[1])
    return 0


def _new_interpreter(handle: int, folder: str | None) -> "subprocess.Popen[bytes]":
    entries = [os.path.abspath(entry) for entry in sys.path if entry and isinstance(entry, str)]
    home = str(Path(__file__).parents[3])
    search_path = os.pathsep.join(entries if home in entries else [home, *entries])
    inheriting: dict[str, Any]
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        attributes = {"handle_list": [handle]}
        inheriting = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList=attributes)}
    else:
        inheriting = {"pass_fds": [handle]}
    # With -P, a file in the working folder cannot stand in for a module.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START, str(handle)],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": search_path},
        stdin=subprocess.DEVNULL,
        **inheriting,
    )


def serve_inherited() -> NoReturn:
    _serve(getattr(connection, "PipeConnection", connection.Connection)(int(sys.argv[1])))


def _serve(pipe: Any) -> NoReturn:
    code = 1
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.stdout = sys.stderr  # What a library prints is no part of the report.
        for other in list(_pipes):
            other.close()
        _pipes.add(pipe)
        # Jobs make millions of objects and few cycles, and the collector would walk them all.
        gc.set_threshold(100_000, 20, 100)
        inbox: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=_read_until_closed, args=(pipe, inbox), daemon=True).start()
        while True:
            pipe.send(("end", _carry_out(pipe, inbox)))
    except BaseException as error:
        code = MEMORY_EXIT_CODE if is_out_of_memory(error) else 1
    finally:
        os._exit(code)


def _read_until_closed(pipe: Any, inbox: SimpleQueue[bytes]) -> None:
    try:
        while True:
            inbox.put(pipe.recv_bytes())
    except BaseException as error:
        os._exit(MEMORY_EXIT_CODE if isinstance(error, MemoryError) else 1)


def _carry_out(pipe: Any, inbox: SimpleQueue[bytes]) -> tuple[str, object, str]:
    """Returns the outcome's `stopped`, `problem` and `crash`."""
    from ftverify.runner.workers.shares import BorrowedCores

    pickled, checkpoint = pickle.loads(inbox.get())
    try:
        job = pickle.loads(pickled)
        pipe.send(("started", None))
        with BorrowedCores(
            pipe.send, lambda: pickle.loads(inbox.get()), checkpoint
        ) as sharing.crew:
            for result in job():
                pipe.send(("result", result))
    except SpecError as error:
        return "", error.diagnostic, ""
    except TooLarge as limit:
        return str(limit), None, ""
    except Exception as error:
        if is_out_of_memory(error):
            os._exit(MEMORY_EXIT_CODE)
        if isinstance(error, CannotWrite):
            return "", error.diagnostic, ""
        return "", None, traceback.format_exc()
    return "", None, ""
