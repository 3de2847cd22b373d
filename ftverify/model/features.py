"""The features of the language beyond its core, and which parts of ftverify support each one.

This is an allow-list. A feature names the engines and commands whose reasoning holds for it, and
all others refuse a gadget that uses it. So a new feature is refused until someone has thought
about it. The manual's table of commands against features is generated from here.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import cache
from itertools import product
from typing import NamedTuple

from ftverify.model.codes import ErrorSet
from ftverify.model.faults import FaultKind, declared
from ftverify.model.levels import Named
from ftverify.model.operations import (
    Correction,
    DeclaredGate,
    Measurement,
    Operation,
    Relabel,
    StepEnd,
    Turn,
    Wait,
)
from ftverify.model.protocol import Node, Path, Protocol, Tree, Unfinished
from ftverify.model.source import Diagnostic, Site, SpecError


class Consumer(StrEnum):
    """Something that reads a protocol. The value is its name in a refusal."""

    EXHAUSTIVE = "the exhaustive engine"
    GENERATORS = "its generator algorithm"
    SMT = "the SMT engine"
    SMT_REPLAY = "a counterexample from the SMT engine"
    CHECKER = "a certificate"
    FORMAT_1 = "a certificate of format 1"
    MUTATE = "`mutate`"
    FAULTS = "`faults`"
    DRAW = "`draw`"
    EXPORT = "`export`"
    LAYOUT = "`layout`"
    RATE = "`rate`"
    DECODE = "`decode`"


class Feature(NamedTuple):
    name: str
    """The words for it in a refusal and in the manual."""
    supported_by: tuple[Consumer, ...]
    in_header: Callable[[Protocol], object] | None = None
    """Whether a gadget's options or parameters use the feature."""
    in_operation: Callable[[Operation], object] | None = None
    """Whether an operation uses it."""


def _error_sets(protocol: Protocol) -> list[ErrorSet]:
    own = [each for block in protocol.blocks for each in (block.errors, block.input_errors) if each]
    return [protocol.errors, protocol.input_errors, *own]


_EXPORT, _LAYOUT, _RATE, _DECODE = Consumer.EXPORT, Consumer.LAYOUT, Consumer.RATE, Consumer.DECODE
_GENERATORS, _SMT = Consumer.GENERATORS, Consumer.SMT
_EXACT = (Consumer.EXHAUSTIVE, Consumer.CHECKER, Consumer.MUTATE, Consumer.FAULTS, Consumer.DRAW)
_ANALYSES = (_EXPORT, _LAYOUT, _RATE, _DECODE)
_WIDELY = (*_EXACT, _GENERATORS, _SMT, *_ANALYSES)
"""The groups only shorten the rows. A new consumer is in none of them, and so supports nothing."""

