"""Finds the term of a replay's last state that makes the run fail.

It is a term of the difference from the reference wherever that is possible, since those are the
terms that the reader has followed. If the reference fails too, or the difference is not known,
it is a term of the difference from the ideal output.
"""

from dataclasses import replace
from typing import NamedTuple

from ftverify.algebra.errors import placed
from ftverify.algebra.pauli import Pauli
from ftverify.engines.answers import State
from ftverify.engines.api import Stepper
from ftverify.explain.difference import Component, Difference, ErrorTerm
from ftverify.model.finding import Counterexample, Reason
from ftverify.model.protocol import Protocol

MAX_TRIED_TERMS = 64
REASONS_IN_THE_STATE = (
    Reason.UNCORRECTABLE,
    Reason.UNRECOVERED,
    Reason.LEAKED,
    Reason.RESIDUAL_RYDBERG,
)
"""The other reasons follow from the results of the run alone, so every term fails for them."""


class Ending(NamedTuple):
    as_named: bool
    """Whether the run ends in the error that the verdict names, and not in another."""
    reference_fails: bool
    failing: ErrorTerm | None = None
    """A term of the last state that fails the final test by itself."""
    failing_is_named: bool = False
    """Whether that term is the Pauli error that the verdict names, up to stabilizers."""
    against_ideal: bool = False
    """Whether that term acts on the ideal output, and not on the reference."""


def ending_of(
    protocol: Protocol,
    stepper: Stepper,
    example: Counterexample,
    last: State,
    reference: State,
    difference: Difference,
) -> Ending:
    as_named = stepper.fails(last, example, as_named=True)
    if example.reason not in REASONS_IN_THE_STATE:
        failing = difference.terms[0] if difference.terms and example.size else None
        return Ending(as_named, not example.size, failing)
    reference_fails = stepper.fails(reference, example)
    if difference.is_current and not reference_fails:
        tried = _likeliest_first(protocol, example, difference)[:MAX_TRIED_TERMS]
        start = replace(reference, record=last.record)
        for exactly in (True, False):
            for component in tried:
                states = _with_error(protocol, stepper, start, component)
                if any(stepper.fails(each, example, exactly) for each in states):
                    # The reference may have an allowed error, which the term would not show.
                    spotless = not stepper.fails(reference, replace(example, size=0, faults=()))
                    named = exactly and spotless and example.output_error is not None
                    return Ending(as_named, False, component.term(protocol), named)
    failing = _against_ideal(stepper, example, last) if as_named else None
    named = failing is not None and bool(example.output_error and example.output_error.pauli)
    return Ending(as_named, reference_fails, failing, named, against_ideal=failing is not None)


def _likeliest_first(
    protocol: Protocol, example: Counterexample, difference: Difference
) -> list[Component]:
    """The light components with the syndrome of the named error come first."""
    outputs, named = protocol.outputs, example.output_error
    checks = [placed(word, block.atoms) for block, code in outputs for word in code.stabilizers]
    letters = (named and named.pauli) or ()
    pauli = Pauli.of([each.letter for each in letters], [each.atom for each in letters])

    def unlikeness(component: Component) -> tuple[bool, bool, int]:
        rest = component.error.times(pauli)
        if named is None:
            return not component.leaks, False, component.weight
        return bool(rest.syndrome(checks)), bool(rest.x | rest.z), component.weight

    return sorted(difference.components, key=unlikeness)


def _with_error(
    protocol: Protocol, stepper: Stepper, state: State, component: Component
) -> list[State]:
    states = [stepper.with_pauli(state, component.error.letters())]
    for atom, level in component.leaks:
        zero = protocol.species_of(atom).zero
        states = [after for each in states for after in stepper.jumped(each, atom, zero, level)]
    return states


def _against_ideal(stepper: Stepper, example: Counterexample, last: State) -> ErrorTerm | None:
    """Where a leak is the failure, the term gives only the levels."""
    named = example.output_error
    for leaks, terms in last.sectors.items():
        part = replace(last, sectors={leaks: terms})
        if not stepper.fails(part, example, as_named=named is not None):
            continue
        pauli = () if named is None else named.pauli or stepper.failing_pauli(part, example)
        if pauli is not None:
            return ErrorTerm(leaks, tuple(each for each in pauli if each.atom not in dict(leaks)))
    return None
