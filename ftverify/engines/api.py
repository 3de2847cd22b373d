"""The questions that the engines answer. No other package imports an engine itself.

The answers are plain data, from `model/`, `answers.py` and `distance_answers.py`. Each question
imports its engine only when it is asked. Any of them raises `SpecError` if a run meets an error in
the spec, and those whose answer is not a `Finding` raise `TooLarge` at a limit.
"""

import typing
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from ftverify.algebra.amplitude import Amplitude
from ftverify.engines.answers import (
    Census,
    CorrectionTable,
    Effort,
    Estimate,
    FaultFreeRun,
    Leaks,
    LevelOperator,
    Location,
    NoTable,
    Reach,
    Replay,
    State,
)
from ftverify.engines.distance_answers import Distance
from ftverify.model.finding import AtomError, Counterexample, Finding
from ftverify.model.levels import Level
from ftverify.model.operations import Operation
from ftverify.model.protocol import Protocol
from ftverify.model.rates import FaultRates


def decide(
    protocol: Protocol, *, list_culprits: bool = False, count_rejections: bool = True
) -> Finding:
    """Does the gadget have its property? The exhaustive engine answers, unless the claim is
    about the observables of an experiment, which the distance engine decides."""
    if protocol.experiment:
        from ftverify.engines.distance.decide import decide as decide_experiment

        return decide_experiment(protocol, list_culprits=list_culprits)
    from ftverify.engines.exhaustive.decide import decide

    return decide(protocol, list_culprits=list_culprits, count_rejections=count_rejections)


def distances(protocol: Protocol) -> Iterator[Distance]:
    """How few faults flip an observable of an experiment unseen? The bounds close in."""
    from ftverify.engines.distance.decide import distances

    return distances(protocol)


def decide_by_smt(
    protocol: Protocol, *, second_opinion: bool, emit: Callable[[str, str], None] | None
) -> Finding:
    """The SMT engine's answer. `emit` is given the name and the text of each query."""
    from ftverify.engines.smt.decide import decide

    return decide(protocol, second_opinion=second_opinion, emit=emit)


def decider_of_variants(protocol: Protocol) -> Callable[[Protocol], Finding]:
    """`decide` for gadgets that differ from this one only in their trees, and so share work."""
    from ftverify.engines.exhaustive.decide import decide
    from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache

    return partial(decide, lemmas=LemmaCache.of(protocol), count_rejections=False)


def explained(protocol: Protocol, finding: Finding) -> Finding:
    """Adds what the gadget does instead, if the finding shows it wrong without any fault."""
    from ftverify.engines.exhaustive.questions.wrong_without_faults import explained

    return explained(protocol, finding)


def fault_free_reach(protocol: Protocol) -> Reach:
    """Which nodes do the runs without errors or faults meet?"""
    from ftverify.engines.exhaustive.search.noise import Plan
    from ftverify.engines.exhaustive.search.search import Search

    return Search(protocol).walk(Plan(0), judged=False)[0].reach


def fault_free_run(protocol: Protocol) -> FaultFreeRun:
    """One such run. Its random results are false, unless it would then retry or not return."""
    from ftverify.engines.exhaustive.questions.replay import fault_free_run

    return fault_free_run(protocol)


def replay(protocol: Protocol, example: Counterexample) -> Replay:
    """Through which states does a counterexample go? Raises `NoReplay` if that is not found."""
    from ftverify.engines.exhaustive.questions.replay import FailingRun

    return FailingRun(protocol, example).replay()


class Stepper(typing.Protocol):
    """Answers questions about single states of one gadget."""

    def run(self, state: State, operation: Operation) -> list[State]:
        """Every state that can follow when the operation has no fault."""

    def with_pauli(self, state: State, letters: Iterable[tuple[int, str]]) -> State:
        """The state after this letter has acted on each of these atoms."""

    def jumped(self, state: State, atom: int, start: Level, end: Level) -> list[State]:
        """The state after the atom has jumped, or none if the atom is not in `start`."""

    def fails(self, state: State, example: Counterexample, as_named: bool = False) -> bool:
        """Whether a run that ends in this state fails for the counterexample's reason, and with
        `as_named` by the very error that the counterexample names."""

    def failing_pauli(self, state: State, example: Counterexample) -> tuple[AtomError, ...] | None:
        """If the state is a sum of Pauli errors on the ideal output: one of them that the claim
        does not allow, in the component that the counterexample names."""

    def in_basis_of(
        self, state: State, other: State, most_terms: int
    ) -> dict[Leaks, dict[int, Amplitude]]:
        """The sectors of a state, written in the basis of another."""


def stepper(protocol: Protocol) -> Stepper:
    from ftverify.engines.exhaustive.questions.replay import Simulator

    return Simulator(protocol)


def operator_of(protocol: Protocol, operations: Sequence[Operation]) -> list[LevelOperator]:
    """What do these gates, pulses and drains do to unleaked atoms, without faults?

    The answer has one operator for each thing that the environment may learn.
    """
    from ftverify.engines.exhaustive.questions.replay import operator_of

    return operator_of(protocol, operations)


def fault_locations(protocol: Protocol) -> list[Location]:
    """Where can a fault strike a run with r + s ≤ t, and which operators does it apply there?"""
    from ftverify.engines.exhaustive.questions.fault_locations import fault_locations

    return fault_locations(protocol)


def malignant_sets(protocol: Protocol) -> Census:
    """Which sets of t + 1 faults, or of fewer if fewer can, make a run on a perfect input fail?

    Each fault counts as one, whatever it weighs. Loops are followed pass by pass.
    """
    from ftverify.engines.exhaustive.questions.malignant_sets import census

    return census(protocol)


def failure_probability(
    protocol: Protocol, rates: FaultRates, effort: Effort
) -> Iterator[Estimate]:
    """How often is a run on a perfect input accepted, and how often does it then fail?

    Each estimate is true, and improves on the one before.
    """
    from ftverify.engines.exhaustive.probability.estimate import estimates

    return estimates(protocol, rates, effort)


def correction_tables(
    protocol: Protocol, all_outcomes: bool
) -> Iterator[CorrectionTable | NoTable]:
    """Which final correction makes the gadget fault-tolerant?

    First comes a table that is looked up by what the gadget returns, if there is one, since its
    author meant that table. With `all_outcomes` there follows one for those, or the reason why
    none exists.
    """
    from ftverify.engines.exhaustive.questions.correction_table import correction_tables

    return correction_tables(protocol, all_outcomes)
