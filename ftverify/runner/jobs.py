"""Puts questions about gadgets to worker processes, and names each way of getting no answer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from ftverify.algebra.decoding import TooLarge
from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.model.verdict import ToolFault
from ftverify.runner.discovery import GadgetRef
from ftverify.runner.pool import run_units
from ftverify.source.circuits.reading import is_circuit_file

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Undecided:
    gadget: str
    site: Site
    why: str


Trouble = Undecided | Diagnostic | ToolFault


def ask(
    questions: Sequence[tuple[GadgetRef, Callable[[GadgetRef], Answer]]],
    jobs: int | None,
    timeout: float | None,
) -> Iterator[Answer | Trouble]:
    """One reply to each question, in order. A question may raise `SpecError` or `TooLarge`."""
    units = [partial(_answer, gadget, question) for gadget, question in questions]
    for (gadget, _), outcome in zip(questions, run_units(units, jobs, timeout)):
        if outcome.results:
            yield outcome.results[0]
        elif outcome.crash:
            yield outcome.tool_fault(gadget.path, gadget.name)
        else:
            yield _undecided(gadget, outcome.why_cut(timeout))


def ask_each(
    gadgets: Sequence[GadgetRef],
    question: Callable[[Protocol], Answer],
    jobs: int | None,
    timeout: float | None,
) -> Iterator[Answer | Trouble]:
    return ask([(gadget, partial(_of_protocol, question)) for gadget in gadgets], jobs, timeout)


def _of_protocol(question: Callable[[Protocol], Answer], gadget: GadgetRef) -> Answer:
    return question(gadget.protocol())


def _answer(
    gadget: GadgetRef, question: Callable[[GadgetRef], Answer]
) -> Iterator[Answer | Trouble]:
    try:
        yield question(gadget)
    except SpecError as error:
        yield error.diagnostic
    except TooLarge as limit:
        yield _undecided(gadget, str(limit))


def _undecided(gadget: GadgetRef, why: str) -> Undecided:
    # A circuit file is read only within the time limit. A spec is already loaded.
    site = Site(str(gadget.path), 1) if is_circuit_file(gadget.path) else gadget.protocol().site
    return Undecided(gadget.name, site, why)
