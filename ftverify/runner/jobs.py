"""Runs a job for each gadget, and names each way of getting no answer."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic, Site
from ftverify.model.verdict import ToolFault
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.workers.pool import Outcome, Workers

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Undecided:
    gadget: str
    site: Site
    why: str


Trouble = Undecided | Diagnostic | ToolFault


def outcomes(
    jobs: Sequence[tuple[GadgetRef, Callable[[GadgetRef], Iterator[Answer]]]],
    workers: Workers,
    anywhere: bool = False,
) -> Iterator[Outcome[Answer]]:
    """One for each job, in order. With `anywhere`, the jobs go to the cluster if there is one."""
    run = workers.run_anywhere if anywhere else workers.run
    with closing(run([partial(job, each) for each, job in jobs if not each.unloaded])) as ran:
        for gadget, _ in jobs:
            yield Outcome(stopped=gadget.unloaded) if gadget.unloaded else next(ran)


def ask(
    questions: Sequence[tuple[GadgetRef, Callable[[GadgetRef], Answer]]], workers: Workers
) -> Iterator[Answer | Trouble]:
    """One reply to each question, in order. A question may raise `SpecError` or `TooLarge`."""
    jobs = [(gadget, partial(_site_and_answer, question)) for gadget, question in questions]
    for (gadget, _), outcome in zip(questions, outcomes(jobs, workers)):
        site, *later = outcome.results or [Site(str(gadget.path), 1)]
        warnings, *answer = later or [()]
        workers.warnings.update(dict.fromkeys(warnings))
        failure = outcome.failure(gadget.path, gadget.name)
        yield answer[0] if answer else failure or Undecided(gadget.name, site, outcome.stopped)


def ask_each(
    gadgets: Sequence[GadgetRef], question: Callable[[Protocol], Answer], workers: Workers
) -> Iterator[Answer | Trouble]:
    return ask([(gadget, partial(_of_protocol, question)) for gadget in gadgets], workers)


def _of_protocol(question: Callable[[Protocol], Answer], gadget: GadgetRef) -> Answer:
    return question(gadget.protocol())


def _site_and_answer(question: Callable[[GadgetRef], object], gadget: GadgetRef) -> Iterator[Any]:
    yield gadget.site()
    yield gadget.warnings()
    yield question(gadget)
