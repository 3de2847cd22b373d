"""Runs work units on a Dask cluster whose machines see the same files as this one.

A Dask worker runs each unit through the local pool, in a process of its own. Time limits then work
as they do here, and relative paths mean the same. Dask reruns the units of a worker that dies.
"""

import os
import pickle
from collections.abc import Iterator, Sequence
from functools import partial

from ftverify.installation import extra_command
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.runner.checkpoint import tool_fingerprint
from ftverify.runner.fresh_interpreter import run_apart
from ftverify.runner.pool import Outcome, Result, Unit, run_units

CONNECT_SECONDS = 15


def run_on_cluster(
    units: Sequence[Unit[Result]], address: str, timeout: float | None
) -> Iterator[Outcome[Result]]:
    """As `run_units`. Raises `SpecError` if the cluster cannot be used."""

    def unusable(message: str, hint: str) -> SpecError:
        return SpecError(Diagnostic(message, hint, Site(f"--scheduler {address}", 0)))

    try:
        from distributed import Client, KilledWorker
        from distributed.comm import resolve_address
    except ImportError:
        hint = f"Install it with: {extra_command('dask')}"
        raise unusable("Dask is not installed", hint) from None
    try:
        client = Client(resolve_address(address), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        hint = "Start one with `dask scheduler`, and give the address that it prints."
        raise unusable(f"cannot reach a scheduler: {error}", hint) from None
    with client:
        orders = [pickle.dumps((unit, timeout)) for unit in units]
        here = (os.getcwd(), tool_fingerprint())
        for future in [client.submit(_on_worker, order, *here, pure=False) for order in orders]:
            try:
                yield pickle.loads(future.result())
            except KilledWorker:
                yield Outcome(out_of_memory=True)
            except Exception as error:
                hint = "Each worker needs this version of ftverify, and these files at these paths."
                raise unusable(f"the cluster failed: {error}", hint) from None


def _on_worker(order: bytes, folder: str, fingerprint: str) -> bytes:
    if fingerprint != tool_fingerprint():
        raise RuntimeError("a worker runs another version of ftverify")
    [outcome] = run_apart(partial(_carry_out, order), folder)
    return outcome


def _carry_out(order: bytes) -> Iterator[bytes]:
    unit, timeout = pickle.loads(order)
    yield from map(pickle.dumps, run_units([unit], 1, timeout))