FEATURES = (
    Feature(
        "a species with named levels",
        _WIDELY,
        lambda protocol: isinstance(protocol.species.zero, Named),
    ),
    Feature("several species in one gadget", _WIDELY, lambda protocol: protocol.atom_species),
    Feature(
        "gates that a spec declares with `gate`",
        _WIDELY,
        in_operation=lambda operation: isinstance(operation, DeclaredGate),
    ),
    Feature(
        "declared fault kinds, and loss outside pulses",
        _WIDELY,
        lambda protocol: declared(protocol.kinds),
        lambda operation: declared(operation.context.kinds),
    ),
    Feature(
        "`measure` with `bright` or `missing`",
        _WIDELY,
        in_operation=lambda operation: (
            isinstance(operation, Measurement)
            and (operation.missing or operation.bright is not None)
        ),
    ),
    Feature(
        "`DISTANT_DECAY`",
        (*_EXACT, *_ANALYSES),
        in_operation=lambda operation: FaultKind.DISTANT_DECAY in operation.context.kinds,
    ),
    Feature(
        "`free_decay`",
        _WIDELY,
        lambda protocol: protocol.free_decay,
        lambda operation: isinstance(operation, Wait),
    ),
    Feature(
        "a parallel layer of several Rydberg gates, unless `blockade=WITHIN_GATE`",
        (
            *_EXACT,
            _GENERATORS,
            _SMT,
            _EXPORT,
            _RATE,
            _DECODE,
            Consumer.FORMAT_1,
            Consumer.SMT_REPLAY,
        ),
        in_operation=lambda operation: operation.context.by_range,
    ),
    Feature(
        "parallel gates with an atom in range of two of them",
        (*_EXACT, _GENERATORS, _SMT, _EXPORT, _RATE, _DECODE),
        in_operation=lambda operation: operation.context.shared,
    ),
    Feature(
        "parallel gates in range of each other",
        (*_EXACT, _GENERATORS, _SMT, _DECODE, _RATE),
        in_operation=lambda operation: isinstance(operation, Turn),
    ),
    Feature(
        "listed errors (`also` in an error set)",
        _WIDELY,
        lambda protocol: any(each.also for each in _error_sets(protocol)),
    ),
    Feature(
        "leaked atoms as allowed errors (`leaked` in an error set)",
        (*_EXACT, _SMT, *_ANALYSES),
        lambda protocol: any(each.leaks for each in _error_sets(protocol)),
    ),
    Feature(
        "erasures (the `E` in an error set)",
        (*_EXACT, _SMT, *_ANALYSES),
        lambda protocol: any(each.erasure for each in _error_sets(protocol)),
    ),
    Feature(
        "faults or errors that weigh more than 1 (`weights`, or `weight` in an error set)",
        _WIDELY,
        lambda protocol: (
            protocol.weights or any(each.weight != 1 for each in _error_sets(protocol))
        ),
    ),
    Feature(
        "an error set for each block",
        _WIDELY,
        lambda protocol: any(block.errors or block.input_errors for block in protocol.blocks),
    ),
    Feature(
        "`correct` with `erased` or `also`",
        _WIDELY,
        in_operation=lambda operation: (
            isinstance(operation, Correction) and (operation.erased or operation.also)
        ),
    ),
    Feature(
        "a subsystem code",
        _WIDELY,
        lambda protocol: any(
            code and code.gauges for each in protocol.blocks for code in (each.code, each.becomes)
        ),
    ),
    Feature(
        "a block that changes its code (`becomes`)",
        _WIDELY,
        lambda protocol: any(block.becomes for block in protocol.blocks),
    ),
    Feature("`relabel`", _WIDELY, in_operation=lambda operation: isinstance(operation, Relabel)),
    Feature("`may_reject`", _WIDELY, lambda protocol: protocol.may_reject),
    Feature(
        "`detects`",
        (*_EXACT, _GENERATORS, _SMT, _EXPORT, _LAYOUT, _RATE),
        lambda protocol: protocol.detects,
    ),
    Feature(
        "faults at a circuit file's compound steps, such as `MR`",
        _WIDELY,
        in_operation=lambda operation: isinstance(operation, StepEnd),
    ),
    Feature(
        "a circuit file with observables",
        (Consumer.CHECKER, Consumer.MUTATE, Consumer.FAULTS, Consumer.DRAW, _RATE),
        lambda protocol: protocol.experiment,
    ),
)


def refusal_of_header(protocol: Protocol, consumer: Consumer) -> str:
    """Why the consumer cannot take a gadget with these options and parameters. Empty if it can."""
    return next((why for why, _ in _refusals(protocol, (), consumer)), "")


def lacks(protocol: Protocol, operations: Sequence[Operation], consumer: Consumer) -> bool:
    """Whether the header or one of these operations has a feature that the consumer lacks."""
    return any(_refusals(protocol, operations, consumer))


def confined(protocol: Protocol, consumer: Consumer) -> Protocol:
    """For an engine or the checker: a run that meets a feature it lacks ends as `Unfinished`."""

    def unfinished(node: Node, why: str, site: Site) -> Node:
        return Node(node.first_step, (), Unfinished(why, site), 0)

    return _guarded(protocol, consumer, unfinished)


def required(protocol: Protocol, consumer: Consumer) -> Protocol:
    """For a command: raises `SpecError` now, or once a run meets a feature that it lacks."""

    def refuse(_: object, why: str, site: Site) -> Node:
        raise SpecError(Diagnostic(why, "`ftverify check` decides such a gadget.", site))

    if why := refusal_of_header(protocol, consumer):
        refuse(None, why, protocol.site)
    return _guarded(protocol, consumer, refuse)


def _refusals(
    protocol: Protocol, operations: Sequence[Operation], consumer: Consumer
) -> Iterator[tuple[str, Site]]:
    """Each use of a feature that the consumer lacks, in the header and then in the operations."""
    lacking = [each for each in FEATURES if consumer not in each.supported_by]
    for each in lacking:
        if each.in_header and each.in_header(protocol):
            yield f"{consumer} does not cover {each.name}", protocol.site
    tests = [(each.name, each.in_operation) for each in lacking if each.in_operation]
    for operation, (name, uses) in product(operations, tests):
        if uses(operation):
            yield f"{consumer} does not cover {name}", operation.site


def _guarded(
    protocol: Protocol, consumer: Consumer, instead: Callable[[Node, str, Site], Node]
) -> Protocol:
    takes_all = all(consumer in each.supported_by for each in FEATURES if each.in_operation)
    if takes_all and not refusal_of_header(protocol, consumer):
        return protocol

    def guarded(tree: Tree) -> Tree:
        @cache
        def at(path: Path) -> Node:
            node = tree(path)
            found = next(_refusals(protocol, node.operations, consumer), None)
            return instead(node, *found) if found else node

        return at

    return replace(protocol, tree=guarded(protocol.tree), ideal=guarded(protocol.ideal))
